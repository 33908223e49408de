"""A lower bound on the objective: the linear relaxation, with rounding cuts.

A column is a truck on one move with one load, so no move needs a row, and only the columns that the
duals ask for are made. The relaxation alone is weak, because a sliver of a truck can serve a small
shelter. Both families of cuts say that it cannot. If `L` people fill `q` trucks and leave `r` over:

    served <= q * (truckload - r) + sum over the calls so far of min(r, people covered by the call)

The first family counts every call as `r`, and takes `L` as the people who have come by each period;
with single loads it is written for each commodity. The second is for mixed loads. It is written for
each commodity, with `L` at a few fixed shares of the node's whole demand.
"""

from typing import Any

import numpy as np

from schemas.road_map import Floats, Ints
from solvers.stop import Stop
from solvers.supply.ceiling import ceiling
from solvers.supply.goods import Goods
from solvers.supply.problem import SupplyProblem
from solvers.supply.program import INFINITY, NO_ROW, Program, following

_LEVELS = (0.5, 1.0)
_CLOSE_ENOUGH = 0.002
_WORTH_ADDING = 1e-4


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

        # From here on, goods are measured in truckloads.
        self._pallets = self._size / problem.space
        each = (problem.kit / self._pallets)[:, :, None]
        held = (problem.supply.sum(axis=2) + problem.for_sale).clip(max=1e9) / self._pallets
        held = held[:, :, None] * (each > 0)
        whole = (each.sum(axis=1, keepdims=True), held.sum(axis=1, keepdims=True))
        self._calls = self._count_calls(*((each, held) if problem.single_loads else whole))
        levels = () if problem.single_loads else _LEVELS
        self._loads = [
            self._count_loads(each, held, *pair) for pair in zip((0, *levels), levels, strict=False)
        ]

    def _cut(self, where: Any, each: Floats, factor: Any, least: Floats) -> Ints:
        """Adds `each * waiting + factor * count >= least`. Returns the rows that feed the count."""
        program, number = self.program, int(where.sum())
        needed = np.logical_or.accumulate(where[:, :, ::-1], axis=2)[:, :, ::-1]
        rows = program.rows(0, 0, needed)
        counts = program.columns(0, [(rows, 1), (following(rows), -1)], where=needed)
        people = 1 / np.where(each > 0, each, 1)  # HiGHS stalls if the rows are in truckloads.
        waiting, least = self._goods.waiting[:, None], least * people
        _, *parts = np.broadcast_arrays(where, waiting, counts, 1.0, factor * people)
        program.highs.addRows(
            *(number, least[where], np.full(number, INFINITY), 2 * number, 2 * np.arange(number)),
            np.column_stack([part[where] for part in parts[:2]]).ravel(),
            np.column_stack([part[where] for part in parts[2:]]).ravel(),
        )
        return rows

    def _count_calls(self, each: Floats, held: Floats) -> Ints:
        loads = self._problem.demand[:, None] * each - held
        over = loads % 1
        where = (loads > 0.02) & (over > 0.02) & (over < 0.95)
        return self._cut(where, each, over, over * np.ceil(loads))

    def _count_loads(
        self, each: Floats, held: Floats, below: float, level: float
    ) -> tuple[Ints, Floats]:
        """The rows that feed the counts, and the most that one call adds to each."""
        demand = self._problem.demand[:, None]
        loads = level * demand[:, :, -1:] * each - held
        over = loads % 1
        when = (demand > max(below, 0.1) * demand[:, :, -1:]) & (
            demand <= level * demand[:, :, -1:]
        )
        least = demand * each - held - np.floor(loads) * (1 - over)
        where = when & (loads > 0) & (loads < 2) & (over < 0.9) & (least > 0)
        return self._cut(where, each, 1.0, least), over[:, :, 0]

    def _add(self, moves: Ints, cargo: int, load: Floats) -> None:
        (period, origin, to), balance = self._moves[moves].T, self._goods.balance
        arrival, pallets = self._arrival[moves], (load * self._pallets).T
        entries = [
            (self._trucks[origin, period], np.ones(len(moves))),
            (self._trucks[to, self._free[moves]], -np.ones(len(moves))),
            (self._calls[to, cargo, arrival], -np.ones(len(moves))),
            *zip(balance[origin, :, period].T, pallets, strict=True),
            *zip(balance[to, :, arrival].T, -pallets, strict=True),
        ]
        for rows, most in self._loads:
            entries += zip(rows[to, :, arrival].T, -np.minimum(load, most[to]).T, strict=True)
        self.program.columns(self._driving[moves], entries)

    def add_direct_trips(self) -> None:
        """Full from where goods are to where they are needed, and empty back."""
        problem, (_, origin, to) = self._problem, self._moves.T
        has = (problem.supply.sum(axis=2) + problem.for_sale) > 0
        needs = (problem.kit > 0) & (problem.demand[:, -1:] > 0) | has.any(axis=1, keepdims=True)
        for commodity, load in enumerate(np.eye(len(problem.space))):
            moves = np.flatnonzero(has[origin, commodity] & needs[to, commodity])
            self._add(moves, commodity * problem.single_loads, np.tile(load, (len(moves), 1)))
        if not problem.single_loads:
            moves = np.flatnonzero(has.any(axis=1)[origin] & (problem.demand[to, -1] > 0))
            load = problem.kit[to[moves]] * problem.space
            self._add(moves, 0, load / load.sum(axis=1, keepdims=True).clip(1e-12))
        moves = np.flatnonzero(has.any(axis=1)[to])
        self._add(moves, 0, np.zeros((len(moves), len(problem.space))))

    def _best_loads(self, duals: Floats) -> tuple[Floats, Floats]:
        """For each move, the mixed load that is worth most, and its worth.

        The worth of each commodity falls in steps, so the best pieces are taken first.
        """
        to, rise = self._moves[:, 2], self._rise(duals)[:, :, None]
        most = np.stack([most[to] for _, most in self._loads], axis=2)
        extra = np.stack([-duals[rows[to, :, self._arrival]] for rows, _ in self._loads], axis=2)
        ends = np.concatenate([np.sort(most, axis=2), np.ones_like(rise)], axis=2)
        rate = rise + (extra.clip(0)[:, :, None] * (ends[..., None] <= most[:, :, None])).sum(
            axis=3
        )
        rate, length = (a.reshape(len(to), -1) for a in (rate, np.diff(ends, prepend=0, axis=2)))
        order = np.argsort(-rate, axis=1, kind="stable")
        filled = np.take_along_axis(length * (rate > 0), order, 1).cumsum(axis=1).clip(max=1)
        np.put_along_axis(length, order, np.diff(filled, prepend=0, axis=1), 1)
        return length.reshape(ends.shape).sum(axis=2), (length * rate).sum(axis=1)

    def _rise(self, duals: Floats) -> Floats:
        """[move, commodity] What a truckload gains in worth on the way."""
        (period, origin, to), goods = self._moves.T, duals[self._goods.balance]
        return np.asarray((goods[origin, :, period] - goods[to, :, self._arrival]) * self._pallets)

    def price(self) -> float:
        """Adds the columns that would help. Returns the most by which all of them could."""
        duals, (period, origin, to) = self.program.duals(), self._moves.T
        trucks, rise = duals[self._trucks], self._rise(duals)
        potential = trucks[to, self._free] - trucks[origin, period]
        cheapest = np.full(len(to), np.inf)
        for cargo in range(self._calls.shape[1]):
            if self._problem.single_loads:
                load = (rise > 0) * (np.arange(rise.shape[1]) == cargo)
                worth = (load * rise).sum(axis=1)
            else:
                load, worth = self._best_loads(duals)
            cost = self._driving + duals[self._calls[to, cargo, self._arrival]] - worth
            cheapest, reduced = np.minimum(cheapest, cost), cost + potential
            order = np.argsort(reduced, kind="stable")[: (reduced < -_WORTH_ADDING).sum()]
            firsts = [
                np.unique((period * len(trucks) + end)[order], return_index=True)[1]
                for end in (origin, to)
            ]
            if len(chosen := order[np.union1d(*firsts)]):
                self._add(chosen, cargo, load[chosen])

        # No truck can do better than its cheapest path at these prices.
        onward = np.zeros_like(trucks)
        for now in reversed(range(self._problem.periods)):
            onward[:, now], leaving = onward[:, now + 1], period == now
            after = onward[to[leaving], self._free[leaving]]
            np.minimum.at(onward[:, now], origin[leaving], cheapest[leaving] + after)
        return float(max((self._starts * (trucks - onward)[:, :-1]).sum(), 0))


def lower_bound(problem: SupplyProblem, stop: Stop) -> float:
    """No plan has a smaller objective. A step is one round of pricing, and more tighten it."""
    bound, rounds = ceiling(problem).penalty if not problem.floor else 0.0, 0
    if not problem.trucks or not problem.travel[:-1].any():
        return bound
    relaxation = _Relaxation(problem)
    relaxation.add_direct_trips()
    highs = relaxation.program.highs
    # Central duals need a few rounds, where a vertex's need dozens.
    highs.setOptionValue("solver", "ipx")
    highs.setOptionValue("run_crossover", "off")
    while stop.progress(rounds) < 1 and relaxation.program.solve():
        value, rounds = relaxation.program.objective, rounds + 1
        bound = max(bound, value - relaxation.price())
        if value - bound <= _CLOSE_ENOUGH * abs(value):
            break
    return bound
