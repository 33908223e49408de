"""The search: slack induction by string removals (Christiaens and Vanden Berghe, 2020).

A step takes a few strings of deliveries out of neighbouring routes, puts each back where it
costs least, and keeps the result by the rule of simulated annealing.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from schemas.road_map import Ints
from solvers.compiling import called, compiled, inlined
from solvers.delivery.cost import measure
from solvers.delivery.moves import enqueue_unserved, recreate, ruin, sort_queue
from solvers.delivery.problem import LEVELS, Call, DeliveryProblem, Routes, Solution
from solvers.delivery.tables import CallRow, Tables, tables_for
from solvers.draws import below, tolerated_rise, uniform
from solvers.records import NONE, Records

_LOW, _MIDDLE, _HIGH = range(LEVELS)
_SKIP_CHANCE = 0.01  # The chance that an insertion skips a slot: the paper's blink rate.
# Greedy insertion never finds a reload that pays only with its second stop; a careless step can.
_CARELESS_STEPS, _CARELESS_SKIP_CHANCE = 0.03, 0.5
_TINY = 1e-9


@inlined
def _copy_calls(source: Records[CallRow], target: Records[CallRow], length: int) -> None:
    for at in range(length):
        target[at].point, target[at].people = source[at].point, source[at].people


@inlined
def _undo_step(t: Tables) -> None:
    for order in t.queue[: t.state.queued]:
        t.orders[order].is_queued, t.orders[order].waiting = False, t.orders[order].kept_waiting
    for index in t.changed[: t.state.changed]:
        t.trucks[index].is_changed, t.trucks[index].length = False, t.trucks[index].kept_length
        _copy_calls(t.kept_routes[index], t.routes[index], t.trucks[index].length)
        measure(t, index)
    t.state.queued = t.state.changed = 0


@called
def _keep_step(t: Tables) -> None:
    """Accepts this step's changes, and saves the solution if it is the best so far."""
    state, now, best = t.state, t.state.unserved, t.state.best_unserved
    for order in t.queue[: state.queued]:
        row = t.orders[order]
        now[row.level] += row.waiting - row.kept_waiting
        row.is_queued, row.kept_waiting = False, row.waiting
    for index in t.changed[: state.changed]:
        truck = t.trucks[index]
        truck.kept_length, truck.kept_cost = truck.length, truck.cost
        truck.is_changed = truck.is_best = False
        _copy_calls(t.routes[index], t.kept_routes[index], truck.length)
    state.queued = state.changed = 0
    value, reach, deliveries, trips = 0.0, 0.0, 0, _TINY
    for truck in t.trucks:
        value, reach = value + truck.value, max(reach, truck.reach_km)
        deliveries += truck.deliveries
        trips = trips + truck.loads_made + (truck.aboard > 0)
    state.deliveries_a_trip = deliveries / trips
    state.value = value + t.rules.farthest_price * reach
    rank = now[_HIGH], now[_MIDDLE], now[_LOW], state.value + _TINY
    if rank < (best[_HIGH], best[_MIDDLE], best[_LOW], state.best_value):
        best[_HIGH], best[_MIDDLE], best[_LOW], _ = rank
        state.best_value, state.best_reach_km = state.value, reach
        for index in range(len(t.trucks)):
            truck = t.trucks[index]
            _copy_calls(t.routes[index], t.best_routes[index], 0 if truck.is_best else truck.length)
            truck.best_length, truck.is_best = truck.length, True


@inlined
def _is_accepted(t: Tables, temperature: float) -> bool:
    rise, low, middle, high = 0.0, 0, 0, 0
    for index in t.changed[: t.state.changed]:
        rise += t.trucks[index].cost - t.trucks[index].kept_cost
    for order in t.queue[: t.state.queued]:
        row = t.orders[order]
        more = row.waiting - row.kept_waiting
        low, middle = low + more * (row.level == _LOW), middle + more * (row.level == _MIDDLE)
        high += more * (row.level == _HIGH)
    if low or middle or high:
        return rise < math.inf and (high, middle, low) < (0, 0, 0)
    return rise < tolerated_rise(temperature, uniform(t.random))


@compiled
def anneal(t: Tables, centres: Ints, steps: int, temperature: float) -> None:
    """Measures the routes that Python wrote, and then takes steps, each near one of `centres`."""
    state = t.state
    for index in t.changed[: state.changed]:
        measure(t, index)
    state.skip_chance = 0.0
    recreate(t)
    _keep_step(t)
    for _ in range(steps):
        is_careless = uniform(t.random) < _CARELESS_STEPS
        state.skip_chance = _CARELESS_SKIP_CHANCE if is_careless else _SKIP_CHANCE
        centre = centres[below(t.random, len(centres))]
        ruin(t, centre)
        if state.unserved[_LOW] or state.unserved[_MIDDLE] or state.unserved[_HIGH]:
            enqueue_unserved(t, centre)
        sort_queue(t)
        recreate(t)
        if _is_accepted(t, temperature):
            _keep_step(t)
        else:
            _undo_step(t)


class Search:
    """Holds one solution at a time, and the best since the last `start_from`."""

    def __init__(self, problem: DeliveryProblem, seed: int) -> None:
        self.problem, self.tables = problem, tables_for(problem, seed)

    def start_from(self, routes: Routes, fill: bool = True) -> None:
        """Loads these routes. With `fill`, it also inserts waiting orders that fit."""
        t, orders, waiting = self.tables, self.tables.orders, self.tables.orders["people"].copy()
        for index, calls in zip(range(len(t.trucks)), routes, strict=True):
            rows = self._write(index, calls)
            served, amounts = rows[rows[:, 1] > 0].T
            np.subtract.at(waiting, served, amounts)
            orders["is_split"][served] |= amounts < orders["people"][served]
        orders["waiting"] = orders["kept_waiting"] = waiting
        t.state.unserved[:] = np.bincount(orders["level"], waiting, LEVELS)
        t.state.best_unserved[:], t.state.best_value = np.iinfo(np.int64).max, math.inf
        self.mark_all_changed()
        if fill:
            keys = -orders["depot_km"], orders["only_truck"] == NONE, -orders["level"]
            queue = np.lexsort(keys)
            queue = queue[waiting[queue] > 0]
            t.queue[: len(queue)], t.state.queued = queue, len(queue)
        anneal(t, np.zeros(0, np.int64), 0, 0.0)

    def current_route(self, index: int) -> list[Call]:
        slots = np.asarray(self.tables.routes[index])[1 : self.tables.trucks[index].length - 1]
        return [Call(*call) for call in slots[["point", "people"]].tolist()]

    def current_routes(self) -> list[list[Call]]:
        return [self.current_route(index) for index in range(len(self.problem.trucks))]

    def rewrite(self, routes: Mapping[int, Sequence[Call]]) -> None:
        """Replaces some trucks' routes with others that, together, make the same deliveries."""
        t = self.tables
        for index, calls in routes.items():
            self._write(index, calls)
            t.trucks[index].is_changed, t.changed[t.state.changed] = True, index
            t.state.changed += 1
        anneal(t, np.zeros(0, np.int64), 0, 0.0)

    def _write(self, index: int, calls: Sequence[Call]) -> Ints:
        t, truck = self.tables, self.problem.trucks[index]
        rows = np.array([(truck.start, 0), *calls, (truck.end, 0)])
        t.trucks["length"][index] = length = len(rows)
        t.routes["point"][index, :length], t.routes["people"][index, :length] = rows.T
        return rows

    def mark_all_changed(self) -> None:
        """Marks every route as changed, so that `anneal` recomputes its cost."""
        t = self.tables
        t.changed[:] = np.arange(len(t.trucks))
        t.trucks["is_changed"], t.state.changed = True, len(t.trucks)

    def best(self) -> Solution:
        t = self.tables
        rows = zip(np.asarray(t.best_routes), t.trucks["best_length"].tolist(), strict=True)
        routes = [[Call(*call) for call in row[1 : length - 1].tolist()] for row, length in rows]
        served = {call.point for calls in routes for call in calls if call.point < len(t.orders)}
        value = t.state.best_value - t.rules.visit_price * len(served)
        return Solution(routes, tuple(t.state.best_unserved[::-1].tolist()), float(value))
