"""Waiting for a closure to end, where that is the only way to reach people.

A planner first solves on the roads as they are. It then solves again, as of each reopening, for
those who were cut off and the vehicles that have no other work. So a wait never delays anyone else.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from schemas.plan import Plan
from schemas.road_map import Conditions, Point
from schemas.routes import Route
from stream_app.planners.fleet.routes import Fleet
from stream_app.state.fleet.tracking import Whereabouts
from stream_app.state.situation import Situation

if TYPE_CHECKING:  # Only solver processes load Numba.
    from solvers.roads.travel import Travel

_MOST_REOPENINGS = 6  # The reports are read once more for each.
_LONGEST_WAIT_ON_THE_ROAD = timedelta(hours=1)


class Reopening(NamedTuple):
    time: datetime
    roads: Conditions


def reopenings(
    fleet: Fleet, need: str, situation: Situation, plan: Plan | None
) -> tuple[Reopening, ...]:
    """The times at which closures end. Of many: those that the plan names, then the soonest."""
    times = [time for time in situation.road_lapses if time < fleet.calendar.end]
    if len(times) > _MOST_REOPENINGS:
        rows = (row for row in (plan.unserved if plan else ()) if row.need == need)
        wanted = {blocker.until for row in rows for blocker in row.blocked_by or ()}
        wanted.update(route.waits_until for route in fleet.routes_in(plan).values())
        named = [time for time in times if time in wanted]
        del named[_MOST_REOPENINGS - 1 : -1]
        others = [time for time in times if time not in wanted]
        times = sorted([*named, *others][:_MOST_REOPENINGS])
    return tuple(Reopening(fleet.calendar.local(t), situation.roads_at(t)) for t in times)


def that_help(
    later: Sequence[Reopening], regained: Callable[[Conditions], set[str]]
) -> Iterator[tuple[Reopening, set[str]]]:
    """Yields each reopening that gives someone a way, and to whom.

    `regained` must tell of those who are still cut off after the reopenings yielded so far.
    """
    while later and regained(later[-1].roads):
        first = bisect_left(later, True, hi=len(later) - 1, key=lambda r: bool(regained(r.roads)))
        yield later[first], regained(later[first].roads)
        later = later[first + 1 :]


def reconnected(
    fleet: Fleet,
    travel: "Travel",
    points: Mapping[str, Point],
    bases: Sequence[Point],
    roads: Conditions,
) -> set[str]:
    """The ids of the points that some vehicle can drive to from a base, and back."""
    joined, first = np.zeros(len(points), bool), len(bases)
    classes = {travel.road_class(roads, fleet.profile(vehicle)) for vehicle in fleet.vehicles}
    for profile in classes if points else ():
        km = travel.matrix([*bases, *points.values()], roads, profile).km
        joined |= np.isfinite(km[:first, first:] + km[first:, :first].T).any(axis=0)
    return {at for at, is_joined in zip(points, joined, strict=True) if is_joined}


def has_work(route: Route) -> bool:
    return any(stop.action not in ("start", "return") for stop in route.stops)


def free_to_wait(
    vehicles: Iterable[Whereabouts], routes: Iterable[Route], wait: timedelta
) -> dict[str, Whereabouts]:
    """The vehicles with no work, as if parked. Before a long wait, one that can go home does."""
    is_long = wait > _LONGEST_WAIT_ON_THE_ROAD
    busy = {route.vehicle for route in routes if has_work(route) or (is_long and route.km)}
    return {
        here.vehicle: replace(here, under_way=False, ahead=(), rest=None)
        for here in vehicles
        if here.vehicle not in busy
    }


def with_waiting(
    routes: Iterable[Route], later: Iterable[Route], time: datetime
) -> tuple[Route, ...]:
    """The routes, together with those of `later` that have work, which wait until `time`."""
    waiting = {r.vehicle: r.model_copy(update={"waits_until": time}) for r in later if has_work(r)}
    return tuple(({route.vehicle: route for route in routes} | waiting).values())


def closed_until(time: datetime) -> str:
    return f"The way is closed until {time:%d %b %H:%M}"
