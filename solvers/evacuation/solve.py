"""Plans the serious cases as if there were no slight ones, and then the slight in what is left.

So no slight case can take a serious one's seat, bed or turn. Only under the hybrid strategy does
one cost a serious case anything: a longer ride, within its limit.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from solvers.evacuation.problem import Group, Pickup, Problem, Routes, Trip, Vehicle
from solvers.evacuation.timetable import drive
from solvers.evacuation.wave import Loads, Start, Wave
from solvers.records import NONE

# The most vehicle loads planned for one group, which bounds the work of a mistyped head count.
_MOST_LOADS = 200
_LEAST_SERIOUS_SHARE = 0.1  # The least share of the allowance that the serious wave gets.

# Plans one wave. It takes the wave, routes to start from, the published routes, and the share of
# the allowance that may be used up when it returns.
Method = Callable[[Wave, Sequence[Routes], Routes | None, float], Routes]


def solve(
    problem: Problem,
    method: Method,
    starts: Sequence[Routes] = (),
    published: Routes | None = None,
) -> Routes:
    """Plans all routes. `starts` and `published` may be out of date, and omit pinned pickups.

    Whoever is in no trip of the answer has no road, no vehicle or no bed, or is beyond the
    loads and stops that are planned at a time.
    """
    no_routes: Routes = [[] for _ in problem.vehicles]
    if not problem.vehicles or not problem.hospitals:
        return no_routes
    starts = starts or [no_routes]
    beds = [float(hospital.beds) for hospital in problem.hospitals]
    fleet, pins = _under_way(problem, published or starts[0], beds)
    seats = [vehicle.seats for vehicle in problem.vehicles if vehicle.seats]
    most = max([_MOST_LOADS * sum(seats) // max(len(seats), 1), *seats])
    waiting = [min(group.people, most) for group in problem.groups]
    for group, people in (pickup for pickups in pins for pickup in pickups):
        waiting[group] = max(waiting[group] - people, 0)

    def planned(serious: bool, fleet: Sequence[Start], until: float) -> Routes:
        """Plans one wave, and takes the beds that it uses out of `beds`."""
        wave = Wave(problem, serious, fleet, _with_beds(problem, serious, waiting, beds), beds[:])
        adopted = [wave.adopt(wave.share_of(routes)) for routes in starts]
        if not any(wave.waiting) and not (serious and any(s.vehicle.aboard for s in fleet)):
            return adopted[0]
        own = published and wave.share_of(published)
        routes = method(wave, adopted, own, until)
        seated, beds[:] = wave.taken(routes)
        # Where not every hospital can take everyone, beds may be left for those who were denied.
        left = [people - taken for people, taken in zip(waiting, seated, strict=True)]
        if any(more := _with_beds(problem, serious, left, beds)):
            wave = replace(wave, waiting=[sum(pair) for pair in zip(seated, more, strict=True)])
            routes = method(wave, [routes], own, until)
            _, beds[:] = wave.taken(routes)
        return routes

    sizes = Counter(g.serious for g, people in zip(problem.groups, waiting, strict=True) if people)
    share = max(sizes[True] / max(sizes.total(), 1), _LEAST_SERIOUS_SHARE)
    first = planned(True, fleet, share)
    routes = [_joined([Trip(p, NONE)] if p else [], t) for p, t in zip(pins, first, strict=True)]
    after = [_after(problem, *each) for each in zip(problem.vehicles, fleet, routes, strict=True)]
    return [_joined(*pair) for pair in zip(routes, planned(False, after, 1.0), strict=True)]


def _joined(before: list[Trip], after: list[Trip]) -> list[Trip]:
    """Joins two lists of trips. The first trip of `after` continues the last of `before`."""
    if not before:
        return after
    pickups = list(before[-1].pickups)
    for pickup in after[0].pickups:
        if pickups and pickups[-1].group == pickup.group:
            pickup = Pickup(pickup.group, pickups.pop().people + pickup.people)
        pickups.append(pickup)
    return [*before[:-1], Trip(tuple(pickups), after[0].hospital), *after[1:]]


def _loaded(problem: Problem, vehicle: Vehicle, trips: list[Trip]) -> Vehicle:
    """The state of a vehicle when it leaves the last pickup of these trips."""
    last = drive(problem, vehicle, trips)[-1]
    if not last.collected:
        return vehicle
    final = last.collected[-1]
    return vehicle._replace(node=final.group.node, ready=final.boarded, aboard=last.riders, hire=0)


def _hospital_for(
    problem: Problem, weight_class: int, node: int, people: int, beds: list[float], liked: int
) -> int:
    """The hospital that is overfilled least, then `liked`, then the nearest. NONE if no road."""
    options = [
        (max(people - beds[hospital], 0), hospital != liked, minutes, hospital)
        for hospital, minutes in enumerate(problem.minutes_to_hospitals(weight_class, node))
        if minutes < math.inf
    ]
    return min(options)[-1] if options else NONE


def _under_way(
    problem: Problem, before: Routes, beds: list[float]
) -> tuple[list[Start], list[tuple[Pickup, ...]]]:
    """Gives beds to those aboard, and then to pinned pickups, which shrink if there are few."""
    vehicles = problem.vehicles
    liked = [trips[0].hospital if trips else NONE for trips in before]
    fleet, pins = [Start(vehicle) for vehicle in vehicles], [tuple[Pickup, ...]()] * len(vehicles)

    def slight_last(v: int) -> bool:
        groups = [riders.group for riders in vehicles[v].aboard]
        groups += [problem.groups[pickup.group] for pickup in vehicles[v].pinned_pickups]
        return not any(group.serious for group in groups)

    order = sorted(range(len(vehicles)), key=slight_last)
    for v in (v for v in order if vehicles[v].aboard):
        vehicle, load, pinned = vehicles[v], vehicles[v].load, vehicles[v].pinned_hospital
        wish = liked[v] if pinned is None else pinned
        hospital = _hospital_for(problem, vehicle.weight_class, vehicle.node, load, beds, wish)
        beds[hospital] -= load
        kept = hospital == pinned
        fleet[v] = Start(vehicle, hospital, kept, Loads.NOWHERE if kept else Loads.ANYWHERE)

    unclaimed = [group.people for group in problem.groups]
    for v in (v for v in order if vehicles[v].pinned_pickups):
        vehicle, load, old = vehicles[v], vehicles[v].load, fleet[v].hospital
        node = problem.groups[vehicle.pinned_pickups[0].group].node
        free = [count + load * (hospital == old) for hospital, count in enumerate(beds)]
        wanted = load + sum(pickup.people for pickup in vehicle.pinned_pickups)
        hospital = _hospital_for(problem, vehicle.weight_class, node, wanted, free, liked[v])
        if hospital == NONE or np.isinf(problem.minutes[vehicle.weight_class, vehicle.node, node]):
            continue
        room = int(min(vehicle.seats, free[hospital])) - load
        for group, people in vehicle.pinned_pickups:
            if (people := min(people, room, unclaimed[group])) > 0:
                pins[v] += (Pickup(group, people),)
                room, unclaimed[group] = room - people, unclaimed[group] - people
        if pins[v]:
            loaded = _loaded(problem, vehicle, [Trip(pins[v], hospital)])
            fleet[v] = Start(loaded, hospital, at_stop=True)
            free[hospital] -= loaded.load
            beds[:] = free

    for v, start in enumerate(fleet):
        has_slight = any(not riders.group.serious for riders in start.vehicle.aboard)
        if has_slight and not problem.hybrid:
            fleet[v] = start._replace(loads=Loads.NOWHERE)
    return fleet, pins


def _after(problem: Problem, vehicle: Vehicle, start: Start, trips: list[Trip]) -> Start:
    """A vehicle's start for the second wave, which is its last pickup of the first wave."""
    if not trips:
        return start
    loaded, hospital = _loaded(problem, vehicle, trips), trips[-1].hospital
    at_stop, is_bound = bool(trips[-1].pickups), start.keeps_hospital and len(trips) == 1
    limits = [r.unload_by for r in loaded.aboard if r.group.serious]
    if is_bound or (limits and not problem.hybrid):
        return Start(loaded, hospital, True, Loads.NOWHERE, at_stop=at_stop)
    if limits:
        return Start(loaded, hospital, True, Loads.HERE, min(limits), at_stop)
    return Start(loaded, hospital, at_stop=at_stop)


def _urgency(group: Group) -> tuple[float, float]:
    return min(group.reach_by, group.unload_by), group.since


def _with_beds(
    problem: Problem, serious: bool, waiting: Sequence[int], free_beds: Sequence[float]
) -> list[int]:
    """By group, how many of one severity can be fetched and given a bed, earliest deadline first.

    Left to itself, a search would leave out whoever costs most: those who have waited longest.
    """
    groups, beds = problem.groups, [max(count, 0) for count in free_beds]
    starts: dict[int, list[int]] = {}
    for vehicle in problem.vehicles:
        if vehicle.seats:
            starts.setdefault(vehicle.weight_class, []).append(vehicle.node)
    hospital_nodes = [hospital.node for hospital in problem.hospitals]
    nodes = [group.node for group in groups]
    usable = np.zeros((len(groups), len(beds)), bool)
    for weight_class, origins in starts.items():
        has_way = np.isfinite(problem.minutes[weight_class])
        # In a table of trips, the only way to a place may be from a hospital.
        bases = [node for node in hospital_nodes if has_way[origins, node].any()]
        fetched = has_way[origins + bases].any(axis=0)[nodes]
        usable |= has_way[np.ix_(nodes, hospital_nodes)] & fetched[:, None]

    planned, scarce_first = [0] * len(groups), np.argsort(usable.sum(axis=0), kind="stable")
    own = [index for index, group in enumerate(groups) if group.serious == serious]
    for index in sorted(own, key=lambda index: _urgency(groups[index])):
        for hospital in scarce_first[usable[index, scarce_first]].tolist():
            people = int(min(waiting[index] - planned[index], beds[hospital]))
            planned[index] += people
            beds[hospital] -= people
    return planned
