"""The coverage problem with all days known, as a mixed-integer program, and the bound it gives.

    y[j, o]     site j opens on day o
    x[i, j, o]  place i uses site j, which opens on day o
    z[j, o, t]  people served on day t >= o at site j, which opens on day o

    maximise    sum of z
    subject to  sum of cost[j, o] * y[j, o] <= budget
                sum over o of y[j, o] <= 1;  sum over j, o of x[i, j, o] <= 1
                x[i, j, o] <= y[j, o]
                z[j, o, t] <= capacity[j, t] * y[j, o]
                z[j, o, t] <= sum over i in range on day t of people[i, t] * x[i, j, o]

Splitting x and z by opening day makes the model larger than the paper's, and its relaxation far
tighter: a fraction of a site cannot borrow the places of one day and the capacity of another.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np
import pulp
from numpy.typing import NDArray

from solvers.pods.problem import NONE, CoverageProblem, Outlook

_SOLVER_TOLERANCE = 0.01  # In people. Added before rounding down, so the bound stays valid.


@dataclass(frozen=True)
class ExactResult:
    served: float  # The people served by the best plan found.
    bound: float


def _in_range(problem: CoverageProblem) -> NDArray[np.bool_]:
    if problem.in_range is not None:
        return problem.in_range
    return np.repeat(np.isfinite(problem.km)[:, :, None], problem.outlook.days, axis=2)


def _model(problem: CoverageProblem, category: str) -> Any:
    """The PuLP model. It assumes no commitments or promises, and ignores `least_served`."""
    people, capacity = problem.outlook.people, problem.capacity_by_column
    in_range = _in_range(problem)
    model, days = pulp.LpProblem("coverage", pulp.LpMaximize), problem.outlook.days
    uses_of: defaultdict[int, list[Any]] = defaultdict(list)
    spending, served = [], []
    for site in range(len(capacity)):
        brought, openings = people * in_range[:, site], []
        for first in range(days):
            if not (places := np.flatnonzero(brought[:, first:].any(axis=1)).tolist()):
                break
            opens = model.add_variable(f"y_{site}_{first}", 0, 1, category)
            openings.append(opens)
            spending.append(float(problem.cost[site, first]) * opens)
            uses = [model.add_variable(f"x_{i}_{site}_{first}", 0, 1, category) for i in places]
            for place, use in zip(places, uses, strict=True):
                uses_of[place].append(use)
                model += use <= opens
            for day in range(first, days):
                load = pulp.lpDot(brought[places, day].tolist(), uses)
                if brought[:, day].sum() <= capacity[site, day]:
                    served.append(load)
                    continue
                served.append(model.add_variable(f"z_{site}_{first}_{day}", 0))
                model += served[-1] <= float(capacity[site, day]) * opens
                model += served[-1] <= load
        if openings:
            model += pulp.lpSum(openings) <= 1
    for uses in uses_of.values():
        model += pulp.lpSum(uses) <= 1
    if spending and math.isfinite(problem.budget):
        model += pulp.lpSum(spending) <= float(problem.budget)
    model.setObjective(pulp.lpSum(served))
    return model


def _solved(model: Any, seconds: float, **options: Any) -> Any:
    model.solve(pulp.HiGHS(msg=False, timeLimit=seconds, gapRel=0, **options))
    return model.solverModel


def solve_exactly(problem: CoverageProblem, seconds: float) -> ExactResult:
    """Solves the model. It is optimal if `served` meets `bound`; PuLP's status is unreliable."""
    model = _model(problem, "Integer")
    if not model.variables():
        return ExactResult(0, 0)
    info = _solved(model, seconds).getInfo()
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    return ExactResult(abs(info.objective_function_value) if found else 0, abs(info.mip_dual_bound))


def upper_bound(problem: CoverageProblem, seconds: float) -> float:
    """The most people that any plan can serve. After a timeout, it is everyone in range."""
    in_range = _in_range(problem)
    reachable = float((problem.outlook.people * in_range.any(axis=1)).sum())
    if reachable == 0:
        return 0.0
    highs = _solved(_model(_with_daily_choices(problem), "Continuous"), seconds, solver="ipm")
    if highs.getModelStatus().name != "kOptimal":
        return reachable
    bound = abs(highs.getInfo().objective_function_value) + _SOLVER_TOLERANCE
    return min(reachable, math.floor(bound))


def _with_daily_choices(problem: CoverageProblem) -> CoverageProblem:
    """Lets a place choose afresh each day if it may lose its POD, or need more than one."""
    people, in_range = problem.outlook.people, _in_range(problem)
    largest = np.where(in_range, problem.capacity_by_column, 0).max(axis=1)
    too_large = ((people > largest) & (largest > 0)).any(axis=1)
    free = too_large | (in_range[:, :, :-1] & ~in_range[:, :, 1:]).any(axis=(1, 2))
    days = problem.outlook.days
    place = np.concatenate([np.flatnonzero(~free), np.repeat(np.flatnonzero(free), days)])
    shown = np.vstack([np.ones((np.sum(~free), days)), np.tile(np.eye(days), (np.sum(free), 1))])
    return replace(
        problem,
        outlook=Outlook.known(people[place] * shown),
        km=problem.km[place],
        in_range=in_range[place],
        promised_site=np.full(len(place), NONE),
        promised_people=np.zeros(len(place), dtype=np.int64),
    )
