"""When each vehicle's crew came on duty and must stop, and when nobody may drive."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from enum import IntEnum
from typing import Literal, NamedTuple

from schemas.events import Visit
from schemas.incident import Incident, Vehicle
from schemas.plan import Plan
from schemas.routes import Route, RouteStop, Shift
from stream_app.state.calendar import Calendar
from stream_app.state.situation import Situation

_SECOND = timedelta(seconds=1)
_LONGEST_HOURS = 10 * 366 * 24  # A longer time is the same as no limit, and could overflow a date.


class Period(NamedTuple):
    begins: datetime
    ends: datetime


@dataclass(frozen=True)
class Crew:
    """A vehicle's latest crew, and the rules that it works by."""

    shift: timedelta
    rest: timedelta
    relief_sites: frozenset[str]
    """Where a relief crew can take over. It is empty if the job has no relief crews."""
    began: datetime | None = None
    """When it came on duty, or None if the vehicle has not worked yet."""
    rested: datetime | None = None
    """When its rest will be over, if it does no more work."""
    is_relief: bool = False
    has_left: bool = False
    """True if it has returned to one of `relief_sites`, which ends its shift."""

    def is_fresh(self, leave: datetime) -> bool:
        """Whether a route that leaves at this time begins a new shift."""
        return self.rested is None or self.has_left or leave >= self.rested

    def must_stop(self, leave: datetime) -> datetime:
        """When the first shift ends, on a route that leaves at this time."""
        return (leave if self.is_fresh(leave) else self.began or leave) + self.shift

    def new_shift(self, leave: datetime) -> Literal["relief"] | None:
        """The `new_shift` of the start of a route that leaves at this time."""
        return "relief" if self.has_left and self.rested and leave < self.rested else None


class _Sign(IntEnum):
    """What is known of a moment of work. Signs in the same second count in this order."""

    VISIT = 0
    RETURN = 1
    SETTING_OUT = 2
    RELIEF = 3


def _resumes(stop: RouteStop) -> datetime:
    return max(stop.arrive, stop.earliest or stop.arrive)


def _hours(hours: float) -> timedelta:
    return timedelta(hours=min(hours, _LONGEST_HOURS))


class Shifts:
    def __init__(self, incident: Incident) -> None:
        self._incident, self._calendar = incident, Calendar(incident.settings)
        settings, fleet = incident.settings, incident.settings.fleet
        self.rest = _hours(fleet.rest_hours)
        landfall = settings.start + _hours(settings.storm.landfall_hours)
        before, after = _hours(fleet.off_roads_before_hours), _hours(fleet.off_roads_after_hours)
        self.off_roads = Period(landfall - before, landfall + after) if before or after else None
        """The time around landfall in which no vehicle may drive."""
        self._plan: Plan | None = None
        self._shifts: dict[str, list[Shift]] = {}
        self._routes: dict[str, Route] = {}

    def length(self, vehicle: Vehicle) -> timedelta:
        settings = self._incident.settings
        of_job = getattr(getattr(settings, vehicle.job, None), "shift_hours", None)
        return _hours(vehicle.shift_hours or of_job or settings.fleet.shift_hours)

    def may_leave(self, ready: datetime) -> datetime:
        """The first moment, from `ready` on, at which a parked vehicle may drive."""
        off = self.off_roads
        return off.ends if off and off.begins <= ready < off.ends else ready

    def new_crew(self, vehicle: Vehicle) -> Crew:
        return Crew(self.length(vehicle), self.rest, self._relief_sites(vehicle))

    def crew(self, name: str, situation: Situation, plan: Plan | None, under_way: bool) -> Crew:
        """Reads a vehicle's crew from its visits, and from what the published plan told it."""
        vehicle, visits = self._incident.vehicles[name], situation.visits.get(name, ())
        crew = self.new_crew(vehicle)
        sites = crew.relief_sites
        signs = [
            (
                visit.time.replace(microsecond=0),
                _Sign.RETURN if visit.action == "return" and visit.at in sites else _Sign.VISIT,
            )
            for visit in visits
        ]
        # A visit says when work ended, so only the plan knows when the vehicle set out for it.
        shifts, route = self._published(name, plan)
        last_visit, now = signs[-1][0] if signs else None, situation.now.replace(microsecond=0)
        for shift in shifts:
            if under_way or (last_visit and last_visit > shift.began):
                how = _Sign.RELIEF if shift.relief else _Sign.SETTING_OUT
                signs.append((min(shift.began, max(now, last_visit or now)), how))
        if route:
            signs += _reliefs_passed(route, visits)
        if not signs:
            return crew
        signs.sort()
        if (
            under_way and signs[-1][1] is _Sign.RETURN
        ):  # It left again before a plan could say when.
            signs.append((signs[-1][0], _Sign.RELIEF))
        first = len(signs) - 1
        while first and not self._begins_shift(signs[first - 1], signs[first]):
            first -= 1
        (began, how), (last, what) = signs[first], signs[-1]
        is_relief, has_left = how is _Sign.RELIEF, what is _Sign.RETURN
        return replace(
            crew, began=began, rested=last + self.rest, is_relief=is_relief, has_left=has_left
        )

    def of_plan(
        self, routes: Iterable[Route], situation: Situation, before: Plan | None
    ) -> tuple[Shift, ...]:
        """The `shifts` of a plan with these routes, from which the next plan reads the crews."""
        working = {route.vehicle: route for route in routes if len(route.stops) > 1}
        shifts = []
        for name in self._incident.vehicles:
            if (route := working.get(name)) is None and name not in situation.visits:
                continue
            crew = self.crew(name, situation, before, bool(route and route.under_way))
            known = [(crew.began, crew.is_relief)] if crew.began else []
            if route:
                start = route.stops[0]
                if crew.is_fresh(start.leave) or (start.new_shift and not route.under_way):
                    # The last shift is kept while a later plan could still give its crew work.
                    known = [] if crew.is_fresh(situation.now) else known
                    known.append((start.leave, start.new_shift == "relief"))
            for began, relief in known:
                began, ends = map(self._calendar.local, (began, began + crew.shift))
                shifts.append(Shift(vehicle=name, began=began, ends=ends, relief=relief))
        return tuple(shifts)

    def crews_needed(self, routes: Iterable[Route]) -> int:
        """How many crews drive the routes. A crew keeps to one vehicle, and rests after a shift."""
        needed = 0
        for route in (route for route in routes if len(route.stops) > 1):
            resting: list[datetime] = []  # When each crew is free again, soonest first.
            for stop in (stop for stop in route.stops[1:-1] if stop.new_shift):
                resting.append(stop.arrive + self.rest)
                if resting[0] <= _resumes(stop) + _SECOND:
                    del resting[0]
            needed += 1 + len(resting)
        return needed

    def _published(self, name: str, plan: Plan | None) -> tuple[Sequence[Shift], Route | None]:
        if plan is not self._plan:
            self._plan, self._shifts = plan, {}
            for shift in plan.shifts if plan else ():
                self._shifts.setdefault(shift.vehicle, []).append(shift)
            self._routes = {route.vehicle: route for route in plan.routes} if plan else {}
        return self._shifts.get(name, ()), self._routes.get(name)

    def _relief_sites(self, vehicle: Vehicle) -> frozenset[str]:
        settings = self._incident.settings
        if vehicle.job not in settings.fleet.relief_crews:
            return frozenset()
        if vehicle.job == "shelters" and settings.shelters:  # Its trucks all work from one base.
            first = next(v for v in self._incident.vehicles.values() if v.job == "shelters")
            return frozenset({vehicle.home, settings.shelters.base or first.home})
        return frozenset({vehicle.home})

    def _begins_shift(self, before: tuple[datetime, _Sign], sign: tuple[datetime, _Sign]) -> bool:
        is_relieved = before[1] is _Sign.RETURN or sign[1] is _Sign.RELIEF
        return is_relieved or sign[0] - before[0] >= self.rest


def _reliefs_passed(route: Route, visits: Sequence[Visit]) -> Iterator[tuple[datetime, _Sign]]:
    """Yields the planned reliefs after which the vehicle has reported work."""
    ahead, earliest = route.stops[1:], route.stops[0].leave
    for visit in visits if any(stop.new_shift for stop in ahead) else ():
        if route.last_visit and visit.time <= route.last_visit:
            continue
        work, time = [(stop.at, stop.action) for stop in ahead], visit.time.replace(microsecond=0)
        if (visit.at, visit.action) in work:
            # A return only ends a shift, so it is passed with the next stop.
            passed = work.index((visit.at, visit.action)) + (visit.action != "return")
            for stop in (stop for stop in ahead[:passed] if stop.new_shift == "relief"):
                yield min(max(_resumes(stop), earliest), time - _SECOND), _Sign.RELIEF
            ahead, earliest = ahead[passed:], time
