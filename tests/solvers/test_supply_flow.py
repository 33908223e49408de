from dataclasses import replace
from itertools import product

import numpy as np
import pulp
import pytest

from schemas.kits import kits_per_truck, pallets_per_person, truck_share, whole_pallets
from schemas.supply import DEFAULT_COMMODITIES
from solvers.stop import Steps
from solvers.supply import demand
from solvers.supply.bound import lower_bound
from solvers.supply.ceiling import ceiling
from solvers.supply.clusters import clusters, handling_factor
from solvers.supply.cuts import Cuts
from solvers.supply.exact import flow_model
from solvers.supply.flows import load
from solvers.supply.pricing import best_loads
from solvers.supply.problem import Move, SupplyProblem, Truck
from solvers.supply.solve import repair, search


def network(seed, periods=8, trucks=2, **more):
    """Node 0 has cots, node 1 sells water, and people come to nodes 2 and 3."""
    draws = np.random.default_rng(seed)
    travel = draws.choice([1, 1, 2], (4, 4)) * (1 - np.eye(4, dtype=int))
    supply, for_sale = np.zeros((4, 2, periods)), np.zeros((4, 2))
    supply[0, 0, 0], for_sale[1, 1] = 60, 50
    arriving = np.zeros((4, periods))
    arriving[2:, 1:5] = draws.integers(0, 250, (2, 4))
    fields = {
        "period_hours": 4,
        "travel": np.tile(travel, (periods, 1, 1)),
        "trip_cost": np.tile(300.0 * travel, (periods, 1, 1)),
        "handling": draws.integers(0, 2, 4),
        "supply": supply,
        "for_sale": for_sale,
        "price": 400.0 * (for_sale > 0),
        "space": np.array([1 / 30, 1 / 20]),
        "kit": np.array([[0, 0], [0, 0], [0.04, 0.02], [0, 0.02]]),
        "arriving": arriving,
        "weight": np.array([0, 0, *draws.uniform(0.2, 0.9, 2)]),
        "zone": np.array([0, 0, 1, 2]),
        "trucks": (Truck(0),) * trucks,
    }
    return SupplyProblem(**fields | more)


def best(problem, fairness=0):
    return search(problem, fairness, 1, Steps(20_000)).plan


def optimum(problem):
    model = flow_model(problem)
    model.solve(pulp.HiGHS(msg=False, gapRel=0, timeLimit=30))
    assert model.solverModel.getModelStatus().name == "kOptimal"
    return model.solverModel.getInfo().objective_function_value


def assert_conserved(problem, plan):
    stock = problem.supply.cumsum(axis=2) + problem.for_sale[:, :, None]
    for truck, route, loads in zip(problem.trucks, plan.routes, plan.pallets, strict=True):
        at, free = truck.node, truck.ready
        for move, pallets in zip(route, loads, strict=True):
            travel = problem.travel[move[:3]]
            assert (move.origin, travel > 0, move.period >= free) == (at, True, True)
            assert pallets @ problem.space <= truck.size + 1e-6
            assert np.count_nonzero(pallets) <= (1 if problem.single_loads else len(pallets))
            stock[at, :, move.period :] -= pallets[:, None]
            stock[move.to, :, move.period + travel :] += pallets[:, None]
            at, free = move.to, move.period + travel + problem.handling[move.to]
    assert (stock - problem.kit[:, :, None] * plan.served[:, None] > -1e-5).all()
    assert (plan.served <= problem.demand + 1e-6).all()
    assert (np.diff(plan.served) > -1e-6).all()


def test_the_default_kit_is_the_thesis_kit():
    per_person = [pallets_per_person(each, "shelter") for each in DEFAULT_COMMODITIES]
    assert per_person == pytest.approx([0.008929, 0.010417, 0.016667, 0.020833], abs=1e-6)
    assert [pallets_per_person(each, "pod") for each in DEFAULT_COMMODITIES] == [
        *per_person[:2],
        0,
        0,
    ]
    assert kits_per_truck(DEFAULT_COMMODITIES) == 768
    assert [whole_pallets(each, 768) for each in DEFAULT_COMMODITIES] == [7, 8, 13, 16]
    assert truck_share(DEFAULT_COMMODITIES, 768) == pytest.approx(0.9936, abs=1e-4)


def test_demand_follows_the_thesis():
    assert demand.shelter_demand(100_000, 0.5, 0.8, 0.25) == 10_100
    assert demand.pod_demand(100_000, 0.5, 0.8) == 10_000
    factors = [demand.category_factor(category) for category in range(6)]
    assert factors == pytest.approx([0, 0.64, 0.8, 1, 1.2, 1.44])
    hours = np.array([0.0, 36, 46, 72, 108, 144])
    logistic = 1 / (1 + np.exp(-0.2 * 10))
    assert demand.shelter_arrivals(hours, 72) == pytest.approx(
        [0, 0.5, logistic, 1, 1, 1], abs=1e-3
    )
    assert demand.pod_arrivals(hours, 72, 144) == pytest.approx([0, 0, 0, 0, 0.5, 1])


def test_clusters_stay_small_and_within_a_zone():
    along = np.array([0.0, 4, 8, 19, 5])
    km = abs(along[:, None] - along)
    assert clusters(km, "aaaab", 9) == [[1, 0, 2], [3], [4]]
    km[0, 1] = np.inf
    assert [0] in clusters(km, "aaaab", 7)
    assert [handling_factor(members) for members in (1, 2, 3, 4)] == [1, 2, 2, 3]


@pytest.mark.parametrize("single_loads", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_it_agrees_with_the_exact_model(seed, single_loads):
    problem = network(seed, single_loads=single_loads)
    plan, exact = best(problem), optimum(problem)
    assert_conserved(problem, plan)
    assert exact * (1 - 1e-6) <= plan.objective <= exact * 1.002
    bound = lower_bound(problem, Steps(20))
    assert ceiling(problem).penalty - 1e-6 <= bound <= exact * (1 + 1e-6)
    assert bound > 0.8 * exact


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_holds_with_small_trucks_stock_at_a_shelter_and_a_closed_road(seed):
    trucks = (Truck(1, 0, 0.6), Truck(3, 1, 0.6))
    problem = network(seed, periods=7, single_loads=seed % 2, space=np.array([1 / 30, 1 / 12]))
    problem = replace(problem, trucks=trucks)
    problem.supply[2, 0, 3], problem.supply[3, 1, 0], problem.for_sale[1, 1] = 5, 2, np.inf
    problem.travel[:2, 1, 2] = 0
    exact = optimum(problem)
    assert 0.6 * exact < lower_bound(problem, Steps(20)) <= exact * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_no_load_is_worth_more_than_the_one_that_is_priced(seed):
    draws, kit = np.random.default_rng(seed), np.zeros((4, 3))
    kit[2:] = draws.uniform(0.0005, 0.002, (2, 3))
    supply, for_sale = np.zeros((4, 3, 8)), np.zeros((4, 3))
    supply[0, :2, 0], for_sale[1, 2] = 5, 5
    cuts = Cuts(network(seed, supply=supply, for_sale=for_sale, kit=kit, space=np.ones(3)))
    assert cuts.sets.sum(axis=1).tolist() == [1, 1, 1, 3, 2]
    duals, rise = draws.exponential(0.05, len(cuts.node)), draws.normal(-0.5, 0.5, (1, 3))
    to, arrival = np.array([2]), np.array([seed + 1])
    loads, worth = best_loads(cuts, duals, to, arrival, rise)

    grid = [load for load in product(np.linspace(0, 1, 26), repeat=3) if sum(load) <= 1]
    tried = np.vstack([loads, grid])
    counts = cuts.counts(np.arange(len(duals)), *np.repeat([to, arrival], len(tried), 1), tried)
    worths = duals @ counts + tried @ rise[0]
    assert loads.sum() <= 1 + 1e-9
    assert worths[0] == pytest.approx(worth[0]) == worths.max()


def test_a_long_horizon_serves_both_waves_of_people_on_time():
    problem = network(0, periods=26)
    problem.arriving[:] = 0
    problem.arriving[2, 8], problem.arriving[3, 22] = 500, 900
    plan = best(problem)
    assert_conserved(problem, plan)
    assert plan.penalty == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_whole_pallets_are_conserved_from_any_start(seed):
    trucks = (Truck(2, 1, 0.5), Truck(1, 0), Truck(3, 3, 1.3))
    problem = replace(network(seed, periods=14, single_loads=seed % 2), trucks=trucks)
    problem.supply[3, 0, 2] = 7
    problem.travel[:5, 1, 2] = 0
    plan = repair(problem)
    whole = load(problem, plan.routes, whole_pallets=True)
    assert_conserved(problem, whole)
    assert all(np.allclose(loads, loads.round()) for loads in whole.pallets)
    assert whole.served[:, -1].sum() > 0.9 * plan.served[:, -1].sum() > 0


@pytest.mark.parametrize(("small", "large"), [(3, 2), (2, 3)])
def test_rounding_leaves_a_small_site_its_only_pallet(small, large):
    problem = network(0, weight=np.full(4, 0.1), kit=np.array([[0, 0.02]] * 4))
    problem.arriving[:], problem.for_sale[1, 1], problem.weight[small] = 0, 10, 0.9
    problem.arriving[small, 0], problem.arriving[large, 0] = 15, 900
    problem = replace(problem, travel=problem.travel.clip(max=1), trucks=(Truck(1),))
    plan = load(problem, ((Move(0, 1, 2), Move(2, 2, 3)),), whole_pallets=True)
    assert plan.served[[small, large], -1] == pytest.approx([15, 450])


def test_a_backlog_is_cleared_in_one_period():
    problem = network(0, trucks=1)
    problem.arriving[:] = 0
    problem.arriving[3, 0] = 500
    problem = replace(problem, travel=problem.travel.clip(max=1), trucks=(Truck(1, 2),))
    assert load(problem, ((Move(2, 1, 3),),)).served[3].tolist() == [0, 0, 0, *[500] * 5]
    assert optimum(problem) == pytest.approx(best(problem).objective)


def test_a_truck_waits_for_a_closed_road():
    problem = replace(network(0), trucks=(Truck(1),))
    problem.travel[:3, 1] = 0
    assert best(problem).routes[0][0].period == 3


def test_fairness_trades_penalty_for_the_worst_share():
    problem = network(1, periods=12, weight=np.array([0, 0, 0.9, 0.1]), cost_weight=0.001)
    problem.for_sale[1, 1] = 0.02 * problem.demand[:, -1].sum() / 2
    plain, half, fair = (best(problem, fairness) for fairness in (0, 0.5, 1))
    assert fair.worst_share == pytest.approx(0.5, abs=1e-4)
    assert half.worst_share == pytest.approx((plain.worst_share + 0.5) / 2, abs=1e-4)
    assert plain.penalty < half.penalty < fair.penalty


def test_a_commodity_that_nobody_has_is_named():
    problem = network(0)
    problem.supply[:] = 0
    assert ceiling(problem).exhausted == (0,)
    assert best(problem).served[2:, -1].tolist() == pytest.approx([0, problem.demand[3, -1]])
