"""Hands trips from the truck that works longest to trucks that would otherwise stand."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta

from schemas.road_map import Point
from stream_app.planners.supply.forecast import Forecast
from stream_app.planners.supply.journey import UntimedStop
from stream_app.planners.supply.schedule import Schedule, Scheduler

_ABOUT_EQUAL = 0.02  # Finishing sooner may add this share to the cost.
_MOST_MOVES, _TAKERS_TRIED = 30, 3


def shared_out(scheduler: Scheduler, work: Mapping[str, Sequence[UntimedStop]]) -> Schedule:
    """Schedules the work. The model has no reason to hurry with goods needed only later."""
    work = _within_shifts(scheduler, work)
    best = scheduler.schedule(work)
    first = scheduler.forecast(best)
    for _ in range(_MOST_MOVES):
        ends = _ends(scheduler, best)
        givers = [v for v in ends if _last_trip(scheduler, v, work.get(v, ()))]
        if not givers:
            break
        giver = max(givers, key=ends.__getitem__)
        begins = _last_trip(scheduler, giver, work[giver])
        kept, trip = work[giver][:begins], work[giver][begins:]
        for taker in sorted(ends.keys() - {giver}, key=lambda v: (ends[v], v))[:_TAKERS_TRIED]:
            moved = {**work, giver: kept, taker: [*work.get(taker, ()), *trip]}
            other = scheduler.schedule(moved)
            new_ends = _ends(scheduler, other)
            is_sooner = max(new_ends[giver], new_ends[taker]) < ends[giver]
            if is_sooner and other.is_complete and _is_no_worse(scheduler.forecast(other), first):
                work, best = moved, other
                break
        else:
            break
    return best


def _within_shifts(
    scheduler: Scheduler, work: Mapping[str, Sequence[UntimedStop]]
) -> Mapping[str, Sequence[UntimedStop]]:
    """Moves the work of a truck whose shift is too short for one of its drives to another truck."""
    inputs, sites, work = scheduler.inputs, scheduler.handouts.setup.incident.sites, dict(work)
    longest = max((crew.shift for crew in inputs.crews.values()), default=timedelta())
    takers = [vehicle for vehicle, crew in inputs.crews.items() if crew.shift == longest]
    for vehicle, stops in list(work.items()):
        is_free = (
            vehicle not in scheduler.committed and not scheduler.handouts.aboard[vehicle].any()
        )
        if vehicle not in takers and is_free:
            starts = [inputs.whereabouts[vehicle].point, *(Point.of(sites[s.site]) for s in stops)]
            ways = (scheduler.way(at, stop.site) for at, stop in zip(starts, stops, strict=False))
            if any(inputs.crews[vehicle].shift.total_seconds() < 60 * way.minutes for way in ways):
                taker = min(takers, key=lambda each: len(work.get(each, ())))
                work |= {vehicle: (), taker: [*work.get(taker, ()), *stops]}
    return work


def _is_no_worse(new: Forecast, old: Forecast) -> bool:
    is_as_cheap = new.penalty <= old.penalty + 1 and new.cost <= old.cost * (1 + _ABOUT_EQUAL)
    return is_as_cheap or new.objective <= old.objective


def _ends(scheduler: Scheduler, schedule: Schedule) -> dict[str, datetime]:
    ends = dict.fromkeys(scheduler.inputs.whereabouts, scheduler.inputs.now)
    ends |= {route.vehicle: route.stops[-1].leave for route in schedule.routes}
    return ends | {rest.vehicle: rest.stops[-1].leave for rest in schedule.held}


def _last_trip(scheduler: Scheduler, vehicle: str, stops: Sequence[UntimedStop]) -> int:
    """The index of the last stop that the truck reaches empty, or 0 if it makes only one trip."""
    aboard, begins = scheduler.handouts.aboard[vehicle], 0
    for index, stop in enumerate(stops):
        begins = begins if aboard.any() else index
        aboard = aboard + stop.pallets * (1 if stop.action == "load" else -1)
    return begins
