"""The supply flow at the thesis's size, beside its formulation in HiGHS.

Usage: python -m benchmarks.supply FOLDER, where FOLDER holds the South Carolina data.
A case is COTS,TRUCKS,LOADS,HOURS, such as ample,12,mixed,4.
"""

import argparse
import os
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.carolina import Carolina
from benchmarks.highs import gap, loaded, shown, solved, verdict
from benchmarks.measures import peak_megabytes, print_table
from solvers.stop import Steps
from solvers.supply.bound import lower_bound
from solvers.supply.ceiling import ceiling
from solvers.supply.exact import flow_model
from stream_app.service.deadline import Seconds

CASES = [
    "scarce,20,mixed,4",
    "ample,8,mixed,4",
    "ample,20,mixed,4",
    "ample,14,single,4",
    "scarce,20,mixed,2",
]
_LOADING_SECONDS = 1.5  # Kept back from the search, for the linear program that ends it.


def problem_of(folder, case):
    cots, trucks, loads, hours = case.split(",")
    return Carolina(folder).supply(cots, int(trucks), loads == "single", int(hours))


def objective_of(problem, plan):
    """Worked out here from the moves and loads, so that the solver does not mark its own work."""
    stock, money = problem.supply.cumsum(axis=2), 0.0
    for truck, route, loads in zip(problem.trucks, plan.routes, plan.pallets, strict=True):
        at, free = truck.node, truck.ready
        for (period, origin, to, _), pallets in zip(route, loads, strict=True):
            travel = problem.travel[period, origin, to]
            assert (origin, travel > 0, period >= free) == (at, True, True)
            assert pallets @ problem.space <= 1 + 1e-6
            assert not problem.single_loads or np.count_nonzero(pallets) <= 1
            stock[origin, :, period:] -= pallets[:, None]
            stock[to, :, period + travel :] += pallets[:, None]
            at, free = to, period + travel + problem.handling[to]
            money += problem.trip_cost[period, origin, to]
    bought = (problem.kit[:, :, None] * plan.served[:, None] - stock).max(axis=2).clip(0)
    assert (bought <= problem.for_sale + 1e-4).all()
    assert (np.diff(plan.served) >= -1e-6).all()
    waiting = (problem.demand - plan.served).clip(0).sum(axis=1) @ problem.weight
    return problem.period_hours * waiting + 0.01 * (money + (bought * problem.price).sum())


def ours(folder, case, seconds):
    """In a process of its own, for its memory."""
    from solvers.supply.solve import repair, search

    problem = problem_of(folder, case)
    search(problem, 0, 1, Steps(1))  # Compiles, or loads the cache.
    started = time.perf_counter()
    first = objective_of(problem, repair(problem))
    first_took = time.perf_counter() - started
    plan = search(problem, 0, 1, Seconds(seconds - first_took - _LOADING_SECONDS)).plan
    took, best = time.perf_counter() - started, min(first, objective_of(problem, plan))
    return first, first_took, best, took, peak_megabytes(os.getpid())


def thesis(folder, case, seconds):
    """Building the model is not counted in its time."""
    return solved(loaded(flow_model(problem_of(folder, case))), seconds)


def bound(folder, case, seconds):
    return lower_bound(problem_of(folder, case), Seconds(seconds))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cases", nargs="+", default=CASES)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--bound-seconds", type=float, default=45)
    arguments = parser.parse_args()
    folder, seconds = arguments.folder, arguments.seconds
    with ProcessPoolExecutor(2, get_context("spawn"), max_tasks_per_child=1) as pool:
        jobs = {
            case: [
                pool.submit(thesis, folder, case, seconds),
                pool.submit(ours, folder, case, seconds),
                pool.submit(bound, folder, case, arguments.bound_seconds),
            ]
            for case in arguments.cases
        }
        results = {case: [job.result() for job in each] for case, each in jobs.items()}

    rows, targets = [], {}
    for case, ((theirs, their_bound), mine, least) in results.items():
        first, first_took, best, took, megabytes = mine
        least, unavoidable = max(least, their_bound), ceiling(problem_of(folder, case)).penalty
        gaps = (f"{gap(best, least, less):.1%}" for less in (0, unavoidable))
        early = f"{first:,.0f} in {first_took:.1f} s"
        figures = shown(best), shown(least), *gaps, f"{took:.0f} s", f"{megabytes:.0f} MB"
        rows.append([*case.split(","), early, *figures, shown(theirs)])
        targets.setdefault("never behind HiGHS", []).append(best <= theirs)
        if case.endswith(",4"):
            cots, limit = ("scarce", 0.02) if case.startswith("scarce") else ("ample", 0.1)
            for target, is_met in (
                (f"{cots} cots within {limit:.0%} of the bound", gap(best, least) <= limit),
                (f"each within {seconds:g} s", took <= seconds),
                ("a first plan within 5 s", first_took <= 5),
                ("under 2 GB", megabytes < 2048),
            ):
                targets.setdefault(target, []).append(is_met)
    header = "Cots, Trucks, Loads, Period, First plan, Objective, Bound, Gap, Net gap, Time, Memory"
    print_table([*header.split(", "), "Thesis model"], rows)
    print()
    for target, outcomes in targets.items():
        verdict(target, all(outcomes))


if __name__ == "__main__":
    main()
