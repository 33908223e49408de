"""Builds the evacuation solver's problem, and maps between its indexes and the incident's ids."""

import math
from collections.abc import Iterable, Iterator
from datetime import datetime

import numpy as np

from schemas.road_map import Point
from schemas.routes import RouteStop
from solvers.evacuation.problem import (
    NO_HOME,
    Group,
    Hospital,
    Pickup,
    Problem,
    Routes,
    Shift,
    Trip,
    Vehicle,
)
from solvers.roads.travel import Travel
from stream_app.planners.evacuation.inputs import EvacuationInputs
from stream_app.planners.evacuation.setup import CaseConverter, EvacuationSetup, minutes_after
from stream_app.planners.fleet.routes import MINUTE
from stream_app.state.casualties import Case
from stream_app.state.fleet.tracking import Whereabouts
from stream_app.state.shifts import Crew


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
            Hospital(self._node(Point.of(sites[site])), beds, sites[site].kind != "hospital")
            for site, beds in inputs.beds.items()
        )
        groups = [self._converter.group(c, self._node(c.point)) for c in self.cases if c.point]
        self._class_of = {
            v: travel.road_class(inputs.roads, fleet.profile(v)) for v in fleet.vehicles
        }
        self._classes = list(dict.fromkeys(self._class_of.values()))
        in_service = {v: self._vehicle(here) for v, here in inputs.whereabouts.items()}
        self.vehicle_types = {
            (v.home, v.capacity, v.stretchers, self._class_of[v.id]): self._empty(
                v.id,
                Point.of(sites[v.home]),
                fleet.shifts.new_crew(v),
                fleet.shifts.may_leave(inputs.now),
            )
            for v in fleet.vehicles.values()
        }
        """The kinds of vehicle that could be added, by home, seats, stretchers and road class."""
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
        begins, ends = setup.fleet.shifts.off_roads or (None, None)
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
            off_roads=(
                minutes_after(self.inputs.now, begins),
                minutes_after(self.inputs.now, ends),
            ),
            reserve=settings.reserve,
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

    def _with_pinned_vehicle(self, case: Case, group: Group) -> Group:
        """Ties the group to the operator's chosen vehicle, if that can take it to a hospital."""
        name = self.inputs.pinned.get(case.at, "")
        if (vehicle := self.vehicles.get(name)) and vehicle.places(case.serious):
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

    def _empty(self, name: str, point: Point, crew: Crew, ready: datetime) -> Vehicle:
        row, now = self.setup.fleet.vehicles[name], self.inputs.now
        home = Point.of(self.setup.incident.sites[row.home])
        shift = Shift(
            home=NO_HOME if row.home in self.inputs.lost_homes else self._node(home),
            minutes=crew.shift / MINUTE,
            ends=minutes_after(now, crew.must_stop(ready)),
            rest_minutes=crew.rest / MINUTE,
            has_relief=row.home in crew.relief_sites,
            rested=-math.inf if crew.is_fresh(ready) else minutes_after(now, crew.rested),
        )
        return Vehicle(
            self._node(point),
            row.capacity,
            ready=minutes_after(now, ready),
            cost_per_km=self.setup.cost_per_km[name],
            weight_class=self._classes.index(self._class_of[name]),
            stretchers=math.inf if row.stretchers is None else row.stretchers,
            shift=shift,
        )

    def _vehicle(self, here: Whereabouts) -> Vehicle:
        now, stop = self.inputs.now, here.bound_for
        aboard = tuple(map(self._converter.riders, self.inputs.aboard.get(here.vehicle, ())))
        pickups = tuple(self._pickups(stop)) if stop and stop.action == "pickup" else ()
        if stop and stop.serious and not has_arrived(here):  # Spare seats are filled afresh.
            pickups = tuple(pickup for pickup in pickups if self.cases[pickup.group].serious)
        hospital = self._hospital_index.get(stop.at) if stop and stop.action == "dropoff" else None
        # Those aboard do not wait for the roads to open.
        ready = here.ready(now) if aboard else self.setup.fleet.leaves(here, now)
        # A vehicle goes on driving after it reports, but only towards a stop that it keeps.
        if not (pickups or (aboard and hospital is not None)):
            ready = max(ready, now)
        crew = self.inputs.crews[here.vehicle]
        return self._empty(here.vehicle, here.point, crew, ready)._replace(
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
