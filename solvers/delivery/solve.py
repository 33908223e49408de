"""A quick repair of published routes, and a full search."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from solvers.delivery.moves import NONE
from solvers.delivery.problem import Call, DeliveryProblem, Routes, Solution
from solvers.delivery.savings import savings_routes
from solvers.delivery.tables import Tables
from solvers.stop import Phases, Steps, Stop

_STEPS_AT_ONCE = 250
_REPAIR_STEPS, _FIRST_STEPS_A_STOP, _MOST_FIRST_STEPS = 2_000, 40, 20_000
# Temperatures, as shares of the cost of the mean leg.
_HOTTEST, _COLDEST, _REPAIR_HEAT = 2.0, 0.03, 0.06
_STEPS_A_STOP_FOR_HOTTEST = 3_000
_ALWAYS_WORTH = 0.015  # A gain of this share of the cost justifies changing every route.
_REACH_STRIDE = 0.98


def repair(
    problem: DeliveryProblem, published: Routes, candidate: Routes | None, stability: float
) -> Solution:
    """Changing a route must gain `stability` times the cost of the mean route."""
    if trivial := _trivial(problem):
        return trivial
    tables = Tables(problem, seed=0)
    start = _feasible(tables, published)
    tables.start_from(start, fill=False)
    trucks, orders = tables.moving.trucks, tables.moving.orders
    intact = np.array([list(a) == b for a, b in zip(published, start, strict=True)])
    marks, disturbed = np.where(intact, trucks["mark"], NONE), np.flatnonzero(orders["waiting"])
    if not (used := sum(map(bool, start))):
        _start_afresh(tables)
        steps = min(_FIRST_STEPS_A_STOP * len(orders) + _REPAIR_STEPS, _MOST_FIRST_STEPS)
        _anneal(tables, Phases(Steps(steps), _STEPS_AT_ONCE), 1, _heat(tables, steps))
    else:
        trucks["published"] = marks
        tables.rules["change_price"] = stability * _running_cost(tables) / used
        tables.start_from(start)
        near = np.unique(tables.fixed.neighbours[disturbed, :10])
        seeds = np.append(np.resize(near, len(orders) * bool(len(near))), range(len(orders)))
        _anneal(tables, Phases(Steps(_REPAIR_STEPS), _STEPS_AT_ONCE), 1, _REPAIR_HEAT, seeds)
    price, tables.rules["change_price"] = float(tables.rules["change_price"]), 0
    repaired = _tidied(tables, tables.best().routes, spread=not used)
    if candidate is None:
        return repaired
    tables.start_from(_feasible(tables, _relabelled(problem, candidate, repaired.routes)))
    other = _tidied(tables, tables.best().routes, spread=False)
    more = sum(a != b for a, b in zip(other.routes, start, strict=True))
    more -= sum(a != b for a, b in zip(repaired.routes, start, strict=True))
    toll = min(price * more, _ALWAYS_WORTH * _running_cost(tables))
    better = (other.unserved, other.value + toll) < (repaired.unserved, repaired.value * (1 - 1e-9))
    return other if better else repaired


def search(problem: DeliveryProblem, start: Routes | None, seed: int, stop: Stop) -> Solution:
    """Free of any price on change."""
    if trivial := _trivial(problem):
        return trivial
    tables, phases = Tables(problem, seed), Phases(stop, _STEPS_AT_ONCE)
    if start and any(start):
        tables.start_from(_feasible(tables, start))
    else:
        _start_afresh(tables)
    # A short first phase shows how many steps there will be, and so how hot the search may get.
    begun = stop.progress(0)
    steps = _anneal(tables, phases, begun + (1 - begun) / 50, _REPAIR_HEAT)
    _anneal(tables, phases, 1, _heat(tables, 50 * steps))
    return _tidied(tables, tables.best().routes, spread=True)


def _trivial(problem: DeliveryProblem) -> Solution | None:
    if problem.trucks and problem.orders:
        return None
    unserved = Counter[int]()
    for order in problem.orders:
        unserved[order.level] += order.people
    return Solution([[] for _ in problem.trucks], (unserved[2], unserved[1], unserved[0]), 0.0)


def _start_afresh(tables: Tables) -> None:
    """Savings are far ahead where capacity binds, and insertion where anything else does."""
    starts, problem = [], tables.problem
    idle: list[list[Call]] = [[] for _ in problem.trucks]
    for routes in idle, savings_routes(problem, tables.fixed.neighbours):
        tables.start_from(_feasible(tables, routes))
        starts.append(tables.best())
    tables.start_from(min(starts, key=lambda each: (each.unserved, each.value)).routes)


def _running_cost(tables: Tables) -> float:
    """Of the solution in the tables, with none of the prices that only steer the search."""
    trucks, slots = tables.moving.trucks, tables.moving.slots
    km = [row["km"][: size - 1].sum() for row, size in zip(slots, trucks["size"], strict=True)]
    cost = trucks["cost_per_km"] @ km + trucks["fixed_cost"] @ (trucks["deliveries"] > 0)
    return float(cost + tables.rules["farthest_price"] * trucks["reach"].max())


def _heat(tables: Tables, steps: int) -> float:
    """A short search cannot recover from a hot start."""
    share = steps / len(tables.problem.orders) / _STEPS_A_STOP_FOR_HOTTEST
    return max(_HOTTEST * math.sqrt(min(share, 1)), _REPAIR_HEAT)


def _anneal(
    tables: Tables, phases: Phases, end: float, heat: float, seeds: NDArray[np.int64] | None = None
) -> int:
    trucks, slots, rules, steps = tables.moving.trucks, tables.moving.slots, tables.rules, 0
    seeds = np.arange(len(tables.problem.orders)) if seeds is None else seeds.astype(np.int64)
    km = [row["km"][: size - 1].sum() for row, size in zip(slots, trucks["size"], strict=True)]
    legs = trucks["deliveries"].sum() + trucks["loaded"].sum()
    leg_cost = float(trucks["cost_per_km"] @ km) / max(legs, 1) or tables.unit
    for share in phases.until(end):
        if tables.problem.farthest:
            target = rules["best_reach"] * (_REACH_STRIDE if share < 0.8 else 1)
            if target != rules["reach_target"]:
                tables.aim_for_reach(target)
        tables.run(seeds, _STEPS_AT_ONCE, leg_cost * heat * (_COLDEST / heat) ** share)
        steps += _STEPS_AT_ONCE
    return steps


def _feasible(tables: Tables, routes: Routes) -> list[list[Call]]:
    """Earlier routes, less whatever no longer fits the problem."""
    problem = tables.problem
    count, depots = len(problem.orders), {depot.point for depot in problem.depots}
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
        if first and first[0].point >= count:
            room, loads = truck.capacity, loads - 1
        room -= sum(call.people for call in first)
        load: Call | None = None  # Kept only once a delivery follows it.
        for call in calls[: tables.moving.slots.shape[1] - 4]:
            if call.point >= count:
                load = Call(call.point) if call.point in depots and loads > 0 else load
                continue
            people = min(call.people, waiting[call.point], truck.capacity if load else room)
            way = [kept[-1].point if kept else truck.start, *([load.point] if load else [])]
            way += [call.point, truck.end]
            allowed = problem.orders[call.point].truck in (None, index)
            if people > 0 and allowed and np.isfinite(km[way[:-1], way[1:]]).all():
                if load:
                    kept.append(load)
                    load, room, loads = None, truck.capacity, loads - 1
                kept.append(Call(call.point, people))
                room, waiting[call.point] = room - people, waiting[call.point] - people
        fitted.append(kept)
    return _in_time(tables, fitted)


def _in_time(tables: Tables, routes: list[list[Call]]) -> list[list[Call]]:
    """Drops calls from the end of each route that breaks a limit, until it keeps them all."""
    trucks, count = tables.moving.trucks, len(tables.problem.orders)
    while True:
        tables.start_from(routes, fill=False)
        broken = [
            index
            for index in np.flatnonzero(np.isinf(trucks["cost"]))
            if len(routes[index]) > trucks["pinned"][index]
        ]
        if not broken:
            return routes
        for index in broken:
            calls = routes[index]
            calls.pop()
            while len(calls) > trucks["pinned"][index] and calls[-1].point >= count:
                calls.pop()


def _relabelled(problem: DeliveryProblem, routes: Routes, like: Routes) -> list[Sequence[Call]]:
    """Among trucks that are alike, each gets the route most like the one that it has."""
    alike, relabelled = defaultdict(list), list(routes)
    reserved = {order.truck for order in problem.orders}
    for index, truck in enumerate(problem.trucks):
        alike[index if index in reserved else truck].append(index)
    for group in alike.values():
        shared = [[len(set(like[a]) & set(routes[b])) for b in group] for a in group]
        for own, other in zip(*linear_sum_assignment(shared, maximize=True), strict=True):
            relabelled[group[own]] = routes[group[other]]
    return relabelled


def _tidied(tables: Tables, routes: list[list[Call]], spread: bool) -> Solution:
    """`spread` hands later trips to idle trucks where that costs nothing, so they arrive sooner."""
    trucks, count = tables.problem.trucks, len(tables.problem.orders)
    tables.start_from(routes, fill=False)
    best = tables.best()
    reserved = {order.truck for order in tables.problem.orders}
    for idle in range(len(trucks)) if spread else ():
        for busy in () if best.routes[idle] else range(len(trucks)):
            calls = best.routes[busy]
            loads = [at for at, call in enumerate(calls) if call.point >= count]
            if len(loads) < 2 or trucks[busy].end != trucks[idle].end or busy in reserved:
                continue
            trial = list(best.routes)
            trial[busy], trial[idle] = calls[: loads[-1]], calls[loads[-1] :]
            tables.start_from(trial, fill=False)
            if tables.rules["value"] < math.inf and (moved := tables.best()).value <= best.value:
                best = moved
                break
    tables.start_from(best.routes, fill=False)
    return best
