"""A quick repair of published routes, and a full search."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from schemas.road_map import Ints
from solvers.delivery.problem import LEVELS, Call, DeliveryProblem, Routes, Solution
from solvers.delivery.savings import savings_routes
from solvers.delivery.search import Search, anneal
from solvers.delivery.sharing import share_trips
from solvers.delivery.tables import Tables
from solvers.records import NONE
from solvers.stop import Phases, Steps, Stop

_STEPS_AT_ONCE = 250
_REPAIR_STEPS, _FIRST_STEPS_A_STOP, _MOST_FIRST_STEPS = 2_000, 40, 20_000
# Temperatures, as shares of the cost of the mean leg.
_HOTTEST, _COLDEST, _REPAIR_HEAT = 2.0, 0.03, 0.06
_STEPS_A_STOP_FOR_HOTTEST = 3_000
_ALWAYS_WORTH = 0.015  # A gain of this share of the cost justifies changing every route.
_TIE = 1e-9  # A gain below this share of the value is a rounding error.
# The target for the farthest stop is this share of the best, until this share of a search is done.
_REACH_STRIDE, _REACH_ENDS = 0.98, 0.8
_REPAIR_NEIGHBOURS = 10  # Half of a repair's steps are at this many stops near each unserved one.
_TRIAL_PARTS = 50  # A search's first phase is one of this many parts.
_WORTH_SHARING_MINUTES = (
    15  # A repair hands a trip to another truck only to finish this much sooner.
)
_RESERVED_SLOTS = 4  # Slots kept for a route's start, its end, a pinned call and a load.


def repair(
    problem: DeliveryProblem, published: Routes, candidate: Routes | None, stability: float
) -> Solution:
    """Adapts the published routes. Changing one must save `stability` times a mean route's cost."""
    if empty := _solution_without_routes(problem):
        return empty
    run = Search(problem, seed=0)
    start = _feasible(run, published)
    run.start_from(start, fill=False)
    trucks, orders, rules = run.tables.trucks, run.tables.orders, run.tables.rules
    intact = np.array([list(a) == b for a, b in zip(published, start, strict=True)])
    disturbed = np.flatnonzero(orders["waiting"])
    if not (used := sum(map(bool, start))):
        _start_afresh(run)
        steps = min(_FIRST_STEPS_A_STOP * len(orders) + _REPAIR_STEPS, _MOST_FIRST_STEPS)
        _anneal(run, Phases(Steps(steps), _STEPS_AT_ONCE), 1, _heat(run, steps))
    else:
        trucks["published_hash"] = np.where(intact, trucks["route_hash"], NONE)
        rules.change_price = stability * _running_cost(run.tables) / used
        run.start_from(start)
        near = np.unique(run.tables.neighbours[disturbed, :_REPAIR_NEIGHBOURS])
        centres = np.append(np.resize(near, len(orders) * bool(len(near))), range(len(orders)))
        _anneal(run, Phases(Steps(_REPAIR_STEPS), _STEPS_AT_ONCE), 1, _REPAIR_HEAT, centres)
    price, rules.change_price = float(rules.change_price), 0
    repaired = _shared(run, run.best().routes, _WORTH_SHARING_MINUTES * bool(used))
    if candidate is None:
        return repaired
    run.start_from(_feasible(run, _relabelled(problem, candidate, repaired.routes)))
    other = _shared(run, run.best().routes, _WORTH_SHARING_MINUTES)
    more = sum(a != b for a, b in zip(other.routes, start, strict=True))
    more -= sum(a != b for a, b in zip(repaired.routes, start, strict=True))
    value = other.value + min(price * more, _ALWAYS_WORTH * _running_cost(run.tables))
    better = (other.unserved, value) < (repaired.unserved, repaired.value * (1 - _TIE))
    return other if better else repaired


def search(problem: DeliveryProblem, start: Routes | None, seed: int, stop: Stop) -> Solution:
    """Searches from `start`, or from nothing, with no price on changing a route."""
    if empty := _solution_without_routes(problem):
        return empty
    run, phases = Search(problem, seed), Phases(stop, _STEPS_AT_ONCE)
    if start and any(start):
        run.start_from(_feasible(run, start))
    else:
        _start_afresh(run)
    # A short first phase shows how many steps there will be, and so how hot the search may get.
    begun = stop.progress(0)
    steps = _anneal(run, phases, begun + (1 - begun) / _TRIAL_PARTS, _REPAIR_HEAT)
    _anneal(run, phases, 1, _heat(run, _TRIAL_PARTS * steps))
    return _shared(run, run.best().routes, 0)


def _solution_without_routes(problem: DeliveryProblem) -> Solution | None:
    if problem.trucks and problem.orders:
        return None
    people = [sum(o.people for o in problem.orders if o.level == level) for level in range(LEVELS)]
    return Solution([[] for _ in problem.trucks], tuple(reversed(people)), 0.0)


def _start_afresh(run: Search) -> None:
    """Starts from the better of savings (best when capacity is tight) and plain insertion."""
    starts, problem = [], run.problem
    idle: list[list[Call]] = [[] for _ in problem.trucks]
    for routes in idle, savings_routes(problem, run.tables.neighbours):
        run.start_from(_feasible(run, routes))
        starts.append(run.best())
    run.start_from(min(starts, key=lambda each: (each.unserved, each.value)).routes)


def _route_cost(t: Tables) -> float:
    """The cost of the driving and of the waiting."""
    rows = zip(t.routes["km"], t.trucks["length"], strict=True)
    driving = t.trucks["cost_per_km"] @ [km[: length - 1].sum() for km, length in rows]
    return float(driving + t.trucks["waiting_cost"].sum())


def _running_cost(t: Tables) -> float:
    """The real cost of the current solution, without the prices that only steer the search."""
    cost = _route_cost(t) + t.trucks["fixed_cost"] @ (t.trucks["deliveries"] > 0)
    return float(cost + t.rules.farthest_price * t.trucks["reach_km"].max())


def _heat(run: Search, steps: int) -> float:
    """The starting temperature. It is lower for a short search, which has less time to cool."""
    share = steps / len(run.problem.orders) / _STEPS_A_STOP_FOR_HOTTEST
    return max(_HOTTEST * math.sqrt(min(share, 1)), _REPAIR_HEAT)


def _anneal(
    run: Search, phases: Phases, end: float, heat: float, centres: Ints | None = None
) -> int:
    t, steps = run.tables, 0
    centres = np.arange(len(run.problem.orders)) if centres is None else centres.astype(np.int64)
    legs = t.trucks["deliveries"].sum() + t.trucks["loads_made"].sum()
    leg_cost = _route_cost(t) / max(legs, 1) or t.rules.mean_trip_cost
    for share in phases.until(end):
        if run.problem.farthest:
            target = t.state.best_reach_km * (_REACH_STRIDE if share < _REACH_ENDS else 1)
            if target != t.rules.reach_target_km:
                t.rules.reach_target_km = target
                run.mark_all_changed()
        anneal(t, centres, _STEPS_AT_ONCE, float(leg_cost * heat * (_COLDEST / heat) ** share))
        steps += _STEPS_AT_ONCE
    return steps


def _feasible(run: Search, routes: Routes) -> list[list[Call]]:
    """Earlier routes, without the calls that no longer fit the problem."""
    problem = run.problem
    count, stock = len(problem.orders), {depot.point: depot.stock for depot in problem.depots}
    waiting = [order.people for order in problem.orders]
    for truck in problem.trucks:
        if truck.bound_for and truck.bound_for.point < count:
            waiting[truck.bound_for.point] -= truck.bound_for.people
    fitted = []
    for index, (truck, calls) in enumerate(zip(problem.trucks, routes, strict=True)):
        km, first = problem.km[truck.profile], [truck.bound_for] if truck.bound_for else []
        if first and calls and calls[0].point == first[0].point:
            calls = calls[1:]
        kept, room, loads = list(first), truck.aboard, truck.loads
        depot: int | None = None  # Where the current trip has loaded.
        if first and first[0].point >= count:
            room, loads, depot = truck.capacity, loads - 1, first[0].point
        room -= sum(call.people for call in first)
        load: Call | None = None  # Kept only once a delivery follows it.
        for call in calls[: len(run.tables.routes[index]) - _RESERVED_SLOTS]:
            if call.point >= count:
                load = Call(call.point) if call.point in stock and loads > 0 else load
                continue
            people = min(call.people, waiting[call.point], truck.capacity if load else room)
            if (source := load.point if load else depot) is not None:
                people = int(min(people, stock.get(source, 0)))
            way = [kept[-1].point if kept else truck.start, *([load.point] if load else [])]
            way += [call.point, truck.end]
            allowed = problem.orders[call.point].truck in (None, index)
            if people > 0 and allowed and np.isfinite(km[way[:-1], way[1:]]).all():
                if load:
                    kept.append(load)
                    load, room, loads = None, truck.capacity, loads - 1
                if (depot := source) is not None:
                    stock[depot] -= people
                kept.append(Call(call.point, people))
                room, waiting[call.point] = room - people, waiting[call.point] - people
        fitted.append(kept)
    return _in_time(run, fitted)


def _in_time(run: Search, routes: list[list[Call]]) -> list[list[Call]]:
    """Drops calls from the end of each route that breaks a limit, until it breaks none."""
    trucks, count = run.tables.trucks, len(run.problem.orders)
    while True:
        run.start_from(routes, fill=False)
        can_shorten = trucks["pinned"] < [len(calls) for calls in routes]
        is_broken = np.isinf(trucks["cost"]) & can_shorten
        if not is_broken.any():
            return routes
        for index in np.flatnonzero(is_broken):
            calls = routes[index]
            calls.pop()
            while len(calls) > trucks["pinned"][index] and calls[-1].point >= count:
                calls.pop()


def _relabelled(problem: DeliveryProblem, routes: Routes, like: Routes) -> list[Sequence[Call]]:
    """Swaps routes among identical trucks, so that each gets the one closest to its `like`."""
    alike, relabelled = defaultdict(list), list(routes)
    reserved = {order.truck for order in problem.orders}
    for index, truck in enumerate(problem.trucks):
        alike[index if index in reserved else truck].append(index)
    for group in alike.values():
        shared = [[len(set(like[a]) & set(routes[b])) for b in group] for a in group]
        for own, other in zip(*linear_sum_assignment(shared, maximize=True), strict=True):
            relabelled[group[own]] = routes[group[other]]
    return relabelled


def _shared(run: Search, routes: list[list[Call]], least_minutes: float) -> Solution:
    """Scores the routes, after sharing their trips among the trucks so as to finish sooner."""
    run.start_from(routes, fill=False)
    share_trips(run, least_minutes)
    run.start_from(run.current_routes(), fill=False)
    return run.best()
