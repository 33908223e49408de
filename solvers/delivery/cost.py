"""What a route costs, and when it reaches each of its calls."""

import math

from solvers.compiling import called, inlined
from solvers.delivery.tables import Rules, Tables
from solvers.records import NONE

SLACK_MINUTES = 1e-6  # Rounding must not make a call late.
_HASH_PRIME, _POINT_PRIME, _HASH_MASK = 1_000_003, 8_191, (1 << 62) - 1  # No hash is NONE.


@inlined
def service_minutes(rules: Rules, point: int, people: int) -> float:
    if point < rules.orders:
        return rules.stop_minutes + rules.minutes_per_person * people
    return rules.load_minutes


@inlined
def _price_waiting(t: Tables, index: int) -> float:
    truck, slots = t.trucks[index], t.routes[index]
    behind, waited = 0, 0.0
    for at in range(truck.length - 2, 0, -1):
        slot, before = slots[at], slots[at - 1]
        arrive = before.leave + t.minutes[truck.profile, before.point, slot.point]
        if slot.people:
            waited += slot.people * max(arrive - t.points[slot.point].waits_from, 0.0)
        slot.behind, behind = behind, behind + slot.people
    slots[0].behind, truck.waiting_cost = behind, t.rules.wait_price * waited
    return truck.waiting_cost


@inlined
def _schedule(t: Tables, index: int) -> float:
    """Fills in the times of a route. Returns the price of its lateness and of the waiting."""
    rules, truck, slots = t.rules, t.trucks[index], t.routes[index]
    last, minutes, price = truck.length - 1, t.minutes[truck.profile], 0.0
    slots[0].leave, slots[0].busy = truck.ready, 0.0
    for at in range(1, last):
        slot, before = slots[at], slots[at - 1]
        point, drive = t.points[slot.point], minutes[before.point, slot.point]
        arrive, service = before.leave + drive, service_minutes(rules, slot.point, slot.people)
        slot.leave, slot.busy = max(arrive, point.earliest) + service, before.busy + drive + service
        slot.limit = max(point.latest, arrive)
        if arrive > point.latest + SLACK_MINUTES and at > truck.pinned:
            price += (arrive - point.latest) * point.late_price
        ahead = at + 1  # A load waits until all the goods of its trip are packed.
        while slot.point >= rules.orders and ahead < last and slots[ahead].point < rules.orders:
            slot.leave = max(slot.leave, t.points[slots[ahead].point].packed)
            ahead += 1
    slots[last].limit = truck.deadline
    home = slots[last - 1].leave + minutes[slots[last - 1].point, slots[last].point]
    for at in range(last - 1, 0, -1):
        slot, after = slots[at], slots[at + 1]
        needed = service_minutes(rules, slot.point, slot.people) + minutes[slot.point, after.point]
        slot.limit = min(slot.limit, after.limit - needed)
    overtime = home > truck.deadline + SLACK_MINUTES and last > truck.pinned + 1
    if rules.wait_price:
        price += _price_waiting(t, index)
    return math.inf if overtime else price


@inlined
def take_stock(t: Tables, index: int, depot: int, people: int) -> None:
    t.drawn[index, depot - t.rules.orders] += people
    t.points[depot].stock -= people


@inlined
def _count_stock(t: Tables, index: int) -> None:
    """Puts back the goods that the route took when it was last measured, and takes its new ones."""
    orders, slots, depot = t.rules.orders, t.routes[index], NONE
    for column in range(t.drawn.shape[1]):
        take_stock(t, index, orders + column, -t.drawn[index, column])
    for at in range(1, t.trucks[index].length - 1):
        if slots[at].point >= orders:
            depot = slots[at].point
        elif depot != NONE:
            take_stock(t, index, depot, slots[at].people)


@called
def measure(t: Tables, index: int) -> None:
    """Recomputes a route's km, spare room, times and cost from its points and people."""
    rules, truck, slots = t.rules, t.trucks[index], t.routes[index]
    km, last = t.km[truck.profile], truck.length - 1
    total, reach, room, first, deliveries, hashed = 0.0, 0.0, truck.aboard, 0, 0, 0
    truck.most_room, truck.loads_made, truck.last_delivery, overloaded = 0, 0, 0, False
    for at in range(1, last + 1):
        slot = slots[at]
        slots[at - 1].km = km[slots[at - 1].point, slot.point]
        total += slots[at - 1].km
        if at < last and slot.point < rules.orders:
            room, reach, deliveries = room - slot.people, total, deliveries + 1
            t.orders[slot.point].truck, truck.last_delivery = index, at
        else:
            for inside in range(first, at):
                slots[inside].room = room
            truck.most_room, overloaded = max(truck.most_room, room), overloaded or room < 0
            truck.loads_made += at < last
            room, first = truck.capacity, at
        hashed = (hashed * _HASH_PRIME + slot.point * _POINT_PRIME + slot.people) & _HASH_MASK
    truck.reach_km, truck.route_hash, truck.deliveries = reach, hashed, deliveries
    cost = truck.cost_per_km * total + rules.visit_price * deliveries
    cost += rules.reload_price * max(truck.loads_made - 1, 0) + truck.fixed_cost * (deliveries > 0)
    if rules.is_timed:
        cost += _schedule(t, index)
    if rules.is_stocked:
        _count_stock(t, index)
    if overloaded or truck.loads_made > truck.loads or total == math.inf:
        cost = math.inf
    truck.value = cost + rules.change_price * (truck.published_hash not in (NONE, hashed))
    truck.cost = truck.value + rules.reach_price * max(reach - rules.reach_target_km, 0.0)
