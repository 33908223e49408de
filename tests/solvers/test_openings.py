"""The opening days, judged by trying every schedule, and every cut of each day's flow."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from solvers.openings.days import improve, served
from solvers.openings.flows import follow_days, new_flows
from solvers.pods.problem import NONE, CoverageProblem, Limits, Outlook
from solvers.stop import Steps

SITES, DAYS = 5, 3
SETS_OF_SITES = np.array(list(product([False, True], repeat=SITES)))


def random_problem(seed, places=9):
    draws = np.random.default_rng(seed)
    problem = CoverageProblem(
        outlook=Outlook.known(draws.integers(0, 30, (places, DAYS)) * np.arange(1, DAYS + 1)),
        km=np.where(draws.random((places, SITES)) < 0.4, 1.0, np.inf),
        capacity=draws.integers(0, 150, SITES),
        cost=draws.integers(0, 3, (SITES, 1)) + np.arange(DAYS, 0.0, -1),
        budget=int(draws.integers(3, 12)),
        committed_day=np.array([NONE if seed % 3 else seed % 2, *[NONE] * (SITES - 1)]),
        promised_site=np.full(places, NONE),
        promised_people=np.zeros(places, dtype=int),
    )
    limits = Limits(draws.integers(1, 4, SITES), 5, np.ones(DAYS))
    return replace(problem, limits=None if seed % 4 else limits)


def smallest_cuts(problem, opening_day):
    cuts = []
    for day, people in enumerate(problem.outlook.people.T):
        others = ~SETS_OF_SITES & (opening_day != NONE) & (opening_day <= day)
        cuts.append(min(SETS_OF_SITES @ problem.capacity + others @ (problem.km.T == 1) @ people))
    return cuts


def is_allowed(problem, opening_day):
    is_free, limits = problem.committed_day == NONE, problem.limits
    (new,) = np.nonzero(is_free & (opening_day != NONE))
    return (
        (opening_day == problem.committed_day)[~is_free].all()
        and problem.cost[new, opening_day[new]].sum() <= problem.budget
        and (not limits or (limits.staff[new].sum() <= 5 and len({*opening_day[new]}) == len(new)))
    )


@pytest.mark.parametrize("seed", range(10))
def test_the_flows_stay_largest_as_sites_open_and_close(seed):
    problem = random_problem(seed, places=14)
    flows = new_flows(problem)
    for opening_day in np.random.default_rng(seed).integers(0, DAYS + 1, (40, SITES)):
        for column in range(DAYS):
            follow_days(flows, column, opening_day)
        assert flows.served.tolist() == smallest_cuts(problem, opening_day)


@pytest.mark.parametrize("seed", range(16))
def test_it_finds_the_best_days_that_serve_no_fewer_today(seed):
    problem = random_problem(seed)
    every = map(np.array, product(range(NONE, DAYS), repeat=SITES))
    options = [days for days in every if is_allowed(problem, days)]
    start = options[np.random.default_rng(seed).integers(len(options))]
    today = smallest_cuts(problem, start)[0]
    best = max(sum(cuts) for days in options if (cuts := smallest_cuts(problem, days))[0] >= today)
    found = improve(problem, start, seed, Steps(2000))
    assert is_allowed(problem, found)
    assert (served(problem, found)[0] >= today, served(problem, found).sum()) == (True, best)
