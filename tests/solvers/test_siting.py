from dataclasses import replace

import numpy as np
import pulp
import pytest

from solvers.pods.problem import NONE
from solvers.siting.figures import gini
from solvers.siting.problem import SitingProblem
from solvers.siting.solve import repair, search
from solvers.stop import Steps

PLACES, SITES = 14, 7


def random_problem(seed, longest_trip, fill):
    """`fill` is about the share of the open sites' capacity that the demand takes."""
    draws = np.random.default_rng(seed)
    minutes = np.linalg.norm(draws.random((PLACES, 1, 2)) - draws.random((SITES, 2)), axis=2) * 60
    people = draws.integers(1, 40, PLACES)
    problem = SitingProblem(
        people=people,
        cost=np.where(minutes < (99 if longest_trip else 38), people[:, None] * minutes, np.inf)
        / draws.uniform(0.5, 2, SITES),
        capacity=(people.sum() / 3 / fill * draws.uniform(0.8, 1.2, SITES)).astype(int),
        count=3,
        usable=np.arange(SITES) != seed % 10,
        committed=np.zeros(SITES, dtype=bool),
        promised_site=np.full(PLACES, NONE),
        minutes=minutes if longest_trip else None,
    )
    if seed % 3 == 1 and problem.usable[0]:
        problem.committed[0], problem.promised_site[minutes[:, 0].argmin()] = True, 0
    return problem


def exact(problem):
    """The least unserved; then, with everyone served, the least longest trip and cost."""
    model = pulp.LpProblem("siting", pulp.LpMinimize)
    pairs = [tuple(p) for p in np.argwhere(np.isfinite(problem.cost) & problem.usable).tolist()]
    opens = [
        model.add_variable(f"y{j}", int(problem.committed[j]), 1, "Integer") for j in range(SITES)
    ]
    uses = {
        (i, j): model.add_variable(f"x{i}_{j}", int(problem.promised_site[i] == j), 1, "Integer")
        for i, j in pairs
    }
    served = [model.add_variable(f"z{j}", 0) for j in range(SITES)]
    longest = model.add_variable("longest", 0)
    model += pulp.lpSum(opens) == problem.count
    for place in range(PLACES):
        model += pulp.lpSum(use for (i, _), use in uses.items() if i == place) <= 1
    for site in range(SITES):
        model += served[site] <= problem.capacity[site] * opens[site]
        model += served[site] <= pulp.lpSum(
            problem.people[i] * uses[i, j] for i, j in pairs if j == site
        )
    for pair, use in uses.items():
        model += use <= opens[pair[1]]
        model += longest >= (0 if problem.minutes is None else problem.minutes[pair]) * use
    cost, optima = pulp.lpSum(problem.cost[pair] * uses[pair] for pair in pairs), []
    for objective in int(problem.people.sum()) - pulp.lpSum(served), longest + 0, cost:
        model.setObjective(objective)
        model.solve(pulp.HiGHS(msg=False, gapRel=0, presolve="off"))
        assert model.solverModel.getModelStatus().name == "kOptimal"
        optima.append(pulp.value(objective))
        model += objective <= optima[-1] + 1e-4
        if optima[0] > 0.5:
            break
    return optima


@pytest.mark.parametrize("fill", [0.6, 0.95, 1.3])
@pytest.mark.parametrize("longest_trip", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_the_search_reaches_the_exact_optimum(seed, longest_trip, fill):
    problem = random_problem(seed, longest_trip, fill)
    found, optima = search(problem, None, 0, Steps(20_000)), exact(problem)
    assert list(found.rank[: len(optima)]) == pytest.approx(optima, abs=1e-3)

    site, is_open = found.layout.site, found.layout.opening_day == 0
    load = np.bincount(site[site != NONE], problem.people[site != NONE], SITES)
    assert (is_open.sum(), load[~is_open].sum()) == (3, 0)
    assert found.unserved == problem.people.sum() - np.minimum(load, problem.capacity).sum()


def test_a_repair_keeps_the_sites_that_it_can_and_replaces_a_lost_one():
    problem = random_problem(9, longest_trip=False, fill=0.6)
    before = search(problem, None, 0, Steps(2000)).layout
    lost, *others = np.flatnonzero(before.opening_day == 0)
    after = repair(replace(problem, usable=np.arange(SITES) != lost), before).layout
    now_open = set(np.flatnonzero(after.opening_day == 0))
    assert (len(now_open), lost in now_open, now_open >= set(others)) == (3, False, True)


def test_gini_agrees_with_its_definition():
    people, minutes = np.array([3, 1, 4, 2]), np.array([10.0, 40, 5, 10])
    each = np.repeat(minutes, people)
    assert gini(people, minutes) == pytest.approx(
        np.abs(each[:, None] - each).mean() / 2 / each.mean()
    )
