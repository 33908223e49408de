"""Turns the planner's inputs into the solver's problem, and published routes into its calls."""

import math
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from schemas.incident import Vehicle
from schemas.road_map import Point
from schemas.routes import RouteStop
from solvers.delivery.problem import Call, DeliveryProblem, Depot, Floats, Order, Truck
from solvers.roads.travel import Travel
from stream_app.planners.delivery.inputs import DeliveryInputs
from stream_app.planners.fleet.routes import MINUTE, Fleet

_KM_A_MINUTE_WAITED = 0.2  # Under the objective `waiting`, for each person.
_SPARE_SHARE = 0.02  # Routes whose costs differ by this share count as costing about the same.


def can_visit(km: Floats, truck: Truck, point: int) -> bool:
    """Whether the truck has a way to the point, and on to the end of its route."""
    own = km[truck.profile]
    return math.isfinite(own[truck.start, point] + own[point, truck.end])


class ProblemBuilder:
    """Builds one problem. Its points are the needs, the depots, then trucks' places and homes."""

    def __init__(self, fleet: Fleet, travel: Travel, inputs: DeliveryInputs) -> None:
        self.fleet, self.travel, self.inputs = fleet, travel, inputs
        self.incident = incident = fleet.incident
        assert incident.settings.delivery is not None
        self.settings = incident.settings.delivery
        self.vehicles = [incident.vehicles[vehicle] for vehicle in inputs.trucks]
        self.ids = [*inputs.needs, *inputs.depots]
        self.points = [need.point for need in inputs.needs.values()]
        self.points += [Point.of(incident.sites[site]) for site in inputs.depots]
        self._needs = {at: index for index, at in enumerate(inputs.needs)}
        self._others = {self.points[i]: i for i in range(len(self._needs), len(self.points))}
        self._depots = {self.ids[index]: index for index in self._others.values()}
        self.point_now = [self._index(inputs.progress[v.id].here.point) for v in self.vehicles]
        self._homes = [self._index(Point.of(incident.sites[v.home])) for v in self.vehicles]
        self._returns = [self._return_of(vehicle.id) for vehicle in self.vehicles]

        profiles = [fleet.profile(vehicle.id) for vehicle in self.vehicles]
        # Trucks that the same roads can carry share one table of distances.
        distinct = set(profiles or [incident.strictest("delivery")])
        class_of = {each: travel.road_class(inputs.roads, each) for each in distinct}
        classes = sorted(set(class_of.values()))
        self._profiles = [classes.index(class_of[each]) for each in profiles]
        tables = [travel.matrix(self.points, inputs.roads, each) for each in classes]
        self._km, self._minutes = (np.stack(each) for each in zip(*tables, strict=True))
        self.problem = self._problem()

    def _problem(self) -> DeliveryProblem:
        # The people at each stop whom no truck is yet on its way to.
        unclaimed = {at: need.people for at, need in self.inputs.needs.items()}
        trucks = [self._truck(index, unclaimed) for index in range(len(self.vehicles))]
        return DeliveryProblem(
            km=self._km,
            minutes=self._minutes,
            orders=self._orders(trucks),
            depots=[
                Depot(
                    self._depots[site],
                    self._minute(opens, -math.inf),
                    self.inputs.stock.get(site, math.inf),
                )
                for site, opens in self.inputs.depots.items()
            ],
            trucks=trucks,
            load_minutes=self.settings.load_minutes,
            stop_minutes=self.settings.stop_minutes,
            minutes_per_person=self.settings.minutes_per_person,
            split=self.settings.split,
            farthest=self.settings.objective == "farthest_stop",
            wait_price=_KM_A_MINUTE_WAITED * (self.settings.objective == "waiting"),
            spare_share=_SPARE_SHARE,
        )

    def calls(self, stops: Sequence[RouteStop]) -> list[Call]:
        """Turns stops into the solver's calls, leaving out those whose need or depot has gone."""
        return [
            Call(self._needs[stop.at], stop.people)
            if stop.action == "deliver"
            else Call(self._depots[stop.at])
            for stop in stops
            if stop.at in {"deliver": self._needs, "load": self._depots}.get(stop.action, ())
        ]

    def published_calls(self) -> list[list[Call]]:
        return [self.calls(self.inputs.progress[v.id].here.ahead) for v in self.vehicles]

    def rates(self, vehicle: Vehicle) -> tuple[float, float]:
        """Returns the vehicle's cost per day and its cost per km."""
        daily = self.settings.daily_cost if vehicle.daily_cost is None else vehicle.daily_cost
        per_km = self.settings.cost_per_km if vehicle.cost_per_km is None else vehicle.cost_per_km
        return daily, per_km

    def leaves(self, vehicle: str) -> datetime:
        return self.fleet.leaves(self.inputs.progress[vehicle].here, self.inputs.now)

    def _deadline(self, index: int) -> datetime:
        """When a truck must be home: at the end of its shift, or before the time off the roads."""
        name, inputs = self.vehicles[index].id, self.inputs
        progress, leaves = inputs.progress[name], self.leaves(name)
        begins = leaves
        if not (progress.here.under_way or inputs.trucks[name].aboard):
            # Its crew need not come on duty before a depot is about to open.
            drives = self._minutes[self._profiles[index], self.point_now[index]]
            starts = (
                opens - minutes * MINUTE if opens else leaves
                for site, opens in inputs.depots.items()
                if math.isfinite(minutes := drives.item(self._depots[site]))
            )
            begins = max(leaves, min(starts, default=leaves))
        deadline, off = progress.crew.must_stop(begins), self.fleet.shifts.off_roads
        return min(deadline, off.begins) if off and leaves < off.ends else deadline

    def _index(self, point: Point) -> int:
        if point not in self._others:
            self._others[point] = len(self.points)
            self.points.append(point)
            self.ids.append(point.id)
        return self._others[point]

    def _minute(self, moment: datetime | None, otherwise: float) -> float:
        return (moment - self.inputs.now) / MINUTE if moment else otherwise

    def _return_of(self, vehicle: str) -> int | None:
        stop = self.inputs.progress[vehicle].bound_for
        if stop and stop.action == "return" and stop.at not in self.inputs.closed_sites:
            site = self.incident.sites.get(stop.at)
            return self._index(Point.of(site)) if site else None
        return None

    def _truck(self, index: int, unclaimed: dict[str, int]) -> Truck:
        home, returning_to = self._homes[index], self._returns[index]
        vehicle, settings, inputs = self.vehicles[index], self.settings, self.inputs
        profile = self._profiles[index]
        work = inputs.trucks[vehicle.id]
        start, km, aboard = self.point_now[index], self._km[profile], work.aboard
        ready = self._minute(self.leaves(vehicle.id), 0)
        if returning_to is not None and math.isfinite(km[start, returning_to]):
            # Its way home is its current leg, so new work begins there.
            start, ready = returning_to, ready + self._minutes[profile, start, returning_to]
            aboard = 0
        ends = [home] if vehicle.home not in inputs.closed_sites else []
        ends += sorted(self._depots.values(), key=lambda depot: km[start, depot])[:1]
        end = next((each for each in (*ends, home) if math.isfinite(km[start, each])), start)
        by_cost = settings.objective == "cost"
        daily, per_km = self.rates(vehicle)
        truck = Truck(
            start=start,
            end=end,
            capacity=vehicle.capacity,
            ready=float(ready),
            deadline=self._minute(self._deadline(index), 0),
            aboard=aboard,
            fixed_cost=daily if by_cost and not work.worked_today else 0,
            cost_per_km=max(per_km, 1e-6) if by_cost else 1,  # A cost of 0 would allow detours.
            profile=profile,
        )
        if not settings.reload:
            truck = truck._replace(loads=0 if work.loads_today else 1)
        return truck._replace(bound_for=self._first_call(vehicle.id, truck, unclaimed))

    def _first_call(self, vehicle: str, truck: Truck, unclaimed: dict[str, int]) -> Call | None:
        stop = self.inputs.progress[vehicle].bound_for
        if stop is None or not (calls := self.calls([stop])):
            return None
        if not can_visit(self._km, truck, point := calls[0].point):
            return None
        if stop.action == "load":
            return calls[0] if truck.loads and self.inputs.stock.get(stop.at) != 0 else None
        people = min(stop.people, unclaimed[stop.at], truck.aboard)
        if people <= 0 or self.inputs.pinned.get(stop.at, vehicle) != vehicle:
            return None
        unclaimed[stop.at] -= people
        return Call(point, people)

    def _orders(self, trucks: Sequence[Truck]) -> list[Order]:
        index_of = {vehicle.id: index for index, vehicle in enumerate(self.vehicles)}
        orders = []
        for point, (at, need) in enumerate(self.inputs.needs.items()):
            only = index_of.get(self.inputs.pinned.get(at, ""))
            truck = None if only is None else trucks[only]
            can_go = truck and truck.capacity and can_visit(self._km, truck, point)
            orders.append(
                Order(
                    people=need.people,
                    level=need.level,
                    earliest=self._minute(need.earliest, -math.inf),
                    latest=self._minute(need.latest, math.inf),
                    may_be_late=self.settings.late == "deliver" or not need.has_window,
                    truck=only if can_go else None,
                )
            )
        return orders
