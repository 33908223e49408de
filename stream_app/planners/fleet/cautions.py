"""Notices of what a crew should know about its way: ferries, water and roads not meant for it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache

from schemas.incident import Incident
from schemas.paths import paths_on
from schemas.plan import Notice
from schemas.profile import Profile
from schemas.road_map import Conditions, Point, RoadMap
from schemas.road_rules import When
from schemas.routes import Route
from solvers.roads.joining import Joiner
from stream_app.checks.driving import obstacle
from stream_app.checks.shortcuts import Driver
from stream_app.state.streets import describe_roads
from stream_app.state.wording import in_brief, listed

CAUTIONS = {
    "ferry": "These vehicles take a ferry: {vehicles}. Ask whether it runs, and can carry them: "
    "{roads}.",
    "ford": "These vehicles drive through a ford: {vehicles}. Check the depth first: {roads}.",
    "wading": "These vehicles drive through flood water: {vehicles}. Check its depth and its "
    "current first, on or beside: {roads}.",
    "banned_turn": "These vehicles have no lawful way, and make a banned turn: {vehicles}. Tell "
    "their crews to take care in turning into: {roads}.",
    "private_road": "For want of a better way, these vehicles cut through on a private or "
    "restricted road: {vehicles}. Ask whether they can pass: {roads}.",
    "closed_approach": "These vehicles have a stop whose usual way from the road is closed or "
    "flooded: {vehicles}. Ask whether there is a way over the open ground from: {roads}.",
}


def cautions(incident: Incident, routes: Iterable[Route], now: Conditions) -> Iterator[Notice]:
    vehicles, roads = defaultdict[str, set[str]](set), defaultdict[str, set[str]](set)
    for route in (each for each in routes if each.vehicle in incident.vehicles):
        profile = incident.profile(incident.vehicles[route.vehicle])
        found = [] if route.waits_until else list(_near_floods(incident, route, profile, now))
        for path in (stop.path for stop in route.stops if stop.path):
            found += _on_path(incident.roads, path, profile, now.timed)
        for kind, road in found:
            vehicles[kind].add(route.vehicle)
            roads[kind].add(incident.roads.ids[road])
    for kind in (each for each in CAUTIONS if each in vehicles):
        where = in_brief(list(describe_roads(incident, sorted(roads[kind]))))
        text = CAUTIONS[kind].format(vehicles=listed(vehicles[kind]), roads=where)
        yield Notice(kind=kind, text=text, ids=tuple(sorted(vehicles[kind])))


def _near_floods(
    incident: Incident, route: Route, profile: Profile, now: Conditions
) -> Iterator[tuple[str, int]]:
    """The roads on which a route wades, and those that it leaves to cross or go round an area."""
    paths, on_dry_land = paths_on(incident.roads), profile._replace(wading_m=0)
    legs = [(stop, stop.path) for stop in route.stops if stop.path and paths.fits(stop.path)]
    if profile.wading_m and now.barriers:
        for stretch in (each for _, path in legs for each in paths.decode(path)):
            if stretch.road in now.barriers and obstacle(incident.roads, now, on_dry_land, stretch):
                yield "wading", stretch.road
    if now.areas:
        joiner, stops = Joiner(incident), [Point(s.at, s.lat, s.lon) for s, _ in legs]
        joins = joiner.anchors(stops, now.areas), joiner.usable_anchors(stops, now, on_dry_land)
        for usual, anchor, dry in zip(joiner.anchors(stops), *joins, strict=True):
            if anchor and not (dry and anchor == usual):
                yield "closed_approach" if dry else "wading", anchor.road


@lru_cache(maxsize=20_000)
def _on_path(
    roads: RoadMap, path: str, profile: Profile, timed: frozenset[When]
) -> list[tuple[str, int]]:
    if not paths_on(roads).fits(path):
        return []
    leg, found = paths_on(roads).decode(path), list[tuple[str, int]]()
    for road, _, _ in leg:
        traits = roads.rules[roads.rules_of.item(road)].traits
        found += [(trait, road) for trait in ("ferry", "ford") if trait in traits]
    for cut in Driver(roads, Conditions(timed=timed), profile, usual_kmh=1).shortcuts(leg):
        if cut.is_turn:
            found.append(("banned_turn", leg[cut.last].road))
        elif not cut.tag.startswith(("highway=", "route=", "ford=")):
            found.append(("private_road", leg[cut.first].road))
    return found
