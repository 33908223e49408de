"""Turns the solver's trips into routes, with their roads and times."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import groupby
from typing import Any

from schemas.incident import Incident
from schemas.road_map import Conditions, Point
from schemas.routes import Route, RouteStop
from solvers.evacuation.problem import Problem, Riders, Routes, Trip, Vehicle
from solvers.evacuation.timetable import drive
from solvers.roads.travel import Travel
from stream_app.planners.evacuation.problem import Board
from stream_app.planners.fleet.routes import Fleet, late_minutes
from stream_app.state.casualties import head_count

_LegKey = tuple[Point, Point, float]


class RouteWriter:
    def __init__(self, incident: Incident, fleet: Fleet, travel: Travel) -> None:
        self._incident, self._fleet, self._travel = incident, fleet, travel
        self._roads = Conditions()
        self._paths: dict[_LegKey, str | None] = {}
        self._last_paths: dict[_LegKey, str | None] = {}

    def routes(self, board: Board, problem: Problem, routes: Routes) -> tuple[Route, ...]:
        # Most legs are those of the last answer.
        self._last_paths = self._paths if self._roads == board.inputs.roads else {}
        self._paths, self._roads = {}, board.inputs.roads
        inputs, written = board.inputs, []
        work = dict(zip(board.vehicles, zip(problem.vehicles, routes, strict=True), strict=True))
        for name, here in inputs.whereabouts.items():
            stops, leave, aboard = [], here.seen or inputs.now, inputs.aboard.get(name, ())
            if name in work and work[name][1]:
                stops = list(self._stops(board, problem, name, *work[name]))
                leave = inputs.now + timedelta(minutes=work[name][0].ready)
            if stops or aboard or here.at == name:  # A start alone tells a vehicle to wait there.
                counts = {"people": head_count(aboard), "serious": head_count(aboard, serious=True)}
                start = self._fleet.start(here, leave, **counts)
                written.append(self._fleet.route(here, [start, *stops]))
        return tuple(written)

    def _stops(
        self, board: Board, problem: Problem, name: str, vehicle: Vehicle, trips: Sequence[Trip]
    ) -> Iterator[RouteStop]:
        last, tonnes = vehicle.node, self._fleet.tonnes(name)

        def time(minutes: float) -> datetime:
            return self._fleet.time(board.inputs.now + timedelta(minutes=minutes))

        def stop(node: int, arrive: float, leave: float, **fields: Any) -> RouteStop:
            nonlocal last
            before, point = board.points[last], board.points[node]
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
            cases = [board.cases[pickup.group] for pickup in trip.pickups]
            for at, pairs in groupby(zip(cases, timed.collected, strict=True), lambda p: p[0].at):
                own, riders = zip(*pairs, strict=True)
                deadline = min((case.reach_by for case in own if case.reach_by), default=None)
                latest = deadline and self._fleet.time(deadline)
                yield stop(
                    riders[0].group.node,
                    riders[0].reached,
                    riders[-1].boarded,
                    at=at,
                    action="pickup",
                    latest=latest,
                    late_minutes=late_minutes(time(riders[0].reached), latest),
                    **_counts(riders),
                )
            node, at = problem.hospitals[trip.hospital].node, board.hospitals[trip.hospital]
            counts = _counts(timed.riders)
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


def _counts(riders: Sequence[Riders]) -> dict[str, Any]:
    serious = sum(each.people for each in riders if each.group.serious)
    return {"people": sum(each.people for each in riders), "serious": serious}
