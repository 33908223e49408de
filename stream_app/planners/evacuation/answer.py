"""Turns the solver's trips into an answer's routes, with their roads and times."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from schemas.routes import Route, RouteStop
from solvers.evacuation.problem import Problem, Riders, Routes, Trip, Vehicle
from solvers.evacuation.timetable import Handover, TimedTrip, after_trip, drive, way_home
from stream_app.planners.evacuation.inputs import home_time
from stream_app.planners.evacuation.problem import ProblemBuilder
from stream_app.planners.fleet.routes import late_minutes
from stream_app.state.casualties import head_count


class _Step(NamedTuple):
    """A stop, before its leg is known. Times are the solver's."""

    node: int
    arrive: float
    leave: float
    fields: dict[str, Any]


def write_routes(builder: ProblemBuilder, problem: Problem, routes: Routes) -> Iterator[Route]:
    inputs, fleet = builder.inputs, builder.setup.fleet
    work = dict(zip(builder.vehicles, zip(problem.vehicles, routes, strict=True), strict=True))
    for name, here in inputs.whereabouts.items():
        stops, leave, aboard = [], here.seen or inputs.now, inputs.aboard.get(name, ())
        if name in work and (writer := _Writer(builder, problem, name, *work[name])).steps:
            stops, leave = writer.stops(), writer.leave
            here = replace(here, under_way=here.under_way and not writer.waits_first)
        if stops or aboard or here.at == name:  # A start alone tells a vehicle to wait there.
            counts = {"people": head_count(aboard), "serious": head_count(aboard, serious=True)}
            new_shift = inputs.crews[name].new_shift(leave) if stops else None
            start = fleet.start(here, leave, new_shift=new_shift, **counts)
            yield fleet.route(here, [start, *stops])


class _Writer:
    """Writes one vehicle's stops, with those at which its crews go off duty."""

    def __init__(
        self,
        builder: ProblemBuilder,
        problem: Problem,
        name: str,
        vehicle: Vehicle,
        trips: Sequence[Trip],
    ) -> None:
        self._builder, self._problem, self._name, self._vehicle = builder, problem, name, vehicle
        self._fleet, self._crew = builder.setup.fleet, builder.inputs.crews[name]
        self._home = self._fleet.vehicles[name].home
        self.leave, self.waits_first = self._time(vehicle.ready), False
        self.steps: list[_Step] = []
        for trip, timed in zip(trips, drive(problem, vehicle, trips), strict=True):
            if timed.handover:
                self._hand_over(timed.handover)
            self.steps += self._steps_of(trip, timed)
            vehicle = after_trip(problem, vehicle, timed)
        if not vehicle.aboard:
            self._go_home(vehicle)

    def stops(self) -> list[RouteStop]:
        builder, nodes = self._builder, [self._vehicle.node, *(step.node for step in self.steps)]
        legs = list(pairwise(nodes))
        driven = [leg for leg in legs if leg[0] != leg[1] and builder.setup.incident.roads]
        pairs = [(builder.points[start], builder.points[end]) for start, end in driven]
        profile = self._fleet.profile(self._name)
        ways = builder.travel.legs(pairs, builder.inputs.roads, profile) if pairs else ()
        paths = {leg: way.path for leg, way in zip(driven, ways, strict=True)}
        return [
            RouteStop(
                arrive=self._time(step.arrive),
                leave=self._time(step.leave),
                lat=builder.points[step.node].lat,
                lon=builder.points[step.node].lon,
                km=round(self._problem.km.item(self._vehicle.weight_class, *leg), 3),
                path=paths.get(leg),
                **step.fields,
            )
            for step, leg in zip(self.steps, legs, strict=True)
        ]

    def _time(self, minutes: float) -> datetime:
        return self._fleet.time(self._builder.inputs.now + timedelta(minutes=minutes))

    def _steps_of(self, trip: Trip, timed: TimedTrip) -> Iterator[_Step]:
        cases = [self._builder.cases[pickup.group] for pickup in trip.pickups]
        for at, pairs in groupby(zip(cases, timed.collected, strict=True), lambda p: p[0].at):
            cases_here, riders = zip(*pairs, strict=True)
            deadline = min((c.reach_by for c in cases_here if c.reach_by), default=None)
            latest, reached = deadline and self._fleet.time(deadline), riders[0].reached
            fields = {"at": at, "action": "pickup", "latest": latest, **_head_counts(riders)}
            fields["late_minutes"] = late_minutes(self._time(reached), latest)
            yield _Step(riders[0].group.node, reached, riders[-1].boarded, fields)
        node, at = (
            self._problem.hospitals[trip.hospital].node,
            self._builder.hospitals[trip.hospital],
        )
        fields = {"at": at, "action": "dropoff", **_head_counts(timed.riders)}
        yield _Step(node, timed.arrive, timed.leave, fields)

    def _hand_over(self, handover: Handover) -> None:
        node, arrive, resume = handover
        if (
            not self.steps
            and node == self._vehicle.node
            and self._crew.is_fresh(self._time(resume))
        ):
            self.leave, self.waits_first = self._time(resume), True
            return
        shift = self._vehicle.shift
        is_home = node == shift.home
        fields = {
            "at": self._home if is_home else self.steps[-1].fields["at"],
            "action": "return",
            "earliest": self._time(resume) if resume > arrive else None,
            "new_shift": "relief" if is_home and shift.has_relief else "rest",
        }
        self.steps.append(_Step(node, arrive, resume, fields))

    def _go_home(self, vehicle: Vehicle) -> None:
        """Ends the route at home, if its shift is then nearly over or it is on its way there."""
        node, arrive = way_home(self._problem, vehicle, vehicle.node, vehicle.ready)
        off_begins, off_ends = self._problem.off_roads
        here = self._builder.inputs.whereabouts[self._name]
        if self.steps:
            at, ends = self.steps[-1].fields["at"], self._time(vehicle.shift.ends)
            is_due = self._time(arrive) >= home_time(ends - self._crew.shift, ends)
        else:
            at, is_due = here.at, self._name in self._builder.inputs.due_home
            is_due |= bool(here.bound_for and here.bound_for.action == "return")
        may_drive = arrive <= off_begins or vehicle.ready >= off_ends or at == self._name
        if is_due and may_drive and node == vehicle.shift.home and at != self._home:
            self.steps.append(_Step(node, arrive, arrive, {"at": self._home, "action": "return"}))


def _head_counts(riders: Sequence[Riders]) -> dict[str, Any]:
    serious = sum(each.people for each in riders if each.group.serious)
    return {"people": sum(each.people for each in riders), "serious": serious}
