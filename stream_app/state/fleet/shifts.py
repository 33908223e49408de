"""When each vehicle's crew came on duty and must stop, and when nobody may drive."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from enum import IntEnum
from typing import Literal, NamedTuple

from schemas.events import Visit
from schemas.incident import Incident, Vehicle
from schemas.plan import Plan
from schemas.routes import Route, Shift
from stream_app.state.calendar import Calendar
from stream_app.state.fleet.tracking import work_begins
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
        self._shifts: dict[str, Shift] = {}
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
        shift, route = self._published(name, plan)
        if shift and (under_way or (signs and signs[-1][0] > shift.began)):
            signs.append((shift.began, _Sign.RELIEF if shift.relief else _Sign.SETTING_OUT))
        if route:
            signs += _changes_passed(route, visits)
        if not signs:
            return crew
        signs.sort()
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
            began, relief = crew.began, crew.is_relief
            if route:
                start = route.stops[0]
                if crew.is_fresh(start.leave) or (start.new_shift and not route.under_way):
                    began, relief = start.leave, start.new_shift == "relief"
            if began:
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
                if resting[0] <= work_begins(stop) + _SECOND:
                    del resting[0]
            needed += 1 + len(resting)
        return needed

    def _published(self, name: str, plan: Plan | None) -> tuple[Shift | None, Route | None]:
        if plan is not self._plan:
            self._plan = plan
            self._shifts = {shift.vehicle: shift for shift in plan.shifts} if plan else {}
            self._routes = {route.vehicle: route for route in plan.routes} if plan else {}
        return self._shifts.get(name), self._routes.get(name)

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


def _changes_passed(route: Route, visits: Sequence[Visit]) -> Iterator[tuple[datetime, _Sign]]:
    """Yields the planned reliefs that later visits show the vehicle to have passed."""
    ahead = route.stops[1:]
    for visit in visits if any(stop.new_shift for stop in ahead) else ():
        work = [(stop.at, stop.action) for stop in ahead]
        is_new = not route.last_visit or visit.time > route.last_visit
        if is_new and (visit.at, visit.action) in work:
            index = work.index((visit.at, visit.action))
            # A reported return ends the shift by itself.
            for stop in ahead[: index + (visit.action != "return")]:
                if stop.new_shift == "relief":
                    latest = visit.time.replace(microsecond=0) - _SECOND
                    yield min(work_begins(stop), latest), _Sign.RELIEF
            ahead = ahead[index + 1 :]
