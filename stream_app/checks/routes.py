"""The rules that every route must keep, whatever its job."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import cached_property, partial
from itertools import pairwise

from schemas.incident import Incident
from schemas.paths import paths_on
from schemas.profile import Profile
from schemas.road_map import Anchor, Conditions, Stretch
from schemas.routes import Route, RouteStop
from stream_app.checks.driving import crosses_closed_area, obstacle
from stream_app.checks.graph import Graph, haversine_km
from stream_app.checks.shortcuts import Driver
from stream_app.state.situation import Situation
from stream_app.state.streets import streets_of
from stream_app.state.wording import set_off

_SLACK_KM, _SLACK_MINUTES, _SLACK_SHARE = 0.02, 0.1, 0.001
_OFF_MAP_SHARE = 0.02  # A flat map is this far out, over a long way.
_ROUNDING = timedelta(seconds=0.5)
_CACHE_SIZE = 20_000
_SITE_ACTIONS = ("load", "dropoff")


def _when_driven(route: Route, situation: Situation) -> Situation:
    """A route is judged on later roads only if it says so, and really does not leave till then."""
    until = route.waits_until
    if until is None or route.under_way or route.stops[0].leave + _ROUNDING < until:
        return situation
    roads = situation.roads_at(until)
    return replace(situation, roads=roads, anchor_of=partial(situation.anchor_among, roads.areas))


class RouteCheck:
    def __init__(self, incident: Incident) -> None:
        self._incident = incident
        self._roads, self._settings = incident.roads, incident.settings.roads
        # Most legs recur in plan after plan, so results that depend only on the map are cached.
        self._on_map: dict[object, tuple[str | None, frozenset[int]]] = {}
        self._measured_on: tuple[Conditions, object] = Conditions(), None
        self._legs: dict[object, tuple[float, float] | None] = {}

    def violations(self, routes: Sequence[Route], situation: Situation) -> list[str]:
        twice = [v for v, n in Counter(route.vehicle for route in routes).items() if n > 1]
        violations = [f"{vehicle} has two routes" for vehicle in twice]
        violations += self.safety_violations(routes, situation)
        return violations or [
            f"{route.vehicle}: {violation}"
            for route in routes
            for violation in self._violations(route, _when_driven(route, situation))
        ]

    def safety_violations(self, routes: Iterable[Route], situation: Situation) -> list[str]:
        return [
            f"{route.vehicle}: {found[1]}"
            for route in routes
            if (found := self.first_unsafe_stop(route, situation))
        ]

    def first_unsafe_stop(self, route: Route, situation: Situation) -> tuple[int, str] | None:
        """The index of the first stop that the vehicle must not be sent to, and why."""
        vehicle = self._incident.vehicles.get(route.vehicle)
        if vehicle is None or vehicle.job != route.job:
            return 0, f"is not a vehicle for {route.job}"
        if route.vehicle in situation.out_vehicles:
            return 0, "is out of service"
        profile = self._incident.profile(vehicle)
        lost, situation = situation.unusable_sites, _when_driven(route, situation)
        for index, stop in enumerate(route.stops):
            if stop.action in _SITE_ACTIONS and stop.at in lost:
                return index, f"{stop.at} cannot be used"
            if stop.path and (why := self.obstacle_on(stop.path, profile, situation)):
                return index, f"on the way to {stop.at}, {why}"
            if index and self._leaves_road_into_area(
                route.stops[index - 1], stop, profile, situation
            ):
                return index, f"the way to {stop.at} leaves the road, and crosses a closed area"
        return None

    def _leaves_road_into_area(
        self, before: RouteStop, stop: RouteStop, profile: Profile, situation: Situation
    ) -> bool:
        if not (situation.roads.areas and stop.path):
            return False
        return any(
            crosses_closed_area(self._roads, situation.roads, profile, (each.lat, each.lon), end)
            for each, end in self._ends(before, stop)
            if self._road_access(each, situation) is not None
        )

    def obstacle_on(self, path: str, profile: Profile, situation: Situation) -> str | None:
        paths = paths_on(self._roads)
        if not paths.fits(path):
            return "the map has changed"
        if len(self._on_map) > _CACHE_SIZE:
            self._on_map.clear()
        timed = situation.roads.timed
        if (key := (path, profile, timed)) not in self._on_map:
            stretches = paths.decode(path)
            always = self._first_obstacle(stretches, Conditions(timed=timed), profile)
            self._on_map[key] = always, frozenset(each.road for each in stretches)
        always, roads = self._on_map[key]
        if always or situation.roads.barriers.keys().isdisjoint(roads):
            return always
        return self._first_obstacle(paths.decode(path), situation.roads, profile)

    def _first_obstacle(
        self, stretches: Iterable[Stretch], conditions: Conditions, profile: Profile
    ) -> str | None:
        for stretch in stretches:
            if why := obstacle(self._roads, conditions, profile, stretch):
                return f"{set_off(self._describe(stretch.road))} {why}"
        return None

    def _describe(self, road: int) -> str:
        return streets_of(self._roads).describe([road])[0]

    def connected(
        self, situation: Situation, profile: Profile, asked: Collection[str], bases: Collection[str]
    ) -> set[str]:
        """Returns the ids in `asked` that surely have a way to one of the bases and back."""
        if not asked or not bases:
            return set()
        if not self._roads:
            given = self._matrix
            return {a for a in asked if not given or any((a, base) in given for base in bases)}
        anchors = {
            at: anchor
            for at in (*asked, *bases)
            if (point := situation.point_of(at)) and (anchor := situation.anchor_of(point))
            if not crosses_closed_area(self._roads, situation.roads, profile, point[1:3], anchor)
        }
        graph = Graph(self._roads, situation.roads, profile, anchors.values())
        islands = graph.islands()
        island = {at: islands[graph.node(anchor)] for at, anchor in anchors.items()}
        home = {island[base] for base in bases if base in island}
        return {at for at in asked if island.get(at) in home}

    def _violations(self, route: Route, situation: Situation) -> Iterator[str]:
        if [index for index, stop in enumerate(route.stops) if stop.action == "start"] != [0]:
            yield "must have one start, as its first stop"
            return
        if abs(route.km - sum(stop.km for stop in route.stops)) > _SLACK_KM:
            yield f"its {route.km} km are not the sum of its legs"
        for stop in route.stops:
            if stop.leave < max(stop.arrive, stop.earliest or stop.arrive):
                yield f"leaves {stop.at} too early"
            late = (stop.arrive - (stop.latest or stop.arrive)) / timedelta(minutes=1)
            if abs(max(late, 0) - (stop.late_minutes or 0)) > _SLACK_MINUTES:
                yield f"is {late:.1f} minutes late at {stop.at}, and says otherwise"
        for before, stop in pairwise(route.stops):
            yield from self._leg_violations(route, before, stop, situation)

    def _leg_violations(
        self, route: Route, before: RouteStop, stop: RouteStop, situation: Situation
    ) -> Iterator[str]:
        self._forget_stale_legs(situation.roads)
        profile = self._incident.profile(self._incident.vehicles[route.vehicle])
        origin = before.at, before.action, before.lat, before.lon
        way = origin, stop.at, stop.lat, stop.lon, stop.path, profile
        leg = f"the leg to {stop.at}"
        if way not in self._legs:
            driver = Driver(self._roads, situation.roads, profile, self._settings.kmh)
            fault = self._road_gap(before, stop, situation)
            if fault := fault or self._needless_shortcut(route, stop, driver, situation):
                yield f"{leg} {fault}"
                return
            self._legs[way] = self._measure(before, stop, driver, situation)
        km, minutes = self._legs[way] or (stop.km, 0)
        if not abs(km - stop.km) <= _SLACK_KM + _SLACK_SHARE * stop.km:
            yield f"{leg} is {km:.2f} km, not {stop.km:.2f}"
        allowed = (stop.arrive - before.leave) / timedelta(minutes=1)
        if allowed < minutes * (1 - _SLACK_SHARE) - _SLACK_MINUTES:
            yield f"{leg} takes {minutes:.1f} minutes, not {allowed:.1f}"

    def _forget_stale_legs(self, now: Conditions) -> None:
        """A closure changes no open leg's length or time, so most plans keep the measured legs."""
        if now is not self._measured_on[0] or len(self._legs) > _CACHE_SIZE:
            water = {(road, b) for road, row in now.barriers.items() for b in row if b.depth_m}
            speeds = replace(now, barriers={}), water
            if speeds != self._measured_on[1] or len(self._legs) > _CACHE_SIZE:
                self._legs = {}
            self._measured_on = now, speeds

    def _needless_shortcut(
        self, route: Route, stop: RouteStop, driver: Driver, situation: Situation
    ) -> str | None:
        leg = self._stretches(stop)
        for cut in driver.shortcuts(leg):
            # Some planners find one way for their whole fleet, so the way round must suit it all.
            fleet = self._incident.strictest(route.job)
            other = Driver(self._roads, situation.roads, fleet, self._settings.kmh)
            if other.has_way_round(leg, cut, list(map(driver.minutes, leg))):
                what = "makes a banned turn into" if cut.is_turn else "cuts through on"
                road = self._describe(leg[cut.last if cut.is_turn else cut.first].road)
                return f"{what} {road} ({cut.tag}), though there is another way"
        return None

    def _ends(self, before: RouteStop, stop: RouteStop) -> list[tuple[RouteStop, Anchor]]:
        first, last = self._stretches(stop)[0], self._stretches(stop)[-1]
        return [(before, Anchor(first.road, first.start)), (stop, Anchor(last.road, last.end))]

    def _road_gap(self, before: RouteStop, stop: RouteStop, situation: Situation) -> str | None:
        if stop.path:
            for each, end in self._ends(before, stop):
                if not self._joins(each, end, self._gap_km(each, end), situation):
                    return f"does not meet the roads at {each.at}"
        elif self._roads and haversine_km(before.lat, before.lon, stop.lat, stop.lon) > _SLACK_KM:
            return None if self._same_road_access(before, stop, situation) else "names no roads"
        return None

    def _measure(
        self, before: RouteStop, stop: RouteStop, driver: Driver, situation: Situation
    ) -> tuple[float, float] | None:
        """Returns the km and the minutes of a leg, or None if the matrix cannot give them."""
        if self._matrix:
            points = [situation.point_of(each.at) for each in (before, stop)]
            start_id, end_id = (point.id if point else "" for point in points)
            if start_id == end_id or not {start_id, end_id} <= self._matrix_ids:
                return None
            return self._matrix.get((start_id, end_id), (math.inf, math.inf))
        if stop.path:
            km = sum(self._gap_km(each, end) for each, end in self._ends(before, stop))
        else:
            km = haversine_km(before.lat, before.lon, stop.lat, stop.lon)
        km *= self._settings.detour_factor
        minutes = 60 * km / self._settings.kmh
        for stretch in self._stretches(stop):
            km += abs(stretch.end - stretch.start) * self._roads.km.item(stretch.road)
            minutes += driver.minutes(stretch)
        return km, minutes

    def _stretches(self, stop: RouteStop) -> Sequence[Stretch]:
        return paths_on(self._roads).decode(stop.path) if stop.path else ()

    def _gap_km(self, stop: RouteStop, anchor: Anchor) -> float:
        return haversine_km(stop.lat, stop.lon, *self._roads.position(anchor.road, anchor.along))

    def _node(self, anchor: Anchor) -> object:
        at_junction = anchor.along in (0, 1)
        return self._roads.ends.item(anchor.road, int(anchor.along)) if at_junction else anchor[:2]

    def _road_access(self, stop: RouteStop, situation: Situation) -> object:
        """Returns where the stop joins the roads, or None for a vehicle that is on the road."""
        point = situation.point_of(stop.at)
        if point is None or (stop.action == "start" and (stop.lat, stop.lon) != point[1:3]):
            return None
        anchor = situation.anchor_of(point._replace(lat=stop.lat, lon=stop.lon))
        return self._node(anchor) if anchor else stop.at

    def _joins(self, stop: RouteStop, end: Anchor, gap_km: float, situation: Situation) -> bool:
        if (access := self._road_access(stop, situation)) is not None:
            return access == self._node(end)
        is_near = gap_km <= self._settings.access_limit(self._roads.drawn) + _SLACK_KM
        return is_near or gap_km <= self._km_off_the_map(stop)

    def _km_off_the_map(self, start: RouteStop) -> float:
        """The most that a vehicle off the map need drive: to the nearest road, or one beside it."""
        lats, lons = self._roads.points.T
        east = ((lons - start.lon + 180) % 360 - 180) * math.cos(math.radians(start.lat))
        nearest = self._roads.points[((lats - start.lat) ** 2 + east**2).argmin()]
        km = haversine_km(start.lat, start.lon, *nearest) * (1 + _OFF_MAP_SHARE)
        return km + self._settings.access_limit(self._roads.drawn) + _SLACK_KM

    def _same_road_access(self, before: RouteStop, stop: RouteStop, situation: Situation) -> bool:
        accesses = self._road_access(before, situation), self._road_access(stop, situation)
        if None not in accesses:
            return accesses[0] == accesses[1]
        reach = 2 * self._settings.access_limit(self._roads.drawn) + _SLACK_KM
        km = haversine_km(before.lat, before.lon, stop.lat, stop.lon)
        return km <= reach or km <= reach + self._km_off_the_map(before)

    @cached_property
    def _matrix_ids(self) -> set[str]:
        return self._incident.places.keys() | self._incident.sites.keys()

    @cached_property
    def _matrix(self) -> dict[tuple[str, str], tuple[float, float]]:
        given = {(t.origin, t.destination): (t.km, t.minutes) for t in self._incident.matrix}
        return {(end, start): figures for (start, end), figures in given.items()} | given
