"""The compiled supply search: annealing over each truck's list of stops.

Routes are judged by running through the periods with one rule for loading: take, from what is at
hand, whatever the next stop is shortest of. That is a thousand times quicker than the linear
program, which sets the final loads.
"""

import numpy as np

from schemas.road_map import Floats
from solvers.compiling import called, compiled, inlined
from solvers.supply.tables import (
    BARRED_SHIFT,
    BEST,
    ENERGY,
    FLOOR_PRICE,
    FLOOR_PULL,
    NODE_BITS,
    NODE_MASK,
    OBJECTIVE,
    PARTS_CREDIT,
    RELAY,
    Tables,
)

DRAWS_A_STEP = 10
_CRUMB = 1e-7
_RENAMING = 0.05  # The share of steps that change every route.


@called
def _schedule(s: Tables, truck: int) -> None:
    """A stop where the truck already is makes it wait. Stops that come too late are dropped."""
    periods, node, period = len(s.travel), s.truck_node[truck], s.truck_ready[truck]
    s.driving[truck] = 0.0
    for index in range(s.length[truck]):
        to = s.stops[truck, index] & NODE_MASK
        while to != node and period < periods and s.travel[period, node, to] == 0:
            period += 1
        arrives = period + (1 if to == node or period >= periods else s.travel[period, node, to])
        if arrives >= periods:
            s.length[truck] = index
            return
        s.departs[truck, index], s.arrives[truck, index] = period, arrives
        if to != node:
            s.driving[truck] += s.trip_cost[period, node, to]
            arrives += s.handling[to]
        node, period = to, arrives


@inlined
def _fill(s: Tables, kit: int, top: float, room: float) -> float:
    """Turns `most` into the people covered when the lowest of `level` are raised, up to `top`."""
    commodities, wanted, height = len(s.space), 0.0, top
    for r in range(commodities):
        s.most[r] = max(0.0, min(s.most[r], top - s.level[r]))
        if s.most[r] > 0:
            wanted += s.most[r] * s.kit[kit, r] * s.space[r]
            height = min(height, s.level[r])
    if wanted <= room:
        return wanted
    left = room
    for _ in range(2 * commodities):
        slope, bend = 0.0, top
        for r in range(commodities):
            if s.most[r] > 0 and s.level[r] > height:
                bend = min(bend, s.level[r])
            elif s.most[r] > 0 and s.level[r] + s.most[r] > height:
                slope += s.kit[kit, r] * s.space[r]
                bend = min(bend, s.level[r] + s.most[r])
        if slope * (bend - height) >= left:
            height += left / slope
            break
        left, height = left - slope * (bend - height), bend
    for r in range(commodities):
        s.most[r] = max(0.0, min(s.most[r], height - s.level[r]))
    return room


@inlined
def _depart(s: Tables, truck: int, first: int, origin: int) -> float:
    """Loads for the sinks that come next, or else for the hub that does. Returns the cost."""
    commodities, cost = len(s.space), 0.0
    room = s.truck_size[truck] - s.reserved[truck, first]
    relays = s.stops[truck, first] & RELAY > 0
    for turn in range(first, first + 2 if relays else s.length[truck]):
        index = first if relays else turn  # A relay is loaded for as a sink, and then as a hub.
        stop = s.stops[truck, index]
        node, barred = stop & NODE_MASK, stop >> BARRED_SHIFT
        is_hub, kit, top = s.target[node] == 0 or turn > index, node, s.target[node]
        if room < _CRUMB or node == origin or (is_hub and index > first):
            break
        if is_hub:
            kit, top = len(s.target), s.hub_level
            for later in range(s.length[truck] - 1, index, -1):
                if not relays and s.target[s.stops[truck, later] & NODE_MASK] > 0:
                    kit = s.stops[truck, later] & NODE_MASK
        lowest = -1
        for r in range(commodities):
            s.level[r] = s.covered[node, r]
            if is_hub:
                s.level[r] = (s.stock[node, r] + s.inbound[node, r]) * s.per_pallet[kit, r]
            s.most[r] = 0.0 if barred >> r & 1 else s.stock[origin, r] * s.per_pallet[kit, r]
            helps = s.most[r] > _CRUMB and s.level[r] < top - _CRUMB
            if helps and (lowest < 0 or s.level[r] < s.level[lowest]):
                lowest = r
        if lowest < 0:
            continue
        if s.single_loads:
            lowest = lowest if s.cargo[truck, first] < 0 else s.cargo[truck, first]
            for r in range(commodities):
                s.most[r] *= r == lowest
        taken = _fill(s, kit, top, room * (1 - (stop >> NODE_BITS & 7) / 8))
        room -= taken
        for leg in range(first, index + 1):
            s.reserved[truck, leg] += taken
            s.cargo[truck, leg] = lowest
        for r in range(commodities):
            pallets = s.most[r] * s.kit[kit, r]
            s.stock[origin, r] -= pallets
            if is_hub:
                s.aboard[truck, r], s.aboard_price[truck, r] = pallets, s.price[origin, r]
                s.inbound[node, r] += pallets
            else:
                s.covered[node, r] += s.most[r]
                s.delivered[node, s.arrives[truck, index], r] += s.most[r]
                s.has_delivery[node, s.arrives[truck, index]] = 1
                cost += pallets * s.price[origin, r]
        if is_hub:
            s.lands[truck] = s.arrives[truck, index]
            break
    return cost


@inlined
def _land(s: Tables, node: int, r: int, pallets: float, price: float) -> None:
    if pallets > _CRUMB:
        s.stock[node, r] += pallets
        s.price[node, r] += (price - s.price[node, r]) * pallets / s.stock[node, r]
        s.stocked[node] = 1


@inlined
def _serve(s: Tables, node: int) -> tuple[float, float]:
    """The penalty that whole kits save, and what the parts of kits would if they counted."""
    commodities, kits, helped, partly, kit_space = len(s.space), 0.0, 0.0, 0.0, 0.0
    for r in range(commodities):
        s.level[r], s.most[r] = 0.0, s.kit[node, r] * s.space[r]
        kit_space += s.most[r]
    whole = part = highest = 0.0
    for period in range(len(s.travel)):
        if s.has_delivery[node, period]:
            s.has_delivery[node, period], kits = s.has_first_delivery[node, period], np.inf
            for r in range(commodities):
                s.level[r] += s.delivered[node, period, r]
                s.delivered[node, period, r] = s.first_delivered[node, period, r]
                kits, highest = min(kits, s.level[r]), max(highest, s.level[r] * (s.most[r] > 0))
        come = s.demand[node, period]
        whole, part = min(come, kits), 0.0
        if highest > whole and come > whole:
            for r in range(commodities):
                part += s.most[r] * (min(come, s.level[r]) - whole)
        helped, partly = helped + whole, partly + part
    s.served[node] = whole
    helped, partly = helped + s.periods_after * whole, partly + s.periods_after * part
    return s.weight[node] * helped, s.weight[node] * partly / kit_space


@called
def _judge(s: Tables) -> float:
    """The energy of the routes. It also notes their objective, less what no route can change."""
    periods, commodities, trucks, cost = len(s.travel), len(s.space), len(s.length), 0.0
    for node in range(len(s.target)):
        s.stocked[node] = 0
        for r in range(commodities):
            s.stock[node, r], s.price[node, r] = s.first_stock[node, r], s.first_price[node, r]
            s.covered[node, r], s.inbound[node, r] = s.first_covered[node, r], 0.0
            s.stocked[node] |= s.stock[node, r] > 0
    for truck in range(trucks):
        s.cursor[truck], s.lands[truck] = 0, -1
        s.departs[truck, s.length[truck]] = -1
        cost += s.driving[truck]
        for index in range(s.length[truck]):
            s.reserved[truck, index], s.cargo[truck, index] = 0.0, -1

    landing = 0
    for period in range(periods):
        while landing < len(s.landings) and s.landings[landing, 0] == period:
            node, r = s.landings[landing, 1], s.landings[landing, 2]
            _land(s, node, r, s.landing_pallets[landing], 0.0)
            landing += 1
        for truck in range(trucks):
            if s.lands[truck] == period:
                node = s.stops[truck, s.cursor[truck] - 1] & NODE_MASK
                for r in range(commodities):
                    s.inbound[node, r] -= s.aboard[truck, r]
                    _land(s, node, r, s.aboard[truck, r], s.aboard_price[truck, r])
        for truck in range(trucks):
            index = s.cursor[truck]
            if s.departs[truck, index] == period:
                node = s.stops[truck, index - 1] & NODE_MASK if index else s.truck_node[truck]
                if s.stocked[node]:
                    cost += _depart(s, truck, index, node)
                s.cursor[truck] += 1

    parts = 0.0
    for sink in range(len(s.sinks)):
        whole, partly = _serve(s, s.sinks[sink])
        cost, parts = cost - whole, parts + partly

    worst = squares = 0.0
    for zone in range(len(s.zone_shares)):
        short = s.floors[zone]
        for node in range(len(s.target)):
            short -= s.zone_shares[zone, node] * s.served[node]
        worst, squares = max(worst, short), squares + max(short, 0.0) ** 2
    s.totals[OBJECTIVE] = cost + s.totals[FLOOR_PRICE] * worst
    pull = s.totals[FLOOR_PULL] * (worst + squares) / max(len(s.zone_shares), 1)
    return float(cost + pull - s.totals[PARTS_CREDIT] * parts)


@called
def _append(s: Tables, truck: int, row: int, begin: int, end: int) -> None:
    for index in range(begin, min(end, begin + len(s.travel) - s.length[truck])):
        s.stops[truck, s.length[truck]] = s.saved[row, index]
        s.length[truck] += 1


@inlined
def _drawn(s: Tables, is_sink: bool, draw: float) -> int:
    if is_sink:
        return int(s.sink_draws[int(draw * len(s.sink_draws))])
    return int(s.hub_draws[int(draw * len(s.hub_draws))])


@inlined
def _is_sink(s: Tables, stop: int) -> bool:
    return bool(s.target[stop & NODE_MASK] > 0)


@called
def _save(s: Tables, truck: int) -> None:
    s.saved_length[truck] = s.length[truck]
    for index in range(s.length[truck]):
        s.saved[truck, index] = s.stops[truck, index]


@inlined
def _rename(s: Tables, draws: Floats, step: int) -> None:
    """Changes every route that calls at a node, so that all the parts of a kit move together.

    Two nodes change places, or one takes all the other's calls, or one call for each cargo.
    """
    is_sink, span, kind = draws[step, 3] < 0.8, len(s.travel) - s.opens, draws[step, 8]
    one, other = _drawn(s, is_sink, draws[step, 4]), _drawn(s, is_sink, draws[step, 5])
    begin = s.opens + max(2 * draws[step, 6] - 1, 0) * span
    end, taken = begin + 2 * draws[step, 7] * span, 0
    for turn in range(len(s.length)):
        truck = (turn + int(draws[step, 0] * len(s.length))) % len(s.length)
        for index in range(s.length[truck]):
            node, cargo = s.stops[truck, index] & NODE_MASK, 1 << s.cargo[truck, index] + 1
            changes = node == other if kind > 0.4 else node in (one, other)
            if changes and begin <= s.departs[truck, index] <= end and not taken & cargo:
                if s.saved_length[truck] < 0:
                    _save(s, truck)
                s.stops[truck, index] += one + other - 2 * node
                taken |= cargo * (kind > 0.55)


@inlined
def _first_from(s: Tables, truck: int, period: int) -> int:
    index = 0
    while index < s.length[truck] and s.departs[truck, index] < period:
        index += 1
    return index


@inlined
def _open_place(s: Tables, truck: int, draw: float) -> int:
    first = _first_from(s, truck, s.opens)
    return first + int(draw * (s.length[truck] + 1 - first))


@inlined
def _change(s: Tables, draws: Floats, step: int) -> None:
    """Replaces a stretch of one route, or trades it for one of another."""
    new, kind, size, choice = len(s.length), draws[step, 2], draws[step, 3], draws[step, 4]
    one, other = int(draws[step, 0] * new), int(draws[step, 1] * new)
    length, other_length = s.length[one], s.length[other]
    at = _open_place(s, one, draws[step, 5])
    old = s.stops[one, at] if at < length else -1
    row, begin, end, removed = new, 0, 1, 1
    _save(s, one)
    if kind < 0.19 and old >= 0:
        s.saved[new, 0] = _drawn(s, _is_sink(s, old), choice)
    elif kind < 0.25 and old >= 0:  # How it is loaded.
        flipped = 1 << BARRED_SHIFT + int(choice * len(s.space))
        if size < 0.15:
            flipped = RELAY
        elif size < 0.4:
            flipped = 1 + int(choice * 7) << NODE_BITS
        elif size < 0.45:
            flipped = (1 << len(s.space)) - 1 << BARRED_SHIFT
        s.saved[new, 0] = old & NODE_MASK if size > 0.7 else old ^ flipped
    elif kind < 0.54:  # Up to three stops give way to a sink, a hub, a whole trip, or nothing.
        removed, shape = int(size * size * 4), int(choice * 8)
        end = 0 if shape == 0 else 1 if shape < 4 else 2 if shape < 7 else 3
        sink_first = at > 0 and not _is_sink(s, s.stops[one, at - 1])
        for index in range(end):
            is_sink = shape < 3 if end == 1 else index == (0 if sink_first else end - 1)
            s.saved[new, index] = _drawn(s, is_sink, draws[step, 6 + index])
        if end == 1 and shape == 1:  # It shares its load with the next sink, or is a relay.
            s.saved[new, 0] |= min(int(draws[step, 8] * 12), 8) << NODE_BITS
    elif kind < 0.6 or one == other:  # Two stretches that follow each other change places.
        middle = min(at + 1 + int(size * 4), length)
        end = min(middle + 1 + int(choice * 4), length)
        s.length[one] = at
        _append(s, one, one, middle, end)
        _append(s, one, one, at, middle)
        _append(s, one, one, end, length)
        return
    else:
        _save(s, other)
        row, begin = other, _open_place(s, other, choice)
        if kind < 0.82 and old >= 0:  # At about the same time.
            begin = _first_from(s, other, max(s.departs[one, at] + int(choice * 5) - 2, s.opens))
        if begin < other_length and old >= 0:
            begin += _is_sink(s, old) != _is_sink(s, s.stops[other, begin])
        removed = count = 1 if size < 0.5 else 2 if size < 0.7 else 3
        if kind < 0.68:
            removed, count = length, other_length
        elif size > 0.75:
            removed, count = int(draws[step, 6] * 4), int(draws[step, 7] * 4)
        end = min(begin + count, other_length)
    resumes = min(at + removed, length)
    s.length[one] = at
    _append(s, one, row, begin, end)
    _append(s, one, one, resumes, length)
    if row == other:
        s.length[other] = begin
        _append(s, other, one, at, resumes)
        _append(s, other, other, end, other_length)


@called
def _keep_if_best(s: Tables) -> None:
    if s.totals[OBJECTIVE] < s.totals[BEST]:
        s.totals[BEST] = s.totals[OBJECTIVE]
        for truck in range(len(s.length)):
            s.best_length[truck] = s.length[truck]
            for index in range(s.length[truck]):
                s.best_stops[truck, index] = s.stops[truck, index]


@compiled
def anneal(s: Tables, draws: Floats, temperature: float) -> None:
    """One step for each row of draws. With none, it just works out times and cargoes."""
    trucks = len(s.length)
    for truck in range(trucks):
        _schedule(s, truck)
    s.totals[ENERGY] = _judge(s)
    _keep_if_best(s)
    for step in range(len(draws)):
        if draws[step, 2] < _RENAMING:
            _rename(s, draws, step)
        else:
            _change(s, draws, step)
        for truck in range(trucks):
            if s.saved_length[truck] >= 0:
                _schedule(s, truck)
        energy = _judge(s)
        keeps = energy <= s.totals[ENERGY] - temperature * np.log(1 - draws[step, 9])
        if keeps:
            s.totals[ENERGY] = energy
            _keep_if_best(s)
        for truck in range(trucks):
            if s.saved_length[truck] >= 0 and not keeps:
                s.length[truck] = 0
                _append(s, truck, truck, s.length[truck], s.saved_length[truck])
                _schedule(s, truck)
            s.saved_length[truck] = -1
