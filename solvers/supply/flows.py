"""The best use of given truck routes: what each move carries, and who is served."""

import numpy as np

from schemas.road_map import Floats, Ints
from solvers.supply.goods import Goods
from solvers.supply.problem import ANY, Routes, Solution, SupplyProblem
from solvers.supply.program import INFINITY, Entries, Program

_NEGLIGIBLE, _ROUNDING = 1e-6, 1e-9
_PALLET_TIE, _SHARE_TIE = _NEGLIGIBLE / 10, _NEGLIGIBLE / 100
# The part of a pallet from which a load is rounded up.
_WORTH_A_PALLET, _WORTH_A_PALLET_AT_A_SINK = 0.02, 0.5
_CARRYING_COST = 1e-4  # A tiny cost, so that no pallet is carried without need.


def worst_share(problem: SupplyProblem, served: Floats) -> float:
    return float((problem.shares_before + problem.zone_shares @ served[:, -1]).min(initial=1.0))


def _fix(program: Program, columns: Ints, loads: Floats) -> float:
    """The best objective with these loads, or infinity if they cannot be carried."""
    made = columns >= 0
    program.highs.changeColsBounds(made.sum(), columns[made], loads[made], loads[made])
    return float(program.highs.getObjectiveValue() if program.solve() else INFINITY)


def _make_whole(
    program: Program, problem: SupplyProblem, moves: Ints, sizes: Floats, carried: Ints
) -> None:
    """Rounds the loads one period at a time, and lets the later ones adjust."""
    at_hand = problem.supply.cumsum(axis=2) + problem.for_sale[:, :, None]
    for period in np.unique(moves[:, 0]).tolist():
        values, leaving = program.values(), np.flatnonzero(moves[:, 0] == period)
        wanted = values[carried[leaving]]
        loads = np.zeros_like(wanted)
        for pallets, best, (_, origin, _, _) in zip(loads, wanted, moves[leaving], strict=True):
            most = at_hand[origin, :, period] + _ROUNDING
            pallets[:] = np.floor(np.minimum(best + _PALLET_TIE, most))
            at_hand[origin] -= pallets[:, None]
        for pallets, best, move in zip(loads, wanted, leaving, strict=True):
            origin = moves[move, 1]
            # Rounding up at a sink takes from its own people.
            enough = _WORTH_A_PALLET_AT_A_SINK if problem.demand[origin, -1] else _WORTH_A_PALLET
            for r in np.argsort(pallets - best, kind="stable"):
                fits = pallets @ problem.space + problem.space[r] <= sizes[move] + _ROUNDING
                is_there = at_hand[origin, r, period] > 1 - _ROUNDING
                if best[r] - pallets[r] > enough and fits and is_there:
                    pallets[r] += 1
                    at_hand[origin, r] -= 1
        least = _fix(program, carried[leaving], loads)
        # A pallet more or less can be all that a small site has, so at a sink both are tried.
        for pallets, best, move in zip(loads, wanted, leaving, strict=True):
            _, origin, to, _ = moves[move]
            rivals = np.floor(best + _NEGLIGIBLE), np.ceil(best - _WORTH_A_PALLET)
            for rival in rivals if problem.demand[origin, -1] else ():
                if (rival != pallets).any():
                    if (objective := _fix(program, carried[move], rival)) < least - _NEGLIGIBLE:
                        at_hand[origin] += (pallets - rival)[:, None]
                        least, pallets[:] = objective, rival
                    else:
                        _fix(program, carried[move], pallets)
            at_hand[to, :, period + problem.travel[period, origin, to] :] += pallets[:, None]
        if least == INFINITY:
            raise ArithmeticError("HiGHS could not round the loads")


def load(problem: SupplyProblem, routes: Routes, whole_pallets: bool = False) -> Solution:
    """Finds the best loads for these routes. Empty moves at the end of a route are dropped."""
    program = Program()
    goods = Goods(program, problem)
    moves = np.array([move for route in routes for move in route], dtype=np.int64).reshape(-1, 4)
    period, origin, to, cargo = moves.T
    lengths = [len(route) for route in routes]
    sizes = np.repeat([truck.size for truck in problem.trucks], np.array(lengths, dtype=np.int64))
    room = program.rows(-INFINITY, sizes)
    arrival = period + problem.travel[period, origin, to]
    leaving, arriving = goods.balance[origin, :, period], goods.balance[to, :, arrival]
    entries: Entries = [(leaving, 1), (arriving, -1), (room[:, None], problem.space)]
    allowed = (cargo[:, None] == ANY) | (cargo[:, None] == np.arange(len(problem.space)))
    carried = program.columns(_CARRYING_COST, entries, where=allowed)
    if not program.solve():
        raise ArithmeticError("HiGHS could not load the trucks")
    if whole_pallets:
        _make_whole(program, problem, moves, sizes, carried)
    values = program.values()
    values[values < _NEGLIGIBLE] = 0
    loads = np.split(values[carried], np.cumsum(lengths, dtype=np.int64))[:-1]
    ends = [int(np.flatnonzero(each.any(axis=1)).max(initial=-1)) + 1 for each in loads]
    routes = tuple(route[:end] for route, end in zip(routes, ends, strict=True))

    served, bought = goods.served(values), values[goods.bought]
    penalty = float(problem.period_hours * problem.weight @ (problem.demand - served).sum(axis=1))
    driving = sum(problem.trip_cost[move[:3]] for route in routes for move in route)
    money, worst = float(driving + (problem.price * bought).sum()), worst_share(problem, served)
    unfairness = problem.floor_price * max(problem.floor - worst - _SHARE_TIE, 0)
    return Solution(
        routes=routes,
        pallets=tuple(each[:end] for each, end in zip(loads, ends, strict=True)),
        served=served,
        penalty=penalty,
        money=money,
        worst_share=worst,
        objective=penalty + problem.cost_weight * money + unfairness,
    )
