"""Judges evacuation routes from the model's definition, and finds the best by trying them all."""

import math
from dataclasses import replace
from functools import cache
from itertools import pairwise, permutations, product

import numpy as np

from solvers.evacuation.deprivation import SERIOUS, until_aboard, while_riding
from solvers.evacuation.objective import scaled_prices
from solvers.evacuation.problem import Group, Hospital, Problem, Riders, Shift, Vehicle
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


def with_crews(problem, seed, shift=75):
    """Gives each vehicle stretchers, a home and short shifts. Some seeds close the roads too."""
    random, fleet = np.random.default_rng(seed), []
    for vehicle in problem.vehicles:
        ends, relief = vehicle.ready + shift * random.uniform(0.3, 1), random.random() < 0.7
        hours = Shift(vehicle.node, shift, ends, 30, relief, rested=vehicle.ready + 20)
        fleet.append(vehicle._replace(stretchers=int(random.integers(3, 5)), shift=hours))
    off_roads = (60, 130) if seed % 3 == 0 else problem.off_roads
    return replace(problem, vehicles=tuple(fleet), off_roads=off_roads)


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


def trip_in_a_shift(problem, vehicle, pickups, hospital):
    """The cost of a trip in the first shift with time for it, and the vehicle afterwards."""
    shift, roads, (off_from, off_until) = vehicle.shift, vehicle.weight_class, problem.off_roads

    def going_home(node, time):
        leg = roads, node, shift.home
        if shift.home in (-1, node) or problem.minutes[leg] == math.inf:
            return node, time, 0
        money = problem.km[leg] * vehicle.cost_per_km + problem.leg_cost
        return shift.home, _arrive(problem.speeds, time, problem.minutes[leg]), money

    base, there, money = going_home(vehicle.node, vehicle.ready)
    rested = there + shift.rest_minutes if money else max(there, shift.rested)
    soonest = there if shift.has_relief and base == shift.home else rested
    options = [(vehicle.node, vehicle.ready, shift.ends, 0)]
    options += [(base, t, t + shift.minutes, money) for t in (soonest, max(soonest, off_until))]
    end = problem.hospitals[hospital].node
    for node, leave, ends, paid in options[: 1 if vehicle.aboard else None]:
        if leave == math.inf:
            break
        cost, free, _ = trip_cost(problem, vehicle, node, leave, vehicle.aboard, pickups, hospital)
        home = going_home(end, free)[1]
        is_off_roads = leave < off_until and home > off_from
        if cost == math.inf or not pickups or (home <= ends and not is_off_roads):
            after = shift._replace(ends=ends, rested=free + shift.rest_minutes)
            cost += problem.prices.transport * paid
            return cost, vehicle._replace(node=end, ready=free, aboard=(), shift=after)
    return math.inf, vehicle


def _serious(problem, vehicle, pickups):
    aboard = sum(riders.people for riders in vehicle.aboard if riders.group.serious)
    return aboard + sum(people for group, people in pickups if problem.groups[group].serious)


def cost_of(problem, routes):
    """Also asserts that the routes keep to seats, beds and shifts, and fetch everyone once."""
    total, beds = 0, [hospital.beds for hospital in problem.hospitals]
    waiting = [group.people for group in problem.groups]
    for vehicle, trips in zip(problem.vehicles, routes, strict=True):
        for pickups, hospital in trips:
            load = vehicle.load + sum(people for _, people in pickups)
            assert 0 < load <= vehicle.seats
            assert _serious(problem, vehicle, pickups) <= vehicle.stretchers
            cost, vehicle = trip_in_a_shift(problem, vehicle, pickups, hospital)
            assert cost < math.inf
            for group, people in pickups:
                assert problem.groups[group].divisible or people == problem.groups[group].people
                waiting[group] -= people
            beds[hospital] -= load
            total += cost
        assert not vehicle.aboard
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
        return onward(v, problem.vehicles[v], waiting, beds, math.inf)

    def onward(v, vehicle, waiting, beds, bound):
        """Costs are never negative, so a start that costs `bound` already can be given up."""
        seated = vehicle.load
        best = bound if seated else min(bound, from_vehicle(v + 1, waiting, beds))
        for taken in loads(waiting, vehicle.seats - seated):
            load, rest = seated + sum(taken), tuple(np.subtract(waiting, taken).tolist())
            fetched = [(g, people) for g, people in enumerate(taken) if people]
            if _serious(problem, vehicle, fetched) > vehicle.stretchers:
                continue
            for pickups, h in product(permutations(fetched), range(len(beds))):
                if 0 < load <= beds[h]:
                    cost, after = trip_in_a_shift(problem, vehicle, pickups, h)
                    if cost < best:
                        left = (*beds[:h], beds[h] - load, *beds[h + 1 :])
                        best = min(best, cost + onward(v, after, rest, left, best - cost))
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
