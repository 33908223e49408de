"""The arrays that the compiled supply search works on."""

from typing import NamedTuple

import numpy as np

from schemas.road_map import Floats, Ints
from solvers.layout import one_layout
from solvers.supply.problem import SupplyProblem

# A stop is one number. From its low bits up: its node, the eighths of the truck's room that are to
# be kept for later stops, whether to bring goods for other trucks to take on, and a bit for each
# commodity that is not to be loaded for it.
NODE_BITS, RELAY, BARRED_SHIFT = 16, 1 << 19, 20
NODE_MASK = (1 << NODE_BITS) - 1

ENERGY, OBJECTIVE, BEST, FLOOR_PRICE, FLOOR_PULL, PARTS_CREDIT = range(6)

_PLENTY = 1e12
_DRAWS = 1000
_HUB_TRUCKLOADS = 6
_FLOOR_PULL = 4


class Tables(NamedTuple):
    """Sinks are the nodes at which people wait. Any other node is a hub."""

    single_loads: bool
    opens: int
    """Stops that are left for before this period stay as they are."""
    periods_after: float
    """How much longer those who wait in the last period are taken to wait."""
    travel: Ints
    trip_cost: Floats
    """Weighted, as are the prices."""
    handling: Ints
    space: Floats
    kit: Floats
    """With a last row for a load that has no sink ahead of it."""
    per_pallet: Floats
    demand: Floats
    weight: Floats
    """Of a wait of one period."""
    target: Floats
    """[node] The most people that a load is made up for; 0 unless it is a sink."""
    hub_level: float
    sinks: Ints
    zone_shares: Floats
    floors: Floats
    """[zone] The share that it has yet to get."""
    first_stock: Floats
    first_price: Floats
    first_covered: Floats
    """[node, commodity] People covered by what is there, or on its way."""
    first_delivered: Floats
    has_first_delivery: Ints
    landings: Ints
    """Rows of a period, a node and a commodity, in order, for spare goods that are on their way."""
    landing_pallets: Floats
    truck_node: Ints
    truck_ready: Ints
    truck_size: Floats
    sink_draws: Ints
    hub_draws: Ints
    # The routes.
    stops: Ints
    length: Ints
    best_stops: Ints
    best_length: Ints
    saved: Ints
    """The routes before this step, and a last row for stops just drawn."""
    saved_length: Ints
    """-1 for a route that this step leaves alone."""
    totals: Floats
    # What follows from them, by truck and stop.
    departs: Ints
    arrives: Ints
    driving: Floats
    reserved: Floats
    cargo: Ints
    # The state of one run through the periods.
    cursor: Ints
    aboard: Floats
    aboard_price: Floats
    lands: Ints
    stock: Floats
    inbound: Floats
    price: Floats
    stocked: Ints
    covered: Floats
    delivered: Floats
    """[node, period, commodity] People covered."""
    has_delivery: Ints
    served: Floats
    level: Floats
    most: Floats


def _draws(nodes: Ints, weights: Floats) -> Ints:
    return np.repeat(nodes, np.ceil(_DRAWS * weights / weights.sum()).astype(np.int64))


def sink_draws(sinks: Ints, wanted: Floats) -> Ints:
    """Small sinks come up more often than their size says, unless they want next to nothing."""
    people = wanted[sinks].clip(1e-6)
    return _draws(sinks, people + people.mean() / 10 + np.minimum(10 * people, people.mean()))


def tables_for(problem: SupplyProblem, targets: Floats) -> Tables:
    """`targets` are the people at each node for whom the stock will do. Some must be above 0."""
    nodes, commodities, periods = problem.supply.shape
    trucks, sinks = problem.trucks, np.flatnonzero(targets > 0)
    kit = np.vstack([problem.kit, problem.kit.max(axis=0)])
    per_pallet = np.divide(1, kit, np.zeros_like(kit), where=kit > 0)
    own = np.minimum(problem.supply.cumsum(axis=2), (problem.kit * targets[:, None])[:, :, None])
    own = np.diff(own, prepend=0)
    covered = (own * per_pallet[:-1, :, None]).transpose(0, 2, 1)
    unneeded = _PLENTY * (problem.kit == 0)[:, None] * (np.arange(periods) == 0)[:, None]
    spare = (problem.supply - own).clip(0).transpose(2, 0, 1)
    for_sale = np.minimum(problem.for_sale, targets @ problem.kit + 10 / problem.space)
    stock = spare[0] + for_sale
    landings = np.argwhere(spare[1:] > 1e-9) + np.array([1, 0, 0])
    truckloads = ((spare.sum(axis=0) + for_sale) @ problem.space).clip(max=4)
    hubs = np.flatnonzero((targets == 0) | (truckloads > 0.01))
    hubs = hubs if len(hubs) else sinks
    by_stop = len(trucks), periods + 4

    def ints(*shape: int) -> Ints:
        return np.zeros(shape, dtype=np.int64)

    totals = np.zeros(6)
    totals[FLOOR_PRICE] = problem.floor_price
    most_at_stake = problem.period_hours * periods * max(problem.weight.max(), 0.01)
    totals[FLOOR_PULL] = _FLOOR_PULL * most_at_stake * targets.sum()
    tables = Tables(
        single_loads=bool(problem.single_loads),
        opens=0,
        periods_after=0.0,
        travel=problem.travel.astype(np.int64),
        trip_cost=problem.cost_weight * problem.trip_cost.astype(float),
        handling=problem.handling.astype(np.int64),
        space=problem.space.astype(float),
        kit=kit,
        per_pallet=per_pallet,
        demand=problem.demand.astype(float),
        weight=problem.period_hours * problem.weight.astype(float),
        target=targets.astype(float),
        hub_level=float(_HUB_TRUCKLOADS / (kit[-1] @ problem.space)),
        sinks=sinks,
        zone_shares=problem.zone_shares[: None if problem.floor else 0],
        floors=problem.floor - problem.shares_before,
        first_stock=stock,
        first_price=problem.cost_weight * problem.price * for_sale / stock.clip(1e-9),
        first_covered=np.where(problem.kit > 0, covered.sum(axis=1), _PLENTY),
        first_delivered=covered + unneeded,
        has_first_delivery=(covered + unneeded).any(axis=2).astype(np.int64),
        landings=landings,
        landing_pallets=spare[tuple(landings.T)],
        truck_node=np.array([truck.node for truck in trucks], dtype=np.int64),
        truck_ready=np.array([truck.ready for truck in trucks], dtype=np.int64),
        truck_size=np.array([truck.size for truck in trucks], dtype=float),
        sink_draws=sink_draws(sinks, targets),
        hub_draws=_draws(hubs, truckloads[hubs] + 0.5 / len(hubs)),
        stops=ints(*by_stop),
        length=ints(len(trucks)),
        best_stops=ints(*by_stop),
        best_length=ints(len(trucks)),
        saved=ints(len(trucks) + 1, by_stop[1]),
        saved_length=ints(len(trucks)) - 1,
        totals=totals,
        departs=ints(*by_stop),
        arrives=ints(*by_stop),
        driving=np.zeros(len(trucks)),
        reserved=np.zeros(by_stop),
        cargo=ints(*by_stop),
        cursor=ints(len(trucks)),
        aboard=np.zeros((len(trucks), commodities)),
        aboard_price=np.zeros((len(trucks), commodities)),
        lands=ints(len(trucks)),
        stock=np.zeros((nodes, commodities)),
        inbound=np.zeros((nodes, commodities)),
        price=np.zeros((nodes, commodities)),
        stocked=ints(nodes),
        covered=np.zeros((nodes, commodities)),
        delivered=covered + unneeded,
        has_delivery=(covered + unneeded).any(axis=2).astype(np.int64),
        served=np.zeros(nodes),
        level=np.zeros(commodities),
        most=np.zeros(commodities),
    )
    return one_layout(tables)
