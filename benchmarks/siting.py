"""Capacitated p-median instances: our search beside spopt and CP-SAT, given the same time.

Usage: python -m benchmarks.siting FOLDER, where FOLDER holds pmedcap1/ and sjc/.
"""

import argparse
import csv
import math
import time
import warnings
from pathlib import Path
from statistics import fmean

import numpy as np

from benchmarks.measures import print_table
from solvers.pods.problem import NONE
from solvers.siting.problem import SitingProblem
from solvers.siting.solve import search
from solvers.stop import Steps
from stream_app.service.deadline import Seconds


def problem_of(points, people, capacity, count, rounding):
    size = len(points)
    return SitingProblem(
        people=people.astype(np.int64),
        cost=rounding(np.linalg.norm(points[:, None] - points[None], axis=2)),
        capacity=np.zeros(size, dtype=np.int64) + capacity.astype(np.int64),
        count=int(count),
        usable=np.ones(size, dtype=bool),
        committed=np.zeros(size, dtype=bool),
        promised_site=np.full(size, NONE),
    )


def instances(folder):
    """The family, name, problem and best known value of each."""
    numbers = iter(map(int, (folder / "pmedcap1/pmedcap1.txt").read_text().split()))
    for _ in range(next(numbers)):
        number, best, size, count, capacity = (next(numbers) for _ in range(5))
        rows = np.array([[next(numbers) for _ in range(4)] for _ in range(size)])
        problem = problem_of(rows[:, 1:3], rows[:, 3], np.array(capacity), count, np.floor)
        yield "pmedcap1", str(number), problem, best
    for known in csv.DictReader((folder / "sjc/best_known.csv").read_text().splitlines()):
        _, count, *rest = map(float, (folder / f"sjc/{known['instance']}.dat").read_text().split())
        rows = np.reshape(rest, (-1, 4))
        problem = problem_of(rows[:, :2], rows[:, 3], rows[:, 2], count, np.asarray)
        yield "sjc", known["instance"], problem, float(known["value"])


def cost_of(problem, sites):
    """Worked out here, so that no solver marks its own work. Infinite if the answer is no plan."""
    if sites is None or (sites == NONE).any() or len(set(sites)) > problem.count:
        return math.inf
    overloaded = (np.bincount(sites, problem.people, len(sites)) > problem.capacity).any()
    return math.inf if overloaded else problem.cost[np.arange(len(sites)), sites].sum()


def ours(problem, seconds):
    return search(problem, None, 1, Seconds(seconds)).layout.site


def spopt(problem, seconds):
    import pulp
    from spopt.locate import PMedian

    # spopt multiplies each cost by its place's demand, and these instances do not.
    weights = np.maximum(problem.people, 1e-6)
    model = PMedian.from_cost_matrix(
        problem.cost / weights[:, None],
        weights,
        problem.count,
        facility_capacities=problem.capacity,
    )
    model.problem.solve(pulp.HiGHS(msg=False, timeLimit=seconds))
    values = np.array([[use.value() or 0 for use in row] for row in model.cli_assgn_vars])
    return values.argmax(axis=1) if (values.max(axis=1) > 0.99).all() else None


def cp_sat(problem, seconds):
    from ortools.sat.python import cp_model

    model, size = cp_model.CpModel(), range(len(problem.people))
    total = cp_model.LinearExpr.weighted_sum
    opens = [model.new_bool_var("") for _ in size]
    uses = np.array([[model.new_bool_var("") for _ in size] for _ in size])
    model.add(sum(opens) == problem.count)
    for index in size:
        model.add_exactly_one(uses[index])
        load = total(uses[:, index].tolist(), problem.people.tolist())
        model.add(load <= int(problem.capacity[index]) * opens[index])
        for use in uses[:, index]:
            model.add_implication(use, opens[index])
    model.minimize(
        total(uses.ravel().tolist(), np.rint(100 * problem.cost).astype(int).ravel().tolist())
    )
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None
    return np.array([np.argmax([solver.value(use) for use in row]) for row in uses])


SOLVERS = {"ours": ours, "spopt": spopt, "cp-sat": cp_sat}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=5)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    cases, results = list(instances(arguments.folder)), {}
    search(cases[0][2], None, 1, Steps(500))  # Compiles, or loads from the cache.
    for family, name, problem, best in cases:
        for solver in arguments.solvers:
            started = time.perf_counter()
            cost = cost_of(problem, SOLVERS[solver](problem, arguments.seconds))
            gap, took = 100 * (cost / best - 1), time.perf_counter() - started
            results.setdefault((family, solver), []).append((gap, took))
            print(f"{family} {name} {solver}: {gap:.2f}% in {took:.1f} s", flush=True)

    rows = []
    for names, runs in results.items():
        gaps = [gap for gap, _ in runs if math.isfinite(gap)]
        figures = [f"{fmean(gaps):.2f}%", f"{max(gaps):.2f}%"] if gaps else ["", ""]
        rows.append(
            [*names, f"{len(gaps)} of {len(runs)}", *figures, f"{max(t for _, t in runs):.1f} s"]
        )
    print_table(["Instances", "Solver", "Solved", "Mean gap", "Worst gap", "Longest run"], rows)


if __name__ == "__main__":
    main()
