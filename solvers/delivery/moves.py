"""Changes to the routes: takes strings of deliveries out, and puts each delivery back."""

from solvers.compiling import called, inlined
from solvers.delivery.cost import measure, take_stock
from solvers.delivery.insertion import best_on_a_new_trip, best_on_a_trip
from solvers.delivery.tables import Tables
from solvers.draws import below, uniform
from solvers.records import NONE

_MEAN_REMOVED, _LONGEST_STRING, _MOST_RETRIED = 10, 10, 6  # Each is a number of deliveries.
# The chances that a string's middle is left in place, and that the middle grows by one more.
_KEEP_MIDDLE, _LONGER_MIDDLE = 0.5, 0.9
_NEEDLESS_TRIP = 0.05  # The chance of trying new trips, which is slow, when none is likely to pay.
# If splits are free: the chance of trying one, and the most extra price on the people left over.
_OFFER_SPLIT, _REMAINDER_SPREAD = 0.7, 4
_AT_RANDOM, _LARGEST, _FARTHEST, _NEAREST = 4, 8, 10, 11  # Cumulative odds of each way to sort.
_LEAST_GAIN_KM = 1e-9


@inlined
def _note_change(t: Tables, index: int) -> None:
    if not t.trucks[index].is_changed:
        t.trucks[index].is_changed, t.changed[t.state.changed] = True, index
        t.state.changed += 1
    measure(t, index)


@inlined
def _enqueue(t: Tables, order: int) -> None:
    if not t.orders[order].is_queued:
        t.orders[order].is_queued, t.queue[t.state.queued] = True, order
        t.state.queued += 1


@inlined
def _remove_string(t: Tables, index: int, around: int, longest: float) -> None:
    rules, truck, slots = t.rules, t.trucks[index], t.routes[index]
    low, high = around, around
    while low > truck.pinned + 1 and slots[low - 1].point < rules.orders:
        low -= 1
    while high < truck.length - 2 and slots[high + 1].point < rules.orders:
        high += 1
    free = high - low + 1
    removed, middle = min(int(1 + uniform(t.random) * min(free, longest)), free), 0
    if 1 < removed < free and uniform(t.random) < _KEEP_MIDDLE:
        middle = 1
        while removed + middle < free and uniform(t.random) < _LONGER_MIDDLE:
            middle += 1
    span = removed + middle
    low, high = max(low, around - span + 1), min(around, high - span + 1)
    first = low + below(t.random, high - low + 1)
    spared = first + 1 + below(t.random, removed - 1)
    length = truck.pinned + 1
    for at in range(length, truck.length):
        point, people = slots[at].point, slots[at].people
        if first <= at < first + span and not spared <= at < spared + middle:
            t.orders[point].waiting += people
            _enqueue(t, point)
            continue
        ends_trip = point >= rules.orders or at == truck.length - 1
        if ends_trip and length > truck.pinned + 1 and slots[length - 1].point >= rules.orders:
            length -= 1  # A load with nothing left to deliver.
        slots[length].point, slots[length].people = point, people
        length += 1
    truck.length = length
    _note_change(t, index)


@inlined
def ruin(t: Tables, centre: int) -> None:
    """Removes a few strings of deliveries from the trips near an order, and queues them."""
    longest = min(_LONGEST_STRING, max(t.state.deliveries_a_trip, 1.0))
    # The count and the lengths are each uniform, so their product is a quarter of its most.
    strings = int(1 + uniform(t.random) * (4 * _MEAN_REMOVED / (1 + longest) - 1))
    for order in t.neighbours[centre]:
        row = t.orders[order]
        if row.is_split:  # All its visits go, or their parts could never come together again.
            first, end = 0, len(t.trucks)
        elif row.truck == NONE or row.is_queued:
            continue
        else:
            first, end = row.truck, row.truck + 1
        for index in range(first, end):
            truck = t.trucks[index]
            if truck.is_changed and truck.loads_made + (truck.aboard > 0) < 2 and not row.is_split:
                continue
            for at in range(truck.pinned + 1, truck.length - 1):
                if t.routes[index][at].point == order:
                    _remove_string(t, index, at, longest)
                    strings -= 1
                    break
        if strings <= 0:
            return


@inlined
def enqueue_unserved(t: Tables, centre: int) -> None:
    """Queues a few unserved orders: those near the centre first, and then any."""
    retried, offset = 0, below(t.random, len(t.orders))
    nearby = t.neighbours[centre, : 2 * _MEAN_REMOVED]
    for turn in range(len(nearby) + len(t.orders)):
        order = nearby[turn] if turn < len(nearby) else (offset + turn) % len(t.orders)
        if t.orders[order].kept_waiting and not t.orders[order].is_queued:
            _enqueue(t, order)
            retried += 1
            if retried == _MOST_RETRIED:
                break


@inlined
def sort_queue(t: Tables) -> None:
    """Sorts by level, and then by a rule that is drawn: random, largest, farthest or nearest."""
    orders, queue, rule = t.orders, t.queue, uniform(t.random) * _NEAREST
    for place in range(t.state.queued):
        order = queue[place]
        row = orders[order]
        if rule < _LARGEST:
            row.sort_key = uniform(t.random) if rule < _AT_RANDOM else float(row.waiting)
        else:
            row.sort_key = row.depot_cost if rule < _FARTHEST else -row.depot_cost
        key = row.level, row.sort_key
        while place and (orders[queue[place - 1]].level, orders[queue[place - 1]].sort_key) < key:
            queue[place] = queue[place - 1]
            place -= 1
        queue[place] = order


@called
def _insert(t: Tables, order: int, least: int, rate: float) -> bool:
    """Inserts `least` or more people where it costs least. Each one left out costs `rate`."""
    row, best = t.orders[order], best_on_a_trip(t, order, least, rate)
    if best.cost > row.depot_cost or uniform(t.random) < _NEEDLESS_TRIP:
        best = best_on_a_new_trip(t, order, least, rate, best)
    if best.truck == NONE:
        return False
    truck, slots = t.trucks[best.truck], t.routes[best.truck]
    row.waiting -= best.people
    row.is_split |= best.people < row.people
    for at in range(best.after, best.after + 2 if best.depot == NONE else 0):
        if slots[at].point == order and 0 < at < truck.length - 1:  # It joins a visit beside it.
            slots[at].people += best.people
            _note_change(t, best.truck)
            return True
    added = 1 + (best.depot != NONE)
    for at in range(truck.length - 1, best.after, -1):
        slots[at + added].point, slots[at + added].people = slots[at].point, slots[at].people
    slots[best.after + 1].point, slots[best.after + 1].people = best.depot, 0
    slots[best.after + added].point, slots[best.after + added].people = order, best.people
    truck.length += added
    _note_change(t, best.truck)
    return True


@inlined
def _choose_depots(t: Tables, index: int) -> None:
    """Moves each load of a route to the nearby depot that is least out of its way."""
    rules, truck, slots = t.rules, t.trucks[index], t.routes[index]
    km, near, moved = t.km[truck.profile], t.near_depots[truck.profile], False
    for at in range(truck.pinned + 1, truck.length - 1):
        before, slot, after = slots[at - 1].point, slots[at], slots[at + 1].point
        for choice in range(near.shape[1] + 1 if slot.point >= rules.orders else 0):
            depot = near[after, choice - 1] if choice else near[before, 0]
            gain = km[before, slot.point] + km[slot.point, after] - km[before, depot]
            begins = slot.leave - rules.load_minutes
            in_time = not rules.is_timed or t.points[depot].earliest <= begins
            if not (gain - km[depot, after] > _LEAST_GAIN_KM and in_time):
                continue
            if rules.is_stocked:
                people = truck.capacity - slot.room
                if t.points[depot].stock < people:
                    continue
                take_stock(t, index, slot.point, -people)
                take_stock(t, index, depot, people)
            slot.point, moved = depot, True
    if moved:
        measure(t, index)


@called
def recreate(t: Tables) -> None:
    """Inserts the queued orders one by one. An order that fits nowhere whole is split."""
    for order in t.queue[: t.state.queued]:
        row = t.orders[order]
        while row.waiting:
            least, rate = row.waiting, 0.0
            if t.rules.split_freely and uniform(t.random) < _OFFER_SPLIT:
                least, rate = 1, row.price_each * (1 + _REMAINDER_SPREAD * uniform(t.random))
            if not _insert(t, order, least, rate) and (
                least == 1 or not _insert(t, order, 1, row.price_each + t.rules.visit_price / least)
            ):
                break
    for index in t.changed[: t.state.changed if t.near_depots.shape[2] > 1 else 0]:
        _choose_depots(t, index)
