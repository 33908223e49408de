"""Writes routes for a planner, and updates the published ones as their vehicles report."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any

from schemas.incident import Incident, VehicleJob
from schemas.plan import Notice, Plan
from schemas.profile import Profile
from schemas.routes import AssumedLoad, Route, RouteStop
from stream_app.checks.routes import RouteCheck
from stream_app.planners.fleet.cautions import CAUTIONS, cautions
from stream_app.state.calendar import Calendar
from stream_app.state.fleet.tracking import Tracker, Whereabouts, work_begins
from stream_app.state.shifts import Crew, Shifts
from stream_app.state.situation import Situation
from stream_app.state.wording import listed

MINUTE = timedelta(minutes=1)
ROUTE_NOTICES = ("silent_vehicles", "doubtful_positions", *CAUTIONS)
"""The kinds of notice that `Fleet.notices` makes afresh whenever the routes are updated."""
_LOAD_SIGN = {"load": 1, "pickup": 1, "deliver": -1, "dropoff": -1}


def late_minutes(arrive: datetime, latest: datetime | None) -> float | None:
    return (round((arrive - latest) / MINUTE, 1) or None) if latest and arrive > latest else None


def with_stops(route: Route, stops: Sequence[RouteStop]) -> Route:
    km = round(sum(stop.km for stop in stops), 3)
    return route.model_copy(update={"stops": tuple(stops), "km": km})


class Fleet:
    """The vehicles of one job."""

    def __init__(self, incident: Incident, job: VehicleJob) -> None:
        self.vehicles = {v.id: v for v in incident.vehicles.values() if v.job == job}
        self.check = RouteCheck(incident)
        self.incident, self.calendar = incident, Calendar(incident.settings)
        self.shifts = Shifts(incident)
        self._job, self._settings = job, incident.settings.fleet
        self._tracker = Tracker(incident)

    def profile(self, vehicle: str) -> Profile:
        return self.incident.profile(self.vehicles[vehicle])

    def lightest(self, vehicles: Iterable[str]) -> Profile:
        """The profile of the lightest of these vehicles, or else the job's strictest."""
        profiles = sorted(map(self.profile, vehicles), key=lambda each: (each.tonnes, each))
        return profiles[0] if profiles else self.incident.strictest(self._job)

    def costs_per_km(self, default: float) -> dict[str, float]:
        vehicles = self.vehicles.values()
        return {v.id: default if v.cost_per_km is None else v.cost_per_km for v in vehicles}

    def routes_in(self, plan: Plan | None) -> dict[str, Route]:
        routes = plan.routes if plan else ()
        return {r.vehicle: r for r in routes if r.job == self._job and r.vehicle in self.vehicles}

    def whereabouts(self, situation: Situation, plan: Plan | None) -> dict[str, Whereabouts]:
        """Returns where each vehicle is, for those that are in service."""
        routes = self.routes_in(plan)
        return {
            vehicle: self._tracker.whereabouts(vehicle, routes.get(vehicle), situation)
            for vehicle in self.vehicles
            if vehicle not in situation.out_vehicles
        }

    def crew(self, here: Whereabouts, situation: Situation, plan: Plan | None) -> Crew:
        return self.shifts.crew(here.vehicle, situation, plan, here.under_way and bool(here.ahead))

    def leaves(self, here: Whereabouts, now: datetime) -> datetime:
        """The soonest that a route can start. Only a parked vehicle waits for the roads to open."""
        is_parked = here.at in self.incident.sites and not here.under_way
        return self.shifts.may_leave(here.ready(now)) if is_parked else here.ready(now)

    def strays(self, situation: Situation, plan: Plan | None) -> frozenset[tuple[str, Any]]:
        """Each vehicle that is off its route or late, with the time at which it last reported."""
        routes = self.routes_in(plan)
        return frozenset(
            (vehicle, here.seen)
            for vehicle, here in self.whereabouts(situation, plan).items()
            if self._tracker.has_strayed(here, routes.get(vehicle))
        )

    def overdue_to_leave(self, situation: Situation, plan: Plan | None) -> frozenset[object]:
        """Like `strays`, for vehicles whose first stop is overdue with no sign of their leaving."""
        overdue = situation.now - timedelta(minutes=self._settings.late_minutes)
        return frozenset(
            (vehicle, here.ahead[0].leave)
            for vehicle, here in self.whereabouts(situation, plan).items()
            if here.ahead and not here.under_way and here.ahead[0].leave <= overdue
        )

    def safely_bound_for(self, here: Whereabouts, situation: Situation) -> RouteStop | None:
        """Returns the stop that the vehicle has set out for, unless the way has become unsafe."""
        path = here.rest.path if here.rest else None
        profile = self.profile(here.vehicle)
        is_blocked = here.bound_for and path and self.check.obstacle_on(path, profile, situation)
        return None if is_blocked else here.bound_for

    def time(self, moment: datetime) -> datetime:
        """Rounds a time to the second, and puts it in the incident's time zone."""
        return self.calendar.local((moment + timedelta(seconds=0.5)).replace(microsecond=0))

    def first_to_come(self, times: Iterable[datetime], now: datetime) -> datetime | None:
        """The first of these times that is after `now` and within the incident's days."""
        first = min((time for time in times if now < time < self.calendar.end), default=None)
        return first and self.calendar.local(first)

    def start(self, here: Whereabouts, leave: datetime, **aboard: Any) -> RouteStop:
        if here.at == here.vehicle:  # Any change of crew lies behind a vehicle that is on the road.
            aboard.pop("new_shift", None)
        lat, lon, time = here.point.lat, here.point.lon, self.time(leave)
        return RouteStop(
            at=here.at, action="start", arrive=time, leave=time, lat=lat, lon=lon, **aboard
        )

    def route(self, here: Whereabouts, stops: Sequence[RouteStop], **more: Any) -> Route:
        """Builds a vehicle's route. The first of `stops` must be the one that `start` returns."""
        return Route(
            vehicle=here.vehicle,
            job=self._job,
            km=round(sum(stop.km for stop in stops), 3),
            stops=tuple(stops),
            under_way=here.under_way and len(stops) > 1,
            reported=here.seen,
            last_visit=here.last_visit,
            **more,
        )

    def retimed(self, routes: Iterable[Route], situation: Situation) -> tuple[Route, ...]:
        """Retimes each route whose vehicle has just set out, or is `eta_minutes` early or late."""
        retimed = []
        for route in routes:
            here = self._tracker.whereabouts(route.vehicle, route, situation)
            is_notable = abs(here.delay) / MINUTE >= self._settings.eta_minutes
            moved = here.rest and (is_notable or here.under_way != route.under_way)
            retimed.append(self._rest_of(route, here) if moved and not route.waits_until else route)
        return tuple(retimed)

    def fallback_routes(self, situation: Situation, plan: Plan | None) -> tuple[Route, ...]:
        """The published routes without finished work, each ending before its first unsafe stop."""
        kept = []
        for vehicle, route in self.routes_in(plan).items():
            here = self._tracker.whereabouts(vehicle, route, situation)
            if here.done and not here.ahead:
                continue
            if here.last_visit != route.last_visit or (
                here.rest and self.check.first_unsafe_stop(route, situation)
            ):
                route = self._rest_of(route, here)
            unsafe = self.check.first_unsafe_stop(route, situation)
            if stops := route.stops[: unsafe[0] if unsafe else None]:
                kept.append(with_stops(route, stops))
        return tuple(kept)

    def notices(self, routes: Sequence[Route], situation: Situation) -> Iterator[Notice]:
        yield from cautions(self.incident, routes, situation.roads)
        if silent := [route.vehicle for route in routes if self._is_silent(route, situation)]:
            yield Notice(
                kind="silent_vehicles",
                text=f"These vehicles are {self._settings.silent_minutes:g} minutes overdue, and "
                f"have not reported since: {listed(silent)}.",
            )
        own = {route.vehicle: route for route in routes}
        if doubted := [v for v in self.vehicles if self._tracker.doubts(v, own.get(v), situation)]:
            yield Notice(
                kind="doubtful_positions",
                text="The latest position of these vehicles cannot be right, and is set aside "
                f"unless the next agrees with it: {listed(doubted)}. Ask where they are.",
                ids=tuple(sorted(doubted)),
            )

    def _is_silent(self, route: Route, situation: Situation) -> bool:
        here = self._tracker.whereabouts(route.vehicle, route, situation)
        if not (here.seen and here.bound_for):
            return False
        due = max(here.seen, here.bound_for.leave + here.delay)
        return due + timedelta(minutes=self._settings.silent_minutes) <= situation.now

    def _rest_of(self, route: Route, here: Whereabouts) -> Route:
        """The rest of the route from where the vehicle is, with the times that follow."""
        old, ahead = route.stops[0], here.ahead if here.rest else ()
        leave = ahead[0].arrive + here.delay - here.leg_time if ahead else here.seen or old.leave
        stops, shift = [self.start(here, leave, **_aboard(old, here.done))], here.delay
        for stop in ahead:
            work = stop.leave - work_begins(stop)
            arrive = self.time(stop.arrive + shift)
            leave = self.time(max(arrive, stop.earliest or arrive) + work)
            shift = leave - stop.leave
            update: dict[str, Any] = {"arrive": arrive, "leave": leave}
            update["late_minutes"] = late_minutes(arrive, stop.latest)
            if here.rest and len(stops) == 1:
                update |= {"km": round(here.rest.km, 3), "path": here.rest.path}
            stops.append(stop.model_copy(update=update))
        delay = round((route.delay_minutes or 0) + here.delay / MINUTE, 1) or None
        kept = {"cost": route.cost, "assumed_load": assumed_load(route, here)}
        return self.route(here, stops, delay_minutes=delay, **kept)


def _aboard(start: RouteStop, done: Sequence[RouteStop]) -> dict[str, Any]:
    people, serious, pallets = start.people, start.serious, Counter(start.pallets or {})
    for stop in done:
        sign = _LOAD_SIGN.get(stop.action, 0)
        people = max(people + sign * stop.people, 0)
        if stop.serious is not None:
            serious = max((serious or 0) + sign * stop.serious, 0)
        pallets.update({name: sign * count for name, count in (stop.pallets or {}).items()})
    return {"people": people, "serious": serious, "pallets": dict(+pallets) or None}


def assumed_load(route: Route | None, here: Whereabouts) -> AssumedLoad | None:
    """Returns a load that was made but not reported. The next route must record it."""
    if route is None or not here.unreported_load:
        return route.assumed_load if route else None
    last = max(index for index, stop in enumerate(here.done) if stop.action == "load")
    after = max([s.leave for s in here.done[:last] if s.action != "load"], default=route.last_visit)
    aboard = _aboard(route.stops[0], here.done[: last + 1])
    site = here.done[last].at
    return AssumedLoad(people=aboard["people"], pallets=aboard["pallets"], after=after, site=site)
