"""47 shelters over the thesis's grid of budgets and trucks, beside its formulation in HiGHS.

Usage: python -m benchmarks.shelters FOLDER, where FOLDER holds the South Carolina data.
"""

import argparse
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise, product
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.carolina import Carolina
from benchmarks.highs import gap, loaded, shown, solved, verdict
from benchmarks.measures import print_table
from solvers.shelters.exact import four_index_model, loop_model
from solvers.stop import Steps
from stream_app.planners.shelters.planner import SEARCH_STEPS

BUDGETS, TRUCKS, SECONDS = range(100_000, 350_001, 50_000), range(4, 8), 5
LOOPS_IN_ALL = 45  # More than the plans with the most loops have.


def penalty_of(problem, journeys):
    """Worked out here, so that the solver does not mark its own work."""
    kits, money = Counter(), 0.0
    for loops in journeys:
        clock = 0.0
        for loop in loops:
            nodes, load = [0, *(drop.shelter + 1 for drop in loop), 0], sum(d.kits for d in loop)
            hours = sum(problem.hours[leg] for leg in pairwise(nodes)) + load * 60 / 3600 / 4
            hours += 0.5 * len({drop.shelter for drop in loop})
            money += 60 * hours + 0.10 / 1.609344 * sum(problem.km[leg] for leg in pairwise(nodes))
            clock += hours
            assert load <= 768 and hours <= 10 + 1e-6 and clock <= 72 + 1e-6  # noqa: PT018
            for drop in loop:
                kits[drop.shelter] += drop.kits
    assert money + 10.8 * kits.total() <= problem.budget + 1e-6
    chosen = np.isin(np.arange(len(problem.wanted)), list(kits))
    for shelter, total in kits.items():
        before = (problem.zone == problem.zone[shelter]) & (
            problem.tier == problem.tier[shelter] - 1
        )
        assert total == problem.wanted[shelter]
        assert chosen[before].sum() >= 0.7 * before.sum()
    places = np.bincount(problem.zone, problem.wanted * chosen)
    return float(problem.weight @ np.maximum(problem.demand - places, 0))


def ours(folder, budgets, fleets):
    from solvers.shelters.solve import search

    case, results = Carolina(folder), {}
    search(case.stocking(budgets[0], fleets[0]), 0, 1, Steps(1))  # Compiles, or loads the cache.
    relaxation = loaded(loop_model(case.stocking(budgets[0], fleets[0])))
    for budget, trucks in product(budgets, fleets):
        problem, started = case.stocking(budget, trucks), time.perf_counter()
        plan = search(problem, 0, 1, Steps(SEARCH_STEPS)).plan
        took = time.perf_counter() - started
        bound = solved(relaxation, SECONDS, b=budget, h=72 * trucks)[1]
        results[budget, trucks] = penalty_of(problem, plan.journeys), took, bound, plan
    return results


def thesis(folder, budgets, fleets):
    """Building the model is not counted in its time."""
    case, results = Carolina(folder), {}
    for trucks in fleets:
        loops = min(-(-LOOPS_IN_ALL // trucks), 10)
        highs = loaded(four_index_model(case.stocking(budgets[0], trucks), loops))
        for budget in budgets:
            results[budget, trucks] = solved(highs, SECONDS, b=budget)[0]
    return results


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--budgets", type=int, nargs="+", default=list(BUDGETS))
    parser.add_argument("--trucks", type=int, nargs="+", default=list(TRUCKS))
    arguments = parser.parse_args()
    grid = arguments.folder, sorted(arguments.budgets), sorted(arguments.trucks)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        baseline = pool.submit(thesis, *grid)
        results, theirs = ours(*grid), baseline.result()

    problem = Carolina(arguments.folder).stocking(0, 1)
    unavoidable, rows = problem.penalty(np.ones(len(problem.wanted), dtype=bool)), []
    for (budget, trucks), (penalty, took, bound, plan) in results.items():
        gaps = (f"{gap(penalty, bound, less):.2%}" for less in (0, unavoidable))
        figures = f"{penalty:,.1f}", f"{bound:,.1f}", *gaps, f"{plan.hours:.1f}", shown(plan.money)
        rows.append(
            [f"{budget:,}", trucks, *figures, f"{took:.1f} s", shown(theirs[budget, trucks])]
        )
    header = "Budget, Trucks, Penalty, Bound, Gap, Net gap, Hours, Cost, Time, Thesis model"
    print_table(header.split(", "), rows)
    print(f"\nWith every shelter open, the penalty is {unavoidable:,.1f}.")
    table = np.reshape([each[0] for each in results.values()], (len(grid[1]), -1))
    verdict(f"each cell within {SECONDS} s", max(each[1] for each in results.values()) <= SECONDS)
    verdict("each within 1% of its bound", all(gap(r[0], r[2]) <= 0.01 for r in results.values()))
    verdict(
        "more budget or trucks is never worse",
        all((np.diff(table, axis=axis) <= 1e-6).all() for axis in (0, 1)),
    )
    verdict("never behind HiGHS", all(r[0] <= theirs[cell] + 1e-6 for cell, r in results.items()))


if __name__ == "__main__":
    main()
