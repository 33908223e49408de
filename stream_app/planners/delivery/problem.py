"""Turns the planner's inputs into the solver's problem, and published routes into its calls."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from schemas.incident import Incident
from schemas.road_map import Point
from schemas.routes import RouteStop
from solvers.delivery.problem import Call, DeliveryProblem, Depot, Order, Truck
from solvers.roads.travel import Travel
from stream_app.planners.delivery.inputs import DeliveryInputs

MINUTE = timedelta(minutes=1)


class Board:
    """Its points are the needs, then the depots, then wherever else a truck is or belongs."""

    def __init__(self, incident: Incident, travel: Travel, inputs: DeliveryInputs) -> None:
        assert incident.settings.delivery is not None
        self.incident, self.inputs, self.settings = incident, inputs, incident.settings.delivery
        self.vehicles = [incident.vehicles[vehicle] for vehicle in inputs.trucks]
        self.ids = [*inputs.needs, *inputs.depots]
        self.points = [need.point for need in inputs.needs.values()]
        self.points += [Point.of(incident.sites[site]) for site in inputs.depots]
        self._needs = {at: index for index, at in enumerate(inputs.needs)}
        self._others = {self.points[i]: i for i in range(len(self._needs), len(self.points))}
        self._depots = {self.ids[index]: index for index in self._others.values()}
        self.places_now = [self._index(inputs.courses[v.id].here.point) for v in self.vehicles]
        homes = [self._index(Point.of(incident.sites[v.home])) for v in self.vehicles]
        returns = [self._return_of(vehicle.id) for vehicle in self.vehicles]

        weights = [v.tonnes or incident.settings.fleet.tonnes for v in self.vehicles]
        weights = weights or [incident.settings.fleet.tonnes]
        class_of = {tonnes: travel.weight_class(inputs.roads, tonnes) for tonnes in set(weights)}
        self.classes = sorted(set(class_of.values()))
        tables = [travel.matrix(self.points, inputs.roads, tonnes) for tonnes in self.classes]
        self.km, self.minutes = (np.stack(each) for each in zip(*tables, strict=True))

        self._pinned_people = dict.fromkeys(inputs.needs, 0)
        trucks = [
            self._truck(
                index, homes[index], returns[index], self.classes.index(class_of[weights[index]])
            )
            for index in range(len(self.vehicles))
        ]
        self.problem = DeliveryProblem(
            km=self.km,
            minutes=self.minutes,
            orders=self._orders(trucks),
            depots=[
                Depot(self._depots[site], self._minute(opens, -math.inf))
                for site, opens in inputs.depots.items()
            ],
            trucks=trucks,
            load_minutes=self.settings.load_minutes,
            stop_minutes=self.settings.stop_minutes,
            minutes_per_person=self.settings.minutes_per_person,
            split=self.settings.split,
            farthest=self.settings.objective == "farthest_stop",
        )

    def calls(self, stops: Sequence[RouteStop]) -> list[Call]:
        """Less those whose need or depot has gone."""
        return [
            Call(self._needs[stop.at], stop.people)
            if stop.action == "deliver"
            else Call(self._depots[stop.at])
            for stop in stops
            if stop.at in {"deliver": self._needs, "load": self._depots}.get(stop.action, ())
        ]

    def _index(self, point: Point) -> int:
        if point not in self._others:
            self._others[point] = len(self.points)
            self.points.append(point)
            self.ids.append(point.id)
        return self._others[point]

    def _minute(self, moment: datetime | None, otherwise: float) -> float:
        return (moment - self.inputs.now) / MINUTE if moment else otherwise

    def _return_of(self, vehicle: str) -> int | None:
        stop = self.inputs.courses[vehicle].bound_for
        if stop and stop.action == "return" and stop.at not in self.inputs.lost_sites:
            site = self.incident.sites.get(stop.at)
            return self._index(Point.of(site)) if site else None
        return None

    def _truck(self, index: int, home: int, returning_to: int | None, profile: int) -> Truck:
        vehicle, settings, inputs = self.vehicles[index], self.settings, self.inputs
        work, course = inputs.trucks[vehicle.id], inputs.courses[vehicle.id]
        start, km, aboard = self.places_now[index], self.km[profile], work.aboard
        ready = self._minute(course.here.ready(inputs.now), 0)
        if returning_to is not None and math.isfinite(km[start, returning_to]):
            # Its way home is its current leg, so new work begins there.
            start, ready = returning_to, ready + self.minutes[profile, start, returning_to]
            aboard = 0
        ends = [home] if vehicle.home not in inputs.lost_sites else []
        ends += sorted(self._depots.values(), key=lambda depot: km[start, depot])[:1]
        end = next((each for each in (*ends, home) if math.isfinite(km[start, each])), start)
        by_cost = settings.objective == "cost"
        daily = settings.daily_cost if vehicle.daily_cost is None else vehicle.daily_cost
        per_km = settings.cost_per_km if vehicle.cost_per_km is None else vehicle.cost_per_km
        shift = 60 * (vehicle.shift_hours or settings.shift_hours)
        truck = Truck(
            start=start,
            end=end,
            capacity=vehicle.capacity,
            ready=float(ready),
            deadline=self._minute(work.shift_began, max(ready, self._first_opening())) + shift,
            aboard=aboard,
            fixed_cost=daily if by_cost and not work.shift_began else 0,
            cost_per_km=max(per_km, 1e-6) if by_cost else 1,  # A free km is still not for wasting.
            profile=profile,
        )
        if not settings.reload:
            truck = truck._replace(loads=0 if work.loads_today else 1)
        return truck._replace(bound_for=self._first_call(vehicle.id, truck, course.bound_for))

    def _first_opening(self) -> float:
        return min((self._minute(opens, 0) for opens in self.inputs.depots.values()), default=0)

    def _first_call(self, vehicle: str, truck: Truck, stop: RouteStop | None) -> Call | None:
        if stop is None or not (calls := self.calls([stop])):
            return None
        point, km = calls[0].point, self.km[truck.profile]
        if not math.isfinite(km[truck.start, point] + km[point, truck.end]):
            return None
        if stop.action == "load":
            return calls[0] if truck.loads else None
        left = self.inputs.needs[stop.at].people - self._pinned_people[stop.at]
        people = min(stop.people, left, truck.aboard)
        if people <= 0 or self.inputs.pinned.get(stop.at, vehicle) != vehicle:
            return None
        self._pinned_people[stop.at] += people
        return Call(point, people)

    def _orders(self, trucks: Sequence[Truck]) -> list[Order]:
        index_of = {vehicle.id: index for index, vehicle in enumerate(self.vehicles)}
        orders = []
        for point, (at, need) in enumerate(self.inputs.needs.items()):
            only = index_of.get(self.inputs.pinned.get(at, ""))
            if only is not None:
                truck, km = trucks[only], self.km[trucks[only].profile]
                can_go = math.isfinite(km[truck.start, point] + km[point, truck.end])
                only = only if can_go and truck.capacity else None
            orders.append(
                Order(
                    people=need.people,
                    level=need.level,
                    earliest=self._minute(need.earliest, -math.inf),
                    latest=self._minute(need.latest, math.inf),
                    may_be_late=self.settings.late == "deliver" or not need.has_window,
                    truck=only,
                )
            )
        return orders
