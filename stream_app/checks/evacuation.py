"""The rules of evacuation, judged from a plan's own stops and times."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import pairwise
from typing import NamedTuple

from schemas.evacuation import EvacuationPlan, EvacuationSettings
from schemas.incident import Incident
from schemas.plan import Unserved
from schemas.profile import Profile
from schemas.road_map import Point
from schemas.routes import Route, RouteStop
from stream_app.checks.graph import haversine_km
from stream_app.checks.routes import RouteCheck
from stream_app.state.casualties import CASUALTY_SITES, Case, head_count
from stream_app.state.shifts import Shifts
from stream_app.state.situation import Situation

_MINUTE = timedelta(minutes=1)
_SLACK_MINUTES = 0.15
# The planner caps a route's stops and a request's loads, and may then rightly leave people.
_FULL_ROUTE_STOPS, _MOST_LOADS = 490, 200
_SURE_KMH = 10  # A vehicle is taken to cover a straight line at least this fast.


class _Trip(NamedTuple):
    vehicle: str
    aboard: Sequence[Case]
    pickups: Sequence[RouteStop]
    dropoff: RouteStop


class _Breach(NamedTuple):
    at: str
    vehicle: str
    severity: str
    limit: str
    people: int


def _by_severity(stop: RouteStop) -> dict[bool, int]:
    """The people at a stop, keyed by whether they are serious."""
    numbers = {True: stop.serious or 0, False: stop.people - (stop.serious or 0)}
    return {serious: number for serious, number in numbers.items() if number}


def _trips_of(route: Route, situation: Situation) -> Iterator[_Trip]:
    aboard, pickups = situation.casualties.aboard.get(route.vehicle, ()), list[RouteStop]()
    for stop in route.stops[1:]:
        if stop.action == "dropoff":
            yield _Trip(route.vehicle, aboard, pickups, stop)
            aboard, pickups = (), []
        elif stop.action == "pickup":
            pickups.append(stop)


def _bed_violations(trips: Sequence[_Trip], situation: Situation) -> Iterator[str]:
    """Only people who are already aboard may overfill a hospital."""
    admitted = Counter[str]()
    for trip in trips:
        admitted[trip.dropoff.at] += trip.dropoff.people
    for site in dict.fromkeys(trip.dropoff.at for trip in trips if trip.pickups):
        if admitted[site] > (beds := situation.casualties.beds.get(site, 0)):
            yield f"{site} has {beds:g} beds, and is sent {admitted[site]}"


def safety_violations(
    route_check: RouteCheck, routes: Sequence[Route], situation: Situation
) -> list[str]:
    def is_current(route: Route) -> bool:
        visits = situation.visits.get(route.vehicle)
        return not visits or visits[-1].time == route.last_visit

    trips = [trip for route in routes if is_current(route) for trip in _trips_of(route, situation)]
    return [*route_check.safety_violations(routes, situation), *_bed_violations(trips, situation)]


@dataclass
class EvacuationCheck:
    """Judges one part of a plan, in the situation that it was solved for."""

    incident: Incident
    route_check: RouteCheck
    situation: Situation
    section: EvacuationPlan
    routes: Sequence[Route]
    unserved: Sequence[Unserved]
    under_way: Mapping[str, Sequence[RouteStop]]
    """The published stops that remain, for each vehicle that has set out."""

    def __post_init__(self) -> None:
        self._settings = self.incident.settings.evacuation or EvacuationSettings()
        self._fleet = [v for v in self.incident.vehicles.values() if v.job == "evacuation"]
        self._casualties = self.situation.casualties
        self._waiting = {(case.at, case.serious): case for case in self._casualties.waiting}
        self._bound_for = {vehicle: ahead[0].at for vehicle, ahead in self.under_way.items()}
        self._trips = [trip for route in self.routes for trip in _trips_of(route, self.situation)]
        # Who still waits, and the beds still free, once all the trips have been made.
        self._left = Counter({key: case.people for key, case in self._waiting.items()})
        self._spare_beds = defaultdict[str, float](float, self._casualties.beds)
        for trip in self._trips:
            self._spare_beds[trip.dropoff.at] -= trip.dropoff.people
            for stop in trip.pickups:
                for serious, number in _by_severity(stop).items():
                    self._left[stop.at, serious] -= number

    def violations(self) -> list[str]:
        if violations := self.route_check.violations(self.routes, self.situation):
            return violations
        if loads := [f"{r.vehicle} {v}" for r in self.routes for v in self._load_violations(r)]:
            return loads
        return [
            *(f"{r.vehicle} {found}" for r in self.routes for found in self._triage_violations(r)),
            *_bed_violations(self._trips, self.situation),
            *self._breach_violations(),
            *self._count_violations(),
            *self._commitment_violations(),
            *self._override_violations(),
            *self._left_behind_violations(),
            *self._reserve_violations(),
            *self._collection_point_violations(),
        ]

    def _load_violations(self, route: Route) -> Iterator[str]:
        load = Counter[bool]()
        for rider in self._casualties.aboard.get(route.vehicle, ()):
            load[rider.serious] += rider.people
        if _by_severity(route.stops[0]) != load:
            yield f"starts with {route.stops[0].people} aboard, not {load.total()}"
        vehicle = self.incident.vehicles[route.vehicle]
        seats, stretchers = vehicle.capacity, vehicle.stretchers
        for stop in route.stops[1:]:
            numbers, minutes = _by_severity(stop), self._settings.load_minutes
            if stop.action == "pickup":
                load.update(numbers)
                if load.total() > seats:
                    yield f"has {load.total()} aboard after {stop.at}, and {seats} seats"
                if stop.serious and stretchers is not None and load[True] > stretchers:
                    yield f"needs {load[True]} stretchers after {stop.at}, and has {stretchers}"
                for serious, number in numbers.items():
                    case = self._waiting.get((stop.at, serious))
                    if number < 0 or not (case and case.point):
                        yield f"fetches people who are not waiting at {stop.at}"
                    elif (stop.lat, stop.lon) != (case.point.lat, case.point.lon):
                        yield f"looks for {stop.at} in the wrong place"
            elif stop.action == "dropoff":
                site = self.incident.sites.get(stop.at)
                is_there = site and (stop.lat, stop.lon) == (site.lat, site.lon)
                if not (site and is_there and site.kind in CASUALTY_SITES):
                    yield f"unloads at {stop.at}, which is no hospital"
                if numbers != load:
                    yield f"unloads {stop.people} at {stop.at}, with {load.total()} aboard"
                load, minutes = Counter(), self._settings.unload_minutes
            elif stop.action != "return" or load:
                yield f"has a {stop.action} stop"
            if (stop.leave - stop.arrive) / _MINUTE < stop.people * minutes - _SLACK_MINUTES:
                yield f"has too little time at {stop.at}"
        if load and len(route.stops) > 1:
            yield f"ends with {load.total()} aboard"

    def _lateness(self, trip: _Trip) -> Iterator[tuple[_Breach, float]]:
        def row(case: Case, limit: str) -> _Breach:
            severity = "serious" if case.serious else "slight"
            return _Breach(case.at, trip.vehicle, severity, limit, case.people)

        riders = list(trip.aboard)
        for stop in trip.pickups:
            numbers = _by_severity(stop)
            for serious, number in numbers.items():
                after = numbers.get(False, 0) * self._settings.load_minutes if serious else 0
                case = self._waiting[stop.at, serious]
                boarded = case.boarded or stop.leave - after * _MINUTE
                riders.append(case := replace(case, people=number, boarded=boarded))
                if case.reach_by:
                    yield row(case, "reach"), (stop.arrive - case.reach_by) / _MINUTE
        for case in riders:
            ride = (trip.dropoff.arrive - (case.boarded or case.since)) / _MINUTE
            yield row(case, "ride"), ride - case.ride_minutes

    def _breach_violations(self) -> Iterator[str]:
        stated: defaultdict[_Breach, list[float]] = defaultdict(list)
        for b in self.section.breaches:
            stated[_Breach(b.at, b.vehicle, b.severity, b.limit, b.people)].append(b.minutes)
        found = [pair for trip in self._trips for pair in self._lateness(trip) if pair[1] > 0]
        for breach, minutes in sorted(found, key=lambda pair: -pair[1]):
            longest = max(stated[breach], default=0)
            if abs(longest - minutes) > _SLACK_MINUTES:
                yield (
                    f"{breach.vehicle} breaks the {breach.limit} limit of {breach.at} by "
                    f"{minutes:.1f} minutes, and the plan does not say so"
                )
            elif longest:
                stated[breach].remove(longest)
        for breach in (breach for breach, left in stated.items() if left):
            yield f"the plan flags a breach at {breach.at} that its routes do not make"

    def _triage_violations(self, route: Route) -> Iterator[str]:
        """Checks that serious cases come first. A stop that it had set out for is excused."""
        bound_for = self._bound_for.get(route.vehicle)
        excused = next((stop for stop in route.stops[1:2] if stop.at == bound_for), None)
        last_slight = None
        for trip in _trips_of(route, self.situation):
            seen = {case.serious for case in trip.aboard}
            for stop in trip.pickups:
                numbers = _by_severity(stop)
                seen |= numbers.keys()
                if stop is excused:
                    continue
                if True in numbers and last_slight:
                    yield f"fetches slight cases at {last_slight} before serious ones at {stop.at}"
                if len(seen) == 2 and self._settings.strategy == "separated":
                    yield f"mixes serious and slight cases at {stop.at}"
                last_slight = stop.at if False in numbers else last_slight
                if False in numbers and True in seen:
                    if stop.km > 0 and True not in numbers:
                        yield f"takes serious cases out of their way, to {stop.at}"
                    if any(
                        (b.severity, b.limit) == ("serious", "ride") and minutes > _SLACK_MINUTES
                        for b, minutes in self._lateness(trip)
                    ):
                        yield f"loads slight cases at {stop.at} while serious ones ride too long"

    def _count_violations(self) -> Iterator[str]:
        section, casualties = self.section, self._casualties
        left = Counter[str]()
        for (at, _), number in self._left.items():
            left[at] += number
            if number < 0:
                yield f"more people are fetched from {at} than wait there"
        moving = {trip.vehicle for trip in self._trips}
        left.update({v: head_count(c) for v, c in casualties.aboard.items() if v not in moving})
        for row in self.unserved:
            left[row.place] -= row.people
        for at in (at for at, number in left.items() if number):
            yield f"the served and the unserved at {at} do not add up to its casualties"
        demand = head_count(casualties.waiting) + sum(map(head_count, casualties.aboard.values()))
        if (section.demand, section.served) != (demand, sum(t.dropoff.people for t in self._trips)):
            yield "the evacuation totals are not those of its routes"
        if any(b.reason == "cut_off" != a.reason for a, b in pairwise(self.unserved)):
            yield "those with no road are not listed first"

    def _commitment_violations(self) -> Iterator[str]:
        """Finds vehicles turned away, but only where roads are open, beds free and people wait."""
        situation = self.situation
        by_vehicle = {route.vehicle: route for route in self.routes}
        any_serious = any(case.serious for case in self._casualties.waiting)
        for vehicle, ahead in self.under_way.items():
            route, stop = by_vehicle.get(vehicle), ahead[0]
            end = next((n for n, each in enumerate(ahead) if each.action == "dropoff"), None)
            if end is None or (route and [s.at for s in route.stops[1:2]] == [stop.at]):
                continue
            if stop.at in situation.pinned_stops or (route and _may_have_no_way(route, situation)):
                continue
            row, cases = self.incident.vehicles[vehicle], self._casualties.aboard.get(vehicle, ())
            aboard, seats, stretchers = head_count(cases), row.capacity, row.stretchers
            if stop.action == "dropoff":
                wanted = aboard > 0
            else:
                wanted = aboard < seats and bool(stop.serious or (stop.people and not any_serious))
                if stop.serious and stretchers is not None:
                    wanted &= head_count(cases, serious=True) < stretchers
                wanted = wanted and any(
                    (other.at, other.lat, other.lon) == (stop.at, stop.lat, stop.lon)
                    and bool(stop.serious) in _by_severity(other)
                    and (trip.vehicle == vehicle or self._bound_for.get(trip.vehicle) != stop.at)
                    for trip in self._trips
                    for other in trip.pickups
                )
            if wanted and self._spare_beds[ahead[end].at] >= max(seats, aboard):
                old = Route(vehicle=vehicle, job="evacuation", km=0, stops=tuple(ahead[: end + 1]))
                if not self.route_check.first_unsafe_stop(old, situation):
                    yield f"{vehicle} is turned away from {stop.at}, for which it had set out"

    def _override_violations(self) -> Iterator[str]:
        """Finds ignored pins. It skips a travel matrix, which cannot show a vehicle has a way."""
        fetched = {
            (stop.at, trip.vehicle, serious)
            for trip in self._trips
            for stop in trip.pickups
            for serious in _by_severity(stop)
        }
        for at, vehicle, serious in sorted(fetched) if not self.incident.matrix else ():
            chosen = self.situation.pinned_stops.get(at, vehicle)
            if chosen == vehicle:
                continue
            for profile, sites in self._hospitals_in_use(self._able(serious) & {chosen}).items():
                if self.route_check.connected(self.situation, profile, [at], sites):
                    yield f"{vehicle} is sent to {at}, which is pinned to {chosen}"

    def _left_behind_violations(self) -> Iterator[str]:
        """Finds people left unserved, though a vehicle surely has a way to them and to a bed."""
        if not self.unserved or any(len(route.stops) >= _FULL_ROUTE_STOPS for route in self.routes):
            return
        enough = _MOST_LOADS * min((v.capacity for v in self._fleet if v.capacity), default=0)
        for_serious = self._spare_beds.copy()
        for trip in self._trips:
            free_to_go = [s for s in trip.pickups if s.at != self._bound_for.get(trip.vehicle)]
            for_serious[trip.dropoff.at] += sum(_by_severity(s).get(False, 0) for s in free_to_go)
        too_far = {row.place for row in self.unserved if row.reason == "deadline"}
        for serious, beds in (True, for_serious), (False, self._spare_beds):
            able = self._able(serious)
            if self._settings.reserve and not serious:
                able -= self._free_for_serious()
            left_at = {
                case.point.id: case.at
                for case in self._casualties.waiting
                if case.serious == serious and self._left[case.at, serious] > 0 and case.point
                if case.at not in self.situation.pinned_stops
                if case.people - self._left[case.at, serious] < enough
                if case.at not in too_far or self._is_near(case.point, able)
            }
            for profile, sites in self._hospitals_in_use(able).items():
                bases = [site for site in sites if beds[site] > 0]
                connected = self.route_check.connected(self.situation, profile, left_at, bases)
                for at in sorted(connected):
                    yield f"{left_at[at]} is left, though it has a road, a vehicle and a bed"

    def _reserve_violations(self) -> Iterator[str]:
        """A vehicle that an operator has given a request need not be part of the reserve."""
        possible = self._able(serious=True) - set(self.situation.pinned_stops.values())
        free = self._free_for_serious()
        if len(free) < min(self._settings.reserve, len(possible)):
            yield f"the reserve is {self._settings.reserve}, and {len(free)} vehicles are kept free"
        for vehicle in sorted(set(self.section.reserve) - free):
            yield f"{vehicle} is named as a reserve, and is not free for a serious case"

    def _collection_point_violations(self) -> Iterator[str]:
        """Finds collection points in use though all who go there have a way to a free bed.

        A trip that is under way is excused, and so is a plan that has no room for everyone.
        """
        sites, first = self.incident.sites, {trip.vehicle: trip for trip in reversed(self._trips)}
        trips = [
            trip
            for trip in self._trips
            if sites[trip.dropoff.at].kind == "collection_point"
            and not (
                trip is first[trip.vehicle] and (trip.aboard or trip.vehicle in self.under_way)
            )
        ]
        free = [
            s for s, beds in self._spare_beds.items() if beds > 0 and sites[s].kind == "hospital"
        ]

        def could_have_beds(trip: _Trip) -> bool:
            profile = self.incident.profile(self.incident.vehicles[trip.vehicle])
            stops = {stop.at: stop for stop in trip.pickups}
            connected = self.route_check.connected(self.situation, profile, stops, free)
            return all(at in connected and self._is_near(stops[at], {trip.vehicle}) for at in stops)

        if trips and free and not self.unserved and all(map(could_have_beds, trips)):
            yield f"{trips[0].dropoff.at} is sent casualties, while {free[0]} has a free bed"

    def _able(self, serious: bool) -> set[str]:
        """The vehicles in service that can carry one severity."""
        able = {v.id for v in self._fleet if v.capacity and not (serious and v.stretchers == 0)}
        return able - self.situation.out_vehicles

    def _free_for_serious(self) -> set[str]:
        """The vehicles with stretchers that fetch no slight cases, except where they are bound."""
        return self._able(serious=True) - {
            trip.vehicle
            for trip in self._trips
            for stop in trip.pickups
            if False in _by_severity(stop) and stop.at != self._bound_for.get(trip.vehicle)
        }

    def _is_near(self, spot: Point | RouteStop, vehicles: Collection[str]) -> bool:
        """Whether each vehicle surely has time in a shift to take a person to any hospital."""
        sites, settings, shifts = self.incident.sites, self._settings, Shifts(self.incident)
        kmh = _SURE_KMH * min((share for _, share in settings.speeds), default=1)
        for vehicle in (self.incident.vehicles[name] for name in vehicles):
            home = sites[vehicle.home]
            for site in self._casualties.beds:
                legs = pairwise([(each.lat, each.lon) for each in (home, spot, sites[site], home)])
                minutes = 60 * sum(haversine_km(*start, *end) for start, end in legs) / kmh
                minutes += settings.load_minutes + settings.unload_minutes
                if minutes > shifts.length(vehicle) / _MINUTE:
                    return False
        return not self.incident.matrix

    def _hospitals_in_use(self, vehicles: Collection[str]) -> dict[Profile, set[str]]:
        """Returns, by profile, the hospitals where one will unload or has never left."""
        incident, situation = self.incident, self.situation
        sites = defaultdict(set)
        places = {(trip.vehicle, trip.dropoff.at) for trip in self._trips}
        reported = {*situation.visits, *situation.positions, *situation.out_vehicles}
        places |= {(v.id, v.home) for v in self._fleet if v.id not in reported}
        for name, site in places:
            if name in vehicles and site in self._casualties.beds:
                sites[incident.profile(incident.vehicles[name])].add(site)
        return sites


def _may_have_no_way(route: Route, situation: Situation) -> bool:
    """True if the vehicle is told to wait, or starts at a request that has since been moved."""
    start = route.stops[0]
    point = situation.point_of(start.at)
    return len(route.stops) == 1 or bool(point and point[1:3] != (start.lat, start.lon))
