"""Plans the serious cases as if there were no slight ones, and then the slight in what is left.

So no slight case can take a serious one's seat, bed or turn. Only under the hybrid strategy does
one cost a serious case anything: a longer ride, within its limit.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from solvers.evacuation.beds import share_beds
from solvers.evacuation.problem import Group as Group
from solvers.evacuation.problem import Pickup, Problem, Routes, Trip, Vehicle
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

    Whoever is in no trip of the answer has no road, no vehicle or no bed, is too far for one
    shift, or is beyond the loads and stops that are planned at a time.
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
        able = [
            v for v, s in zip(problem.vehicles, fleet, strict=True) if s.vehicle.places(serious)
        ]
        wave = Wave(problem, serious, fleet, *share_beds(problem, able, serious, waiting, beds))
        adopted = [wave.adopt(wave.share_of(routes)) for routes in starts]
        if not any(wave.waiting) and not (serious and any(s.vehicle.aboard for s in fleet)):
            return adopted[0]
        own = published and wave.share_of(published)
        routes = method(wave, adopted, own, until)
        seated, used = wave.taken(routes)
        # Where not every hospital can take everyone, beds may be left for those who were denied.
        left = np.subtract(waiting, seated).tolist()
        more, offered = share_beds(problem, able, serious, left, np.subtract(beds, used).tolist())
        if any(more):
            everyone, offered = np.add(seated, more).tolist(), np.add(used, offered).tolist()
            wave = replace(wave, waiting=everyone, beds=offered)
            routes = method(wave, [routes], own, until)
            _, used = wave.taken(routes)
        beds[:] = np.subtract(beds, used).tolist()
        return routes

    sizes = Counter(g.serious for g, people in zip(problem.groups, waiting, strict=True) if people)
    share = max(sizes[True] / max(sizes.total(), 1), _LEAST_SERIOUS_SHARE)
    first = planned(True, fleet, share)
    routes = [_joined([Trip(p, NONE)] if p else [], t) for p, t in zip(pins, first, strict=True)]
    after = [_after(problem, *each) for each in zip(problem.vehicles, fleet, routes, strict=True)]
    for v in _reserve(problem, routes, published or starts[0]):
        after[v] = after[v]._replace(vehicle=after[v].vehicle._replace(seats=0))
    return [_joined(*pair) for pair in zip(routes, planned(False, after, 1.0), strict=True)]


def may_be_reserve(problem: Problem) -> list[int]:
    """The vehicles that could take a serious case to hospital, and that no operator has tasked."""
    pinned = {group.vehicle for group in problem.groups if not group.serious}
    return [
        v
        for v, vehicle in enumerate(problem.vehicles)
        if vehicle.places(serious=True) and not vehicle.hire and v not in pinned
        if min(problem.minutes_to_hospitals(vehicle.weight_class, vehicle.node), default=math.inf)
        < math.inf
    ]


def _reserve(problem: Problem, first_wave: Routes, published: Routes) -> list[int]:
    """Chooses those that are free first, then those with no published work, then the smallest."""

    def order(v: int) -> tuple[float, bool, int]:
        timed = drive(problem, problem.vehicles[v], first_wave[v])
        return (
            timed[-1].leave if timed else -math.inf,
            bool(published[v]),
            problem.vehicles[v].seats,
        )

    return sorted(may_be_reserve(problem), key=order)[: problem.reserve] if problem.reserve else []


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
    loaded = vehicle._replace(node=final.group.node, ready=final.boarded, aboard=last.riders)
    return loaded._replace(hire=0, shift=vehicle.shift._replace(ends=last.shift_ends))


def _hospital_for(
    problem: Problem,
    weight_class: int,
    node: int,
    people: int,
    beds: list[float],
    liked: int,
    is_bound: bool = False,
) -> int:
    """The hospital that is overfilled least, then `liked`, then the nearest. NONE if no road.

    A collection point comes after the hospitals with room, unless the vehicle `is_bound` for it.
    """
    options = [
        (
            max(people - beds[hospital], 0),
            problem.hospitals[hospital].is_last_resort and not (is_bound and hospital == liked),
            hospital != liked,
            minutes,
            hospital,
        )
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
        hospital = _hospital_for(
            problem, vehicle.weight_class, vehicle.node, load, beds, wish, pinned is not None
        )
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
            places = vehicle.room(problem.groups[group].serious)
            if (people := min(people, room, places, unclaimed[group])) > 0:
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
        if start.vehicle.aboard and problem.hospitals[start.hospital].is_last_resort:
            fleet[v] = fleet[v]._replace(keeps_hospital=True)  # Or others could take its places.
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
    return Start(loaded, hospital, problem.hospitals[hospital].is_last_resort, at_stop=at_stop)
