"""When routes reach their stops, and what they cost, found by running through the periods."""

import numpy as np

from solvers.compiling import inlined
from solvers.records import NONE
from solvers.supply.loading import NEGLIGIBLE, load_truck
from solvers.supply.tables import NODE_MASK, Tables


@inlined
def schedule(t: Tables, truck: int) -> None:
    """Times a truck's stops, and drops those past the horizon. A repeated stop is a wait."""
    row = t.trucks[truck]
    periods, node, period, row.driving = len(t.travel), row.node, row.ready, 0.0
    for index in range(row.length):
        to = t.stops[truck, index] & NODE_MASK
        while to != node and period < periods and t.travel[period, node, to] == 0:
            period += 1
        arrives = period + (1 if to == node or period >= periods else t.travel[period, node, to])
        if arrives >= periods:
            row.length = index
            return
        t.departs[truck, index], t.arrives[truck, index] = period, arrives
        if to != node:
            row.driving += t.trip_cost[period, node, to]
            arrives += t.handling[to]
        node, period = to, arrives


@inlined
def _land(t: Tables, node: int, r: int, pallets: float, price: float) -> None:
    if pallets > NEGLIGIBLE:
        t.stock[node, r] += pallets
        t.price[node, r] += (price - t.price[node, r]) * pallets / t.stock[node, r]
        t.stocked[node] = 1


@inlined
def _serve(t: Tables, node: int) -> tuple[float, float]:
    """Returns the penalty saved at a node by whole kits, and that which partial kits would save."""
    commodities, kits, helped, partly, kit_space = len(t.space), 0.0, 0.0, 0.0, 0.0
    for r in range(commodities):
        t.level[r], t.most[r] = 0.0, t.kit[node, r] * t.space[r]
        kit_space += t.most[r]
    whole = part = highest = 0.0
    for period in range(len(t.travel)):
        if t.has_delivery[node, period]:
            t.has_delivery[node, period], kits = t.has_first_delivery[node, period], np.inf
            for r in range(commodities):
                t.level[r] += t.delivered[node, period, r]
                t.delivered[node, period, r] = t.first_delivered[node, period, r]
                kits, highest = min(kits, t.level[r]), max(highest, t.level[r] * (t.most[r] > 0))
        come = t.demand[node, period]
        whole, part = min(come, kits), 0.0
        if highest > whole and come > whole:
            for r in range(commodities):
                part += t.most[r] * (min(come, t.level[r]) - whole)
        helped, partly = helped + whole, partly + part
    t.served[node] = whole
    helped, partly = helped + t.periods_after * whole, partly + t.periods_after * part
    return t.weight[node] * helped, t.weight[node] * partly / kit_space


@inlined
def energy_of_routes(t: Tables) -> float:
    """Returns the energy, which annealing minimises: the objective plus terms that steer it."""
    periods, commodities, trucks, cost = len(t.travel), len(t.space), len(t.trucks), 0.0
    for node in range(len(t.target)):
        t.stocked[node] = 0
        for r in range(commodities):
            t.stock[node, r], t.price[node, r] = t.first_stock[node, r], t.first_price[node, r]
            t.covered[node, r], t.inbound[node, r] = t.first_covered[node, r], 0.0
            t.stocked[node] |= t.stock[node, r] > 0
    for truck in range(trucks):
        row = t.trucks[truck]
        row.next_stop, row.lands, t.departs[truck, row.length] = 0, NONE, NONE
        cost += row.driving
        for index in range(row.length):
            t.reserved[truck, index], t.cargo[truck, index] = 0.0, NONE

    landing = 0
    for period in range(periods):
        while landing < len(t.landings) and t.landings[landing].period == period:
            goods = t.landings[landing]
            _land(t, goods.node, goods.commodity, goods.pallets, 0.0)
            landing += 1
        for truck in range(trucks):
            if t.trucks[truck].lands == period:
                node = t.stops[truck, t.trucks[truck].next_stop - 1] & NODE_MASK
                for r in range(commodities):
                    t.inbound[node, r] -= t.aboard[truck, r]
                    _land(t, node, r, t.aboard[truck, r], t.aboard_price[truck, r])
        for truck in range(trucks):
            index = t.trucks[truck].next_stop
            if t.departs[truck, index] == period:
                node = t.stops[truck, index - 1] & NODE_MASK if index else t.trucks[truck].node
                if t.stocked[node]:
                    cost += load_truck(t, truck, index, node)
                t.trucks[truck].next_stop += 1

    parts = 0.0
    for sink in range(len(t.sinks)):
        whole, partly = _serve(t, t.sinks[sink])
        cost, parts = cost - whole, parts + partly

    worst = squares = 0.0
    for zone in range(len(t.zone_shares)):
        short = t.floors[zone]
        for node in range(len(t.target)):
            short -= t.zone_shares[zone, node] * t.served[node]
        worst, squares = max(worst, short), squares + max(short, 0.0) ** 2
    t.state.objective = cost + t.state.floor_price * worst
    pull = t.state.floor_pull * (worst + squares) / max(len(t.zone_shares), 1)
    return float(cost + pull - t.state.parts_credit * parts)
