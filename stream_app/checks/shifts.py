"""The hours that crews may work and drive, whatever their job."""

from collections.abc import Iterable, Iterator
from datetime import timedelta
from itertools import pairwise

from schemas.incident import Incident
from schemas.plan import Plan
from schemas.routes import Route
from stream_app.state.shifts import Crew, Period, Shifts
from stream_app.state.situation import Situation

_SLACK, _HOUR = timedelta(seconds=10), timedelta(hours=1)


def shift_violations(
    incident: Incident, routes: Iterable[Route], situation: Situation, before: Plan | None
) -> list[str]:
    shifts, violations = Shifts(incident), list[str]()
    for route in routes:
        crew = shifts.crew(route.vehicle, situation, before, route.under_way)
        found = [*_overruns(route, crew), *_drives_during(route, shifts.off_roads)]
        violations += (f"{route.vehicle}: {violation}" for violation in found)
    return violations


def _unavoidable_stops(route: Route) -> int:
    """The number of first stops that take on no new work, and so are made whatever the time.

    A vehicle finishes the leg that it is on, unloads its casualties, and goes home.
    """
    number = 1 + route.under_way
    while number < len(route.stops) and route.stops[number].action in ("dropoff", "return"):
        number += 1
    return number


def _overruns(route: Route, crew: Crew) -> Iterator[str]:
    start, unavoidable = route.stops[0], _unavoidable_stops(route)
    must_stop = crew.must_stop(start.leave)
    for number, stop in enumerate(route.stops):
        resumes = max(stop.arrive, stop.earliest or stop.arrive)
        ends = stop.arrive if stop.new_shift else stop.leave
        if number >= unavoidable and ends > must_stop + _SLACK:
            hours = (ends - must_stop + crew.shift) / _HOUR
            yield f"has worked {hours:.1f} hours at {stop.at}, which is over its shift"
            return
        if stop.new_shift == "relief" and stop.at not in crew.relief_sites:
            yield f"has no relief crew at {stop.at}"
        rested = stop.arrive + crew.rest if number else crew.rested
        if stop.new_shift == "rest" and rested and resumes + _SLACK < rested:
            yield f"rests too little at {stop.at}"
        if stop.new_shift:
            must_stop = resumes + crew.shift


def _drives_during(route: Route, period: Period | None) -> Iterator[str]:
    if period is None:
        return
    for before, stop in pairwise(route.stops[_unavoidable_stops(route) - 1 :]):
        if stop.km and period.begins + _SLACK < stop.arrive and before.leave + _SLACK < period.ends:
            yield f"drives to {stop.at} while everyone must stay off the roads"
