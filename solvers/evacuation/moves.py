"""Changes to a wave's routes: takes pickups out, and seats those who wait."""

from solvers.compiling import called, inlined
from solvers.draws import below, uniform
from solvers.evacuation.cost import measure
from solvers.evacuation.insertion import Insertion, best_seats, nearest_hospital, write_draft
from solvers.evacuation.tables import MOST_REMOVED, Tables, copy_stop
from solvers.records import NONE

# The chances that a ruin sends a trip to another hospital, favours the route that it begins on,
# takes whole trips, and sends each trip that it lightens to the nearest hospital with room.
_REDIRECT, _OWN_ROUTE, _WHOLE_TRIPS, _REHOUSE = 0.15, 0.2, 0.3, 0.5
_MOST_REMOVED_WITH_A_REDIRECT = 2
_REMOVED_SKEW, _TIME_SKEW, _SKIP_SKEW = 1.5, 3, 4  # Powers of a draw, which favour small values.
_LEAST_NOISE, _OWN_ROUTE_GAP = 0.2, 0.1  # Factors on the gap between two pickups.
_NO_WAY_MINUTES = 1e6
_BY_DEADLINE, _BY_SIZE, _ORDERS = 0, 1, 4  # Orders of seating. The other two are random.
_MOST_SEATED = 4 * MOST_REMOVED  # Those with no room would otherwise all be tried at every step.
_MOST_SKIP, _MOST_PREFER_WHOLE = 0.4, 2  # See `best_seats`.
_SPLIT = 0.1  # The chance that only a part of a group is seated at first.


@inlined
def reserve(t: Tables, v: int, sign: int) -> None:
    """With `sign` 1, takes a route's people out of `waiting` and `beds`. -1 puts them back."""
    load = t.vehicles[v].load
    for position in range(t.vehicles[v].length):
        stop = t.routes[v][position]
        if stop.group != NONE:
            t.waiting[stop.group] -= sign * stop.people
            load += stop.people
        else:
            t.beds[stop.hospital] -= sign * load
            stop.people, load = load, 0


@inlined
def _insert(t: Tables, group: int, trip: Insertion) -> None:
    vehicle, stops = t.vehicles[trip.vehicle], t.routes[trip.vehicle]
    reserve(t, trip.vehicle, -1)
    drafted = write_draft(t, group, trip)
    shift = trip.begin + drafted - trip.resume
    for position in range(vehicle.length - 1, trip.resume - 1, -1):
        copy_stop(stops[position], stops[position + shift])
    for position in range(drafted):
        copy_stop(t.draft[position], stops[trip.begin + position])
    vehicle.length += shift
    reserve(t, trip.vehicle, 1)
    measure(t, trip.vehicle)


@inlined
def _enqueue(t: Tables, count: int, item: int, key: float, most: int) -> int:
    """Adds an item to a sorted queue of the `most` lowest keys. Returns the queue's length."""
    if count == most and key >= t.keys[count - 1]:
        return count
    position = min(count, most - 1)
    while position and t.keys[position - 1] > key:
        t.queue[position], t.keys[position] = t.queue[position - 1], t.keys[position - 1]
        position -= 1
    t.queue[position], t.keys[position] = item, key
    return min(count + 1, most)


@inlined
def _drop_emptied(t: Tables, v: int, rehouse: bool) -> None:
    """Deletes a route's pickups that have no people left, and the trips that are then empty."""
    vehicle, stops = t.vehicles[v], t.routes[v]
    length, load, node, is_bound = 0, vehicle.load, vehicle.node, vehicle.keeps_hospital
    for position in range(vehicle.length):
        stop = stops[position]
        if stop.group != NONE:
            keep = stop.people > 0
            load, node = load + stop.people, stop.node if keep else node
        else:
            keep, lighter = load > 0, load < stop.people
            t.beds[stop.hospital] += stop.people
            if keep and lighter and rehouse and not is_bound:
                near = nearest_hospital(t, vehicle.weight_class, node, load, False)
                if near != NONE:
                    stop.hospital, stop.node = near, t.hospital_nodes[near]
            t.beds[stop.hospital] -= load
            stop.people, load, is_bound = load, 0, False
        if keep:
            copy_stop(stop, stops[length])
            length += 1
    vehicle.length = length


@inlined
def _redirect(t: Tables, v: int, position: int) -> None:
    """Sends the trip that holds a position to a hospital drawn at random, if that has room."""
    end, hospital, is_bound = 0, below(t.random, len(t.beds)), t.vehicles[v].keeps_hospital
    while end < position or t.routes[v][end].group != NONE:
        is_bound &= t.routes[v][end].group != NONE
        end += 1
    stop = t.routes[v][end]
    if t.beds[hospital] >= stop.people and not is_bound:
        t.beds[stop.hospital] += stop.people
        t.beds[hospital] -= stop.people
        stop.hospital, stop.node = hospital, t.hospital_nodes[hospital]
        t.vehicles[v].is_changed = True


@called
def ruin(t: Tables) -> bool:
    """Removes pickups that are close in place and time. False if a route becomes impossible."""
    fleet, width, random, in_focus = len(t.vehicles), len(t.draft), t.random, 0
    for vehicle in t.vehicles:
        in_focus += vehicle.length * vehicle.in_focus
    if not in_focus:
        return True
    chosen, position = 0, below(random, in_focus)
    while position >= t.vehicles[chosen].length * t.vehicles[chosen].in_focus:
        position -= t.vehicles[chosen].length * t.vehicles[chosen].in_focus
        chosen += 1
    node, time = t.routes[chosen][position].node, t.routes[chosen][position].leave
    most = 1 + int(MOST_REMOVED * uniform(random) ** _REMOVED_SKEW)
    if len(t.beds) > 1 and uniform(random) < _REDIRECT:
        _redirect(t, chosen, position)
        most = below(random, _MOST_REMOVED_WITH_A_REDIRECT + 1)

    by_place, by_time = uniform(random), uniform(random) ** _TIME_SKEW
    own_route, count = uniform(random) < _OWN_ROUTE, 0
    minutes = t.minutes[t.vehicles[chosen].weight_class, node]
    for v in range(fleet if most else 0):
        for position in range(t.vehicles[v].length):
            stop, factor = t.routes[v][position], _OWN_ROUTE_GAP if own_route and v == chosen else 1
            if stop.group != NONE:
                gap = by_place * min(minutes[stop.node], _NO_WAY_MINUTES)
                gap = gap + by_time * abs(stop.leave - time) + 1
                gap *= (_LEAST_NOISE + uniform(random)) * factor
                count = _enqueue(t, count, v * width + position, gap, most)
    whole_trips = uniform(random) < _WHOLE_TRIPS
    for k in range((count + 1) // 2 if whole_trips else count):
        v, position = divmod(t.queue[k], width)
        while whole_trips and position and t.routes[v][position - 1].group != NONE:
            position -= 1
        while t.routes[v][position].group != NONE:
            stop = t.routes[v][position]
            t.waiting[stop.group] += stop.people
            stop.people, position = 0, position + 1
            if not whole_trips:
                break
        t.vehicles[v].is_changed = True
    possible, rehouse = True, uniform(random) < _REHOUSE
    for v in range(fleet):
        if t.vehicles[v].is_changed:
            _drop_emptied(t, v, rehouse)
            possible &= measure(t, v)
    return possible


@called
def recreate(t: Tables, at_random: bool) -> None:
    """Seats those who wait: the most urgent first or, if `at_random`, in an order that is drawn."""
    order, count = below(t.random, _ORDERS) if at_random else _BY_DEADLINE, 0
    most = _MOST_SEATED if at_random else len(t.waiting)
    for group in range(len(t.waiting)):
        if t.waiting[group]:
            key = t.groups[group].reach_by if order == _BY_DEADLINE else uniform(t.random)
            count = _enqueue(t, count, group, key - t.waiting[group] * (order == _BY_SIZE), most)
    skip = _MOST_SKIP * uniform(t.random) ** _SKIP_SKEW if at_random else 0.0
    prefer_whole = _MOST_PREFER_WHOLE * uniform(t.random) if at_random else 1.0
    for group in t.queue[:count]:
        while t.waiting[group]:
            wanted = t.waiting[group]
            if at_random and t.groups[group].divisible and uniform(t.random) < _SPLIT:
                wanted = 1 + below(t.random, wanted)
            trip = best_seats(t, group, wanted, skip, prefer_whole)
            if trip.vehicle == NONE:
                break
            _insert(t, group, trip)
