"""A lower bound on the objective: the linear relaxation, with rounding cuts.

A column is a truck on one move, empty or full of one commodity. Any load is a blend of those, so no
move needs a row, and only the columns that the duals ask for are made.

The relaxation alone is weak, because a sliver of a truck can serve a small shelter. The cuts say
that it cannot. If the people who have come to a node by some period fill `q` trucks and leave `r`
over, and `N` trucks have called by then:

    waiting >= r * (q + 1 - N)

With single loads, that holds for each commodity.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from schemas.road_map import Ints
from solvers.stop import Stop
from solvers.supply.ceiling import ceiling
from solvers.supply.goods import Goods
from solvers.supply.problem import SupplyProblem
from solvers.supply.program import INFINITY, NO_ROW, Program, following

_CLOSE_ENOUGH = 0.002
_WORTH_ADDING = 1e-6
_UNIT = 1000


class _Relaxation:
    """Every truck counts as the largest."""

    def __init__(self, problem: SupplyProblem) -> None:
        self._problem, self._size = problem, max(truck.size for truck in problem.trucks)
        self.program = program = Program()
        self._goods = Goods(program, problem)
        self._starts = np.zeros((len(problem.weight), problem.periods))
        for truck in problem.trucks:
            if truck.ready < problem.periods:
                self._starts[truck.node, truck.ready] += 1
        trucks = program.rows(self._starts, self._starts)
        program.columns(0, [(trucks, 1), (following(trucks), -1)])
        self._trucks = np.column_stack([trucks, np.full(len(trucks), NO_ROW)])
        arrival = np.arange(problem.periods)[:, None, None] + problem.travel
        self._moves = np.argwhere((problem.travel > 0) & (arrival < problem.periods))
        self._arrival = arrival[tuple(self._moves.T)]
        self._free = (self._arrival + problem.handling[self._moves[:, 2]]).clip(max=problem.periods)
        self._driving = problem.cost_weight * problem.trip_cost[tuple(self._moves.T)]

        self._pallets = self._size / problem.space
        self._calls = self._add_cuts()

    def _add_cuts(self) -> Ints:
        """[node, cargo, period] The rows that count the trucks that call."""
        problem, program = self._problem, self.program
        each = (problem.kit / self._pallets)[:, :, None]
        held = (problem.supply.sum(axis=2) + problem.for_sale).clip(max=1e9) / self._pallets
        held = held[:, :, None] * (each > 0)
        if not problem.single_loads:
            each, held = each.sum(axis=1, keepdims=True), held.sum(axis=1, keepdims=True)
        loads = problem.demand[:, None] * each - held
        cut = (loads > 0) & (loads % 1 > 0.02) & (loads % 1 < 0.95)
        over, number = loads % 1 / np.where(each > 0, each, 1), int(cut.sum())
        needed = np.logical_or.accumulate(cut[:, :, ::-1], axis=2)[:, :, ::-1]
        rows = program.rows(0, 0, needed)
        counts = program.columns(0, [(rows, 1), (following(rows), -1)], where=needed)
        waiting = np.broadcast_to(self._goods.waiting[:, None], cut.shape)
        program.highs.addRows(
            *(number, (over * np.ceil(loads))[cut], np.full(number, INFINITY)),
            *(2 * number, 2 * np.arange(number)),
            np.column_stack([waiting[cut], counts[cut]]).ravel(),
            np.column_stack([np.ones(number), over[cut]]).ravel(),
        )
        return rows

    def _add(self, moves: Ints, commodity: int, is_full: bool) -> None:
        (period, origin, to), balance = self._moves[moves].T, self._goods.balance[:, commodity]
        arrival, pallets = self._arrival[moves], self._pallets[commodity] * is_full
        self.program.columns(
            self._driving[moves],
            [
                (self._trucks[origin, period], 1),
                (self._trucks[to, self._free[moves]], -1),
                (self._calls[to, commodity * self._problem.single_loads, arrival], -1),
                (balance[origin, period], pallets),
                (balance[to, arrival], -pallets),
            ],
        )

    def add_direct_trips(self) -> None:
        """Full from where goods are to where they are needed, and empty back."""
        problem, (_, origin, to) = self._problem, self._moves.T
        has = (problem.supply.sum(axis=2) + problem.for_sale) > 0
        needs = (problem.kit > 0) & (problem.demand[:, -1:] > 0) | has.any(axis=1, keepdims=True)
        for commodity in range(len(problem.space)):
            direct = np.flatnonzero(has[origin, commodity] & needs[to, commodity])
            self._add(direct, commodity, is_full=True)
            if problem.single_loads:
                self._add(direct, commodity, is_full=False)
        self._add(np.flatnonzero(has.any(axis=1)[to]), 0, is_full=False)

    def price(self) -> float:
        """Adds the columns that would help. Returns the most by which all of them could."""
        problem, duals, (period, origin, to) = self._problem, self.program.duals(), self._moves.T
        trucks, goods = duals[self._trucks], duals[self._goods.balance]
        rise = (goods[origin, :, period] - goods[to, :, self._arrival]) * self._pallets
        potential = trucks[to, self._free] - trucks[origin, period]
        cheapest = np.full(len(to), np.inf)
        for commodity, is_full in product(range(len(problem.space)), (False, True)):
            if commodity and not (is_full or problem.single_loads):
                continue
            calls = duals[self._calls[to, commodity * problem.single_loads, self._arrival]]
            cost = self._driving + calls - rise[:, commodity] * is_full
            cheapest, reduced = np.minimum(cheapest, cost), cost + potential
            order = np.argsort(reduced, kind="stable")[: (reduced < -_WORTH_ADDING).sum()]
            firsts = [
                np.unique((period * len(trucks) + end)[order], return_index=True)[1]
                for end in (origin, to)
            ]
            self._add(order[np.union1d(*firsts)], commodity, is_full)

        # No truck can do better than its cheapest path at these prices.
        onward = np.zeros_like(trucks)
        for now in reversed(range(problem.periods)):
            onward[:, now], leaving = onward[:, now + 1], period == now
            after = onward[to[leaving], self._free[leaving]]
            np.minimum.at(onward[:, now], origin[leaving], cheapest[leaving] + after)
        return float(max((self._starts * (trucks - onward)[:, :-1]).sum(), 0))


def _in_truckloads(problem: SupplyProblem) -> SupplyProblem:
    """With people and the objective in thousands. On raw figures the interior point stalls."""
    space = problem.space
    return replace(
        problem,
        supply=problem.supply * space[:, None],
        for_sale=problem.for_sale * space,
        price=problem.price / space,
        space=np.ones_like(space),
        kit=problem.kit * space * _UNIT,
        arriving=problem.arriving / _UNIT,
        cost_weight=problem.cost_weight / _UNIT,
        floor=0,
    )


def lower_bound(problem: SupplyProblem, stop: Stop) -> float:
    """No plan has a smaller objective. A step is one round of pricing, and more tighten it."""
    bound, rounds = ceiling(replace(problem, floor=0)).penalty, 0
    if not problem.trucks or not problem.travel[:-1].any():
        return bound
    relaxation = _Relaxation(_in_truckloads(problem))
    relaxation.add_direct_trips()
    highs = relaxation.program.highs
    # Central duals need a few rounds, where a vertex's need dozens.
    highs.setOptionValue("solver", "ipx")
    highs.setOptionValue("run_crossover", "off")
    highs.setOptionValue("presolve", "off")
    while stop.progress(rounds) < 1:
        is_solved, rounds = relaxation.program.solve(), rounds + 1
        value = _UNIT * relaxation.program.objective
        proven = value - _UNIT * relaxation.price()
        bound = max(bound, proven) if is_solved else bound
        if is_solved and value - bound <= _CLOSE_ENOUGH * abs(value):
            break
    return bound
