"""The routing search against exhaustive enumeration."""

import math
import random
from dataclasses import replace
from functools import cache
from itertools import permutations, product
from statistics import median

import numpy as np
import pytest

from solvers.delivery.problem import Call, DeliveryProblem, Depot, Order, Truck
from solvers.delivery.solve import repair, search
from solvers.stop import Steps


def plane(points):
    xy = np.array(points, dtype=float)
    return np.linalg.norm(xy[:, None] - xy, axis=2)[None]


def drive(problem, truck, calls):
    """The km, the km to the last delivery and the person-minutes; None if a rule is broken."""
    count, opens = len(problem.orders), {depot.point: depot.opens for depot in problem.depots}
    here, time, aboard, km, reach, wait, loads = truck.start, truck.ready, truck.aboard, 0, 0, 0, 0
    for point, people in calls:
        km += problem.km[truck.profile, here, point]
        time += problem.minutes[truck.profile, here, point]
        if point >= count:
            time, aboard = max(time, opens[point]) + problem.load_minutes, truck.capacity
            loads += 1
        else:
            order = problem.orders[point]
            if time > order.latest + 1e-6 and not order.may_be_late:
                return None
            time = max(time, order.earliest)
            wait, reach, aboard = wait + people * time, km, aboard - people
            time += problem.stop_minutes
        if aboard < 0 or loads > truck.loads:
            return None
        here = point
    km += problem.km[truck.profile, here, truck.end]
    time += problem.minutes[truck.profile, here, truck.end]
    return (
        (km, reach, wait)
        if km < math.inf and (time <= truck.deadline + 1e-6 or not calls)
        else None
    )


def cost_of(problem, truck, calls, driven):
    km, _, wait = driven
    return truck.cost_per_km * km + truck.fixed_cost * bool(calls) + problem.wait_price * wait


def loaded(problem, calls):
    """The people whose goods a route takes from each depot."""
    taken, source = dict.fromkeys((depot.point for depot in problem.depots), 0), None
    for point, people in calls:
        if point in taken:
            source = point
        elif source:
            taken[source] += people
    return tuple(taken.values())


def within_stock(problem, loads):
    totals = map(sum, zip(*loads, strict=True))
    return all(n <= depot.stock for n, depot in zip(totals, problem.depots, strict=True))


def judged(problem, routes):
    waiting, cost, farthest = [order.people for order in problem.orders], 0, 0
    for truck, calls in zip(problem.trucks, routes, strict=True):
        driven = drive(problem, truck, calls)
        cost, farthest = cost + cost_of(problem, truck, calls, driven), max(farthest, driven[1])
        for point, people in calls:
            if point < len(waiting):
                waiting[point] -= people
    assert min(waiting) >= 0
    assert within_stock(problem, [loaded(problem, calls) for calls in routes])
    return sum(waiting), farthest if problem.farthest else cost


def best_by_enumeration(problem):
    """With every delivery made whole."""
    loads = [[], *([Call(depot.point)] for depot in problem.depots)]

    @cache
    def best_for(truck, orders):
        """The least cost for each amount that the truck could take from the depots."""
        best = {}
        for order, before in product(permutations(orders), product(loads, repeat=len(orders))):
            calls = [
                c
                for o, b in zip(order, before, strict=True)
                for c in (*b, Call(o, problem.orders[o].people))
            ]
            if driven := drive(problem, truck, calls):
                cost = driven[1] if problem.farthest else cost_of(problem, truck, calls, driven)
                taken = loaded(problem, calls)
                best[taken] = min(best.get(taken, math.inf), cost)
        return best.items()

    return min(
        (max if problem.farthest else sum)(cost for _, cost in choice)
        for owners in product(range(len(problem.trucks)), repeat=len(problem.orders))
        for choice in product(
            *(
                best_for(truck, tuple(o for o, owner in enumerate(owners) if owner == index))
                for index, truck in enumerate(problem.trucks)
            )
        )
        if within_stock(problem, [taken for taken, _ in choice])
    )


def random_problem(seed, count=4):
    """Two depots, a loaded truck on the road, and a heavy one that has longer ways."""
    draws = random.Random(seed)
    km = plane([(draws.uniform(0, 20), draws.uniform(0, 20)) for _ in range(count + 3)])
    km = np.concatenate([km, 1.3 * km + 2 * np.triu(km > 0)])
    orders = [
        Order(draws.randint(2, 7), 0, *draws.choice([(), (), (20, 90), (0, 45)]))
        for _ in range(count)
    ]
    trucks = [
        Truck(count, count, 9, deadline=150, fixed_cost=30 * (seed % 2)),
        Truck(count + 2, count + 1, 10, ready=4, aboard=6, loads=1, deadline=120),
        Truck(count + 1, count + 1, 20, cost_per_km=1.5, profile=1, fixed_cost=10 * (seed % 2)),
    ]
    depots = [Depot(count), Depot(count + 1, opens=10)]
    return DeliveryProblem(km, km, orders, depots, trucks, 5, 2, farthest=seed % 3 == 0)


@pytest.mark.parametrize("seed", range(24))
def test_the_search_finds_the_best_plan(seed):
    problem = random_problem(seed)
    routes = search(problem, None, seed, Steps(4000)).routes
    assert judged(problem, routes) == (0, pytest.approx(best_by_enumeration(problem)))


def with_stock(problem, *stocks):
    depots = [depot._replace(stock=n) for depot, n in zip(problem.depots, stocks, strict=True)]
    return replace(problem, depots=depots)


@pytest.mark.parametrize("seed", range(12))
def test_the_search_finds_the_best_plan_when_waiting_costs_or_a_depot_runs_out(seed):
    problem = replace(random_problem(seed), farthest=False, wait_price=0.2 * (seed % 3 > 0))
    problem = with_stock(problem, 6 if seed % 3 < 2 else math.inf, math.inf)
    routes = search(problem, None, seed, Steps(4000)).routes
    assert judged(problem, routes) == (0, pytest.approx(best_by_enumeration(problem)))


def test_scarce_stock_is_all_used_and_goes_to_the_urgent_first():
    problem = with_stock(on_a_line([Order(9), Order(4, level=2)], [{"capacity": 10}] * 2), 7)
    solution = search(problem, None, 1, Steps(1000))
    assert deliveries(problem, solution) == [Call(0, 3), Call(1, 4)]


def test_a_far_depot_is_used_when_the_nearest_are_all_empty():
    km = plane([(0, 0), *((n, 0) for n in range(1, 7))])
    depots = [Depot(n, stock=1) for n in range(1, 6)] + [Depot(6)]
    problem = DeliveryProblem(km, km, [Order(10)], depots, [Truck(1, 1, 10)])
    assert search(problem, None, 1, Steps(500)).routes == [[Call(6), Call(0, 10)]]


@pytest.mark.parametrize("seed", range(20))
def test_a_repair_of_any_routes_breaks_no_rule(seed):
    draws, problem = random.Random(seed), random_problem(seed, count=12)
    problem.km[:, draws.randrange(12), :] = math.inf
    problem.km[1, :, draws.randrange(12)] = math.inf
    problem = replace(problem, split=draws.choice(["freely", "when_needed"]))
    problem = with_stock(problem, *draws.choices([5, 15, math.inf], k=2))
    problem = replace(problem, wait_price=draws.choice([0, 0.2]), spare_share=0.01)
    junk = [
        [Call(point, draws.randint(1, 9) * (point < 12)) for point in draws.choices(range(14), k=9)]
        for _ in range(6)
    ]
    solution = repair(problem, junk[:3], junk[3:], stability=0.05)
    assert judged(problem, solution.routes)[0] == sum(solution.unserved) > 0


def on_a_line(orders, trucks, **more):
    """Order `i` lies `i + 1` km from the depot, which is the last point."""
    km = plane([*((n + 1, 0) for n in range(len(orders))), (0, 0)])
    depot = len(orders)
    fleet = [Truck(depot, depot, **truck) for truck in trucks]
    return DeliveryProblem(km, km, orders, [Depot(depot)], fleet, **more)


def deliveries(problem, solution):
    return sorted(
        call for calls in solution.routes for call in calls if call.point < len(problem.orders)
    )


def test_a_load_larger_than_any_truck_is_split_into_the_fewest_parts():
    problem = on_a_line([Order(25)], [{"capacity": 10}, {"capacity": 4}])
    assert [people for _, people in deliveries(problem, search(problem, None, 1, Steps(500)))] == [
        5,
        10,
        10,
    ]


@pytest.mark.parametrize(("split", "trips"), [("when_needed", 3), ("freely", 2)])
def test_loads_are_split_to_save_distance_only_if_that_is_allowed(split, trips):
    km = plane([(100, 0), (100, 1), (100, 2), (0, 0)])
    problem = DeliveryProblem(km, km, [Order(2)] * 3, [Depot(3)], [Truck(3, 3, 3)], split=split)
    assert judged(problem, search(problem, None, 1, Steps(2000)).routes)[1] // 200 == trips


def test_one_urgent_person_comes_before_any_number_of_others():
    orders = [Order(9), Order(3, level=1), Order(1, level=2)]
    problem = on_a_line(orders, [{"capacity": 10, "loads": 1, "deadline": 8}], stop_minutes=2)
    solution = search(problem, None, 1, Steps(1000))
    assert (deliveries(problem, solution), solution.unserved) == ([Call(2, 1)], (0, 3, 9))


def test_a_window_that_cannot_be_met_is_missed_by_the_least_or_given_up():
    orders = [Order(1), Order(1), Order(1, latest=2, may_be_late=True), Order(1, latest=3)]
    problem = on_a_line(orders, [{"capacity": 10}], stop_minutes=5)
    solution = search(problem, None, 1, Steps(1000))
    assert (solution.routes[0][1], solution.unserved) == (Call(2, 1), (0, 0, 1))


def test_later_trips_go_to_trucks_that_would_stand_idle():
    problem = on_a_line([Order(10)] * 3, [{"capacity": 10}] * 3)
    assert [len(calls) for calls in search(problem, None, 1, Steps(1000)).routes] == [2, 2, 2]


def test_a_repair_shares_out_the_trips_of_a_truck_that_would_work_on_alone():
    problem = on_a_line([Order(10)] * 12, [{"capacity": 10}] * 4, load_minutes=60)
    trips = [[Call(12), Call(order, 10)] for order in range(12)]
    published = [[call for trip in trips[3:] for call in trip], *trips[:3]]
    routes = repair(problem, published, None, stability=0.05).routes
    assert [len(calls) for calls in routes] == [6] * 4
    assert judged(problem, routes) == judged(problem, published)
    assert repair(problem, routes, None, stability=0.05).routes == routes


@pytest.mark.parametrize(("spare_share", "trucks"), [(0, 1), (0.01, 2)])
def test_a_trip_goes_to_a_truck_a_little_farther_off_if_the_cost_may_rise(spare_share, trucks):
    km = plane([(100, 0), (100, 1), (0, 0), (-1, 0)])
    fleet = [Truck(2, 2, 5), Truck(3, 3, 5)]
    problem = DeliveryProblem(km, km, [Order(5)] * 2, [Depot(2)], fleet, spare_share=spare_share)
    assert sum(map(bool, search(problem, None, 1, Steps(500)).routes)) == trucks


def test_one_more_stop_changes_few_routes_and_the_same_input_gives_the_same_plan():
    draws = random.Random(1)
    km = plane([(draws.uniform(-50, 50), draws.uniform(-50, 50)) for _ in range(80)] + [(0, 0)])
    orders = [Order(draws.randint(1, 9)) for _ in range(80)]
    whole = DeliveryProblem(km, km, orders, [Depot(80)], [Truck(80, 80, 50, loads=1)] * 12)
    problems = [replace(whole, orders=[Order(0)] * n + orders[n:]) for n in range(9, -1, -1)]
    published, changed = search(problems[0], None, 1, Steps(20_000)).routes, []
    assert search(problems[0], None, 1, Steps(20_000)).routes == published
    for problem in problems[1:]:
        routes = repair(problem, published, None, stability=0.05).routes
        assert judged(problem, routes)[0] == 0
        changed.append(sum(a != b for a, b in zip(published, routes, strict=True)))
        published = routes
    assert median(changed) <= 2
    assert repair(whole, published, published[::-1], stability=0.05).routes == published
