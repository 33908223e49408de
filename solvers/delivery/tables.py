"""The arrays that the compiled search works on."""

import math

import numpy as np
from numpy.typing import NDArray

from solvers.delivery import moves
from solvers.delivery.moves import NONE, Fixed, Moving
from solvers.delivery.problem import LEVELS, Call, DeliveryProblem, Routes, Solution

_NEIGHBOURS, _NEAR_DEPOTS, _MOST_SLOTS = 100, 3, 2_000
# Prices, as multiples of what the mean trip from a depot to a stop costs.
_SPLIT_PRICE, _LATE_MINUTE_PRICE, _RELOAD_PRICE = 30.0, 3.0, 1e-4
_LEVEL_STEP, _REACH_PRICE, _FARTHEST_PRICE = 10.0, 20.0, 1_000.0


def _record(floats: str, integers: str, *more: tuple[object, ...]) -> np.dtype[np.void]:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype([*fields, *more], align=True)


_POINT = _record("earliest latest packed late_price", "")
_ORDER = _record(
    "depot_cost price_each key", "people waiting kept_waiting level only truck queued is_split"
)
# `km` is to the next slot, `room` is that of the trip, `limit` the latest arrival that harms
# nothing after it, and `busy` the time since the start less the waiting.
_SLOT = _record("km leave limit busy", "point people room")
# `mark` is a hash of the route, and `published` that of the route that its driver has.
_TRUCK = _record(
    "ready deadline fixed_cost cost_per_km reach value cost kept_cost",
    "most_room loaded loads capacity size aboard profile pinned twin turn deliveries "
    "last_delivery mark published touched kept_size best_size is_best",
)
_RULES = _record(
    "load_minutes stop_minutes minutes_per_person visit_price reload_price change_price "
    "reach_price reach_target farthest_price blink mean_trip value best_value best_reach",
    "orders timed split_freely queued changed turn",
    ("seed", "u8"),
    ("unserved", "i8", LEVELS),
    ("best_unserved", "i8", LEVELS),
)


class Tables:
    """Holds one solution at a time, and the best since the last `start_from`."""

    def __init__(self, problem: DeliveryProblem, seed: int) -> None:
        self.problem = problem
        orders, trucks, count = problem.orders, problem.trucks, len(problem.orders)
        depots = np.array([depot.point for depot in problem.depots] or [0])
        km, back = problem.km, np.ascontiguousarray(problem.km.transpose(0, 2, 1))
        self.depot_km = back[:, :count, depots].min(axis=(0, 2))
        reached = self.depot_km[np.isfinite(self.depot_km)]
        self._per_km = float(np.mean([truck.cost_per_km for truck in trucks])) or 1e-6
        self.unit = self._per_km * (float(reached.mean()) if reached.any() else 1.0)
        nearness = (km[:, :, depots] + back[:, :, depots]).argsort(axis=2, kind="stable")
        self.fixed = Fixed(
            km=km,
            km_back=back,
            minutes=problem.minutes,
            points=self._points(),
            neighbours=_nearest(np.minimum(km[0, :count, :count], back[0, :count, :count])),
            near_depots=np.ascontiguousarray(depots[nearness[:, :, :_NEAR_DEPOTS]]),
        )
        smallest = min((truck.capacity for truck in trucks if truck.capacity), default=1)
        calls = sum(1 + order.people // smallest for order in orders)
        slots = min(2 * calls + 8, _MOST_SLOTS)
        self.moving = Moving(
            rules=np.zeros(1, _RULES),
            trucks=self._trucks(),
            orders=self._orders(),
            slots=np.zeros((len(trucks), slots), _SLOT),
            kept=np.zeros((2, len(trucks), slots, 2), np.int32),
            queue=np.zeros(count, np.int64),
            changed=np.zeros(len(trucks), np.int64),
        )
        self.rules = rules = self.moving.rules[0]
        for name in "load_minutes", "stop_minutes", "minutes_per_person":
            rules[name] = getattr(problem, name)
        rules["orders"], rules["split_freely"] = count, problem.split == "freely"
        rules["timed"] = self._time_can_bind(calls)
        rules["seed"] = np.random.default_rng(seed).integers(1, 2**63)
        rules["reload_price"] = _RELOAD_PRICE * self.unit
        dearest = max(truck.fixed_cost for truck in trucks)
        rules["visit_price"] = (_SPLIT_PRICE * self.unit + 2 * dearest) * (
            problem.split != "freely"
        )
        if problem.farthest:
            rules["reach_price"] = _REACH_PRICE * self._per_km
            rules["farthest_price"] = _FARTHEST_PRICE * self._per_km

    def start_from(self, routes: Routes, fill: bool = True) -> None:
        """`fill` serves whoever the routes leave waiting, as far as there is room."""
        trucks, orders, problem = self.moving.trucks, self.moving.orders, self.problem
        waiting = np.array([order.people for order in problem.orders], np.int64)
        for index, (truck, calls) in enumerate(zip(problem.trucks, routes, strict=True)):
            rows = np.array([(truck.start, 0), *calls, (truck.end, 0)])
            slots = self.moving.slots[index, : len(rows)]
            slots["point"], slots["people"] = rows.T
            trucks["size"][index] = len(rows)
            served = rows[rows[:, 1] > 0]
            np.subtract.at(waiting, served[:, 0], served[:, 1])
            orders["is_split"][served[:, 0]] |= served[:, 1] < orders["people"][served[:, 0]]
        orders["waiting"] = orders["kept_waiting"] = waiting
        self.rules["unserved"] = np.bincount(orders["level"], waiting, LEVELS)
        self.rules["best_unserved"], self.rules["best_value"] = 2**62, math.inf
        self._touch_all()
        if fill:
            queue = np.lexsort((-self.depot_km, orders["only"] == NONE, -orders["level"]))
            queue = queue[waiting[queue] > 0]
            self.moving.queue[: len(queue)], self.rules["queued"] = queue, len(queue)
        self.run(np.zeros(1, np.int64), 0, 0)

    def run(self, seeds: NDArray[np.int64], steps: int, temperature: float) -> None:
        moves.run(self.fixed, self.moving, seeds, steps, float(temperature))

    def aim_for_reach(self, km: float) -> None:
        self.rules["reach_target"] = km
        self._touch_all()

    def best(self) -> Solution:
        sizes = self.moving.trucks["best_size"].tolist()
        routes = [
            [Call(*row) for row in kept[1 : size - 1].tolist()]
            for kept, size in zip(self.moving.kept[1], sizes, strict=True)
        ]
        count = len(self.problem.orders)
        served = len({call.point for calls in routes for call in calls if call.point < count})
        value = self.rules["best_value"] - self.rules["visit_price"] * served
        return Solution(routes, tuple(self.rules["best_unserved"][::-1].tolist()), float(value))

    def _touch_all(self) -> None:
        self.moving.changed[:] = np.arange(len(self.moving.trucks))
        self.moving.trucks["touched"], self.rules["changed"] = True, len(self.moving.trucks)

    def _points(self) -> NDArray[np.void]:
        problem = self.problem
        points = np.zeros(problem.km.shape[1], _POINT)
        points["earliest"], points["latest"], points["packed"] = -math.inf, math.inf, -math.inf
        price = (
            _LATE_MINUTE_PRICE * self.unit + max(truck.fixed_cost for truck in problem.trucks) / 10
        )
        points[: len(problem.orders)] = [
            (
                o.earliest,
                o.latest,
                o.packed,
                price * _LEVEL_STEP**o.level if o.may_be_late else math.inf,
            )
            for o in problem.orders
        ]
        for depot in problem.depots:
            points["earliest"][depot.point] = depot.opens
        return points

    def _orders(self) -> NDArray[np.void]:
        given, trucks = self.problem.orders, self.problem.trucks
        orders = np.zeros(len(given), _ORDER)
        orders["depot_cost"] = self._per_km * np.nan_to_num(self.depot_km, posinf=0)
        largest = max(1, *(truck.capacity for truck in trucks))
        orders["price_each"] = 2 * orders["depot_cost"] / largest
        orders["people"] = [order.people for order in given]
        orders["level"], orders["truck"] = [order.level for order in given], NONE
        orders["only"] = [NONE if order.truck is None else order.truck for order in given]
        return orders

    def _trucks(self) -> NDArray[np.void]:
        given = self.problem.trucks
        trucks = np.zeros(len(given), _TRUCK)
        for name in _TRUCK.names or ():
            if name in given[0]._fields:
                trucks[name] = [getattr(truck, name) for truck in given]
        trucks["loads"] *= bool(self.problem.depots)
        trucks["pinned"] = [truck.bound_for is not None for truck in given]
        first: dict[object, int] = {}
        trucks["twin"] = [first.setdefault(truck, index) for index, truck in enumerate(given)]
        trucks["published"] = NONE
        return trucks

    def _time_can_bind(self, calls: int) -> bool:
        """If not, the search can skip all its clock work."""
        problem, points = self.problem, self.fixed.points
        if np.isfinite(points["latest"]).any() or any(d.opens > -math.inf for d in problem.depots):
            return True
        drive = problem.minutes.max(initial=0, where=np.isfinite(problem.minutes))
        longest = (calls + 1) * (2 * drive + problem.load_minutes + problem.stop_minutes)
        longest += problem.minutes_per_person * sum(order.people for order in problem.orders)
        last_wait = max(points["earliest"].max(), points["packed"].max())
        return any(max(t.ready, last_wait) + longest > t.deadline for t in problem.trucks)


def _nearest(km: NDArray[np.float64]) -> NDArray[np.int64]:
    """Each stop itself, and then its neighbours."""
    np.fill_diagonal(km, -1)
    count = min(_NEIGHBOURS, len(km))
    near = np.argpartition(km, count - 1, axis=1)[:, :count]
    order = np.take_along_axis(km, near, axis=1).argsort(axis=1, kind="stable")
    return np.ascontiguousarray(np.take_along_axis(near, order, axis=1))
