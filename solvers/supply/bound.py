"""A lower bound on the objective: the linear relaxation, with the rounding cuts of `cuts.py`.

A column is a truck on one move with one load. Columns and cuts are made as they are needed, and
dropped when they lie idle. The program is never solved exactly, and need not be: any prices for
goods and cuts prove a bound, by Lagrangian relaxation, and the program only finds good ones.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import block_array

from schemas.road_map import Floats, Ints
from solvers.stop import Stop
from solvers.supply.ceiling import ceiling
from solvers.supply.cuts import Cuts
from solvers.supply.first_order import Linear, approach
from solvers.supply.goods import Goods
from solvers.supply.pricing import best_loads
from solvers.supply.problem import SupplyProblem
from solvers.supply.program import NO_ROW, Entries, Program, carried_over, sparse

_UNIT = 1000
_STEPS_A_ROUND = 500
_NEW_COLUMNS = 1200
_IDLE_ROUNDS = 5
_NEGLIGIBLE = 1e-6
_WORTH_CUTTING = 0.01


def _in_truckloads(problem: SupplyProblem) -> SupplyProblem:
    """Rescales goods to loads of the largest truck, and people to thousands, to be near 1."""
    space = problem.space / max(truck.size for truck in problem.trucks)
    return replace(
        problem,
        supply=problem.supply * space[:, None],
        for_sale=np.minimum(problem.for_sale, problem.demand[:, -1] @ problem.kit) * space,
        price=problem.price / space,
        space=np.ones_like(space),
        kit=problem.kit * space * _UNIT,
        arriving=problem.arriving / _UNIT,
        cost_weight=problem.cost_weight / _UNIT,
        floor=0,
    )


class _Columns:
    """The generated columns. One that no truck has used for several rounds is dropped."""

    def __init__(self, commodities: int) -> None:
        self.trips, self._idle = np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64)
        self.loads, self.trucks = np.zeros((0, commodities)), np.zeros(0)

    def add(self, trips: Ints, loads: Floats) -> None:
        self.trips, self.loads = np.append(self.trips, trips), np.vstack([self.loads, loads])
        self.trucks = np.append(self.trucks, np.zeros(len(trips)))
        self._idle = np.append(self._idle, np.zeros_like(trips))

    def update(self, trucks: Floats) -> None:
        idle = np.where(trucks > _NEGLIGIBLE, 0, self._idle + 1)
        kept = idle < _IDLE_ROUNDS
        self.trips, self.loads = self.trips[kept], self.loads[kept]
        self.trucks, self._idle = trucks[kept], idle[kept]


class _Relaxation:
    def __init__(self, problem: SupplyProblem) -> None:
        self._problem, program, periods = problem, Program(), problem.periods
        self._goods = Goods(program, problem)
        self._starts = np.zeros((len(problem.weight), periods))
        for truck in problem.trucks:
            if truck.ready < periods:
                self._starts[truck.node, truck.ready] += 1
        trucks = program.rows(self._starts, self._starts)
        program.columns(0, carried_over(trucks))
        self._trucks = np.column_stack([trucks, np.full(len(trucks), NO_ROW)])
        self._fixed = Linear(*program.arrays(), program.highs.getNumRow())

        arrival = np.arange(periods)[:, None, None] + problem.travel
        is_move = (problem.travel > 0) & (arrival < periods)
        self._trips = np.vstack([*np.nonzero(is_move), arrival[is_move]])
        """Rows of the period, the origin, the destination and the arrival."""
        self._free = (arrival + problem.handling).clip(max=periods)[is_move]
        self._driving = problem.cost_weight * problem.trip_cost[is_move]
        self._columns = _Columns(len(problem.space))
        self._values = np.zeros_like(self._fixed.cost)
        self._duals = np.zeros_like(self._fixed.right)

        self._cuts = cuts = Cuts(problem)
        waiting = [(self._goods.waiting[cuts.node, cuts.period], cuts.per_person)]
        self._waiting = sparse(waiting, len(self._values)).T
        self._cut_duals = np.zeros(len(cuts.node))
        self._cut_idle = np.full(len(cuts.node), _IDLE_ROUNDS)

    def improve(self) -> None:
        fixed, columns, balance = self._fixed, self._columns, self._goods.balance
        period, origin, to, arrival = self._trips[:, columns.trips]
        entries: Entries = [
            (self._trucks[origin, period], 1),
            (self._trucks[to, self._free[columns.trips]], -1),
            *zip(balance[origin, :, period].T, columns.loads.T, strict=True),
            *zip(balance[to, :, arrival].T, -columns.loads.T, strict=True),
        ]
        cuts = np.flatnonzero(self._cut_idle < _IDLE_ROUNDS)
        blocks = [
            [fixed.matrix, sparse(entries, len(fixed.right))],
            [self._waiting[cuts], self._cuts.counts(cuts, to, arrival, columns.loads)],
        ]
        program = Linear(
            np.append(fixed.cost, self._driving[columns.trips]),
            np.append(fixed.upper, np.full(len(to), np.inf)),
            block_array(blocks, format="csc"),
            np.append(fixed.right, self._cuts.trucks[cuts]),
            fixed.equalities,
        )
        # Values are near 1, and duals near what a truck is worth.
        a_truck = abs(self._duals[self._trucks[:, :-1]][self._starts > 0]).max(initial=0)
        values = np.append(self._values, columns.trucks)
        duals = np.append(self._duals, self._cut_duals[cuts])
        values, duals = approach(program, values, duals, 1 + a_truck, _STEPS_A_ROUND)
        self._values, trucks = np.split(values, [len(fixed.cost)])
        self._duals, self._cut_duals[cuts] = np.split(duals, [len(fixed.right)])
        columns.update(trucks)

    def separate(self) -> None:
        """Adds the most violated cut at each node and period, and drops the unused cuts."""
        cuts, columns = self._cuts, self._columns
        used = np.flatnonzero(columns.trucks > _NEGLIGIBLE)
        _, _, to, arrival = self._trips[:, columns.trips[used]]
        counts = cuts.counts(np.arange(len(cuts.node)), to, arrival, columns.loads[used])
        short = cuts.trucks - counts @ columns.trucks[used] - self._waiting @ self._values
        broken = np.flatnonzero((short > _WORTH_CUTTING) & (self._cut_idle >= _IDLE_ROUNDS))
        broken = broken[np.argsort(-(short * cuts.share)[broken], kind="stable")]
        self._cut_idle = np.where(self._cut_duals > 0, 0, self._cut_idle + 1)
        self._cut_idle[self._firsts(broken, cuts.node, cuts.period)] = 0

    def _firsts(self, order: Ints, node: Ints, period: Ints) -> Ints:
        """The first item of `order` for each pair of node and period."""
        places = (node * self._problem.periods + period)[order]
        return np.asarray(order[np.unique(places, return_index=True)[1]])

    def _of_goods(self, prices: Floats) -> float:
        """The least that waiting and goods can cost, if goods are traded at these prices."""
        problem, cuts, duals = self._problem, self._cuts, self._cut_duals
        waiting = np.tile(problem.period_hours * problem.weight[:, None], problem.periods)
        np.subtract.at(waiting, (cuts.node, cuts.period), duals * cuts.per_person)
        kits, person = (problem.kit[:, :, None] * prices).sum(axis=1), np.zeros(len(waiting))
        total = cuts.trucks @ duals - (problem.supply * prices).sum()
        for period in reversed(range(problem.periods)):
            person = np.minimum(kits[:, period], waiting[:, period] + person)
            total += person @ problem.arriving[:, period]
        profit = (prices[:, :, 0] - problem.cost_weight * problem.price).clip(0)
        return float(total - (profit * problem.for_sale).sum())

    def price(self) -> float:
        """Adds the columns that would help. Returns the bound that the present duals prove."""
        problem, (period, origin, to, arrival) = self._problem, self._trips
        duals = np.append(self._duals, 0)
        # Goods can be stored, so their price now is at least their price later.
        prices = np.maximum.accumulate(-duals[self._goods.balance][:, :, ::-1].clip(max=0), 2)
        prices, trucks = prices[:, :, ::-1], duals[self._trucks]
        rise = prices[to, :, arrival] - prices[origin, :, period]
        cheapest, each = np.full(len(to), np.inf), np.eye(len(problem.space), dtype=bool)
        cargoes = each if problem.single_loads else [each.any(axis=0)]
        for allowed in cargoes:
            offer = np.where(allowed, rise, -np.inf)
            loads, worth = best_loads(self._cuts, self._cut_duals, to, arrival, offer)
            cheapest = np.minimum(cheapest, self._driving - worth)
            reduced = self._driving - worth + trucks[to, self._free] - trucks[origin, period]
            order = np.argsort(reduced, kind="stable")[: (reduced < -_NEGLIGIBLE).sum()]
            new = np.union1d(self._firsts(order, origin, period), self._firsts(order, to, period))
            new = new[np.argsort(reduced[new], kind="stable")[: _NEW_COLUMNS // len(cargoes)]]
            self._columns.add(new, loads[new])

        onward = np.zeros_like(trucks)  # No truck can do better than its cheapest path.
        for now in reversed(range(problem.periods)):
            onward[:, now], leaving = onward[:, now + 1], period == now
            after = onward[to[leaving], self._free[leaving]]
            np.minimum.at(onward[:, now], origin[leaving], cheapest[leaving] + after)
        return self._of_goods(prices) + float((self._starts * onward[:, :-1]).sum())


def lower_bound(problem: SupplyProblem, stop: Stop) -> float:
    """A lower bound on any plan's objective. Each step is a round of pricing that may raise it."""
    bound, rounds = ceiling(replace(problem, floor=0)).penalty, 0
    if not problem.trucks or not problem.travel[:-1].any():
        return bound
    relaxation = _Relaxation(_in_truckloads(problem))
    while stop.progress(rounds) < 1:
        relaxation.improve()
        relaxation.separate()
        bound, rounds = max(bound, _UNIT * relaxation.price()), rounds + 1
    return bound
