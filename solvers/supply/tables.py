"""The records that the compiled supply search works on."""

from typing import Annotated, NamedTuple

import numpy as np

from schemas.road_map import Floats, Ints
from solvers.layout import one_layout
from solvers.records import NONE, Records, records, records_from
from solvers.supply.problem import SupplyProblem

# A stop is one number. From its low bits up: its node, the eighths of the truck's room that are to
# be kept for later stops, whether to bring goods for other trucks to take on, and a bit for each
# commodity that is not to be loaded for it.
NODE_BITS, EIGHTHS_BITS = 16, 3
NODE_MASK, EIGHTHS_MASK = (1 << NODE_BITS) - 1, (1 << EIGHTHS_BITS) - 1
RELAY, BARRED_SHIFT = 1 << (NODE_BITS + EIGHTHS_BITS), NODE_BITS + EIGHTHS_BITS + 1

TINY, _PLENTY = 1e-9, 1e12  # The second is the people covered in a commodity that they do not need.
_SPARE_STOPS = 4
_HUB_TRUCKLOADS = 6  # The stock that a hub is filled to.
_SPARE_TRUCKLOADS = 10  # For sale beyond what is needed, so that no stock is infinite.
_FLOOR_PULL = 4  # Missing the floor by a whole share costs this many times the most penalty.
_LEAST_WEIGHT, _LEAST_PEOPLE = 0.01, 1e-6
_LOTS = 1000  # The size of a table that nodes are drawn from at random.
_SMALL_SINK_ODDS = 10
# A hub's odds are its spare truckloads, up to the most, and an equal share of a little more.
_LEAST_HUB_ODDS, _MOST_HUB_ODDS, _SHARED_HUB_ODDS = 0.01, 4, 0.5


class TruckRow:
    node: int
    ready: int
    capacity: float  # As a share of a full-size truck.
    length: int  # The number of stops in its route.
    kept_length: int  # Its length before this step changed its route, or NONE if it is unchanged.
    best_length: int
    driving: float  # The weighted cost of driving its route.
    next_stop: int  # The index of its next stop, during the run through the periods.
    lands: int  # The period in which it brings its load to a hub, or NONE.


class Landing:
    """Spare goods that are on their way."""

    period: int
    node: int
    commodity: int
    pallets: float


class State:
    floor_price: float  # The price of missing the floor by a share of 1, in the objective.
    floor_pull: float  # The same price in the energy, which is what annealing minimises.
    parts_credit: float  # The worth of a partial kit in the energy, as a share of a whole one's.
    objective: float  # The problem's objective, without the part that no route can change.
    best_objective: float


class Draws:
    """The random numbers of one step. What most of them decide depends on `move`."""

    truck: float
    other_truck: float
    move: float
    extent: float
    choice: float
    place: float
    more: Annotated[Floats, (float, 3)]  # One for each stop of a new trip.
    acceptance: float


class Tables(NamedTuple):
    """The search's data. A sink is a node at which people wait, and any other node is a hub."""

    single_loads: bool
    opens: int  # Stops that a truck sets out for before this period may not change.
    periods_after: float  # How much longer those who wait in the last period are taken to wait.
    travel: Ints
    trip_cost: Floats  # Multiplied by `cost_weight`, as the prices are.
    handling: Ints
    space: Floats  # [commodity] The share of a full-size truck that a pallet takes.
    kit: Floats  # With a last row for a load that has no sink ahead of it.
    per_pallet: Floats  # [node, commodity] The people that one pallet supplies.
    demand: Floats
    weight: Floats  # [node] The penalty for one person's wait of one period.
    target: Floats  # [node] The most people that a load is made up for; 0 unless it is a sink.
    hub_level: float  # The stock that a hub is filled to, in people supplied.
    sinks: Ints
    zone_shares: Floats
    floors: Floats  # [zone] The share that it has yet to get.
    landings: Records[Landing]  # In order of time.
    sink_lots: Ints
    hub_lots: Ints
    trucks: Records[TruckRow]
    state: State
    # By truck and stop: the routes, and what follows from them.
    stops: Ints
    kept_stops: Ints  # From before this step, with a last row for stops just drawn.
    best_stops: Ints
    departs: Ints
    arrives: Ints
    reserved: Floats  # The share of a full-size truck that is taken on the way to the stop.
    cargo: Ints  # The commodity that it was last loaded for, or NONE.
    # One run through the periods, which starts from the fields named `first_`.
    aboard: Floats  # [truck, commodity] Pallets for a hub.
    aboard_price: Floats
    stock: Floats  # [node, commodity] Pallets.
    first_stock: Floats
    inbound: Floats
    price: Floats
    first_price: Floats
    covered: Floats  # The people supplied by what is there or on its way.
    first_covered: Floats
    delivered: Floats  # [node, period, commodity] People covered.
    first_delivered: Floats
    has_delivery: Ints  # [node, period]
    has_first_delivery: Ints
    stocked: Ints  # [node]
    served: Floats
    level: Floats  # [commodity] Working space.
    most: Floats


def _lots(nodes: Ints, weights: Floats) -> Ints:
    return np.repeat(nodes, np.ceil(_LOTS * weights / weights.sum()).astype(np.int64))


def sink_lots(sinks: Ints, wanted: Floats) -> Ints:
    """A table to draw sinks from by size. It favours small ones, unless they need very little."""
    people = wanted[sinks].clip(_LEAST_PEOPLE)
    raised = np.minimum(_SMALL_SINK_ODDS * people, people.mean())
    return _lots(sinks, people + people.mean() / _SMALL_SINK_ODDS + raised)


def tables_for(problem: SupplyProblem, targets: Floats) -> Tables:
    """`targets` gives the people whom the stock can supply at each node. One must be above 0."""
    nodes, commodities, periods = problem.supply.shape
    trucks, sinks = problem.trucks, np.flatnonzero(targets > 0)
    kit = np.vstack([problem.kit, problem.kit.max(axis=0)])
    per_pallet = np.divide(1, kit, np.zeros_like(kit), where=kit > 0)
    own = np.minimum(problem.supply.cumsum(axis=2), (problem.kit * targets[:, None])[:, :, None])
    own = np.diff(own, prepend=0)
    covered = (own * per_pallet[:-1, :, None]).transpose(0, 2, 1)
    unneeded = _PLENTY * (problem.kit == 0)[:, None] * (np.arange(periods) == 0)[:, None]
    spare = (problem.supply - own).clip(0).transpose(2, 0, 1)
    for_sale = np.minimum(
        problem.for_sale, targets @ problem.kit + _SPARE_TRUCKLOADS / problem.space
    )
    stock = spare[0] + for_sale
    period, node, commodity = later = np.nonzero(spare[1:] > TINY)
    landings = records(Landing, len(node), period=period + 1, node=node, commodity=commodity)
    landings["pallets"] = spare[1:][later]
    truckloads = ((spare.sum(axis=0) + for_sale) @ problem.space).clip(max=_MOST_HUB_ODDS)
    hubs = np.flatnonzero((targets == 0) | (truckloads > _LEAST_HUB_ODDS))
    hubs = hubs if len(hubs) else sinks
    by_stop = len(trucks), periods + _SPARE_STOPS

    def ints(*shape: int) -> Ints:
        return np.zeros(shape, dtype=np.int64)

    most_at_stake = problem.period_hours * periods * max(problem.weight.max(), _LEAST_WEIGHT)
    pull = _FLOOR_PULL * most_at_stake * targets.sum()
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
        first_price=problem.cost_weight * problem.price * for_sale / stock.clip(TINY),
        first_covered=np.where(problem.kit > 0, covered.sum(axis=1), _PLENTY),
        first_delivered=covered + unneeded,
        has_first_delivery=(covered + unneeded).any(axis=2).astype(np.int64),
        landings=landings,
        trucks=records_from(TruckRow, trucks, capacity=[t.size for t in trucks], kept_length=NONE),
        sink_lots=sink_lots(sinks, targets),
        hub_lots=_lots(hubs, truckloads[hubs] + _SHARED_HUB_ODDS / len(hubs)),
        stops=ints(*by_stop),
        best_stops=ints(*by_stop),
        kept_stops=ints(len(trucks) + 1, by_stop[1]),
        state=records(State, floor_price=problem.floor_price, floor_pull=pull),
        departs=ints(*by_stop),
        arrives=ints(*by_stop),
        reserved=np.zeros(by_stop),
        cargo=ints(*by_stop),
        aboard=np.zeros((len(trucks), commodities)),
        aboard_price=np.zeros((len(trucks), commodities)),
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
