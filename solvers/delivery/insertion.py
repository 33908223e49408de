"""Finds where a delivery costs least: on a trip that a truck already makes, or on a new one."""

import math
from typing import NamedTuple

from solvers.compiling import inlined
from solvers.delivery.cost import SLACK_MINUTES, service_minutes
from solvers.delivery.tables import NEAR_DEPOTS, Rules, Slot, Tables, TruckRow
from solvers.draws import uniform
from solvers.records import NONE

_IDLE_LENGTH = 2  # A start and an end.
_MINUTES_WORTH_A_RELOAD = 1000  # So large that it only breaks ties, for the soonest trip.


class Insertion(NamedTuple):
    cost: float
    truck: int  # NONE if the delivery fits nowhere.
    after: int  # The slot that the delivery follows.
    depot: int  # The depot to load at before the delivery, or NONE.
    people: int


@inlined
def _time_price(
    t: Tables, truck: TruckRow, slot: Slot, after: Slot, order: int, people: int, arrive: float
) -> float:
    """The price of this delivery's lateness and waiting. Infinite if it makes a later call late."""
    point, minutes = t.points[order], t.minutes[truck.profile]
    leave = max(arrive, point.earliest) + service_minutes(t.rules, order, people)
    onward = leave + minutes[order, after.point]
    if onward > after.limit + SLACK_MINUTES:
        return math.inf
    late = arrive - point.latest
    price = late * point.late_price if late > SLACK_MINUTES else 0.0
    if t.rules.wait_price:
        due = max(slot.leave + minutes[slot.point, after.point], t.points[after.point].earliest)
        waited = people * max(arrive - point.waits_from, 0.0) + slot.behind * max(onward - due, 0.0)
        price += t.rules.wait_price * waited
    return price


@inlined
def _least_waiting(t: Tables, slot: Slot, after: Slot, order: int, people: int) -> float:
    """A quick lower bound on the price of the waiting that a new trip after this slot adds."""
    rules = t.rules
    own = people * max(slot.leave + rules.load_minutes - t.points[order].waits_from, 0.0)
    is_delayed = t.points[after.point].earliest <= slot.leave
    delay = (rules.load_minutes + rules.stop_minutes) * is_delayed
    return rules.wait_price * (own + slot.behind * delay)


@inlined
def _stock_for_trip(t: Tables, index: int, at: int) -> float:
    """What is left at the depot of a slot's trip. A truck's first trip may need no depot."""
    slots = t.routes[index]
    while at > 0 and slots[at].point < t.rules.orders:
        at -= 1
    return t.points[slots[at].point].stock if at else math.inf


@inlined
def _reach_price(rules: Rules, truck: TruckRow, at: int, added: float, onward: float) -> float:
    """The price of a longer reach. `added` is the km of detour, `onward` those up to the stop."""
    over = truck.reach_km + (added if at < truck.last_delivery else onward) - rules.reach_target_km
    return rules.reach_price * (max(over, 0.0) - max(truck.reach_km - rules.reach_target_km, 0.0))


@inlined
def _price_of_using(rules: Rules, truck: TruckRow) -> float:
    change = rules.change_price * (truck.route_hash == truck.published_hash)
    return change + truck.fixed_cost * (truck.deliveries == 0)


@inlined
def best_on_a_trip(t: Tables, order: int, least: int, rate: float) -> Insertion:
    """The cheapest slot on a trip for `least` or more people. Each one left out costs `rate`."""
    rules, wanted, only = t.rules, t.orders[order].waiting, t.orders[order].only_truck
    best, packed = Insertion(math.inf, NONE, 0, NONE, 0), t.points[order].packed
    for index in range(len(t.trucks)):
        truck, slots = t.trucks[index], t.routes[index]
        if truck.most_room < least or truck.length == len(slots) or only not in (NONE, index):
            continue
        out, back = t.km[truck.profile, order], t.km_back[truck.profile, order]
        base = _price_of_using(rules, truck)
        for at in range(truck.pinned, truck.length - 1):
            slot, after = slots[at], slots[at + 1]
            if slot.room < least:
                continue
            people, added = min(wanted, slot.room), back[slot.point] + out[after.point] - slot.km
            cost = base + truck.cost_per_km * added + rate * (wanted - people)
            if not cost < best.cost or uniform(t.random) < t.state.skip_chance:
                continue
            if rules.is_stocked:
                stocked = int(min(people, _stock_for_trip(t, index, at)))
                if stocked < least:
                    continue
                cost += rate * (people - stocked)
                people = stocked
            if rules.reach_price:
                cost += _reach_price(rules, truck, at, added, back[slot.point])
            if rules.is_timed:
                leave, load = slot.leave, at
                while packed > truck.ready and load > 0 and slots[load].point < rules.orders:
                    load -= 1
                if packed > truck.ready and packed > slots[load].leave:  # The trip must wait.
                    if load == 0 or (load < at and packed > slots[load].limit + rules.load_minutes):
                        continue
                    leave = max(leave, packed + slot.busy - slots[load].busy)
                arrive = leave + t.minutes[truck.profile, slot.point, order]
                cost += _time_price(t, truck, slot, after, order, people, arrive)
            if cost < best.cost:
                best = Insertion(cost, index, at, NONE, people)
    return best


@inlined
def best_on_a_new_trip(
    t: Tables, order: int, least: int, rate: float, best: Insertion
) -> Insertion:
    """Like `best_on_a_trip`, but on a new trip. Returns `best` if no new trip costs less."""
    rules, wanted, only = t.rules, t.orders[order].waiting, t.orders[order].only_truck
    t.state.insertions += 1
    for index in range(len(t.trucks)):
        truck, slots = t.trucks[index], t.routes[index]
        if truck.loads_made >= truck.loads or truck.capacity < least:
            continue
        if truck.length + 2 > len(slots) or only not in (NONE, index):
            continue
        if truck.length == _IDLE_LENGTH:  # Of idle trucks that are alike, one is tried.
            if t.trucks[truck.twin].tried_in == t.state.insertions:
                continue
            t.trucks[truck.twin].tried_in = t.state.insertions
        last, most = truck.length - 1, min(wanted, truck.capacity)
        out, back = t.km[truck.profile, order], t.km_back[truck.profile, order]
        near, minutes = t.near_depots[truck.profile], t.minutes[truck.profile]
        base = _price_of_using(rules, truck) + rate * (wanted - most)
        base += rules.reload_price * (truck.loads_made > 0)
        for at in range(truck.pinned, last):
            slot, after = slots[at], slots[at + 1]
            if after.point < rules.orders and at + 1 < last:
                continue
            if rules.wait_price and base + _least_waiting(t, slot, after, order, most) > best.cost:
                continue
            tried = 0
            for choice in range(near.shape[1] + 1):
                depot, people = near[order, choice - 1] if choice else near[slot.point, 0], most
                if rules.is_stocked:
                    people = int(min(most, t.points[depot].stock))
                    if people < least or tried == NEAR_DEPOTS:
                        continue
                    tried += choice > 0
                onward = t.km[truck.profile, slot.point, depot] + back[depot]
                added = onward + out[after.point] - slot.km
                cost = base + truck.cost_per_km * added + rate * (most - people)
                if not cost < best.cost or uniform(t.random) < t.state.skip_chance:
                    continue
                if rules.reach_price:
                    cost += _reach_price(rules, truck, at, added, onward)
                if rules.is_timed:
                    begin = max(slot.leave + minutes[slot.point, depot], t.points[depot].earliest)
                    leave = max(begin + rules.load_minutes, t.points[order].packed)
                    arrive = leave + minutes[depot, order]
                    cost += _time_price(t, truck, slot, after, order, people, arrive)
                    cost += rules.reload_price * begin / _MINUTES_WORTH_A_RELOAD
                if cost < best.cost:
                    best = Insertion(cost, index, at, depot, people)
    return best
