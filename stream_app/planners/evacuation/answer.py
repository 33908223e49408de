"""Turns the solver's trips into an answer's routes, with their roads and times."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import groupby, pairwise
from typing import Any

from schemas.profile import Profile
from schemas.routes import Route, RouteStop
from solvers.evacuation.problem import Problem, Riders, Routes, Trip, Vehicle
from solvers.evacuation.timetable import drive
from stream_app.planners.evacuation.problem import ProblemBuilder
from stream_app.planners.fleet.routes import late_minutes
from stream_app.state.casualties import head_count

_Work = tuple[Vehicle, Sequence[Trip]]


def write_routes(builder: ProblemBuilder, problem: Problem, routes: Routes) -> Iterator[Route]:
    inputs, fleet = builder.inputs, builder.setup.fleet
    work = dict(zip(builder.vehicles, zip(problem.vehicles, routes, strict=True), strict=True))
    for name, here in inputs.whereabouts.items():
        stops, leave, aboard = [], here.seen or inputs.now, inputs.aboard.get(name, ())
        if name in work and work[name][1]:
            stops = list(_stops(builder, problem, work[name], fleet.profile(name)))
            leave = inputs.now + timedelta(minutes=work[name][0].ready)
        if stops or aboard or here.at == name:  # A start alone tells a vehicle to wait there.
            counts = {"people": head_count(aboard), "serious": head_count(aboard, serious=True)}
            yield fleet.route(here, [fleet.start(here, leave, **counts), *stops])


def _stops(
    builder: ProblemBuilder, problem: Problem, work: _Work, profile: Profile
) -> Iterator[RouteStop]:
    vehicle, trips = work
    fleet, last = builder.setup.fleet, vehicle.node
    nodes = [last]
    for trip in trips:
        nodes += (problem.groups[pickup.group].node for pickup in trip.pickups)
        nodes.append(problem.hospitals[trip.hospital].node)
    paths = _paths(builder, nodes, profile)

    def time(minutes: float) -> datetime:
        return fleet.time(builder.inputs.now + timedelta(minutes=minutes))

    def stop(node: int, arrive: float, leave: float, **fields: Any) -> RouteStop:
        nonlocal last
        leg, last = (last, node), node
        return RouteStop(
            arrive=time(arrive),
            leave=time(leave),
            lat=builder.points[node].lat,
            lon=builder.points[node].lon,
            km=round(problem.km.item(vehicle.weight_class, *leg), 3),
            path=paths.get(leg),
            **fields,
        )

    for trip, timed in zip(trips, drive(problem, vehicle, trips), strict=True):
        cases = [builder.cases[pickup.group] for pickup in trip.pickups]
        for at, pairs in groupby(zip(cases, timed.collected, strict=True), lambda p: p[0].at):
            cases_here, riders = zip(*pairs, strict=True)
            deadline = min((c.reach_by for c in cases_here if c.reach_by), default=None)
            latest = deadline and fleet.time(deadline)
            node, reached = riders[0].group.node, riders[0].reached
            fields = {"latest": latest, "late_minutes": late_minutes(time(reached), latest)}
            fields |= _head_counts(riders)
            yield stop(node, reached, riders[-1].boarded, at=at, action="pickup", **fields)
        node, at = problem.hospitals[trip.hospital].node, builder.hospitals[trip.hospital]
        counts = _head_counts(timed.riders)
        yield stop(node, timed.arrive, timed.leave, at=at, action="dropoff", **counts)


def _paths(
    builder: ProblemBuilder, nodes: Sequence[int], profile: Profile
) -> dict[tuple[int, int], str | None]:
    """Returns the path of each leg between the nodes, or nothing if the map has no roads."""
    if not builder.setup.incident.roads:
        return {}
    legs = [(start, end) for start, end in pairwise(nodes) if start != end]
    pairs = [(builder.points[start], builder.points[end]) for start, end in legs]
    ways = builder.travel.legs(pairs, builder.inputs.roads, profile)
    return {leg: way.path for leg, way in zip(legs, ways, strict=True)}


def _head_counts(riders: Sequence[Riders]) -> dict[str, Any]:
    serious = sum(each.people for each in riders if each.group.serious)
    return {"people": sum(each.people for each in riders), "serious": serious}
