"""Builds the evacuation solver's problem, and maps between its indexes and the incident's ids."""

import math
from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from schemas.plan import Reason
from schemas.road_map import Point
from schemas.routes import RouteStop
from solvers.evacuation.problem import Group, Hospital, Pickup, Problem, Routes, Trip, Vehicle
from solvers.roads.travel import Travel
from stream_app.planners.evacuation.inputs import EvacuationInputs
from stream_app.planners.evacuation.setup import CaseConverter, EvacuationSetup, minutes_after
from stream_app.state.casualties import Case
from stream_app.state.fleet.tracking import Whereabouts


class ProblemBuilder:
    def __init__(self, setup: EvacuationSetup, travel: Travel, inputs: EvacuationInputs) -> None:
        self.setup, self.travel, self.inputs = setup, travel, inputs
        sites, fleet = setup.incident.sites, setup.fleet
        self.points: list[Point] = []
        self._nodes: dict[object, int] = {}
        self._converter = CaseConverter(inputs.now, setup.settings.load_minutes)
        self.cases = [case for case in inputs.waiting if case.point]
        self._group_index = {(c.at, c.serious): index for index, c in enumerate(self.cases)}
        self.hospitals = list(inputs.beds)
        self._hospital_index = {site: index for index, site in enumerate(self.hospitals)}

        self._hospitals = tuple(
            Hospital(self._node(Point.of(sites[site])), beds) for site, beds in inputs.beds.items()
        )
        groups = [self._converter.group(c, self._node(c.point)) for c in self.cases if c.point]
        self._class_of = {
            v: travel.road_class(inputs.roads, fleet.profile(v)) for v in fleet.vehicles
        }
        self._classes = list(dict.fromkeys(self._class_of.values()))
        in_service = {v: self._vehicle(here) for v, here in inputs.whereabouts.items()}
        self.vehicle_types = {
            (v.home, v.capacity, self._class_of[v.id]): self._empty(v.id, Point.of(sites[v.home]))
            for v in fleet.vehicles.values()
        }
        """The kinds of vehicle that could be added, keyed by home, seats and road class."""
        tables = [travel.matrix(self.points, inputs.roads, each) for each in self._classes]
        shape = (len(tables), len(self.points), len(self.points))
        self._minutes = np.reshape([table.minutes for table in tables], shape)
        self._km = np.reshape([table.km for table in tables], shape)
        self._ends = [hospital.node for hospital in self._hospitals]
        self.vehicles = {
            name: v
            for name, v in in_service.items()
            if not v.aboard or np.isfinite(self._minutes[v.weight_class, v.node, self._ends]).any()
        }
        """The vehicles in service, except any that cannot get those aboard to a hospital."""
        self._groups = tuple(map(self._with_pinned_vehicle, self.cases, groups))
        for number, (name, vehicle) in enumerate(self.vehicles.items()):
            # An operator's choice of vehicle comes before the stop that another has set out for.
            if not all(self._groups[p.group].allows(number) for p in vehicle.pinned_pickups):
                self.vehicles[name] = released(vehicle)

    def build(self) -> Problem:
        setup, settings = self.setup, self.setup.settings
        return Problem(
            self._groups,
            tuple(self.vehicles.values()),
            self._hospitals,
            self._minutes,
            self._km,
            setup.prices,
            hybrid=settings.strategy == "hybrid",
            load_minutes=settings.load_minutes,
            unload_minutes=settings.unload_minutes,
            leg_cost=settings.leg_cost,
            change_minutes=settings.change_minutes,
            speeds=setup.speeds(self.inputs.now),
            curves=setup.curves,
        )

    def trips(self, stops: Iterable[RouteStop]) -> list[Trip]:
        """Turns stops into trips, without pickups where nobody waits. A closed hospital is -1."""
        trips, pickups = [], list[Pickup]()
        for stop in stops:
            if stop.action == "pickup":
                pickups += self._pickups(stop)
            elif stop.action == "dropoff":
                trips.append(Trip(tuple(pickups), self._hospital_index.get(stop.at, -1)))
                pickups = []
        return trips

    def unserved_reasons(self, problem: Problem, routes: Routes) -> Iterator[tuple[str, Reason]]:
        inputs = self.inputs
        no_way: Reason = "cut_off" if problem.hospitals else "capacity"
        yield from ((case.at, "cut_off") for case in inputs.waiting if not case.point)
        yield from ((vehicle, no_way) for vehicle in inputs.aboard.keys() - self.vehicles.keys())
        beds = [hospital.beds for hospital in problem.hospitals]
        for vehicle, trips in zip(problem.vehicles, routes, strict=True):
            for number, (pickups, hospital) in enumerate(trips):
                beds[hospital] -= sum(p.people for p in pickups) + vehicle.load * (number == 0)
        fleet = sorted((v.weight_class, v.node) for v in problem.vehicles if v.seats)
        starts = {k: [node for _, node in same] for k, same in groupby(fleet, lambda pair: pair[0])}
        left_out = people_left_out(problem, routes)
        for case, group, left in zip(self.cases, problem.groups, left_out, strict=True):
            if not left:
                continue
            reachable_beds = [
                beds[hospital]
                for k, nodes in starts.items()
                if np.isfinite(problem.minutes[k, nodes, group.node]).any()
                for hospital, minutes in enumerate(problem.minutes_to_hospitals(k, group.node))
                if minutes < math.inf
            ]
            if not reachable_beds:
                yield case.at, no_way if fleet or not problem.hospitals else "no_vehicle"
            else:
                yield case.at, "no_vehicle" if max(reachable_beds) > 0 else "capacity"

    def _with_pinned_vehicle(self, case: Case, group: Group) -> Group:
        """Ties the group to the operator's chosen vehicle, if that can take it to a hospital."""
        name = self.inputs.pinned.get(case.at, "")
        if (vehicle := self.vehicles.get(name)) and vehicle.seats:
            times = self._minutes[vehicle.weight_class]
            if np.isfinite(times[vehicle.node, group.node] + times[group.node, self._ends]).any():
                return group._replace(vehicle=list(self.vehicles).index(name))
        return group

    def _node(self, point: Point) -> int:
        key = point if self.setup.incident.matrix else point[1:]
        if key not in self._nodes:
            self._nodes[key] = len(self.points)
            self.points.append(point)
        return self._nodes[key]

    def _empty(self, name: str, point: Point) -> Vehicle:
        return Vehicle(
            self._node(point),
            self.setup.fleet.vehicles[name].capacity,
            cost_per_km=self.setup.cost_per_km[name],
            weight_class=self._classes.index(self._class_of[name]),
        )

    def _vehicle(self, here: Whereabouts) -> Vehicle:
        now, stop = self.inputs.now, here.bound_for
        aboard = tuple(map(self._converter.riders, self.inputs.aboard.get(here.vehicle, ())))
        pickups = tuple(self._pickups(stop)) if stop and stop.action == "pickup" else ()
        if stop and stop.serious and not has_arrived(here):  # Spare seats are filled afresh.
            pickups = tuple(pickup for pickup in pickups if self.cases[pickup.group].serious)
        hospital = self._hospital_index.get(stop.at) if stop and stop.action == "dropoff" else None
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
            group = self._group_index.get((stop.at, severity))
            if people and group is not None:
                yield Pickup(group, people)


def people_left_out(problem: Problem, routes: Routes) -> list[int]:
    left = [group.people for group in problem.groups]
    for group, people in (p for trips in routes for trip in trips for p in trip.pickups):
        left[group] -= people
    return left


def released(vehicle: Vehicle) -> Vehicle:
    """Returns the vehicle, made free to turn away from the pickup that it has set out for."""
    return vehicle._replace(pinned_pickups=(), ready=max(vehicle.ready, 0))


def has_arrived(here: Whereabouts) -> bool:
    return bool(here.bound_for and here.rest and not here.rest.km)
