"""Vehicles that are off the mapped roads."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

from schemas.incident import Incident
from schemas.plan import Notice
from schemas.road_map import Anchor, Point
from schemas.routes import Route
from solvers.roads.joining import Joiner
from solvers.roads.locating import Locator, locator_for
from stream_app.state.situation import Situation
from stream_app.state.wording import listed


def way_back(incident: Incident, point: Point) -> Anchor:
    """Where a vehicle is on the roads, or else where it should join them, however far that is."""
    roads, locator = incident.roads, locator_for(incident.roads, incident.settings.roads)
    if anchor := locator.anchor_on_any_road(point):
        return anchor
    flat = locator.flat_points([point])[0]
    road = int(locator.tree.nearest(flat))
    along = locator.along(road, flat)
    # The nearest road may be a stub that leads nowhere, with a better one beside it.
    better = Joiner(incident).anchors([Point("", *roads.position(road, along))])[0]
    return locator.anchor_at(*(better[:2] if better else (road, along)), point)


def off_map_notices(
    incident: Incident, routes: Iterable[Route], situation: Situation
) -> Iterator[Notice]:
    """Names the vehicles whose routes begin off the map, for as long as they are still off it."""
    if not incident.roads:
        return
    locator = locator_for(incident.roads, incident.settings.roads)
    vehicles = sorted(
        route.vehicle
        for route in routes
        if (start := route.stops[0]).at == route.vehicle
        and _is_off_map(locator, start.lat, start.lon)
        and (fix := situation.positions.get(route.vehicle))
        and _is_off_map(locator, fix.lat, fix.lon)
    )
    if vehicles:
        text = (
            f"These vehicles are off the mapped roads: {listed(vehicles)}. Each route begins with "
            "a straight line to the nearest road, so ask the crew for the real way."
        )
        yield Notice(kind="off_map_vehicles", text=text, ids=tuple(vehicles))


@lru_cache(maxsize=4096)
def _is_off_map(locator: Locator, lat: float, lon: float) -> bool:
    return locator.anchor_on_any_road(Point("", lat, lon)) is None
