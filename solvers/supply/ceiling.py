"""The best that the stock allows with unlimited trucks, each as early as the first could be."""

from dataclasses import dataclass

import numpy as np

from schemas.road_map import Floats
from solvers.supply.flows import worst_share
from solvers.supply.problem import SupplyProblem
from solvers.supply.program import INFINITY, NO_ROW, Program

_TIE = 1e-3
_SOMEBODY = 0.5  # Fewer people than this are a rounding error.


@dataclass(frozen=True, eq=False)
class Ceiling:
    served: Floats  # [node] The people served by the end.
    penalty: float  # If the problem has no floor, no plan has a lower penalty.
    worst_share: float
    too_dear: float
    """The penalty of the people whose cheapest kit costs more than their wait does."""
    exhausted: tuple[int, ...]
    """The commodities that are used up while someone who needs them is left without."""


def ceiling(problem: SupplyProblem) -> Ceiling:
    program, periods = Program(), np.arange(problem.periods)
    stock = problem.supply.sum(axis=(0, 2)) + problem.for_sale.sum(axis=0)
    stocks = program.rows(-INFINITY, stock)
    shares, scale = problem.zone_shares, max(problem.demand[:, -1].sum(), 1.0)
    floors = program.rows(scale * (problem.floor - problem.shares_before), INFINITY)
    # The empty entry is there because a column needs one, and there may be no zones.
    program.columns([problem.floor_price / scale], [(NO_ROW, 0), *((row, 1) for row in floors)])
    periods_saved = (problem.periods - np.maximum(periods, problem.first_service[:, None])).clip(0)
    saving = problem.period_hours * problem.weight[:, None] * periods_saved
    taken = zip(stocks, problem.kit.T[:, :, None], strict=True)
    counted = zip(floors, scale * shares[:, :, None], strict=True)
    can_help = (periods_saved > 0) & (problem.arriving > 0)
    helped = program.columns(-saving - _TIE, [*taken, *counted], problem.arriving, can_help)
    if not program.solve():
        raise ArithmeticError("HiGHS could not share out the stock")
    people = program.values()[helped]
    served = people.sum(axis=1)
    wanted = (problem.demand[:, -1] - served > _SOMEBODY) @ (problem.kit > 0)
    waiting = problem.period_hours * problem.weight @ problem.demand.sum(axis=1)
    has = (problem.for_sale > 0) | problem.supply.any(axis=2)
    cheapest = np.where(has, problem.price, problem.price.max()).min(axis=0)
    trips = np.where(problem.travel[-1] > 0, problem.trip_cost[-1], problem.trip_cost.max())
    kit_cost = problem.kit @ cheapest + 2 * trips.min(axis=0) * (problem.kit @ problem.space)
    return Ceiling(
        too_dear=float((saving * people)[saving < problem.cost_weight * kit_cost[:, None]].sum()),
        served=served,
        penalty=max(float(waiting - (saving * people).sum()), 0.0),
        worst_share=worst_share(problem, served[:, None]),
        exhausted=tuple(np.flatnonzero(wanted & (served @ problem.kit > stock - _TIE)).tolist()),
    )
