from dataclasses import replace

import numpy as np
import pulp
import pytest

from solvers.pods.coverage import repair, search
from solvers.pods.exact import solve_exactly, upper_bound
from solvers.pods.paper_rule import paper_rule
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
    return replace(problem, least_served=(int(0.7 * people[:, 0].sum()) if seed % 4 == 1 else 0,))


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
            model += number >= float(min(problem.promised_people[i], people[i, 0]))
    least = model.add_variable("least", 0, problem.least_served[0])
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
    problem = replace(problem, outlook=replace(problem.outlook, known_days=1))
    found = search(problem, None, seed, Steps(20_000))
    today = min(found.served.sum(), problem.least_served[0])
    assert [today, found.expected_served, found.person_km] == pytest.approx(exact(problem))


def test_the_papers_budget_buys_23_pods_on_the_first_day():
    problem = problem_of(np.full((30, 7), 100), np.where(np.eye(30), 1, np.inf), 100, budget=184)
    found = search(problem, None, 0, Steps(5000))
    assert sorted(found.layout.opening_day) == [NONE] * 7 + [0] * 23


def test_budget_is_saved_for_a_known_peak_unless_today_must_be_served():
    problem = problem_of([[10, 10], [0, 100]], [[1, np.inf], [np.inf, 1]], 100, budget=3)
    assert search(problem, None, 0, Steps(2000)).layout.opening_day.tolist() == [NONE, 1]
    hurried = replace(problem, least_served=(5,))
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


def hindsight_problem(seed, closing):
    """Roads reopen as the days pass; or they close as well."""
    problem, draws = random_problem(3 * seed + 2, days=4), np.random.default_rng(seed)
    usable = draws.random((9, 5, 4)) < 0.7
    usable = usable if closing else np.maximum.accumulate(usable, axis=2)
    in_range = usable & np.isfinite(problem.km)[:, :, None]
    km = np.where(in_range.any(axis=2), problem.km, np.inf)
    cost = problem.cost + draws.integers(0, 3, (5, 1))
    return replace(problem, km=km, in_range=in_range, cost=cost, least_served=())


@pytest.mark.parametrize("closing", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_hindsight_equals_the_exact_optimum_and_stays_under_the_bound(seed, closing):
    problem = hindsight_problem(seed, closing)
    optimum = solve_exactly(problem, seconds=60)
    assert optimum.served == pytest.approx(optimum.bound, abs=0.01)
    assert search(problem, None, 0, Steps(20_000)).expected_served == pytest.approx(optimum.served)
    assert round(optimum.served) <= upper_bound(problem, seconds=60)


@pytest.mark.parametrize("seed", [2, 4, 8, 10, 14])
def test_the_exact_model_agrees_with_the_one_that_states_promises_day_by_day(seed):
    problem = random_problem(seed, days=3)
    assert solve_exactly(problem, seconds=60).served == pytest.approx(exact(problem)[1])


def test_the_bound_allows_for_a_place_that_moves_when_its_road_closes():
    in_range = np.array([[[True, False], [False, True]]])
    problem = problem_of([[10, 10]], [[1, 1]], 100, budget=5, in_range=in_range)
    assert upper_bound(problem, seconds=60) == 20


def test_hindsight_keeps_the_least_share_on_every_day():
    people, km = [[0, 10, 10], [0, 0, 100]], [[1, np.inf], [np.inf, 1]]
    problem = problem_of(people, km, 100, budget=3, least_served=(0, 5, 0))
    assert search(problem, None, 0, Steps(2000)).layout.opening_day.tolist() == [1, NONE]


def test_the_papers_rule_raises_promises_and_then_serves_the_largest_from_the_nearest():
    problem = problem_of(
        [[80], [50], [60]], [[1, 1, 1], [1, 2, 3], [1, 3, 2]], 100, budget=2,
        committed_day=np.array([0, NONE, NONE]),
        promised_site=np.array([0, NONE, NONE]), promised_people=np.array([10, 0, 0]),
    )  # fmt: skip
    layout, served = paper_rule(problem, seed=0)
    assert (layout.site.tolist(), served.tolist()) == ([0, 1, 0], [80, 50, 20])


def test_the_papers_rule_opens_a_site_with_the_chance_of_its_cost_over_its_miles():
    problem = problem_of([[5]], [[8 * 1.609344]], 100, budget=2)
    opened = [paper_rule(problem, seed)[1][0] > 0 for seed in range(1000)]
    assert np.mean(opened) == pytest.approx(2 / 8, abs=0.04)
