"""Finds the places that each closed bridge would reconnect, if it alone were reopened."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from schemas.profile import Profile
from schemas.road_map import Anchor, Barrier, Conditions, RoadMap
from solvers.roads.geometry import Floats
from solvers.roads.open_roads import OpenRoads, access_for

_SOURCES_AT_ONCE = 64  # Bounds memory: Dijkstra returns a row of all junctions for each.


class Closure(NamedTuple):
    road: int
    barrier: Barrier


def regained_by(
    roads: RoadMap,
    conditions: Conditions,
    profile: Profile,
    closures: Mapping[str, Sequence[Closure]],
    places: Mapping[str, Anchor],
    bases: Sequence[Anchor],
    max_km: float,
) -> dict[str, set[str]]:
    """For each bridge, the places that would have a way to a base and a way back."""
    crossings = [
        (index, *crossing)
        for index, own in enumerate(closures.values())
        for crossing in _crossings(roads, conditions, profile, own)
    ]
    if not (crossings and places and bases):
        return {}
    bridge, near, far, span_km = map(np.array, zip(*crossings, strict=True))
    usable, within = OpenRoads(roads, conditions, profile), []
    for outward in True, False:
        graph = _graph(roads, usable, list(places.values()), bases, outward)
        nodes = len(roads.junctions) + np.arange(len(places))
        backward = graph.T.tocsr()
        to_base = dijkstra(backward, indices=graph.shape[0] - 1, limit=max_km)
        entry, exit_ = (near, far) if outward else (far, near)
        useful = np.flatnonzero(np.isfinite(to_base[exit_]))
        if len(nodes) < len(useful):
            to_entry = _table(graph, nodes, entry[useful], max_km).T
        else:
            to_entry = _table(backward, entry[useful], nodes, max_km)
        km = np.tile(to_base[nodes], (len(closures), 1))
        np.minimum.at(km, bridge[useful], to_entry + (span_km + to_base[exit_])[useful, None])
        within.append(np.isfinite(km) & (km <= max_km))
    regained = within[0] & within[1]
    ids = np.array(list(places), dtype=object)
    return {name: set(ids[row]) for name, row in zip(closures, regained, strict=True) if row.any()}


def _table(graph: csr_array, sources: np.ndarray, targets: np.ndarray, limit: float) -> Floats:
    rows = [
        dijkstra(graph, indices=sources[first : first + _SOURCES_AT_ONCE], limit=limit)[:, targets]
        for first in range(0, len(sources), _SOURCES_AT_ONCE)
    ]
    return np.vstack([np.empty((0, len(targets))), *rows])


def _crossings(
    roads: RoadMap, conditions: Conditions, profile: Profile, closures: Sequence[Closure]
) -> Iterator[tuple[int, int, float]]:
    """Each pair of junctions that the bridge's own roads would join, and the km between them."""
    km: dict[tuple[int, int], float] = {}
    on_the_map = access_for(roads, profile, conditions.timed)
    for road, barrier in closures:
        others = list(conditions.barriers[road])
        others.remove(barrier)
        if not any(each.stops(profile) for each in others):
            start, end = roads.ends[road].tolist()
            for arc, pair in enumerate([(start, end), (end, start)], start=2 * road):
                if on_the_map.allowed[arc]:
                    km[pair] = min(km.get(pair, np.inf), roads.km.item(road))
    for middle in {junction for pair in km for junction in pair} if len(closures) > 1 else ():
        for start, _ in [pair for pair in km if pair[1] == middle]:
            for _, end in [pair for pair in km if pair[0] == middle]:
                through = km[start, middle] + km[middle, end]
                km[start, end] = min(km.get((start, end), np.inf), through)
    return ((start, end, length) for (start, end), length in km.items())


def _graph(
    roads: RoadMap, usable: OpenRoads, places: Sequence[Anchor], bases: Sequence[Anchor], out: bool
) -> csr_array:
    """The junctions, then a node for each place, then one for all the bases.

    Its arcs lead from the places to the bases, so for the way back the roads are reversed.
    """
    arcs = np.flatnonzero(usable.open_arcs)
    ends = roads.ends.ravel()[arcs], roads.ends.ravel()[arcs ^ 1]
    size = len(roads.junctions) + len(places) + 1

    def joins(anchor: Anchor, leaving: bool) -> Iterator[tuple[int, float]]:
        for end, junction in usable.ends(anchor, leaving):
            yield junction, anchor.km + abs(end - anchor.along) * roads.km.item(anchor.road)

    more = [
        (node, junction, km)
        for node, anchor in enumerate(places, start=len(roads.junctions))
        for junction, km in joins(anchor, out)
    ]
    more += [(junction, size - 1, km) for base in bases for junction, km in joins(base, not out)]
    on_roads = np.column_stack([*ends[:: 1 if out else -1], roads.km[arcs // 2]])
    tail, head, km = np.vstack([on_roads, np.reshape(more, (-1, 3))]).T
    order = np.argsort(tail, kind="stable")
    first = np.searchsorted(tail[order], np.arange(size + 1)).astype(np.int32)
    return csr_array((km[order], head[order].astype(np.int32), first), shape=(size, size))
