"""Whom the reopening of each closed bridge, alone, would bring within reach."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from schemas.road_map import Anchor, Barrier, Conditions, RoadMap
from solvers.roads.geometry import Floats
from solvers.roads.passage import Passage

_SOURCES_AT_ONCE = 64  # Bounds memory: Dijkstra returns a row of all junctions for each.


class Closure(NamedTuple):
    road: int
    barrier: Barrier


def regained_by(
    roads: RoadMap,
    conditions: Conditions,
    tonnes: float,
    closures: Mapping[str, Sequence[Closure]],
    asked: Mapping[str, Anchor],
    bases: Sequence[Anchor],
    max_km: float,
) -> dict[str, set[str]]:
    """For each bridge, those asked about that would have a way to a base and a way back."""
    crossings = [
        (index, *crossing)
        for index, own in enumerate(closures.values())
        for crossing in _crossings(roads, conditions, tonnes, own)
    ]
    if not (crossings and asked and bases):
        return {}
    bridge, near, far = np.array([row[:3] for row in crossings]).T
    span_km = np.array([row[3] for row in crossings])
    passage, within = Passage(roads, conditions, tonnes), []
    for outward in True, False:
        graph = _graph(roads, passage, list(asked.values()), bases, outward)
        places = len(roads.junctions) + np.arange(len(asked))
        backward = graph.T.tocsr()
        to_base = dijkstra(backward, indices=graph.shape[0] - 1, limit=max_km)
        entry, exit_ = (near, far) if outward else (far, near)
        useful = np.flatnonzero(np.isfinite(to_base[exit_]))
        if len(places) < len(useful):
            to_entry = _table(graph, places, entry[useful], max_km).T
        else:
            to_entry = _table(backward, entry[useful], places, max_km)
        km = np.tile(to_base[places], (len(closures), 1))
        np.minimum.at(km, bridge[useful], to_entry + (span_km + to_base[exit_])[useful, None])
        within.append(np.isfinite(km) & (km <= max_km))
    regained = within[0] & within[1]
    ids = np.array(list(asked), dtype=object)
    return {name: set(ids[row]) for name, row in zip(closures, regained, strict=True) if row.any()}


def _table(graph: csr_array, sources: np.ndarray, targets: np.ndarray, limit: float) -> Floats:
    rows = [
        dijkstra(graph, indices=sources[first : first + _SOURCES_AT_ONCE], limit=limit)[:, targets]
        for first in range(0, len(sources), _SOURCES_AT_ONCE)
    ]
    return np.vstack([np.empty((0, len(targets))), *rows])


def _crossings(
    roads: RoadMap, conditions: Conditions, tonnes: float, own: Sequence[Closure]
) -> Iterator[tuple[int, int, float]]:
    """Each pair of junctions that the bridge's own roads would join, and the km between them."""
    km: dict[tuple[int, int], float] = {}
    for road, barrier in own:
        others = list(conditions.barriers[road])
        others.remove(barrier)
        if min([roads.max_tonnes[road], *(each.max_tonnes for each in others)]) >= tonnes:
            start, end = roads.ends[road].tolist()
            for pair in [(start, end), (end, start)][: 1 if roads.oneway[road] else 2]:
                km[pair] = min(km.get(pair, np.inf), roads.km.item(road))
    for middle in {junction for pair in km for junction in pair} if len(own) > 1 else ():
        for start, _ in [pair for pair in km if pair[1] == middle]:
            for _, end in [pair for pair in km if pair[0] == middle]:
                through = km[start, middle] + km[middle, end]
                km[start, end] = min(km.get((start, end), np.inf), through)
    return ((start, end, length) for (start, end), length in km.items())


def _graph(
    roads: RoadMap, passage: Passage, asked: Sequence[Anchor], bases: Sequence[Anchor], out: bool
) -> csr_array:
    """The junctions, then a node for each of the asked, then one for all the bases.

    Its arcs lead from the asked to the bases, so for the way back the roads are reversed.
    """
    arcs = np.flatnonzero(passage.open_arcs)
    ends = roads.ends.ravel()[arcs], roads.ends.ravel()[arcs ^ 1]
    size = len(roads.junctions) + len(asked) + 1

    def joins(anchor: Anchor, leaving: bool) -> Iterator[tuple[int, float]]:
        for end, junction in passage.ends(anchor, leaving):
            yield junction, anchor.km + abs(end - anchor.along) * roads.km.item(anchor.road)

    more = [
        (node, junction, km)
        for node, anchor in enumerate(asked, start=len(roads.junctions))
        for junction, km in joins(anchor, out)
    ]
    more += [(junction, size - 1, km) for base in bases for junction, km in joins(base, not out)]
    rows = np.vstack(
        [
            np.column_stack([*ends[:: 1 if out else -1], roads.km[arcs // 2]]),
            np.reshape(more, (-1, 3)),
        ]
    )
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    first = np.searchsorted(rows[:, 0], np.arange(size + 1)).astype(np.int32)
    return csr_array((rows[:, 2].copy(), rows[:, 1].astype(np.int32), first), shape=(size, size))
