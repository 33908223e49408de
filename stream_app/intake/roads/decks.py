"""Groups a map's decks (raised roads) into bridges."""

from collections.abc import Iterator

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from schemas.incident import Bridge
from schemas.road_map import Ints, RoadMap
from solvers.roads.geometry import Plane

_OPPOSITE_DECK_KM = 0.05
_OPPOSED_COSINE = -0.87


def bridge_labels(roads: RoadMap, decks: Ints) -> dict[str, str]:
    """The bridge of each line with decks. A bridge is a run of decks, and the one beside it."""
    labels: dict[str, str] = {}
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
        labels[line_ids[index]] = names.setdefault(group[index], line_ids[index])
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
    # A street's bridge is placed before the street is cut at driveways and gates.
    return bridges | bridges_of(roads.streets) if roads.streets else bridges
