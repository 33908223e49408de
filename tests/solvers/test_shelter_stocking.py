import math
from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np
import pulp
import pytest

from solvers.shelters.exact import four_index_model, loop_model
from solvers.shelters.problem import Drop, ShelterProblem, Truck
from solvers.shelters.solve import repair, search
from solvers.stop import Steps


def coast(seed, shelters=5, trucks=2, **limits):
    draws = np.random.default_rng(seed)
    points = draws.uniform(0, 150, (shelters + 1, 2))
    km = np.linalg.norm(points[:, None] - points, axis=2)
    wanted = draws.integers(150, 750, shelters)
    wanted[0] += 500
    return ShelterProblem(
        hours=km / 70,
        km=km,
        wanted=wanted,
        held=0 * wanted,
        zone=np.arange(shelters) % 2,
        tier=draws.integers(1, 4, shelters),
        demand=draws.integers(200, 400, 2) * shelters,
        weight=draws.uniform(0.1, 0.9, 2),
        trucks=(Truck(768, 10),) * trucks,
        **limits,
    )


def best(problem, fairness=0, steps=15_000):
    return search(problem, fairness, 1, Steps(steps)).plan


def optimum(model):
    model.solve(pulp.HiGHS(msg=False, gapRel=0, timeLimit=30))
    assert model.solverModel.getModelStatus().name == "kOptimal"
    return model.solverModel.getInfo().objective_function_value


def tiers_hold(problem, chosen):
    for shelter in np.flatnonzero(chosen):
        earlier = (problem.zone == problem.zone[shelter]) & (problem.tier < problem.tier[shelter])
        if earlier.any():
            before = earlier & (problem.tier == problem.tier[earlier].max())
            if chosen[before].mean() < 0.7:
                return False
    return True


def assert_legal(problem, plan):
    kits = Counter()
    for truck, loops in zip(problem.trucks, plan.journeys, strict=True):
        for loop in loops:
            assert sum(drop.kits for drop in loop) <= truck.capacity
            assert problem.loop_figures(loop)[0] <= truck.shift_hours + 1e-6
            for drop in loop:
                kits[drop.shelter] += drop.kits
    assert kits == {int(each): problem.wanted[each] for each in np.flatnonzero(plan.chosen)}
    assert plan.hours <= problem.hours_left + 1e-6
    assert plan.money <= problem.budget + 1e-6
    assert kits.total() <= problem.stock
    assert tiers_hold(problem, plan.chosen)


def test_a_shelter_of_2000_takes_three_loads():
    problem = replace(coast(0, shelters=1), wanted=np.array([2000]))
    assert [drop.kits for drop in problem.drops] == [768, 768, 464]


def test_the_thesis_shortages_give_its_penalty():
    short = np.array([1771, 1793, 0, 23, 623, 18133, 0])
    svi = np.array([0.2444, 0.1111, 0.7111, 0.3111, 0.2889, 0.3556, 0.8222])
    problem = replace(coast(0), demand=short, weight=svi)
    assert problem.penalty(np.zeros(5, dtype=bool)) == pytest.approx(7267.2695, abs=1e-4)


def test_a_loop_costs_what_the_thesis_says():
    way = 1.0 - np.eye(2)
    problem = replace(
        coast(0, shelters=1), hours=2 * way, km=160.9344 * way, wanted=np.array([480])
    )
    problem = replace(problem, tier=np.array([1]), demand=np.array([480, 0]))
    plan = best(problem, steps=500)
    assert plan.hours == pytest.approx(4 + 0.5 + 2)
    assert plan.money == pytest.approx(200 * 0.10 + 6.5 * 4 * 15 + 4.8 * 72 * 15)


@pytest.mark.parametrize("seed", range(6))
def test_it_finds_the_optimum_of_the_exact_model(seed):
    limits = [{"budget": 17_000}, {"hours_left": 11}, {"stock": 1500, "hours_left": 16}][seed % 3]
    problem = coast(seed, shelters=4, **limits)
    plan = best(problem)
    assert_legal(problem, plan)
    assert plan.penalty == pytest.approx(optimum(four_index_model(problem, loops=2)), abs=1e-3)
    assert optimum(loop_model(problem)) <= plan.penalty + 1e-3


def test_among_equals_it_is_quickest():
    problem = coast(3, shelters=4)
    plan, model = best(problem), four_index_model(problem, loops=2)
    model += model.objective <= plan.penalty + 1e-6
    model.setObjective(pulp.lpSum(v for v in model.variables() if v.name == "t"))
    assert plan.hours == pytest.approx(optimum(model), abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_larger_plans_are_legal_with_trucks_that_differ(seed):
    problem = coast(seed, shelters=16, budget=70_000, hours_left=22, stock=5500)
    problem = replace(problem, trucks=(Truck(768, 10), Truck(400, 8), Truck(768, 7)))
    plan = best(problem, fairness=seed / 3)
    assert plan.chosen.sum() > 3
    assert_legal(problem, plan)


def test_more_budget_or_more_trucks_is_never_worse():
    grid = np.array(
        [
            [
                best(coast(5, 10, trucks, budget=budget, hours_left=20)).penalty
                for trucks in (1, 2, 3)
            ]
            for budget in (20_000, 35_000, 50_000)
        ]
    )
    assert (np.diff(grid, axis=0) <= 1e-6).all()
    assert (np.diff(grid, axis=1) <= 1e-6).all()
    assert grid[-1, -1] < min(grid[0, -1], grid[-1, 0])


@pytest.mark.parametrize("seed", range(3))
def test_full_fairness_gives_the_highest_worst_share(seed):
    problem = replace(coast(seed, shelters=9, stock=2200), weight=np.array([0.9, 0.1]))
    choices = (np.array(bits) for bits in product([False, True], repeat=9))
    legal = [c for c in choices if problem.wanted @ c <= 2200 and tiers_hold(problem, c)]

    def worst(chosen):
        return (problem.served(chosen) / problem.demand).min()

    plain, half, fair = (best(problem, fairness) for fairness in (0, 0.5, 1))
    assert plain.penalty == pytest.approx(min(map(problem.penalty, legal)))
    assert worst(fair.chosen) == pytest.approx(max(map(worst, legal)))
    assert worst(plain.chosen) <= worst(half.chosen) <= worst(fair.chosen)
    assert plain.penalty <= half.penalty <= fair.penalty


def test_a_shelter_with_no_road_holds_up_no_later_tier():
    problem = replace(coast(1, shelters=3), zone=np.zeros(3, dtype=int), tier=np.array([1, 2, 3]))
    problem.hours[0, 1] = problem.km[0, 1] = problem.hours[2:, 1] = math.inf
    assert best(replace(problem, demand=np.array([9000, 0]))).chosen.tolist() == [False, True, True]


def test_a_far_shelter_takes_smaller_loads():
    way = 1.0 - np.eye(2)
    problem = replace(coast(0, shelters=1), hours=4 * way, km=300 * way, wanted=np.array([700]))
    assert [drop.kits for drop in problem.drops] == [360, 340]


def test_a_truck_under_way_uses_the_kits_that_it_has():
    problem = coast(2, shelters=2, stock=0)
    problem = replace(problem, wanted=np.array([600, 300]), tier=np.array([1, 1]))
    problem = replace(problem, trucks=(Truck(768, 10, node=1, aboard=300, shift_used=2),))
    assert best(problem, steps=2000).journeys == (((Drop(1, 300),),),)


def test_a_repair_keeps_a_plan_that_fits_and_mends_one_that_does_not():
    problem = coast(4, shelters=10, budget=40_000)
    plan = best(problem)
    assert repair(problem, plan.journeys, 0).journeys == plan.journeys
    poorer = replace(problem, budget=25_000)
    mended = repair(poorer, plan.journeys, 0)
    assert_legal(poorer, mended)
    assert mended.penalty == pytest.approx(best(poorer).penalty)
