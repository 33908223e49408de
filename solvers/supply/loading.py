"""The search's rule for loading: take, from what is at hand, what the next stop is shortest of.

That is a thousand times quicker than the linear program, which sets the final loads.
"""

from solvers.compiling import inlined
from solvers.records import NONE
from solvers.supply.tables import BARRED_SHIFT, EIGHTHS_MASK, NODE_BITS, NODE_MASK, RELAY, Tables

NEGLIGIBLE = 1e-7  # In people, pallets or truckloads.


@inlined
def _fill(t: Tables, kit: int, top: float, room: float) -> float:
    """Loads the scarcest goods first. Puts people supplied in `most`; returns the room used."""
    commodities, wanted, height = len(t.space), 0.0, top
    for r in range(commodities):
        t.most[r] = max(0.0, min(t.most[r], top - t.level[r]))
        if t.most[r] > 0:
            wanted += t.most[r] * t.kit[kit, r] * t.space[r]
            height = min(height, t.level[r])
    if wanted <= room:
        return wanted
    left = room
    for _ in range(2 * commodities):
        slope, bend = 0.0, top
        for r in range(commodities):
            if t.most[r] > 0 and t.level[r] > height:
                bend = min(bend, t.level[r])
            elif t.most[r] > 0 and t.level[r] + t.most[r] > height:
                slope += t.kit[kit, r] * t.space[r]
                bend = min(bend, t.level[r] + t.most[r])
        if slope * (bend - height) >= left:
            height += left / slope
            break
        left, height = left - slope * (bend - height), bend
    for r in range(commodities):
        t.most[r] = max(0.0, min(t.most[r], height - t.level[r]))
    return room


@inlined
def load_truck(t: Tables, truck: int, first: int, origin: int) -> float:
    """Loads a truck for its next sinks, or else for its next hub. Returns the goods' cost."""
    row, commodities, cost = t.trucks[truck], len(t.space), 0.0
    room = row.capacity - t.reserved[truck, first]
    relays = t.stops[truck, first] & RELAY > 0
    for turn in range(first, first + 2 if relays else row.length):
        index = first if relays else turn  # A relay is loaded for as a sink, and then as a hub.
        stop = t.stops[truck, index]
        node, barred = stop & NODE_MASK, stop >> BARRED_SHIFT
        is_hub, kit, top = t.target[node] == 0 or turn > index, node, t.target[node]
        if room < NEGLIGIBLE or node == origin or (is_hub and index > first):
            break
        if is_hub:
            kit, top = len(t.target), t.hub_level
            for later in range(row.length - 1, index, -1):
                if not relays and t.target[t.stops[truck, later] & NODE_MASK] > 0:
                    kit = t.stops[truck, later] & NODE_MASK
        lowest = NONE
        for r in range(commodities):
            t.level[r] = t.covered[node, r]
            if is_hub:
                t.level[r] = (t.stock[node, r] + t.inbound[node, r]) * t.per_pallet[kit, r]
            t.most[r] = 0.0 if barred >> r & 1 else t.stock[origin, r] * t.per_pallet[kit, r]
            helps = t.most[r] > NEGLIGIBLE and t.level[r] < top - NEGLIGIBLE
            if helps and (lowest == NONE or t.level[r] < t.level[lowest]):
                lowest = r
        if lowest == NONE:
            continue
        if t.single_loads:
            lowest = lowest if t.cargo[truck, first] == NONE else t.cargo[truck, first]
            for r in range(commodities):
                t.most[r] *= r == lowest
        taken = _fill(t, kit, top, room * (1 - (stop >> NODE_BITS & EIGHTHS_MASK) / 8))
        room -= taken
        for leg in range(first, index + 1):
            t.reserved[truck, leg] += taken
            t.cargo[truck, leg] = lowest
        for r in range(commodities):
            pallets = t.most[r] * t.kit[kit, r]
            t.stock[origin, r] -= pallets
            if is_hub:
                t.aboard[truck, r], t.aboard_price[truck, r] = pallets, t.price[origin, r]
                t.inbound[node, r] += pallets
            else:
                t.covered[node, r] += t.most[r]
                t.delivered[node, t.arrives[truck, index], r] += t.most[r]
                t.has_delivery[node, t.arrives[truck, index]] = 1
                cost += pallets * t.price[origin, r]
        if is_hub:
            row.lands = t.arrives[truck, index]
            break
    return cost
