"""One solve's problem, and the translation between its numbers and the incident's ids."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import groupby

import numpy as np

from schemas.incident import Incident
from schemas.plan import Reason
from schemas.road_map import Point
from schemas.routes import RouteStop
from solvers.evacuation.problem import Group, Hospital, Pickup, Problem, Routes, Trip, Vehicle
from solvers.roads.geometry import Floats
from solvers.roads.travel import Travel
from stream_app.planners.evacuation.inputs import EvacuationInputs
from stream_app.planners.evacuation.terms import Terms, group_of, minutes_after, riders_of
from stream_app.planners.fleet.routes import Fleet
from stream_app.state.casualties import Case
from stream_app.state.fleet.tracking import Whereabouts


class Board:
    def __init__(
        self,
        incident: Incident,
        terms: Terms,
        fleet: Fleet,
        travel: Travel,
        inputs: EvacuationInputs,
    ) -> None:
        self.inputs, self._terms, self._fleet = inputs, terms, fleet
        self._by_id = bool(incident.matrix)
        self.points: list[Point] = []
        self._nodes: dict[object, int] = {}
        self._requests: dict[str, int] = {}
        self.cases = [case for case in inputs.waiting if case.point]
        self._groups = {(case.at, case.serious): index for index, case in enumerate(self.cases)}
        self.hospitals = list(inputs.beds)
        self._hospitals = {site: index for index, site in enumerate(self.hospitals)}

        hospitals = tuple(
            Hospital(self._node(Point.of(incident.sites[site])), beds)
            for site, beds in inputs.beds.items()
        )
        groups = tuple(
            group_of(case, self._request(case.at), self._node(case.point), inputs.now)
            for case in self.cases
            if case.point
        )
        self._weights = {
            v: travel.weight_class(inputs.roads, fleet.tonnes(v)) for v in fleet.vehicles
        }
        # A vehicle stands for its class, whose own figure may be infinite.
        self.tonnes = {weight: fleet.tonnes(v) for v, weight in self._weights.items()}
        working = {v: self._vehicle(here) for v, here in inputs.whereabouts.items()}
        self.kinds = {
            (v.home, v.capacity, self._weights[v.id]): self._empty(
                v.id, Point.of(incident.sites[v.home])
            )
            for v in fleet.vehicles.values()
        }
        tables = [travel.matrix(self.points, inputs.roads, t) for t in self.tonnes.values()]
        shape = (len(tables), len(self.points), len(self.points))
        minutes = np.reshape([table.minutes for table in tables], shape)
        ends = [hospital.node for hospital in hospitals]
        self.vehicles = {
            name: v
            for name, v in working.items()
            if not v.aboard or np.isfinite(minutes[v.weight_class, v.node, ends]).any()
        }
        """Leaves out any that cannot get those aboard to a hospital."""
        groups = tuple(map(partial(self._with_choice, minutes, ends), self.cases, groups))
        for number, (name, vehicle) in enumerate(self.vehicles.items()):
            # An operator outranks a commitment.
            if not all(groups[pickup.group].allows(number) for pickup in vehicle.pinned_pickups):
                self.vehicles[name] = released(vehicle)
        settings = terms.settings
        self.problem = Problem(
            groups,
            tuple(self.vehicles.values()),
            hospitals,
            minutes,
            np.reshape([table.km for table in tables], shape),
            terms.prices,
            hybrid=settings.strategy == "hybrid",
            load_minutes=settings.load_minutes,
            unload_minutes=settings.unload_minutes,
            leg_cost=settings.leg_cost,
            change_minutes=settings.change_minutes,
            speeds=terms.speeds(inputs.now),
            curves=terms.curves,
        )

    def trips(self, stops: Iterable[RouteStop]) -> list[Trip]:
        """As much of some stops as still means something. A hospital that has closed becomes -1."""
        trips, pickups = [], list[Pickup]()
        for stop in stops:
            if stop.action == "pickup":
                pickups += self._pickups(stop)
            elif stop.action == "dropoff":
                trips.append(Trip(tuple(pickups), self._hospitals.get(stop.at, -1)))
                pickups = []
        return trips

    def unpinned(self, routes: Routes, vehicles: Sequence[Vehicle]) -> Routes:
        """Routes without the pickups that are pinned, as the solver takes them."""
        result = []
        for vehicle, trips in zip(vehicles, routes, strict=True):
            if trips and (pinned := {pickup.group for pickup in vehicle.pinned_pickups}):
                rest = tuple(pickup for pickup in trips[0].pickups if pickup.group not in pinned)
                trips = [Trip(rest, trips[0].hospital), *trips[1:]]
            result.append(trips)
        return result

    def left_out(self, routes: Routes) -> list[int]:
        """By group."""
        left = [group.people for group in self.problem.groups]
        for group, people in (p for trips in routes for trip in trips for p in trip.pickups):
            left[group] -= people
        return left

    def reasons(self, routes: Routes) -> Iterator[tuple[str, Reason]]:
        problem, inputs = self.problem, self.inputs
        no_way: Reason = "cut_off" if problem.hospitals else "capacity"
        yield from ((case.at, "cut_off") for case in inputs.waiting if not case.point)
        yield from ((vehicle, no_way) for vehicle in inputs.aboard.keys() - self.vehicles.keys())
        beds = [hospital.beds for hospital in problem.hospitals]
        for vehicle, trips in zip(problem.vehicles, routes, strict=True):
            for number, (pickups, hospital) in enumerate(trips):
                beds[hospital] -= sum(p.people for p in pickups) + vehicle.load * (number == 0)
        fleet = sorted((v.weight_class, v.node) for v in problem.vehicles if v.seats)
        starts = {k: [node for _, node in own] for k, own in groupby(fleet, lambda pair: pair[0])}
        for case, group, left in zip(
            self.cases, problem.groups, self.left_out(routes), strict=True
        ):
            if not left:
                continue
            room = [
                free
                for k, nodes in starts.items()
                if np.isfinite(problem.minutes[k, nodes, group.node]).any()
                for free, minutes in zip(
                    beds, problem.minutes_to_hospitals(k, group.node), strict=True
                )
                if minutes < math.inf
            ]
            if not room:
                yield case.at, no_way if fleet or not problem.hospitals else "no_vehicle"
            else:
                yield case.at, "no_vehicle" if max(room) > 0 else "capacity"

    def _with_choice(self, minutes: Floats, ends: list[int], case: Case, group: Group) -> Group:
        """Nobody waits for a chosen vehicle that cannot take them."""
        name = self.inputs.pinned.get(case.at, "")
        if (vehicle := self.vehicles.get(name)) and vehicle.seats:
            own = minutes[vehicle.weight_class]
            if np.isfinite(own[vehicle.node, group.node] + own[group.node, ends]).any():
                return group._replace(vehicle=list(self.vehicles).index(name))
        return group

    def _node(self, point: Point) -> int:
        key = point if self._by_id else point[1:]
        if key not in self._nodes:
            self._nodes[key] = len(self.points)
            self.points.append(point)
        return self._nodes[key]

    def _request(self, at: str) -> int:
        return self._requests.setdefault(at, len(self._requests))

    def _empty(self, name: str, point: Point) -> Vehicle:
        return Vehicle(
            self._node(point),
            self._fleet.vehicles[name].capacity,
            cost_per_km=self._terms.cost_per_km(name),
            weight_class=list(self.tonnes).index(self._weights[name]),
        )

    def _vehicle(self, here: Whereabouts) -> Vehicle:
        now, load_minutes, stop = self.inputs.now, self._terms.settings.load_minutes, here.bound_for
        aboard = tuple(
            riders_of(case, self._request(case.at), now, load_minutes)
            for case in self.inputs.aboard.get(here.vehicle, ())
        )
        pickups = tuple(self._pickups(stop)) if stop and stop.action == "pickup" else ()
        if stop and stop.serious and not has_arrived(here):  # Who fills spare seats is still open.
            pickups = tuple(pickup for pickup in pickups if self.cases[pickup.group].serious)
        hospital = self._hospitals.get(stop.at) if stop and stop.action == "dropoff" else None
        ready = minutes_after(now, here.ready(now))
        return self._empty(here.vehicle, here.point)._replace(
            # A vehicle goes on driving after it reports, but only towards a stop that it keeps.
            ready=ready if pickups or (aboard and hospital is not None) else max(ready, 0),
            aboard=aboard,
            pinned_pickups=pickups,
            pinned_hospital=hospital,
        )

    def _pickups(self, stop: RouteStop) -> Iterator[Pickup]:
        serious = stop.serious or 0
        for severity, people in (True, serious), (False, stop.people - serious):
            group = self._groups.get((stop.at, severity))
            if people and group is not None:
                yield Pickup(group, people)


def released(vehicle: Vehicle) -> Vehicle:
    return vehicle._replace(pinned_pickups=(), ready=max(vehicle.ready, 0))


def has_arrived(here: Whereabouts) -> bool:
    return bool(here.bound_for and here.rest and not here.rest.km)
