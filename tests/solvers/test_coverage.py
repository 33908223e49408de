from dataclasses import replace

import numpy as np
import pulp
import pytest

from solvers.pods.coverage import repair, search
from solvers.pods.forecast import forecast
from solvers.pods.problem import NONE, CoverageProblem, Layout, Outlook
from solvers.stop import Steps


def problem_of(people, km, capacity, budget, **more):
    people, km = np.array(people, dtype=float), np.array(km, dtype=float)
    (places, days), sites = people.shape, km.shape[1]
    problem = CoverageProblem(
        outlook=Outlook.known(people),
        km=km,
        capacity=np.zeros(sites, dtype=int) + capacity,
        cost=np.tile(1.0 + days - np.arange(days), (sites, 1)),
        budget=budget,
        committed_day=np.full(sites, NONE),
        promised_site=np.full(places, NONE),
        promised_people=np.zeros(places, dtype=int),
    )
    return replace(problem, **more)


def random_problem(seed, days):
    draws = np.random.default_rng(seed)
    km = np.where(draws.random((9, 5)) < 0.55, draws.integers(1, 30, (9, 5)), np.inf)
    people, capacity = draws.integers(0, 60, (9, days)), draws.integers(40, 150, 5)
    problem = problem_of(people, km, capacity, budget=int(draws.integers(2, 4 * days + 5)))
    if seed % 3 == 0:
        place = np.isfinite(km[:, 0]).argmax()
        problem.km[place, 0], problem.committed_day[0] = 25, 0
        problem.promised_site[place], problem.promised_people[place] = 0, 30
    return replace(problem, least_today=int(0.7 * people[:, 0].sum()) if seed % 4 == 1 else 0)


def exact(problem):
    """The model day by day, with promises as constraints. Returns each objective, in order."""
    people, model = problem.outlook.people, pulp.LpProblem("coverage", pulp.LpMaximize)
    days, sites = range(people.shape[1]), range(len(problem.capacity))
    pairs = [tuple(pair) for pair in np.argwhere(np.isfinite(problem.km)).tolist()]
    opens = {(j, t): model.add_variable(f"o_{j}_{t}", cat="Binary") for j in sites for t in days}
    uses = {(*p, t): model.add_variable(f"u_{p}_{t}", cat="Binary") for p in pairs for t in days}
    serves = {key: model.add_variable(f"s_{key}", 0, people[key[0], key[2]]) for key in uses}
    free = [key for key in opens if problem.committed_day[key[0]] == NONE]
    model += pulp.lpSum(problem.cost[key] * opens[key] for key in free) <= problem.budget
    for j in sites:
        model += pulp.lpSum(opens[j, t] for t in days) <= 1
        for t in days:
            load = pulp.lpSum(serves[i, site, t] for i, site in pairs if site == j)
            model += load <= problem.capacity[j] * pulp.lpSum(opens[j, s] for s in range(t + 1))
    for i in range(len(people)):
        model += pulp.lpSum(uses[place, j, days[-1]] for place, j in pairs if place == i) <= 1
    for (i, j, t), number in serves.items():
        model += number <= people[i, t] * uses[i, j, t]
        if t:
            model += uses[i, j, t] >= uses[i, j, t - 1]
            in_full = model.add_variable(f"f_{i}_{j}_{t}", cat="Binary")
            model += number >= serves[i, j, t - 1] - 60 * in_full
            model += number >= people[i, t] * in_full
        elif problem.promised_site[i] == j:
            model += uses[i, j, 0] == 1
            model += number >= min(problem.promised_people[i], people[i, 0])
    least = model.add_variable("least", 0, problem.least_today)
    model += least <= pulp.lpSum(serves[i, j, 0] for i, j in pairs)
    trips = pulp.lpSum(problem.km[pair] * serves[*pair, 0] for pair in pairs)
    optima = []
    for objective in least + 0, pulp.lpSum(serves.values()), -trips:
        model.setObjective(objective)
        model.solve(pulp.HiGHS(msg=False, gapRel=0))
        optima.append(round(abs(pulp.value(objective))))
        model += objective >= round(pulp.value(objective)) - 1e-4
    return optima


@pytest.mark.parametrize("days", [1, 3])
@pytest.mark.parametrize("seed", range(20))
def test_the_search_reaches_the_exact_optimum_of_each_objective_in_turn(seed, days):
    problem = random_problem(seed, days)
    found = search(problem, None, seed, Steps(20_000))
    today = min(found.served.sum(), problem.least_today)
    assert [today, found.expected_served, found.person_km] == pytest.approx(exact(problem))


def test_the_papers_budget_buys_23_pods_on_the_first_day():
    problem = problem_of(np.full((30, 7), 100), np.where(np.eye(30), 1, np.inf), 100, budget=184)
    found = search(problem, None, 0, Steps(5000))
    assert sorted(found.layout.opening_day) == [NONE] * 7 + [0] * 23


def test_budget_is_saved_for_a_known_peak_unless_today_must_be_served():
    problem = problem_of([[10, 10], [0, 100]], [[1, np.inf], [np.inf, 1]], 100, budget=3)
    assert search(problem, None, 0, Steps(2000)).layout.opening_day.tolist() == [NONE, 1]
    hurried = replace(problem, least_today=5)
    assert search(hurried, None, 0, Steps(2000)).layout.opening_day.tolist() == [0, NONE]


def test_a_full_site_serves_its_promises_and_then_the_nearest():
    problem = problem_of(
        [[50], [50], [50]], [[1], [2], [9]], 100, budget=0, committed_day=np.array([0]),
        promised_site=np.array([NONE, NONE, 0]), promised_people=np.array([0, 0, 30]),
    )  # fmt: skip
    assert repair(problem, None).served.tolist() == [50, 20, 30]


def test_a_site_that_has_lost_capacity_keeps_its_nearest_promises():
    problem = problem_of(
        [[50], [50]], [[9], [1]], 70, budget=0, committed_day=np.array([0]),
        promised_site=np.array([0, 0]), promised_people=np.array([50, 50]),
    )  # fmt: skip
    assert repair(problem, None).served.tolist() == [20, 50]


@pytest.mark.parametrize(("better_capacity", "chosen"), [(1001, 0), (1100, 1)])
def test_a_candidate_replaces_the_previous_plan_only_for_a_real_gain(better_capacity, chosen):
    problem = problem_of([[2000]], [[5, 5]], np.array([1000, better_capacity]), budget=2)
    previous = Layout(np.array([0, NONE]), np.array([0]))
    candidate = Layout(np.array([NONE, 0]), np.array([1]))
    assert repair(problem, previous, candidate).layout.site.tolist() == [chosen]


def test_a_problem_with_nothing_in_range_gives_an_empty_plan():
    found = search(problem_of([[5, 5]], [[np.inf]], 10, budget=9), None, 0, Steps(500))
    assert (found.layout.opening_day.tolist(), found.served.tolist()) == ([NONE], [0])


def test_the_forecast_stays_within_each_population_and_keeps_today_as_reported():
    outlook = forecast(np.array([10, 0, 900, 40]), np.array([100, 50, 500, np.nan]), days=30)
    assert outlook.today.tolist() == [10, 0, 900, 40]
    assert (outlook.people[:3].max(axis=1) <= [100, 50, 900]).all()
    assert np.isfinite(outlook.people).all()
    assert np.bincount(outlook.day, outlook.weight) == pytest.approx(np.ones(30))
