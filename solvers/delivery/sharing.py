"""Finishes sooner at about the same cost, by handing whole trips to trucks that are free first."""

from collections.abc import Iterator

import numpy as np

from solvers.delivery.search import Search
from solvers.delivery.tables import Tables

_MOST_TRIED = 3  # The number of trucks that one trip is offered to.
_TIE = 1e-9  # A share of the value, and a number of minutes, that are only a rounding error.


def share_trips(run: Search, least_minutes: float) -> None:
    """Moves trips in the current solution, until none can move.

    A move must let the later of its two trucks finish `least_minutes` sooner. What it may cost
    depends only on the route that it relieves, so a second call finds nothing more to move.
    """
    t, least_minutes = run.tables, max(least_minutes, _TIE)
    can_give = t.trucks["loads_made"] + (t.trucks["aboard"] > 0) > 1
    if not can_give.any() or not np.isfinite(t.state.value):
        return
    was_timed, t.rules.is_timed = t.rules.is_timed, True
    run.start_from(run.current_routes(), fill=False)
    has_moved = True
    while has_moved:
        has_moved = False
        for busy in np.argsort(-_finish_times(t), kind="stable").tolist():
            has_moved |= _hand_over_last_trip(run, busy, least_minutes)
    t.rules.is_timed = was_timed


def _last_slots(t: Tables, field: str) -> np.ndarray:
    """A field of each route's last slot before its end."""
    return np.asarray(t.routes[field][np.arange(len(t.trucks)), t.trucks["length"] - 2])


def _finish_times(t: Tables) -> np.ndarray:
    return _last_slots(t, "leave")


def _hand_over_last_trip(run: Search, busy: int, least_minutes: float) -> bool:
    t, calls = run.tables, run.current_route(busy)
    load = max((at for at, call in enumerate(calls) if call.point >= t.rules.orders), default=0)
    if not load or any(run.problem.orders[call.point].truck == busy for call in calls[load + 1 :]):
        return False
    people, finish = sum(call.people for call in calls[load:]), _finish_times(t)[busy]
    cost = t.trucks[busy].cost_per_km * t.routes["km"][busy, : len(calls) + 1].sum()
    limit = t.state.value * (1 + _TIE) + run.problem.spare_share * cost
    for other in _takers(t, busy, load + 1, people, limit, least_minutes):
        own = run.current_route(other)
        run.rewrite({busy: calls[:load], other: own + calls[load:]})
        if t.state.value <= limit and _finish_times(t)[other] <= finish - least_minutes:
            return True
        run.rewrite({busy: calls, other: own})
    return False


def _takers(
    t: Tables, busy: int, load: int, people: int, limit: float, least_minutes: float
) -> Iterator[int]:
    """The trucks that seem able to take the trip from slot `load` on, the soonest first."""
    trucks, slots, own = t.trucks, t.routes[busy], t.trucks[busy]
    before, depot, last = slots[load - 1], slots[load].point, slots[own.length - 2].point
    profiles, points = trucks["profile"], _last_slots(t, "point")
    ends = t.routes["point"][np.arange(len(trucks)), trucks["length"] - 1]
    sooner = before.leave + t.minutes[own.profile, before.point, depot]
    sooner = sooner - _finish_times(t) - t.minutes[profiles, points, depot]
    km = t.km[own.profile]
    saved = km[before.point, depot] + km[last, ends[busy]] - km[before.point, ends[busy]]
    with np.errstate(invalid="ignore"):
        added = t.km[profiles, points, depot] + t.km[profiles, last, ends]
        added = trucks["cost_per_km"] * (added - t.km[profiles, points, ends] - saved)
    added += trucks["fixed_cost"] * (trucks["deliveries"] == 0)
    can_take = (sooner >= least_minutes) & (added <= limit - t.state.value)
    can_take &= (trucks["capacity"] >= people) & (trucks["loads_made"] < trucks["loads"])
    can_take &= trucks["length"] + own.length - load <= len(slots)
    can_take[busy] = False
    takers = np.flatnonzero(can_take)
    yield from takers[np.argsort(-sooner[takers], kind="stable")][:_MOST_TRIED].tolist()
