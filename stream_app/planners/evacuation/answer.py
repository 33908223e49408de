"""Turns the solver's trips into an answer's routes, with their roads and times."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import groupby
from typing import Any

from schemas.road_map import Conditions, Point
from schemas.routes import Route, RouteStop
from solvers.evacuation.problem import Problem, Riders, Routes, Trip, Vehicle
from solvers.evacuation.timetable import drive
from solvers.roads.travel import Travel
from stream_app.planners.evacuation.problem import ProblemBuilder
from stream_app.planners.evacuation.setup import EvacuationSetup
from stream_app.planners.fleet.routes import late_minutes
from stream_app.state.casualties import head_count

_Paths = dict[tuple[Point, Point, float], str | None]  # By start, end and tonnes.
_Work = tuple[Vehicle, Sequence[Trip]]


class RouteWriter:
    def __init__(self, setup: EvacuationSetup, travel: Travel) -> None:
        self._incident, self._fleet, self._travel = setup.incident, setup.fleet, travel
        self._roads, self._paths, self._last_paths = Conditions(), _Paths(), _Paths()

    def write(self, builder: ProblemBuilder, problem: Problem, routes: Routes) -> tuple[Route, ...]:
        # Most legs are those of the last answer, so their paths are cached for one more.
        self._last_paths = self._paths if self._roads == builder.inputs.roads else {}
        self._paths, self._roads = {}, builder.inputs.roads
        inputs, written = builder.inputs, []
        work = dict(zip(builder.vehicles, zip(problem.vehicles, routes, strict=True), strict=True))
        for name, here in inputs.whereabouts.items():
            stops, leave, aboard = [], here.seen or inputs.now, inputs.aboard.get(name, ())
            if name in work and work[name][1]:
                stops = list(self._stops(builder, problem, name, work[name]))
                leave = inputs.now + timedelta(minutes=work[name][0].ready)
            if stops or aboard or here.at == name:  # A start alone tells a vehicle to wait there.
                counts = {"people": head_count(aboard), "serious": head_count(aboard, serious=True)}
                start = self._fleet.start(here, leave, **counts)
                written.append(self._fleet.route(here, [start, *stops]))
        return tuple(written)

    def _stops(
        self, builder: ProblemBuilder, problem: Problem, name: str, work: _Work
    ) -> Iterator[RouteStop]:
        vehicle, trips = work
        last, tonnes = vehicle.node, self._fleet.tonnes(name)

        def time(minutes: float) -> datetime:
            return self._fleet.time(builder.inputs.now + timedelta(minutes=minutes))

        def stop(node: int, arrive: float, leave: float, **fields: Any) -> RouteStop:
            nonlocal last
            before, point = builder.points[last], builder.points[node]
            km, last = problem.km.item(vehicle.weight_class, last, node), node
            return RouteStop(
                arrive=time(arrive),
                leave=time(leave),
                lat=point.lat,
                lon=point.lon,
                km=round(km, 3),
                path=self._path(before, point, tonnes),
                **fields,
            )

        for trip, timed in zip(trips, drive(problem, vehicle, trips), strict=True):
            cases = [builder.cases[pickup.group] for pickup in trip.pickups]
            for at, pairs in groupby(zip(cases, timed.collected, strict=True), lambda p: p[0].at):
                cases_here, riders = zip(*pairs, strict=True)
                deadline = min((c.reach_by for c in cases_here if c.reach_by), default=None)
                latest = deadline and self._fleet.time(deadline)
                yield stop(
                    riders[0].group.node,
                    riders[0].reached,
                    riders[-1].boarded,
                    at=at,
                    action="pickup",
                    latest=latest,
                    late_minutes=late_minutes(time(riders[0].reached), latest),
                    **_head_counts(riders),
                )
            node, at = problem.hospitals[trip.hospital].node, builder.hospitals[trip.hospital]
            counts = _head_counts(timed.riders)
            yield stop(node, timed.arrive, timed.leave, at=at, action="dropoff", **counts)

    def _path(self, start: Point, end: Point, tonnes: float) -> str | None:
        if start == end or not self._incident.roads:
            return None
        key = start, end, tonnes
        if key in self._last_paths:
            self._paths[key] = self._last_paths[key]
        elif key not in self._paths:
            self._paths[key] = self._travel.legs([(start, end)], self._roads, tonnes)[0].path
        return self._paths[key]


def _head_counts(riders: Sequence[Riders]) -> dict[str, Any]:
    serious = sum(each.people for each in riders if each.group.serious)
    return {"people": sum(each.people for each in riders), "serious": serious}
