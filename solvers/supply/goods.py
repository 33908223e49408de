"""The part of the linear program that holds pallets and people, whatever moves them."""

import numpy as np

from schemas.road_map import Floats
from solvers.supply.problem import SupplyProblem
from solvers.supply.program import INFINITY, Program, carried_over


class Goods:
    """Stock and backlog carry over from period to period, and a person takes a whole kit."""

    def __init__(self, program: Program, problem: SupplyProblem) -> None:
        self._problem = problem
        has_come = problem.demand > 0
        self.balance = program.rows(problem.supply, problem.supply)  # [node, commodity, period]
        program.columns(0, carried_over(self.balance))
        price, for_sale = problem.cost_weight * problem.price, problem.for_sale
        self.bought = program.columns(price, [(self.balance[:, :, 0], -1)], for_sale, for_sale > 0)
        backlog = program.rows(problem.arriving, problem.arriving, has_come)
        shares = problem.zone_shares[: None if problem.floor else 0]  # No rows without a floor.
        scale = max(problem.demand[:, -1].sum(), 1.0)  # Keeps the coefficients near 1.
        missing = problem.floor - problem.shares_before[: len(shares)]
        floors = program.rows(scale * missing, INFINITY)
        taken = zip(self.balance.swapaxes(0, 1), problem.kit.T[:, :, None], strict=True)
        counted = zip(floors, scale * shares[:, :, None], strict=True)
        self._served = program.columns(0, [(backlog, 1), *taken, *counted], where=has_come)
        penalty = problem.period_hours * problem.weight[:, None]
        self.waiting = program.columns(penalty, carried_over(backlog), where=has_come)
        if len(floors):
            program.columns([problem.floor_price / scale], [(row, 1) for row in floors])

    def served(self, values: Floats) -> Floats:
        so_far = values[self._served].clip(0).cumsum(axis=1)
        return np.asarray(np.minimum(so_far, self._problem.demand))
