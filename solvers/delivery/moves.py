"""The compiled search: slack induction by string removals (Christiaens and Vanden Berghe, 2020).

A step takes a few strings of deliveries out of neighbouring routes, puts each back where it
costs least, and keeps the result by the rule of simulated annealing. A route is a row of slots:
the truck's start, its loads and deliveries, and its end. The tables are those of `tables.py`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from solvers.compiling import called, compiled, inlined

NONE = -1
_MEAN_REMOVED, _LONGEST_STRING, _MOST_RETRIED = 10, 10, 6
_BLINK, _KEEP_MIDDLE, _LONGER_MIDDLE, _NEEDLESS_TRIP = 0.01, 0.5, 0.9, 0.05
# Greedy insertion never finds a reload that pays only with its second stop; a careless step can.
_WILD_STEPS, _WILD_BLINK = 0.03, 0.5
_SLACK_MINUTES = 1e-6


class Fixed(NamedTuple):
    km: Any
    km_back: Any
    """Transposed, so that both ways to a stop lie in one row."""
    minutes: Any
    points: Any
    neighbours: Any
    near_depots: Any
    """By profile and point."""


class Moving(NamedTuple):
    rules: Any
    trucks: Any
    orders: Any
    slots: Any
    kept: Any
    """Points and people: of the accepted solution, and of the best."""
    queue: Any
    changed: Any


@inlined
def _random(rules: Any) -> float:
    state = rules.seed
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    state ^= state << np.uint64(17)
    rules.seed = state
    return float(state >> np.uint64(11)) / 2.0**53


@inlined
def _service(rules: Any, point: int, people: int) -> float:
    if point < rules.orders:
        return float(rules.stop_minutes + rules.minutes_per_person * people)
    return float(rules.load_minutes)


@called
def _time(fixed: Fixed, rules: Any, truck: Any, slots: Any) -> float:
    """Fills in the times of a route. Returns the price of its lateness."""
    last, minutes, price = truck.size - 1, fixed.minutes[truck.profile], 0.0
    slots[0].leave, slots[0].busy = truck.ready, 0.0
    for at in range(1, last):
        slot, before = slots[at], slots[at - 1]
        point, drive = fixed.points[slot.point], minutes[before.point, slot.point]
        arrive, service = before.leave + drive, _service(rules, slot.point, slot.people)
        slot.leave, slot.busy = max(arrive, point.earliest) + service, before.busy + drive + service
        slot.limit = max(point.latest, arrive)
        if arrive > point.latest + _SLACK_MINUTES and at > truck.pinned:
            price += (arrive - point.latest) * point.late_price
        ahead = at + 1
        while slot.point >= rules.orders and ahead < last and slots[ahead].point < rules.orders:
            slot.leave = max(slot.leave, fixed.points[slots[ahead].point].packed)
            ahead += 1
    slots[last].limit = truck.deadline
    home = slots[last - 1].leave + minutes[slots[last - 1].point, slots[last].point]
    for at in range(last - 1, 0, -1):
        slot, after = slots[at], slots[at + 1]
        needed = _service(rules, slot.point, slot.people) + minutes[slot.point, after.point]
        slot.limit = min(slot.limit, after.limit - needed)
    overtime = home > truck.deadline + _SLACK_MINUTES and last > truck.pinned + 1
    return math.inf if overtime else price


@called
def _refresh(fixed: Fixed, moving: Moving, index: int) -> None:
    """Works out all that follows from a route's points and people."""
    rules, truck, slots = moving.rules[0], moving.trucks[index], moving.slots[index]
    km, last = fixed.km[truck.profile], truck.size - 1
    total, reach, room, first, deliveries, mark = 0.0, 0.0, truck.aboard, 0, 0, 0
    truck.most_room, truck.loaded, truck.last_delivery, overloaded = 0, 0, 0, False
    for at in range(1, last + 1):
        slot = slots[at]
        slots[at - 1].km = km[slots[at - 1].point, slot.point]
        total += slots[at - 1].km
        if at < last and slot.point < rules.orders:
            room, reach, deliveries = room - slot.people, total, deliveries + 1
            moving.orders[slot.point].truck, truck.last_delivery = index, at
        else:
            for inside in range(first, at):
                slots[inside].room = room
            truck.most_room, overloaded = max(truck.most_room, room), overloaded or room < 0
            truck.loaded += at < last
            room, first = truck.capacity, at
        mark = (mark * 1_000_003 + slot.point * 8_191 + slot.people) & ((1 << 62) - 1)
    truck.reach, truck.mark, truck.deliveries = reach, mark, deliveries
    cost = truck.cost_per_km * total + rules.visit_price * deliveries
    cost += rules.reload_price * max(truck.loaded - 1, 0) + truck.fixed_cost * (deliveries > 0)
    if rules.timed:
        cost += _time(fixed, rules, truck, slots)
    if overloaded or truck.loaded > truck.loads or total == math.inf:
        cost = math.inf
    truck.value = cost + rules.change_price * (truck.published != NONE and mark != truck.published)
    truck.cost = truck.value + rules.reach_price * max(reach - rules.reach_target, 0.0)


@inlined
def _touch(moving: Moving, index: int) -> None:
    rules = moving.rules[0]
    if not moving.trucks[index].touched:
        moving.trucks[index].touched, moving.changed[rules.changed] = True, index
        rules.changed += 1


@inlined
def _enqueue(moving: Moving, order: int) -> None:
    rules = moving.rules[0]
    if not moving.orders[order].queued:
        moving.orders[order].queued, moving.queue[rules.queued] = True, order
        rules.queued += 1


@inlined
def _remove_string(fixed: Fixed, moving: Moving, index: int, around: int, longest: float) -> None:
    rules, truck, slots = moving.rules[0], moving.trucks[index], moving.slots[index]
    low, high = around, around
    while low > truck.pinned + 1 and slots[low - 1].point < rules.orders:
        low -= 1
    while high < truck.size - 2 and slots[high + 1].point < rules.orders:
        high += 1
    free = high - low + 1
    length, middle = min(int(1 + _random(rules) * min(free, longest)), free), 0
    if 1 < length < free and _random(rules) < _KEEP_MIDDLE:
        middle = 1
        while length + middle < free and _random(rules) < _LONGER_MIDDLE:
            middle += 1
    span = length + middle
    low, high = max(low, around - span + 1), min(around, high - span + 1)
    first = low + int(_random(rules) * (high - low + 1))
    spared = first + 1 + int(_random(rules) * (length - 1))
    size = truck.pinned + 1
    for at in range(size, truck.size):
        point, people = slots[at].point, slots[at].people
        if first <= at < first + span and not spared <= at < spared + middle:
            moving.orders[point].waiting += people
            _enqueue(moving, point)
            continue
        ends_trip = point >= rules.orders or at == truck.size - 1
        if ends_trip and size > truck.pinned + 1 and slots[size - 1].point >= rules.orders:
            size -= 1  # A load with nothing left to deliver.
        slots[size].point, slots[size].people = point, people
        size += 1
    truck.size = size
    _touch(moving, index)
    _refresh(fixed, moving, index)


@inlined
def _ruin(fixed: Fixed, moving: Moving, seed: int) -> None:
    rules = moving.rules[0]
    longest = min(_LONGEST_STRING, max(rules.mean_trip, 1.0))
    strings = int(1 + _random(rules) * (4 * _MEAN_REMOVED / (1 + longest) - 1))
    for order in fixed.neighbours[seed]:
        row = moving.orders[order]
        if row.is_split:  # All its visits go, or their parts could never come together again.
            first, end = 0, len(moving.trucks)
        elif row.truck == NONE or row.queued:
            continue
        else:
            first, end = row.truck, row.truck + 1
        for index in range(first, end):
            truck = moving.trucks[index]
            if truck.touched and truck.loaded + (truck.aboard > 0) < 2 and not row.is_split:
                continue
            for at in range(truck.pinned + 1, truck.size - 1):
                if moving.slots[index, at].point == order:
                    _remove_string(fixed, moving, index, at, longest)
                    strings -= 1
                    break
        if strings <= 0:
            return


@inlined
def _delay_price(
    fixed: Fixed, rules: Any, truck: Any, after: Any, order: int, people: int, arrive: float
) -> float:
    """Of a delivery that arrives then. It may be late itself, but may make nothing else so."""
    point = fixed.points[order]
    leave = max(arrive, point.earliest) + _service(rules, order, people)
    if leave + fixed.minutes[truck.profile, order, after.point] > after.limit + _SLACK_MINUTES:
        return math.inf
    late = arrive - point.latest
    return float(late * point.late_price) if late > _SLACK_MINUTES else 0.0


@inlined
def _reach_price(rules: Any, truck: Any, at: int, added: float, onward: float) -> float:
    """`added` is the whole detour, and `onward` the part that ends at the new delivery."""
    reach = truck.reach + (added if at < truck.last_delivery else onward)
    over = max(reach - rules.reach_target, 0.0) - max(truck.reach - rules.reach_target, 0.0)
    return float(rules.reach_price * over)


@inlined
def _price_of_using(rules: Any, truck: Any) -> float:
    change = rules.change_price * (truck.mark == truck.published)
    return float(change + truck.fixed_cost * (truck.deliveries == 0))


@called
def _insert(fixed: Fixed, moving: Moving, order: int, least: int, rate: float) -> bool:
    """Puts at least `least` of the order where it costs least. Each one left over costs `rate`."""
    rules, wanted, only = moving.rules[0], moving.orders[order].waiting, moving.orders[order].only
    best, best_truck, best_at, best_depot, best_people = math.inf, NONE, 0, NONE, 0
    packed, most_slots = fixed.points[order].packed, moving.slots.shape[1]
    rules.turn += 1
    for index in range(len(moving.trucks)):
        truck = moving.trucks[index]
        if truck.most_room < least or truck.size == most_slots or only not in (NONE, index):
            continue
        slots, last, base = moving.slots[index], truck.size - 1, _price_of_using(rules, truck)
        out, back = fixed.km[truck.profile, order], fixed.km_back[truck.profile, order]
        for at in range(truck.pinned, last):
            slot, after = slots[at], slots[at + 1]
            if slot.room < least:
                continue
            people, added = min(wanted, slot.room), back[slot.point] + out[after.point] - slot.km
            cost = base + truck.cost_per_km * added + rate * (wanted - people)
            if not cost < best or _random(rules) < rules.blink:
                continue
            if rules.reach_price:
                cost += _reach_price(rules, truck, at, added, back[slot.point])
            if rules.timed:
                leave, load = slot.leave, at
                while packed > truck.ready and load > 0 and slots[load].point < rules.orders:
                    load -= 1
                if packed > truck.ready and packed > slots[load].leave:
                    if load == 0 or (load < at and packed > slots[load].limit + rules.load_minutes):
                        continue
                    leave = max(leave, packed + slot.busy - slots[load].busy)
                arrive = leave + fixed.minutes[truck.profile, slot.point, order]
                cost += _delay_price(fixed, rules, truck, after, order, people, arrive)
            if cost < best:
                best, best_truck, best_at, best_depot, best_people = cost, index, at, NONE, people

    # A new trip seldom costs less than the way from a depot, and takes long to try.
    worth_trying = best > moving.orders[order].depot_cost or _random(rules) < _NEEDLESS_TRIP
    for index in range(len(moving.trucks) if worth_trying else 0):
        truck = moving.trucks[index]
        if truck.loaded >= truck.loads or truck.capacity < least:
            continue
        if truck.size + 2 > most_slots or only not in (NONE, index):
            continue
        if truck.size == 2:  # Of idle trucks that are alike, one is tried.
            if moving.trucks[truck.twin].turn == rules.turn:
                continue
            moving.trucks[truck.twin].turn = rules.turn
        slots, last, people = moving.slots[index], truck.size - 1, min(wanted, truck.capacity)
        out, back = fixed.km[truck.profile, order], fixed.km_back[truck.profile, order]
        base = _price_of_using(rules, truck) + rate * (wanted - people)
        base += rules.reload_price * (truck.loaded > 0)
        for at in range(truck.pinned, last):
            slot, after = slots[at], slots[at + 1]
            if after.point < rules.orders and at + 1 < last:
                continue
            near = fixed.near_depots[truck.profile]
            for choice in range(near.shape[1] + 1):
                depot = near[order, choice - 1] if choice else near[slot.point, 0]
                onward = fixed.km[truck.profile, slot.point, depot] + back[depot]
                added = onward + out[after.point] - slot.km
                cost = base + truck.cost_per_km * added
                if not cost < best or _random(rules) < rules.blink:
                    continue
                if rules.reach_price:
                    cost += _reach_price(rules, truck, at, added, onward)
                if rules.timed:
                    minutes = fixed.minutes[truck.profile]
                    begin = max(
                        slot.leave + minutes[slot.point, depot], fixed.points[depot].earliest
                    )
                    arrive = max(begin + rules.load_minutes, packed) + minutes[depot, order]
                    cost += _delay_price(fixed, rules, truck, after, order, people, arrive)
                    cost += rules.reload_price * begin / 1000  # Of equals, the soonest.
                if cost < best:
                    best, best_truck, best_at, best_depot = cost, index, at, depot
                    best_people = people

    if best_truck == NONE:
        return False
    truck, slots = moving.trucks[best_truck], moving.slots[best_truck]
    moving.orders[order].waiting -= best_people
    moving.orders[order].is_split |= best_people < moving.orders[order].people
    _touch(moving, best_truck)
    for at in range(best_at, best_at + 2 if best_depot == NONE else 0):
        if slots[at].point == order and 0 < at < truck.size - 1:
            slots[at].people += best_people
            _refresh(fixed, moving, best_truck)
            return True
    added_slots = 1 + (best_depot != NONE)
    for at in range(truck.size - 1, best_at, -1):
        slots[at + added_slots].point = slots[at].point
        slots[at + added_slots].people = slots[at].people
    slots[best_at + 1].point, slots[best_at + 1].people = best_depot, 0
    slots[best_at + added_slots].point, slots[best_at + added_slots].people = order, best_people
    truck.size += added_slots
    _refresh(fixed, moving, best_truck)
    return True


@called
def _recreate(fixed: Fixed, moving: Moving) -> None:
    """Serves the queue in its order."""
    rules = moving.rules[0]
    for order in moving.queue[: rules.queued]:
        row = moving.orders[order]
        while row.waiting:
            least, rate = row.waiting, 0.0
            if rules.split_freely and _random(rules) < 0.7:
                least, rate = 1, row.price_each * (1 + 4 * _random(rules))
            if not _insert(fixed, moving, order, least, rate) and (
                least == 1
                or not _insert(fixed, moving, order, 1, row.price_each + rules.visit_price / least)
            ):
                break
    for index in moving.changed[: rules.changed if fixed.near_depots.shape[2] > 1 else 0]:
        truck, slots = moving.trucks[index], moving.slots[index]
        km, near, moved = fixed.km[truck.profile], fixed.near_depots[truck.profile], False
        for at in range(truck.pinned + 1, truck.size - 1):
            before, slot, after = slots[at - 1].point, slots[at], slots[at + 1].point
            for choice in range(near.shape[1] + 1 if slot.point >= rules.orders else 0):
                depot = near[after, choice - 1] if choice else near[before, 0]
                gain = km[before, slot.point] + km[slot.point, after] - km[before, depot]
                begins = slot.leave - rules.load_minutes
                in_time = not rules.timed or fixed.points[depot].earliest <= begins
                if gain - km[depot, after] > 1e-9 and in_time:
                    slot.point, moved = depot, True
        if moved:
            _refresh(fixed, moving, index)


@inlined
def _sort_queue(moving: Moving) -> None:
    """At random, largest first, farthest first or nearest first; and always by level."""
    rules, orders, queue = moving.rules[0], moving.orders, moving.queue
    rule = _random(rules) * 11
    for place in range(rules.queued):
        order = queue[place]
        row = orders[order]
        key = _random(rules) if rule < 4 else float(row.waiting)
        row.key = key if rule < 8 else row.depot_cost if rule < 10 else -row.depot_cost
        while place and (orders[queue[place - 1]].level, orders[queue[place - 1]].key) < (
            row.level,
            row.key,
        ):
            queue[place] = queue[place - 1]
            place -= 1
        queue[place] = order


@called
def _settle(fixed: Fixed, moving: Moving, accept: bool) -> None:
    """Makes the step's changes the accepted solution, or takes them back."""
    rules = moving.rules[0]
    for order in moving.queue[: rules.queued]:
        row = moving.orders[order]
        row.queued = False
        if accept:
            rules.unserved[row.level] += row.waiting - row.kept_waiting
            row.kept_waiting = row.waiting
        row.waiting = row.kept_waiting
    for index in moving.changed[: rules.changed]:
        truck, slots, kept = moving.trucks[index], moving.slots[index], moving.kept[0, index]
        truck.touched = False
        if accept:
            truck.kept_size, truck.kept_cost, truck.is_best = truck.size, truck.cost, False
            for at in range(truck.size):
                kept[at, 0], kept[at, 1] = slots[at].point, slots[at].people
        else:
            truck.size = truck.kept_size
            for at in range(truck.size):
                slots[at].point, slots[at].people = kept[at, 0], kept[at, 1]
            _refresh(fixed, moving, index)
    rules.queued = rules.changed = 0
    if not accept:
        return
    value, reach, deliveries, trips = 0.0, 0.0, 0, 1e-9
    for truck in moving.trucks:
        value, reach = value + truck.value, max(reach, truck.reach)
        deliveries, trips = deliveries + truck.deliveries, trips + truck.loaded + (truck.aboard > 0)
    rules.mean_trip, rules.value = deliveries / trips, value + rules.farthest_price * reach
    now, best = rules.unserved, rules.best_unserved
    if (now[2], now[1], now[0], rules.value + 1e-9) < (best[2], best[1], best[0], rules.best_value):
        best[0], best[1], best[2] = now[0], now[1], now[2]
        rules.best_value, rules.best_reach = rules.value, reach
        for index in range(len(moving.trucks)):
            truck, kept = moving.trucks[index], moving.kept[:, index]
            for at in range(0 if truck.is_best else truck.size):
                kept[1, at, 0], kept[1, at, 1] = kept[0, at, 0], kept[0, at, 1]
            truck.best_size, truck.is_best = truck.size, True


@inlined
def _is_accepted(moving: Moving, temperature: float) -> bool:
    rules, rise, low, middle, high = moving.rules[0], 0.0, 0, 0, 0
    for index in moving.changed[: rules.changed]:
        rise += moving.trucks[index].cost - moving.trucks[index].kept_cost
    for order in moving.queue[: rules.queued]:
        row = moving.orders[order]
        more = row.waiting - row.kept_waiting
        low, middle = low + more * (row.level == 0), middle + more * (row.level == 1)
        high += more * (row.level == 2)
    if low or middle or high:
        return rise < math.inf and (high, middle, low) < (0, 0, 0)
    return rise < -temperature * math.log(1 - _random(rules))


@compiled
def run(fixed: Fixed, moving: Moving, seeds: Any, steps: int, temperature: float) -> None:
    """First takes up what Python has put in the tables, and serves the queue."""
    rules, orders = moving.rules[0], moving.orders
    for index in moving.changed[: rules.changed]:
        _refresh(fixed, moving, index)
    rules.blink = 0.0
    _recreate(fixed, moving)
    _settle(fixed, moving, True)
    for _ in range(steps):
        rules.blink = _WILD_BLINK if _random(rules) < _WILD_STEPS else _BLINK
        seed = seeds[int(_random(rules) * len(seeds))]
        _ruin(fixed, moving, seed)
        if rules.unserved[0] or rules.unserved[1] or rules.unserved[2]:
            retried, offset = 0, int(_random(rules) * len(orders))
            nearby = fixed.neighbours[seed, : 2 * _MEAN_REMOVED]
            for turn in range(len(nearby) + len(orders)):
                order = nearby[turn] if turn < len(nearby) else (offset + turn) % len(orders)
                if orders[order].kept_waiting and not orders[order].queued:
                    _enqueue(moving, order)
                    retried += 1
                    if retried == _MOST_RETRIED:
                        break
        _sort_queue(moving)
        _recreate(fixed, moving)
        _settle(fixed, moving, _is_accepted(moving, temperature))
