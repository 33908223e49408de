"""Cuts a map's lines at their junctions, and groups its decks (raised roads) into bridges."""

from collections import Counter
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from schemas.incident import Bridge
from schemas.road_map import Piece, RoadMap
from solvers.roads.geometry import Plane
from stream_app.intake.roads.tags import Rules

_OPPOSITE_DECK_KM = 0.05
_OPPOSED_COSINE = -0.87


class Line(NamedTuple):
    id: str
    nodes: Sequence[Hashable]
    """Lines that share a node meet there. None stands for a point that the file lacks."""
    points: Sequence[tuple[float, float]]
    rules: Rules


def assemble(lines: Sequence[Line], barriers: Collection[Hashable] = ()) -> RoadMap:
    uses = Counter(node for line in lines for node in line.nodes)
    pieces = (piece for line in lines for piece in _cut(line, uses, barriers))
    roads = RoadMap.of(pieces, drawn=True)
    return replace(roads, bridges=_bridge_labels(roads))


def _cut(line: Line, uses: Counter[Hashable], barriers: Collection[Hashable]) -> Iterator[Piece]:
    nodes, rules, last = line.nodes, line.rules, len(line.nodes) - 1
    cuts = [
        index
        for index, node in enumerate(nodes)
        if index in (0, last)
        or uses[node] > 1
        or node in barriers
        or None in (nodes[index - 1], node, nodes[index + 1])
    ]
    whole = (ends for ends in pairwise(cuts) if None not in (nodes[ends[0]], nodes[ends[1]]))
    for number, (start, end) in enumerate(whole, start=1):
        piece_id, way = f"{line.id}-{number}", -1 if rules.direction < 0 else 1
        # Each side of a bollard gets a junction of its own.
        ends = [(n, piece_id) if n in barriers else n for n in (nodes[start], nodes[end])][::way]
        yield Piece(
            id=piece_id,
            first_junction=ends[0],
            last_junction=ends[1],
            points=line.points[start : end + 1][::way],
            name=rules.name,
            kmh=rules.kmh,
            oneway=rules.direction != 0,
            max_tonnes=rules.max_tonnes,
            raised=rules.raised,
            no_stopping=rules.no_stopping,
            low=rules.low,
            roundabout=rules.roundabout,
        )


def _bridge_labels(roads: RoadMap) -> list[str]:
    """Labels the decks by bridge. A bridge is a run of decks, and the carriageway beside it."""
    decks = np.flatnonzero(roads.raised)
    labels = [""] * len(roads)
    if len(decks) == 0:
        return labels
    line_ids = [roads.ids[road].rpartition("-")[0] for road in decks.tolist()]
    degree = np.bincount(roads.ends.ravel())
    first_with: dict[object, int] = {}
    pairs = [
        (first_with.setdefault(key, index), index)
        for index, road in enumerate(decks)
        for key in (line_ids[index], *(j for j in roads.ends[road].tolist() if degree[j] == 2))
    ]
    rows, columns = np.array([*pairs, *_opposite_decks(roads, decks.tolist())]).T
    joined = coo_array((np.ones(len(rows)), (rows, columns)), shape=(len(decks),) * 2)
    _, group = connected_components(joined, directed=False)
    names: dict[int, str] = {}
    for index in sorted(range(len(decks)), key=lambda i: (len(line_ids[i]), line_ids[i])):
        labels[decks[index]] = names.setdefault(group[index], line_ids[index])
    return labels


def _opposite_decks(roads: RoadMap, decks: list[int]) -> Iterator[tuple[int, int]]:
    plane = Plane(*roads.points[0])
    shapes = [plane.flatten(roads.shape(road)[0]) for road in decks]
    lines = [shapely.LineString(shape) for shape in shapes]
    ways = [(s[-1] - s[0]) / max(np.linalg.norm(s[-1] - s[0]), 1e-9) for s in shapes]
    names = [{n.strip() for n in roads.names[road].split(";")} - {""} for road in decks]
    near = shapely.STRtree(lines).query(lines, predicate="dwithin", distance=_OPPOSITE_DECK_KM)
    for one, other in near.T.tolist():
        middle = lines[one].interpolate(0.5, normalized=True)
        if (
            roads.oneway[decks[one]]
            and roads.oneway[decks[other]]
            and ways[one] @ ways[other] < _OPPOSED_COSINE
            and middle.distance(lines[other]) <= _OPPOSITE_DECK_KM
            and (names[one] & names[other] or not (names[one] and names[other]))
        ):
            yield one, other


def bridges_of(roads: RoadMap) -> dict[str, Bridge]:
    """Returns the map's bridges by id. Each is placed at the middle of its longest deck."""
    longest: dict[str, int] = {}
    for road in sorted(np.flatnonzero(roads.raised).tolist(), key=lambda r: roads.km[r]):
        longest[roads.bridges[road]] = road
    bridges = {}
    for bridge, road in sorted(longest.items()):
        lat, lon = (round(degrees, 6) for degrees in roads.position(road, 0.5))
        bridges[bridge] = Bridge(id=bridge, name=roads.names[road][:200] or None, lat=lat, lon=lon)
    return bridges
