"""Finds the seats that cost least for a waiting group."""

import math
from typing import NamedTuple

from solvers.compiling import called, inlined
from solvers.draws import below, uniform
from solvers.evacuation.cost import cost_of_draft, harm, until_aboard
from solvers.evacuation.objective import HARM_PRICE
from solvers.evacuation.problem import ANY_VEHICLE
from solvers.evacuation.tables import Tables, copy_stop
from solvers.evacuation.wave import Loads
from solvers.records import NONE

_ANYWHERE, _HERE = int(Loads.ANYWHERE), int(Loads.HERE)
# A pickup joins a trip; joins it and changes its hospital; or makes a trip before it.
_JOIN, _JOIN_AND_REDIRECT, _NEW_TRIP = range(3)
_TOO_FEW_BEDS_MINUTES = 1e9  # Puts such a hospital after all that have enough.
_ANY_HOSPITAL_A_SKIP = 2  # The chance of trying a random hospital, as a multiple of `skip`.


class Insertion(NamedTuple):
    """A new trip: the pickups from `begin` to `end`, with one more at position `at`."""

    vehicle: int  # NONE if there is no seat.
    begin: int
    end: int
    at: int
    resume: int  # The first stop after those that the trip replaces.
    people: int
    hospital: int


@inlined
def write_draft(t: Tables, group: int, trip: Insertion) -> int:
    """Writes the trip into `t.draft`, and returns its number of stops."""
    stops, length = t.routes[trip.vehicle], 0
    for position in range(trip.begin, trip.end + 1):
        joins = position < trip.end and stops[position].group == group
        if position == trip.at:
            t.draft[length].group, t.draft[length].node = group, t.groups[group].node
            t.draft[length].people = trip.people + (stops[position].people if joins else 0)
            length += 1
        if position < trip.end and not joins:
            copy_stop(stops[position], t.draft[length])
            length += 1
    last = t.draft[length]
    last.group, last.node, last.hospital = NONE, t.hospital_nodes[trip.hospital], trip.hospital
    return length + 1


@inlined
def nearest_hospital(t: Tables, weight_class: int, node: int, people: int, or_fewer: bool) -> int:
    """The nearest hospital with beds for all; else, if `or_fewer`, with any bed; else NONE."""
    best, least = NONE, math.inf
    for hospital in range(len(t.beds)):
        minutes = t.minutes[weight_class, node, t.hospital_nodes[hospital]]
        if t.beds[hospital] < people:
            minutes += _TOO_FEW_BEDS_MINUTES if or_fewer and t.beds[hospital] > 0 else math.inf
        if minutes < least:
            best, least = hospital, minutes
    return best


@inlined
def _detour(t: Tables, v: int, at: int, last: int, node: int, via: int, people: int) -> float:
    """A rough lower bound on the cost of a detour from `last` through `node` and `via`."""
    roads, delay_cost = t.vehicles[v].weight_class, 0.0
    km = t.km[roads, last, node] + t.km[roads, node, via]
    if at < t.vehicles[v].length:
        following = t.routes[v][at]
        km += t.km[roads, via, following.node] - t.km[roads, last, following.node]
        delay = t.minutes[roads, last, node] + t.minutes[roads, node, via]
        delay += t.minutes[roads, via, following.node] - t.minutes[roads, last, following.node]
        delay_cost = (delay + t.load_minutes * people) * following.slope
    return float(t.prices.transport * t.vehicles[v].cost_per_km * km + delay_cost)


@called
def best_seats(t: Tables, index: int, wanted: int, skip: float, prefer_whole: float) -> Insertion:
    """Finds the insertion of up to `wanted` people of a group that costs least for each person.

    Each place is passed over with the chance `skip`. Taking only a share of them looks dearer
    by `prefer_whole` times the share that is left.
    """
    group, fleet = t.groups[index], len(t.vehicles)
    node, fewest = group.node, 1 if group.divisible else wanted
    suffered, rate = until_aboard(t.curves[group.serious], max(-group.since, 0.0) / 60, 0.0)
    tries_any = uniform(t.random) < _ANY_HOSPITAL_A_SKIP * skip
    any_hospital = below(t.random, len(t.beds)) if tries_any else NONE
    least, best = math.inf, Insertion(NONE, 0, 0, 0, 0, 0, NONE)
    first_vehicle = below(t.random, fleet) if skip else 0
    for turn in range(fleet):
        v = (first_vehicle + turn) % fleet
        vehicle, stops, length = t.vehicles[v], t.routes[v], t.vehicles[v].length
        roads, most = vehicle.weight_class, min(wanted, vehicle.seats)
        if group.vehicle not in (ANY_VEHICLE, v) or most < fewest or length + 2 > len(stops):
            continue
        near = nearest_hospital(t, roads, node, most, group.divisible)
        if any_hospital != NONE and t.beds[any_hospital] >= fewest:
            near = any_hospital
        begin, end, holds_at = 0, -1, NONE  # The trip around `at`, and its pickup of this group.
        for at in range(length + 1):
            if at > end:
                begin, end, holds_at = at, at, NONE
                while end < length and stops[end].group != NONE:
                    holds_at = end if stops[end].group == index else holds_at
                    end += 1
            last, time = vehicle.node, vehicle.ready
            if at:
                last, time = stops[at - 1].node, stops[at - 1].leave
            there = t.minutes[roads, last, node]
            is_there = at == 0 and vehicle.request == group.request
            reached = vehicle.reached if is_there else time + there
            own = t.prices.deprivation * (suffered + rate * reached / 60)
            own += HARM_PRICE * harm(reached - group.reach_by)
            if there == math.inf or own > least:
                continue
            carrying = begin == 0 and vehicle.load > 0
            for way in range(_JOIN, _NEW_TRIP + 1):
                if way == _NEW_TRIP:
                    if at != begin or carrying or near == NONE:
                        continue
                    hospital, until, resume, room = near, at, at, min(most, t.beds[near])
                else:
                    if at == length or holds_at not in (NONE, at):
                        continue
                    here = vehicle.loads == _HERE and node == vehicle.node
                    if carrying and vehicle.loads != _ANYWHERE and not here:
                        continue
                    hospital, until, resume = stops[end].hospital, end, end + 1
                    seats = vehicle.first_seats if carrying else vehicle.seats
                    seats, beds = min(wanted, seats - stops[end].people), t.beds[hospital]
                    if way == _JOIN_AND_REDIRECT:
                        if near in (NONE, hospital) or (at < end and beds >= seats):
                            continue
                        if carrying and vehicle.keeps_hospital:
                            continue
                        hospital, beds = near, t.beds[near] - stops[end].people
                    room = min(seats, beds)
                people = int(room)
                if people < fewest or (skip and uniform(t.random) < skip):
                    continue
                if way != _JOIN_AND_REDIRECT:
                    via = t.hospital_nodes[hospital] if way == _NEW_TRIP else node
                    if own + _detour(t, v, at, last, node, via, people) / people > least:
                        continue
                while people >= fewest:
                    weight = (1 + prefer_whole * (1 - people / wanted)) / people
                    trip = Insertion(v, begin, until, at, resume, people, hospital)
                    write_draft(t, index, trip)
                    extra = cost_of_draft(t, v, begin, resume, least / weight)
                    if extra * weight < least:
                        least, best = extra * weight, trip
                    # Fewer people load faster, which may keep to a ride limit or to the shift.
                    is_timed = carrying and vehicle.arrive_by < math.inf
                    is_timed |= way == _NEW_TRIP and least == math.inf
                    people = people - 1 if is_timed and extra == math.inf else 0
    return best
