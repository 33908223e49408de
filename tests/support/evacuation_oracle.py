"""Judges evacuation routes from the model's definition, and finds the best by trying them all."""

import math
from dataclasses import replace
from functools import cache
from itertools import pairwise, permutations, product

import numpy as np

from solvers.evacuation.deprivation import SERIOUS, until_aboard, while_riding
from solvers.evacuation.objective import scaled_prices
from solvers.evacuation.problem import Group, Hospital, Problem, Riders, Vehicle
from solvers.evacuation.speeds import speeds_from

PRICES = scaled_prices((1, 1, 1), 20, SERIOUS, 90, 30)


def random_problem(seed, sites, vehicles=2, hospitals=1, slight=False, divisible=False, live=False):
    """`live` adds beds, people aboard, a second weight class and roads that are missing."""
    random = np.random.default_rng(seed)
    nodes = hospitals + sites + vehicles
    points = random.uniform(0, 12, (nodes, 2))
    km = np.linalg.norm(points[:, None] - points, axis=2)
    km = np.stack([km, km * 1.3])
    minutes = km * random.uniform(1, 1.4, km.shape)
    if live:
        missing = random.random(km.shape) < 0.15
        missing[:, 0] = missing[:, :, 0] = missing[:, range(nodes), range(nodes)] = False
        km[missing] = minutes[missing] = math.inf
    groups = []
    for site in range(sites):
        for serious in (True, False)[: 1 + slight]:
            limits = random.uniform((15, 15), (120, 50)) * (1 if serious else 3)
            people, since = int(random.integers(1, 4)), -random.uniform(0, 40)
            groups.append(Group(site, hospitals + site, serious, people, since, *limits, divisible))
    fleet = []
    for v in range(vehicles):
        rider = Group(100 + v, 0, True, 1, -50, math.inf, 35)
        aboard = (Riders(rider, 1, -15, -10),) if live and random.random() < 0.5 else ()
        seats, ready = int(random.integers(3, 8)), random.uniform(0, 10)
        fleet.append(Vehicle(nodes - 1 - v, seats, ready, 1 + v / 2, v % 2 * live, aboard))
    beds = [math.inf] + [int(random.integers(2, 7)) if live else math.inf] * (hospitals - 1)
    return Problem(
        tuple(groups),
        tuple(fleet),
        tuple(Hospital(node, count) for node, count in enumerate(beds)),
        minutes,
        km,
        PRICES,
        load_minutes=4,
        unload_minutes=1,
        leg_cost=0.5,
        speeds=speeds_from([(20, 0.6), (50, 0.9)]),
    )


def _arrive(speeds, leave, minutes):
    """Drives through each period in turn."""
    for (_, share), (end, _) in pairwise([*speeds.tolist(), (math.inf, 0)]):
        driven = min(max(end - leave, 0), minutes / share)
        leave, minutes = leave + driven, minutes - driven * share
    return leave


def trip_cost(problem, vehicle, node, time, aboard, pickups, hospital):
    """The cost of a trip, when it has unloaded, and the longest that a serious ride runs over."""
    riders, money, reached = list(aboard), 0, {}
    targets = [(problem.groups[g], people) for g, people in pickups]
    for target, people in [*targets, (problem.hospitals[hospital], 0)]:
        if target.node != node:
            leg = vehicle.weight_class, node, target.node
            if problem.minutes[leg] == math.inf:
                return math.inf, time, 0
            time = _arrive(problem.speeds, time, problem.minutes[leg])
            money += problem.km[leg] * vehicle.cost_per_km + problem.leg_cost
            node, reached = target.node, {}
        if people:
            at = reached.setdefault(target.request, time)
            time += people * problem.load_minutes
            riders.append(Riders(target, people, at, time))
    by_site, harm, over = {}, 0, 0
    for group, people, at, boarded in riders:
        curve = problem.curves[group.serious]
        first, rate = until_aboard(curve, (at - group.since) / 60, (boarded - at) / 60)
        last = while_riding(curve, rate, (boarded - group.since) / 60, (time - group.since) / 60)
        by_site[group.request] = by_site.get(group.request, 0) + people * (first + last)
        ride = time - boarded - group.ride_minutes
        over = max(over, ride if group.serious else 0)
        each = sum(1 + late + late**2 / 60 for late in (at - group.reach_by, ride) if late > 1e-6)
        harm += people * each
    unfair = sum(abs(a - b) for a, b in pairwise(by_site.values()))
    prices = problem.prices
    cost = prices.transport * money + prices.deprivation * sum(by_site.values())
    cost += prices.relative * unfair + 1000 * harm
    return cost, time + problem.unload_minutes * sum(r.people for r in riders), over


def cost_of(problem, routes):
    """Also asserts that the routes keep to seats and beds, and fetch everyone once."""
    total, beds = 0, [hospital.beds for hospital in problem.hospitals]
    waiting = [group.people for group in problem.groups]
    for vehicle, trips in zip(problem.vehicles, routes, strict=True):
        node, time, aboard = vehicle.node, vehicle.ready, vehicle.aboard
        for pickups, hospital in trips:
            cost, time, _ = trip_cost(problem, vehicle, node, time, aboard, pickups, hospital)
            load = sum(r.people for r in aboard) + sum(people for _, people in pickups)
            assert 0 < load <= vehicle.seats
            for group, people in pickups:
                assert problem.groups[group].divisible or people == problem.groups[group].people
                waiting[group] -= people
            beds[hospital] -= load
            total, node, aboard = total + cost, problem.hospitals[hospital].node, ()
        assert not aboard
    assert min(beds) >= 0
    assert not any(waiting)
    return total


def least_cost(problem):
    """Over every order, division into trips, vehicle, hospital and split, for one severity."""

    def loads(waiting, seats):
        choices = [
            range(people + 1) if group.divisible else {0, people}
            for group, people in zip(problem.groups, waiting, strict=True)
        ]
        return (taken for taken in product(*choices) if sum(taken) <= seats)

    @cache
    def from_vehicle(v, waiting, beds):
        if v == len(problem.vehicles):
            return math.inf if any(waiting) else 0
        vehicle = problem.vehicles[v]
        return onward(v, vehicle.node, vehicle.ready, vehicle.aboard, waiting, beds, math.inf)

    def onward(v, node, time, aboard, waiting, beds, bound):
        """Costs are never negative, so a start that costs `bound` already can be given up."""
        vehicle, seated = problem.vehicles[v], sum(riders.people for riders in aboard)
        best = bound if aboard else min(bound, from_vehicle(v + 1, waiting, beds))
        for taken in loads(waiting, vehicle.seats - seated):
            load, rest = seated + sum(taken), tuple(np.subtract(waiting, taken).tolist())
            orders = permutations([(g, people) for g, people in enumerate(taken) if people])
            for pickups, h in product(orders, range(len(beds))):
                if 0 < load <= beds[h]:
                    cost, free, _ = trip_cost(problem, vehicle, node, time, aboard, pickups, h)
                    if cost < best:
                        left = (*beds[:h], beds[h] - load, *beds[h + 1 :])
                        end = problem.hospitals[h].node
                        best = min(best, cost + onward(v, end, free, (), rest, left, best - cost))
        return best

    people = tuple(group.people for group in problem.groups)
    return from_vehicle(0, people, tuple(hospital.beds for hospital in problem.hospitals))


def least_cost_after(problem, first_wave):
    """Over every way to fill the spare seats of the first wave, and every second wave."""

    def endings(vehicle, trips):
        """The cost of the first wave, the slight cases that it takes, and the vehicle after it."""
        if not trips:
            yield 0, {}, vehicle
            return
        *earlier, (pickups, hospital) = trips
        total, node, time = 0, vehicle.node, vehicle.ready
        for trip in earlier:
            cost, time, _ = trip_cost(problem, vehicle, node, time, (), *trip)
            total, node = total + cost, problem.hospitals[trip.hospital].node
        slight = pickups[-1].group + 1
        for people in range(1 + problem.hybrid * (vehicle.seats - sum(n for _, n in pickups))):
            filled = [*pickups, (slight, people)] if people else pickups
            cost, free, over = trip_cost(problem, vehicle, node, time, (), filled, hospital)
            if not (people and over > 0):
                after = vehicle._replace(node=problem.hospitals[hospital].node, ready=free)
                yield total + cost, {slight: people}, after

    best = math.inf
    for choice in product(*map(endings, problem.vehicles, first_wave)):
        costs, taken, vehicles = zip(*choice, strict=True)
        left = [
            group._replace(people=group.people - sum(each.get(index, 0) for each in taken))
            for index, group in enumerate(problem.groups)
            if not group.serious
        ]
        if min(group.people for group in left) >= 0:
            rest = replace(problem, groups=tuple(left), vehicles=vehicles)
            best = min(best, sum(costs) + least_cost(rest))
    return best
