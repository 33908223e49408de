"""The records that the compiled delivery search works on. Times are in minutes."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from schemas.road_map import Floats, Ints
from solvers.delivery.problem import LEVELS, DeliveryProblem, Order
from solvers.draws import Xorshift
from solvers.records import NONE, Records, records, records_from

_NEIGHBOURS, NEAR_DEPOTS = 100, 3
_SPARE_SLOTS, _MOST_SLOTS = 8, 2_000  # Numbers of slots in one route.
# Prices, as multiples of what the mean trip from a depot to a stop costs.
_SPLIT_PRICE, _LATE_MINUTE_PRICE, _RELOAD_PRICE = 30.0, 3.0, 1e-4
_REACH_PRICE, _FARTHEST_PRICE = 20.0, 1_000.0  # As multiples of what a km costs.
_LATE_MINUTES_WORTH_A_TRUCK = 10
_LEVEL_STEP = 10.0  # Lateness is this many times dearer at each higher level.
_LEAST_COST_PER_KM = 1e-6  # So that the prices are not 0 when driving is free.


class PointRow:
    earliest: float
    latest: float
    packed: float
    late_price: float  # The price of one minute late. Infinite if it may not be late.
    waits_from: float  # Waiting before this time is the same in every solution, and is not priced.
    stock: float  # At a depot, what the current routes leave, in people.


class OrderRow:
    people: int
    level: int
    only_truck: int  # The only truck that may serve it, or NONE.
    depot_km: float  # From the nearest depot.
    depot_cost: float
    price_each: float  # One person's share of the cost of a full truck's round trip.
    waiting: int  # The people who are on no route.
    kept_waiting: int
    truck: int  # The last truck that served any of it, or NONE.
    is_split: bool
    is_queued: bool
    sort_key: float


class CallRow:
    point: int
    people: int


class Slot(CallRow):
    km: float  # The distance to the next slot.
    room: int  # The spare capacity of this slot's trip, in people.
    leave: float
    limit: float  # The latest arrival that makes no later call late.
    busy: float  # The minutes of driving and service since the route's start.
    behind: int  # The people who are served later on the route.


class TruckRow:
    """The fields of a `Truck`, and then what follows from its route."""

    capacity: int
    ready: float
    deadline: float
    aboard: int
    loads: int
    fixed_cost: float
    cost_per_km: float
    profile: int
    pinned: int  # The number of calls that cannot be changed: 0 or 1.
    twin: int  # The index of the first truck that is identical to this one.
    tried_in: int  # The number of the last insertion that tried an idle twin of this truck.
    length: int  # The number of slots in its route, with its start and its end.
    kept_length: int
    best_length: int
    loads_made: int
    deliveries: int
    last_delivery: int  # The slot of its last delivery.
    most_room: int  # The most spare capacity on any of its trips, in people.
    reach_km: float  # The distance that it drives up to its last delivery.
    route_hash: int
    published_hash: int  # The hash of the route that its driver has, or NONE.
    waiting_cost: float
    value: float  # Its share of the solution's value.
    cost: float  # `value`, plus the price of a `reach_km` over the target.
    kept_cost: float
    is_changed: bool  # Whether this step has changed its route.
    is_best: bool  # Its kept route is the one in the best solution.


class Rules:
    orders: int  # The number of orders. Points with a lower index are orders.
    load_minutes: float
    stop_minutes: float
    minutes_per_person: float
    is_timed: bool  # False if no time limit can be reached, so that times need no computing.
    is_stocked: bool  # False if no depot can run out, so that stock needs no counting.
    split_freely: bool
    mean_trip_cost: float
    visit_price: float  # The price of each delivery, which discourages splits.
    reload_price: float
    wait_price: float
    change_price: float  # The price of each route that differs from the published one.
    reach_price: float  # The price of each km by which a truck's `reach_km` is over the target.
    reach_target_km: float
    farthest_price: float  # The price of each km of the longest `reach_km`.


class State:
    queued: int
    changed: int
    insertions: int
    skip_chance: float  # The chance that an insertion skips a slot.
    deliveries_a_trip: float
    unserved: Annotated[Ints, (int, LEVELS)]
    value: float
    best_unserved: Annotated[Ints, (int, LEVELS)]
    best_value: float
    best_reach_km: float


class Tables(NamedTuple):
    """The search's data, with three solutions: the current, the last accepted and the best."""

    km: Floats  # [profile, from, to]
    km_back: Floats  # Transposed, so that both ways to a stop lie in one row.
    minutes: Floats
    neighbours: Ints  # [order] The order itself, and then the nearest orders.
    near_depots: Ints  # [profile, point]
    points: Records[PointRow]
    orders: Records[OrderRow]
    trucks: Records[TruckRow]
    routes: Records[Records[Slot]]  # [truck] Its start, its loads and deliveries, and its end.
    kept_routes: Records[Records[CallRow]]
    best_routes: Records[Records[CallRow]]
    drawn: Ints  # [truck, point - orders] The people whose goods its route loads at a depot.
    queue: Ints  # The orders that this step is to insert.
    changed: Ints  # The trucks whose routes this step has changed.
    rules: Rules
    state: State
    random: Xorshift


def tables_for(problem: DeliveryProblem, seed: int) -> Tables:
    orders, trucks, count = problem.orders, problem.trucks, len(problem.orders)
    depots = np.array([depot.point for depot in problem.depots] or [0])
    km, back = problem.km, np.ascontiguousarray(problem.km.transpose(0, 2, 1))
    depot_km = back[:, :count, depots].min(axis=(0, 2))
    per_km = float(np.mean([truck.cost_per_km for truck in trucks])) or _LEAST_COST_PER_KM
    reached = depot_km[np.isfinite(depot_km)]
    trip_cost = per_km * (float(reached.mean()) if reached.any() else 1.0)
    wait_each = problem.wait_price and problem.wait_price * _minutes_to_a_stop(problem, depots)
    people = sum(order.people for order in orders)
    trip_cost += wait_each * people / min(len(trucks), count)
    dearest = max(truck.fixed_cost for truck in trucks)
    late_price = _LATE_MINUTE_PRICE * trip_cost + dearest / _LATE_MINUTES_WORTH_A_TRUCK
    points = _points(problem, late_price)
    nearness = (km[:, :, depots] + back[:, :, depots]).argsort(axis=2, kind="stable")
    smallest = min((truck.capacity for truck in trucks if truck.capacity), default=1)
    calls = sum(1 + order.people // smallest for order in orders)
    shape = len(trucks), min(2 * calls + _SPARE_SLOTS, _MOST_SLOTS)  # Each may need a load.

    rules = records_from(Rules, [problem], orders=count, mean_trip_cost=trip_cost)[0]
    rules.is_timed = problem.wait_price > 0 or _time_can_bind(problem, points, calls)
    rules.is_stocked = any(depot.stock < people for depot in problem.depots)
    near = len(depots) if rules.is_stocked else NEAR_DEPOTS  # The nearest may all be empty.
    rules.split_freely = problem.split == "freely"
    rules.visit_price = 0 if rules.split_freely else _SPLIT_PRICE * trip_cost + 2 * dearest
    rules.reload_price = _RELOAD_PRICE * trip_cost
    if problem.farthest:
        rules.reach_price, rules.farthest_price = _REACH_PRICE * per_km, _FARTHEST_PRICE * per_km
    return Tables(
        km=km,
        km_back=back,
        minutes=problem.minutes,
        neighbours=_nearest(np.minimum(km[0, :count, :count], back[0, :count, :count])),
        near_depots=np.ascontiguousarray(depots[nearness[:, :, :near]]),
        points=points,
        orders=_orders(problem, depot_km, per_km, wait_each),
        trucks=_trucks(problem),
        routes=records(Slot, *shape),
        kept_routes=records(CallRow, *shape),
        best_routes=records(CallRow, *shape),
        drawn=np.zeros((len(trucks), max(depots.max() + 1 - count, 0)), np.int64),
        queue=np.zeros(count, np.int64),
        changed=np.zeros(len(trucks), np.int64),
        rules=rules,
        state=records(State),
        random=records(Xorshift, state=np.random.default_rng(seed).integers(1, 2**63)),
    )


def _minutes_to_a_stop(problem: DeliveryProblem, depots: Ints) -> float:
    """The mean time to load at the nearest depot, drive to a stop and serve it."""
    drives = problem.minutes[:, depots, : len(problem.orders)].min(axis=(0, 1))
    drives = drives[np.isfinite(drives)]
    return problem.load_minutes + float(drives.sum()) / max(len(drives), 1) + problem.stop_minutes


def _points(problem: DeliveryProblem, late_price: float) -> Records[PointRow]:
    others = [Order(0)] * (problem.km.shape[1] - len(problem.orders))
    orders = [*problem.orders, *others]
    prices = [late_price * _LEVEL_STEP**o.level if o.may_be_late else math.inf for o in orders]
    points = records_from(PointRow, orders, late_price=prices)
    for depot in problem.depots:
        points[depot.point].earliest, points[depot.point].stock = depot.opens, depot.stock
    first = min(truck.ready for truck in problem.trucks)
    if problem.depots and not any(truck.aboard for truck in problem.trucks):
        first = max(first, min(depot.opens for depot in problem.depots))
    points["waits_from"] = np.maximum(points["earliest"], first)
    return points


def _orders(
    problem: DeliveryProblem, depot_km: Floats, per_km: float, wait_each: float
) -> Records[OrderRow]:
    orders = records_from(OrderRow, problem.orders, depot_km=depot_km, truck=NONE)
    orders["only_truck"] = [NONE if o.truck is None else o.truck for o in problem.orders]
    orders["depot_cost"] = per_km * np.nan_to_num(depot_km, posinf=0)
    orders["price_each"] = 2 * orders["depot_cost"] / max(1, *(t.capacity for t in problem.trucks))
    orders["price_each"] += wait_each
    return orders


def _trucks(problem: DeliveryProblem) -> Records[TruckRow]:
    trucks = records_from(TruckRow, problem.trucks, published_hash=NONE)
    trucks["loads"] *= bool(problem.depots)
    trucks["pinned"] = [truck.bound_for is not None for truck in problem.trucks]
    first: dict[object, int] = {}
    trucks["twin"] = [first.setdefault(truck, index) for index, truck in enumerate(problem.trucks)]
    return trucks


def _time_can_bind(problem: DeliveryProblem, points: Records[PointRow], calls: int) -> bool:
    if np.isfinite(points["latest"]).any() or any(d.opens > -math.inf for d in problem.depots):
        return True
    drive = problem.minutes.max(initial=0, where=np.isfinite(problem.minutes))
    longest = (calls + 1) * (2 * drive + problem.load_minutes + problem.stop_minutes)
    longest += problem.minutes_per_person * sum(order.people for order in problem.orders)
    last_wait = max(points["earliest"].max(), points["packed"].max())
    return any(max(t.ready, last_wait) + longest > t.deadline for t in problem.trucks)


def _nearest(km: Floats) -> Ints:
    np.fill_diagonal(km, -1)
    count = min(_NEIGHBOURS, len(km))
    near = np.argpartition(km, count - 1, axis=1)[:, :count]
    order = np.take_along_axis(km, near, axis=1).argsort(axis=1, kind="stable")
    return np.ascontiguousarray(np.take_along_axis(near, order, axis=1))
