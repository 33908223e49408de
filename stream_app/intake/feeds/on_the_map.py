"""Relates a list's closures to the map: those that give only two ends, and those far from it."""

from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from shapely.geometry import shape

from schemas.events import Event, RoadReport
from schemas.incident import Incident
from schemas.road_map import Point, RoadMap, Stretch
from solvers.roads.locating import locator_for

# A closure follows its own road, even where other roads are this many times shorter.
_OTHER_ROADS_FACTOR = 5
_LEAST_MARGIN_KM = 2.0
_DIGITS = 6
_BORDER_DEGREES = 0.05


def is_off_the_map(incident: Incident, event: Event) -> bool:
    """A state's list has many closures that would each be noted as matching nothing."""
    if not (isinstance(event, RoadReport) and event.listed_by and event.geometry):
        return False
    try:
        area = shape(event.geometry.model_dump()).envelope
    except (ValueError, shapely.errors.ShapelyError):  # Only some of its points have a height.
        return False
    return bool(incident.roads) and not area.intersects(_extent(incident.roads))


@lru_cache(maxsize=16)
def _extent(roads: RoadMap) -> Any:
    points = roads.points[:, ::-1]
    return shapely.box(*points.min(axis=0) - _BORDER_DEGREES, *points.max(axis=0) + _BORDER_DEGREES)


def line_between(incident: Incident, ends: Any, name: Any) -> Any:
    """Returns GeoJSON coordinates along the map's roads, or `ends` if no road joins them."""
    roads, settings = incident.roads, incident.settings.roads
    try:
        points = [Point("", float(end[1]), float(end[0])) for end in (ends[0], ends[-1])]
    except (TypeError, ValueError, LookupError, OverflowError):
        return ends  # Validation names what is wrong.
    is_on_earth = all(abs(point.lat) <= 90 and abs(point.lon) <= 180 for point in points)
    if len(ends) != 2 or not (roads and roads.drawn and is_on_earth):
        return ends
    locator = locator_for(roads, settings)
    flats, wanted = locator.flat_points(points), {str(name).casefold()}
    anchors = []
    for flat in flats:
        near = locator.tree.query(flat, predicate="dwithin", distance=settings.match_km).tolist()
        if not (near := [road for road in near if roads.names[road].casefold() in wanted] or near):
            return ends
        road = near[shapely.distance(locator.lines[near], flat).argmin()]
        anchors.append((road, locator.along(road, flat)))
    wanted |= {roads.names[road].casefold() for road, _ in anchors} - {""}
    margin = max(flats[0].distance(flats[1]), _LEAST_MARGIN_KM)
    around = locator.tree.query(shapely.multipoints(flats).buffer(margin)).tolist()

    # The nodes 0 and 1 are the two ends, and the junctions follow them.
    edges: dict[tuple[int, int], tuple[float, Stretch]] = {}
    for road in sorted(around):
        cuts = [(along, end) for end, (on, along) in enumerate(anchors) if on == road]
        factor = 1 if cuts or roads.names[road].casefold() in wanted else _OTHER_ROADS_FACTOR
        first, last = (roads.ends[road] + 2).tolist()
        for (start, one), (end, other) in pairwise([(0.0, first), *sorted(cuts), (1.0, last)]):
            cost = factor * roads.km.item(road) * (end - start) + 1e-9  # A cost of 0 is no edge.
            if cost < edges.get((one, other), (np.inf,))[0]:
                edges[one, other] = cost, Stretch(road, start, end)
                edges[other, one] = cost, Stretch(road, end, start)
    size = len(roads.junctions) + 2
    costs = csr_array(([cost for cost, _ in edges.values()], np.array(list(edges)).T), (size, size))
    _, toward_end = dijkstra(costs, indices=1, return_predecessors=True)
    if toward_end[0] < 0:
        return ends
    node, line = 0, list[list[float]]()
    while node != 1:
        stretch, node = edges[node, toward_end[node]][1], toward_end[node]
        line += roads.line(stretch)[bool(line) :, ::-1].round(_DIGITS).tolist()
    return line
