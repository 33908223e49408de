"""The compiled ruin-and-recreate search of one wave."""

import math

import numpy as np

from solvers.compiling import called, compiled, inlined
from solvers.evacuation import deprivation, objective, speeds
from solvers.evacuation.objective import GRACE_MINUTES, HARM_PRICE
from solvers.evacuation.tables import BEST, KEPT, LIVE, MOST_REMOVED, Records, Search
from solvers.evacuation.wave import Loads

_until_aboard = inlined(deprivation.until_aboard)
_while_riding = inlined(deprivation.while_riding)
_arrival = inlined(speeds.arrival)
_harm = inlined(objective.harm)

_ANYWHERE, _HERE = int(Loads.ANYWHERE), int(Loads.HERE)
_TIE = 1e-12
# Relative deprivation can fall as the absolute rises, so estimates count only this much of it.
_SURE_SHARE = 0.7


@inlined
def _zero() -> int:
    """Given a literal, Numba would compile a second copy of the function that receives it."""
    return int(np.int64(0))


@inlined
def _chance(s: Search) -> float:
    """Uniform in [0, 1), by xorshift."""
    state = s.random[0]
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    state ^= state << np.uint64(17)
    s.random[0] = state
    return float(state >> np.uint64(11)) / 2.0**53


@inlined
def _below(s: Search, limit: int) -> int:
    return int(_chance(s) * limit)


@inlined
def _harm_slope(late_minutes: float) -> float:
    return 1 + late_minutes / 30 if late_minutes > GRACE_MINUTES else 0.0


@inlined
def _copy_stop(source: Records, target: Records) -> None:
    target.group, target.node = source.group, source.node
    target.hospital, target.people = source.hospital, source.people
    target.leave, target.cost, target.slope = source.leave, source.cost, source.slope


@inlined
def _rank_before(s: Search, v: int, position: int) -> int:
    """The published place of the last published pickup before a position."""
    if s.change_minutes > 0:
        for earlier in range(position - 1, max(position - 5, -1), -1):
            group = s.stops[LIVE, v, earlier].group
            if group >= 0 and s.ranks[v, group]:
                return int(s.ranks[v, group])
    return 0


@inlined
def _drive(
    s: Search, v: int, row: int, begin: int, is_first: bool, node: int, time: float, rank: int
) -> tuple[float, int, float, int]:
    """One trip's cost, the position of its hospital, when it leaves that, and its last rank."""
    vehicle = s.vehicles[v]
    request, reached = vehicle.request if is_first else -1, vehicle.reached
    load, transport, end = vehicle.load if is_first else 0, 0.0, begin
    while True:
        stop = s.stops[LIVE, row, end]
        if stop.node != node:
            minutes = s.minutes[vehicle.weight_class, node, stop.node]
            if minutes == math.inf:
                return math.inf, end, time, rank
            time = _arrival(s.speeds, time, minutes)
            km = s.km[vehicle.weight_class, node, stop.node]
            transport += vehicle.cost_per_km * km + s.leg_cost
            node = stop.node
        if stop.group < 0:
            break
        if s.groups[stop.group].request != request:
            request, reached = s.groups[stop.group].request, time
        time += s.load_minutes * stop.people
        load += stop.people
        s.clocks[end - begin, 0], s.clocks[end - begin, 1] = reached, time
        end += 1
    if is_first and end > begin and time > vehicle.arrive_by + GRACE_MINUTES:
        return math.inf, end, time, rank

    cost = s.prices.transport * transport + (vehicle.hire if is_first else 0.0)
    request, at_stop, at_last_stop = -1, -1.0, -1.0
    for k in range(-vehicle.riders if is_first else 0, end - begin):
        if k < 0:
            index = vehicle.first_rider + vehicle.riders + k
            group = s.groups[index]
            people, reached, boarded = group.people, group.reached, group.boarded
        else:
            index, people = (
                s.stops[LIVE, row, begin + k].group,
                s.stops[LIVE, row, begin + k].people,
            )
            group, reached, boarded = s.groups[index], s.clocks[k, 0], s.clocks[k, 1]
        curve, since = s.curves[group.serious], group.since
        each, rate = _until_aboard(curve, max(reached - since, 0.0) / 60, (boarded - reached) / 60)
        each += _while_riding(curve, rate, (boarded - since) / 60, (time - since) / 60)
        late = reached - group.reach_by
        late_ride = time - min(boarded + group.ride_minutes, group.unload_by)
        harm = group.harm_weight * (_harm(late) + _harm(late_ride))
        cost += people * (s.prices.deprivation * each + HARM_PRICE * harm)
        if group.request != request:
            if at_last_stop >= 0:
                cost += s.prices.relative * abs(at_stop - at_last_stop)
            request, at_last_stop, at_stop = group.request, at_stop, 0.0
        at_stop += people * each
        if group.published:
            if s.ranks[v, index] < max(rank, 1):
                # A late pickup's minutes are dearer, and so must its move be, or it would flit.
                cost += s.change_minutes * (s.prices.minute + HARM_PRICE * _harm_slope(late))
            rank = int(s.ranks[v, index]) or rank
    if at_last_stop >= 0:
        cost += s.prices.relative * abs(at_stop - at_last_stop)
    return cost, end, time + s.unload_minutes * load, rank


@inlined
def _route_cost(s: Search, v: int) -> float:
    length = s.lengths[LIVE, v]
    return float(s.stops[LIVE, v, length - 1].cost) if length else 0.0


@inlined
def _book(s: Search, v: int, sign: int) -> None:
    """Takes (+1) a route's people from those waiting and from the beds, or gives them back."""
    load = s.vehicles[v].load
    for position in range(s.lengths[LIVE, v]):
        stop = s.stops[LIVE, v, position]
        if stop.group >= 0:
            s.waiting[stop.group] -= sign * stop.people
            load += stop.people
        else:
            s.beds[stop.hospital] -= sign * load
            stop.people, load = load, 0


@called
def _refresh(s: Search, v: int) -> bool:
    """Brings a changed route's times, costs and slopes up to date. False if it is impossible."""
    vehicle, length = s.vehicles[v], s.lengths[LIVE, v]
    vehicle.touched = 1
    begin, node, time, total, rank = _zero(), vehicle.node, vehicle.ready, 0.0, _zero()
    while begin < length:
        cost, end, time, rank = _drive(s, v, v, begin, begin == 0, node, time, rank)
        total += cost
        if total == math.inf:
            s.stops[LIVE, v, length - 1].cost = total
            return False
        for position in range(begin, end):
            stop = s.stops[LIVE, v, position]
            group = s.groups[stop.group]
            rate = _SURE_SHARE * s.prices.deprivation * s.curves[group.serious].base_rate / 60
            late = s.clocks[position - begin, 0] - group.reach_by
            stop.slope = stop.people * (rate + HARM_PRICE * _harm_slope(late))
            stop.leave = s.clocks[position - begin, 1]
        stop = s.stops[LIVE, v, end]
        stop.leave, stop.cost, stop.slope = time, total, 0.0
        begin, node = end + 1, stop.node
    for position in range(length - 2, -1, -1):
        s.stops[LIVE, v, position].slope += s.stops[LIVE, v, position + 1].slope
    return True


@inlined
def _draft(
    s: Search, v: int, begin: int, end: int, at: int, index: int, people: int, hospital: int
) -> int:
    """Copies the pickups from `begin` to `end` to the spare row, and adds one. Gives the length."""
    spare, length = len(s.vehicles), 0
    for position in range(begin, end + 1):
        joins = position < end and s.stops[LIVE, v, position].group == index
        if position == at:
            new = s.stops[LIVE, spare, length]
            new.group, new.node = index, s.groups[index].node
            new.people = people + (s.stops[LIVE, v, position].people if joins else 0)
            length += 1
        if position < end and not joins:
            _copy_stop(s.stops[LIVE, v, position], s.stops[LIVE, spare, length])
            length += 1
    last = s.stops[LIVE, spare, length]
    last.group, last.node, last.hospital = -1, s.hospital_nodes[hospital], hospital
    return length + 1


@inlined
def _extra_cost(s: Search, v: int, begin: int, resume: int, limit: float) -> float:
    """Of the draft, in place of the stops from `begin` to `resume`. Infinite past `limit`."""
    node, time, total = s.vehicles[v].node, s.vehicles[v].ready, 0.0
    if begin:
        before = s.stops[LIVE, v, begin - 1]
        node, time, total = before.node, before.leave, before.cost
    row, position, is_first = len(s.vehicles), _zero(), begin == 0
    rank = _rank_before(s, v, begin)
    while True:
        cost, end, time, rank = _drive(s, v, row, position, is_first, node, time, rank)
        if cost == math.inf:
            return math.inf
        total += cost
        node, position = s.stops[LIVE, row, end].node, end + 1 if row == v else resume
        if position == s.lengths[LIVE, v]:
            return total - _route_cost(s, v)
        if position:
            old = s.stops[LIVE, v, position - 1]
            if old.node == node and time >= old.leave:
                delay_cost = (time - old.leave) * s.stops[LIVE, v, position].slope
                if total - old.cost + delay_cost > limit:
                    return math.inf
        row, is_first = v, False


@inlined
def _nearest_hospital(s: Search, weight_class: int, node: int, people: int, or_fewer: bool) -> int:
    """With beds for them all; failing that, and if `or_fewer`, with any. -1 for none."""
    best, least = -1, math.inf
    for hospital in range(len(s.beds)):
        minutes = s.minutes[weight_class, node, s.hospital_nodes[hospital]]
        if s.beds[hospital] < people:
            minutes += 1e9 if or_fewer and s.beds[hospital] > 0 else math.inf
        if minutes < least:
            best, least = hospital, minutes
    return best


@inlined
def _splice(s: Search, v: int, begin: int, resume: int, drafted: int) -> None:
    length, shift = s.lengths[LIVE, v], begin + drafted - resume
    for position in range(length - 1, resume - 1, -1):
        _copy_stop(s.stops[LIVE, v, position], s.stops[LIVE, v, position + shift])
    for position in range(drafted):
        _copy_stop(s.stops[LIVE, len(s.vehicles), position], s.stops[LIVE, v, begin + position])
    s.lengths[LIVE, v] = length + shift


@inlined
def _detour(s: Search, v: int, at: int, last: int, node: int, via: int, people: int) -> float:
    """Roughly the least that going from `last` by `node` and `via` adds to the rest of a route."""
    roads, delay_cost = s.vehicles[v].weight_class, 0.0
    km = s.km[roads, last, node] + s.km[roads, node, via]
    if at < s.lengths[LIVE, v]:
        following = s.stops[LIVE, v, at]
        km += s.km[roads, via, following.node] - s.km[roads, last, following.node]
        delay = s.minutes[roads, last, node] + s.minutes[roads, node, via]
        delay += s.minutes[roads, via, following.node] - s.minutes[roads, last, following.node]
        delay_cost = (delay + s.load_minutes * people) * following.slope
    return float(s.prices.transport * s.vehicles[v].cost_per_km * km + delay_cost)


@called
def _insert(s: Search, index: int, wanted: int, blink: float, prefer_whole: float) -> bool:
    """Gives up to `wanted` of a group the seats that cost least for each of them.

    Each place is passed over with the chance `blink`. Taking only a share of them looks dearer
    by `prefer_whole` times the share that is left.
    """
    group = s.groups[index]
    node, fewest = group.node, 1 if group.divisible else wanted
    suffered, rate = _until_aboard(s.curves[group.serious], max(-group.since, 0.0) / 60, 0.0)
    any_hospital = _below(s, len(s.beds)) if _chance(s) < 2 * blink else -1
    best, choice = math.inf, (-1, -1, -1, -1, -1, -1, -1)
    fleet = len(s.vehicles)
    first_vehicle = _below(s, fleet) if blink else 0
    for turn in range(fleet):
        v = (first_vehicle + turn) % fleet
        vehicle, length = s.vehicles[v], s.lengths[LIVE, v]
        roads, most = vehicle.weight_class, min(wanted, vehicle.seats)
        is_barred = group.vehicle >= 0 and group.vehicle != v
        if is_barred or most < fewest or length + 2 > s.stops.shape[2]:
            continue
        near = _nearest_hospital(s, roads, node, most, group.divisible != 0)
        if any_hospital >= 0 and s.beds[any_hospital] >= fewest:
            near = any_hospital
        begin, end, holds_at = 0, -1, -1
        for at in range(length + 1):
            if at > end:
                begin, end, holds_at = at, at, -1
                while end < length and s.stops[LIVE, v, end].group >= 0:
                    holds_at = end if s.stops[LIVE, v, end].group == index else holds_at
                    end += 1
            last, time = vehicle.node, vehicle.ready
            if at:
                last, time = s.stops[LIVE, v, at - 1].node, s.stops[LIVE, v, at - 1].leave
            there = s.minutes[roads, last, node]
            reached = time + there
            if at == 0 and vehicle.request == group.request:
                reached = vehicle.reached
            own = s.prices.deprivation * (suffered + rate * reached / 60)
            own += HARM_PRICE * _harm(reached - group.reach_by)
            if there == math.inf or own > best:
                continue
            carrying = begin == 0 and vehicle.load > 0
            # Join the trip; join it and change its hospital; or make a trip before it.
            for way in range(3):
                if way == 2:
                    if at != begin or carrying or near < 0:
                        continue
                    hospital, until, resume, room = near, at, at, min(most, s.beds[near])
                else:
                    if at == length or (holds_at >= 0 and at != holds_at):
                        continue
                    here = vehicle.loads == _HERE and node == vehicle.node
                    if carrying and vehicle.loads != _ANYWHERE and not here:
                        continue
                    unload = s.stops[LIVE, v, end]
                    hospital, until, resume = unload.hospital, end, end + 1
                    seats, beds = min(wanted, vehicle.seats - unload.people), s.beds[hospital]
                    if way == 1:
                        if near < 0 or near == hospital or (at < end and beds >= seats):
                            continue
                        if carrying and vehicle.keeps_hospital:
                            continue
                        hospital, beds = near, s.beds[near] - unload.people
                    room = min(seats, beds)
                people = int(room)
                if people < fewest or (blink and _chance(s) < blink):
                    continue
                via = s.hospital_nodes[hospital] if way == 2 else node
                if way != 1 and own + _detour(s, v, at, last, node, via, people) / people > best:
                    continue
                while people >= fewest:
                    weight = (1 + prefer_whole * (1 - people / wanted)) / people
                    _draft(s, v, begin, until, at, index, people, hospital)
                    extra = _extra_cost(s, v, begin, resume, best / weight)
                    if extra * weight < best:
                        best = extra * weight
                        choice = (v, begin, until, resume, at, people, hospital)
                    # Fewer load sooner, which may keep the serious aboard within their limit.
                    is_timed = carrying and vehicle.arrive_by < math.inf
                    people = people - 1 if is_timed and extra == math.inf else 0

    v, begin, until, resume, at, people, hospital = choice
    if v < 0:
        return False
    _book(s, v, -1)
    _splice(s, v, begin, resume, _draft(s, v, begin, until, at, index, people, hospital))
    _book(s, v, 1)
    _refresh(s, v)
    return True


@inlined
def _enqueue(s: Search, count: int, item: int, key: float, most: int) -> int:
    """Keeps the `most` items with the least keys, in order. Gives how many there are."""
    if count == most and key >= s.keys[count - 1]:
        return count
    position = min(count, most - 1)
    while position and s.keys[position - 1] > key:
        s.queue[position], s.keys[position] = s.queue[position - 1], s.keys[position - 1]
        position -= 1
    s.queue[position], s.keys[position] = item, key
    return min(count + 1, most)


@inlined
def _drop_emptied(s: Search, v: int, rehouse: bool) -> None:
    """Closes up a route whose removed pickups have no people."""
    vehicle, length, load, node = s.vehicles[v], 0, s.vehicles[v].load, s.vehicles[v].node
    is_bound = vehicle.keeps_hospital != 0
    for position in range(s.lengths[LIVE, v]):
        stop = s.stops[LIVE, v, position]
        if stop.group >= 0:
            keep = stop.people > 0
            load, node = load + stop.people, stop.node if keep else node
        else:
            keep, lighter = load > 0, load < stop.people
            s.beds[stop.hospital] += stop.people
            if keep and lighter and rehouse and not is_bound:
                near = _nearest_hospital(s, vehicle.weight_class, node, load, False)
                if near >= 0:
                    stop.hospital, stop.node = near, s.hospital_nodes[near]
            s.beds[stop.hospital] -= load
            stop.people, load, is_bound = load, 0, False
        if keep:
            _copy_stop(stop, s.stops[LIVE, v, length])
            length += 1
    s.lengths[LIVE, v] = length


@inlined
def _redirect(s: Search, v: int, position: int) -> None:
    """Sends the trip that holds a position to a hospital drawn at random, if that has room."""
    end, hospital, is_bound = 0, _below(s, len(s.beds)), s.vehicles[v].keeps_hospital != 0
    while end < position or s.stops[LIVE, v, end].group >= 0:
        is_bound &= s.stops[LIVE, v, end].group >= 0
        end += 1
    stop = s.stops[LIVE, v, end]
    if s.beds[hospital] >= stop.people and not is_bound:
        s.beds[stop.hospital] += stop.people
        s.beds[hospital] -= stop.people
        stop.hospital, stop.node = hospital, s.hospital_nodes[hospital]
        s.vehicles[v].touched = 1


@called
def _ruin(s: Search) -> bool:
    """Removes pickups that are close in place and time. False if a route becomes impossible."""
    fleet, width, stops = len(s.vehicles), s.stops.shape[2], 0
    for v in range(fleet):
        stops += s.lengths[LIVE, v] * s.vehicles[v].in_focus
    if not stops:
        return True
    chosen, position = 0, _below(s, stops)
    while position >= s.lengths[LIVE, chosen] * s.vehicles[chosen].in_focus:
        position -= s.lengths[LIVE, chosen] * s.vehicles[chosen].in_focus
        chosen += 1
    node, time = s.stops[LIVE, chosen, position].node, s.stops[LIVE, chosen, position].leave
    most = 1 + int(MOST_REMOVED * _chance(s) ** 1.5)
    if len(s.beds) > 1 and _chance(s) < 0.15:
        _redirect(s, chosen, position)
        most = _below(s, 3)

    by_place, by_time, own_route = _chance(s), _chance(s) ** 3, _chance(s) < 0.2
    count = 0
    for v in range(fleet if most else 0):
        for position in range(s.lengths[LIVE, v]):
            stop = s.stops[LIVE, v, position]
            if stop.group >= 0:
                minutes = min(s.minutes[s.vehicles[chosen].weight_class, node, stop.node], 1e6)
                gap = by_place * minutes + by_time * abs(stop.leave - time) + 1
                gap *= (0.2 + _chance(s)) * (0.1 if own_route and v == chosen else 1.0)
                count = _enqueue(s, count, v * width + position, gap, most)
    whole_trips = _chance(s) < 0.3
    for k in range(count // 2 + count % 2 if whole_trips else count):
        v, position = s.queue[k] // width, s.queue[k] % width
        while whole_trips and position and s.stops[LIVE, v, position - 1].group >= 0:
            position -= 1
        while s.stops[LIVE, v, position].group >= 0:
            stop = s.stops[LIVE, v, position]
            s.waiting[stop.group] += stop.people
            stop.people, position = 0, position + 1
            if not whole_trips:
                break
        s.vehicles[v].touched = 1
    possible, rehouse = True, _chance(s) < 0.5
    for v in range(fleet):
        if s.vehicles[v].touched:
            _drop_emptied(s, v, rehouse)
            possible &= _refresh(s, v)
    return possible


@called
def _recreate(s: Search, at_random: bool) -> None:
    """Seats those who wait: the most urgent first, or else in an order that is drawn."""
    order, count = _below(s, 4) if at_random else 0, 0
    # Those for whom there is no room would otherwise be tried at every step.
    most = 4 * MOST_REMOVED if at_random else len(s.waiting)
    for index in range(len(s.waiting)):
        if s.waiting[index]:
            key = s.groups[index].reach_by if order == 0 else _chance(s)
            count = _enqueue(s, count, index, key - s.waiting[index] * (order == 1), most)
    blink = 0.4 * _chance(s) ** 4 if at_random else 0.0
    prefer_whole = 2 * _chance(s) if at_random else 1.0
    for k in range(count):
        index = s.queue[k]
        while s.waiting[index]:
            wanted = s.waiting[index]
            if at_random and s.groups[index].divisible and _chance(s) < 0.1:
                wanted = 1 + _below(s, wanted)
            if not _insert(s, index, wanted, blink, prefer_whole):
                break


@inlined
def _copy_route(s: Search, v: int, source: int, target: int) -> None:
    s.lengths[target, v] = s.lengths[source, v]
    for position in range(s.lengths[source, v]):
        _copy_stop(s.stops[source, v, position], s.stops[target, v, position])


@called
def _judge(s: Search, possible: bool, allowance: float) -> None:
    """Keeps the changes, unless they leave more people or cost over `allowance` more."""
    left, cost = 0.0, 0.0
    for index in range(len(s.waiting)):
        left += s.waiting[index]
    for v in range(len(s.vehicles)):
        cost += _route_cost(s, v)
    as_many = left == s.scores[KEPT, 0] and cost < s.scores[KEPT, 1] + allowance
    keep = possible and (left < s.scores[KEPT, 0] or as_many)
    as_many = left == s.scores[BEST, 0] and cost < s.scores[BEST, 1] * (1 - _TIE)
    is_best = keep and (left < s.scores[BEST, 0] or as_many)
    for v in range(len(s.vehicles)):
        vehicle = s.vehicles[v]
        if vehicle.touched and keep:
            _copy_route(s, v, LIVE, KEPT)
            vehicle.unsaved = 1
        elif vehicle.touched:
            _book(s, v, -1)
            _copy_route(s, v, KEPT, LIVE)
            _book(s, v, 1)
        if is_best and vehicle.unsaved:
            _copy_route(s, v, LIVE, BEST)
            vehicle.unsaved = 0
        vehicle.touched = 0
    if keep:
        s.scores[KEPT, 0], s.scores[KEPT, 1] = left, cost
    if is_best:
        s.scores[BEST, 0], s.scores[BEST, 1] = left, cost


@compiled
def run(s: Search, begin: bool, complete: bool, steps: int, temperature: float) -> None:
    """Takes up newly written routes if `begin`, seats the rest if `complete`, and then anneals.

    One entry point, because each costs seconds to compile.
    """
    if begin:
        for v in range(len(s.vehicles)):
            _book(s, v, 1)
            _refresh(s, v)
        s.scores[KEPT, 0] = s.scores[BEST, 0] = math.inf
    for step in range(-1 if begin else 0, steps):
        possible = step < 0 or _ruin(s)
        if possible and (step >= 0 or complete):
            _recreate(s, step >= 0)
        _judge(s, possible, -temperature * math.log(1 - _chance(s)))
