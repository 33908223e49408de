"""Turns the solver's calls into timed routes, and says why the rest must wait."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from schemas.events import Action
from schemas.plan import Notice, Reason, Unserved
from schemas.routes import Route, RouteStop
from solvers.delivery.problem import Call, Routes
from solvers.roads.travel import Travel
from stream_app.planners.delivery.inputs import DeliveryAnswer
from stream_app.planners.delivery.problem import MINUTE, Board
from stream_app.planners.fleet.routes import Fleet, late_minutes
from stream_app.state.wording import listed


class _Step(NamedTuple):
    point: int
    action: Action
    people: int = 0


def answer_of(board: Board, fleet: Fleet, travel: Travel, routes: Routes) -> DeliveryAnswer:
    written = [_route(board, fleet, travel, index, calls) for index, calls in enumerate(routes)]
    kept = tuple(route for route in written if route)
    unserved, notices = tuple(_unserved(board, routes)), tuple(_notices(board, kept))
    return DeliveryAnswer(kept, unserved, notices, tuple(_refused_pins(board)))


def _steps(board: Board, index: int, calls: Sequence[Call]) -> list[_Step]:
    """A load is what its trip needs beyond what is aboard."""
    truck, count = board.problem.trucks[index], len(board.problem.orders)
    steps, aboard = [], board.inputs.trucks[board.vehicles[index].id].aboard
    loads_at_once = bool(calls) and calls[0].point == truck.start
    if truck.start != board.places_now[index] and calls and not loads_at_once:
        steps, aboard = [_Step(truck.start, "return")], 0
    for place, call in enumerate(calls):
        if call.point < count:
            steps.append(_Step(call.point, "deliver", call.people))
            aboard -= call.people
            continue
        trip = 0
        for later in calls[place + 1 :]:
            if later.point >= count:
                break
            trip += later.people
        if trip:
            steps.append(_Step(call.point, "load", max(trip - aboard, 0)))
            aboard = max(aboard, trip)
    ends_at_a_site = board.ids[truck.end] in board.incident.sites
    bound_for = board.inputs.courses[board.vehicles[index].id].bound_for
    if ends_at_a_site and (steps or bound_for or truck.end != board.places_now[index]):
        steps.append(_Step(truck.end, "return"))
    return steps


def _route(
    board: Board, fleet: Fleet, travel: Travel, index: int, calls: Sequence[Call]
) -> Route | None:
    vehicle, inputs, settings = board.vehicles[index], board.inputs, board.settings
    course, steps = inputs.courses[vehicle.id], _steps(board, index, calls)
    here = course.here
    if not steps and here.at in board.incident.sites:
        return None
    points = [here.point, *(board.points[step.point] for step in steps)]
    ways = travel.legs(list(pairwise(points)), inputs.roads, fleet.tonnes(vehicle.id))

    def timed(time: datetime) -> list[RouteStop]:
        stops = [fleet.start(here, time, people=inputs.trucks[vehicle.id].aboard)]
        for step, point, way in zip(steps, points[1:], ways, strict=True):
            at, latest, work = board.ids[step.point], None, settings.load_minutes
            earliest = inputs.depots.get(at)
            if step.action == "deliver":
                earliest, latest = inputs.needs[at].earliest, inputs.needs[at].latest
                work = settings.stop_minutes + settings.minutes_per_person * step.people
            elif step.action == "return":
                earliest, work = None, 0
            arrive = time + way.minutes * MINUTE
            time = max(arrive, earliest or arrive) + work * MINUTE
            earliest, latest = (fleet.time(each) if each else None for each in (earliest, latest))
            stops.append(
                RouteStop(
                    at=at,
                    action=step.action,
                    people=step.people,
                    arrive=fleet.time(arrive),
                    leave=fleet.time(time),
                    earliest=earliest,
                    latest=latest,
                    late_minutes=late_minutes(fleet.time(arrive), latest),
                    lat=point.lat,
                    lon=point.lon,
                    km=round(way.km, 3),
                    path=way.path,
                )
            )
        return stops

    stops = timed(ready := here.ready(inputs.now))
    if not here.under_way and (wait := _first_wait(stops)):
        stops = timed(ready + wait)  # Better spent at home than at somebody's door.
    daily = settings.daily_cost if vehicle.daily_cost is None else vehicle.daily_cost
    per_km = settings.cost_per_km if vehicle.cost_per_km is None else vehicle.cost_per_km
    cost = daily * any(step.action == "deliver" for step in steps) + per_km * sum(
        stop.km for stop in stops
    )
    return fleet.route(here, stops, cost=round(cost, 3), assumed_load=course.assumed_load)


def _first_wait(stops: Sequence[RouteStop]) -> timedelta:
    """All the waiting up to the first delivery."""
    wait = timedelta()
    for stop in stops:
        wait += max(stop.arrive, stop.earliest or stop.arrive) - stop.arrive
        if stop.action == "deliver":
            break
    return wait


def _unserved(board: Board, routes: Routes) -> Iterator[Unserved]:
    served = Counter[int]()
    for calls in routes:
        for call in calls:
            served[call.point] += call.people
    for point, (at, need) in enumerate(board.inputs.needs.items()):
        if people := need.people - served[point]:
            reason, detail = _reason(board, point)
            yield Unserved(place=at, need="delivery", people=people, reason=reason, detail=detail)


def _reason(board: Board, point: int) -> tuple[Reason, str]:
    problem, inputs = board.problem, board.inputs
    order, depots = problem.orders[point], [depot.point for depot in problem.depots]
    if not depots:
        if any(board.incident.sites[s].kind in ("depot", "pod") for s in inputs.forbidden_sites):
            return "override", "Every site that a truck could load at is forbidden."
        return "capacity", "There is no depot or open POD with stock to load at."
    joined = np.isfinite(board.km[:, depots, point] + board.km[:, point, depots])
    if not joined.any():
        return "cut_off", "No road that the trucks may use leads here from a depot and back."
    if not problem.trucks:
        return "no_vehicle", "No delivery truck is available."
    opens = np.array([depot.opens for depot in problem.depots])
    arrivals = []
    for truck in problem.trucks:
        minutes = board.minutes[truck.profile]
        loaded = (
            np.maximum(truck.ready + minutes[truck.start, depots], opens) + problem.load_minutes
        )
        soonest = float((loaded + minutes[depots, point]).min())
        if truck.aboard:
            soonest = min(soonest, truck.ready + minutes[truck.start, point])
        arrivals.append(soonest if math.isfinite(minutes[point, truck.end]) else math.inf)
    if min(arrivals) == math.inf:
        return "no_vehicle", "No available truck has a way here and back."
    if not order.may_be_late and min(arrivals) > order.latest:
        return "deadline", "No truck can arrive by the latest time."
    if order.truck is not None:
        return "override", f"It is pinned to {board.vehicles[order.truck].id}, which has no time."
    if order.earliest > max(truck.deadline for truck in problem.trucks):
        return "no_vehicle", "Its earliest time is after every shift, so it is planned later."
    if not order.may_be_late:
        return "deadline", "The trucks that could arrive by the latest time are needed elsewhere."
    return "no_vehicle", "No truck has the time or the room left in its shift."


def _notices(board: Board, routes: Sequence[Route]) -> Iterator[Notice]:
    if stranded := [route.vehicle for route in routes if route.stops[-1].action != "return"]:
        text = f"These trucks have no open road to a depot or to their home: {listed(stranded)}."
        yield Notice(kind="stranded_vehicles", text=text)


def _refused_pins(board: Board) -> Iterator[tuple[str, str]]:
    for order, at in zip(board.problem.orders, board.inputs.needs, strict=True):
        if (vehicle := board.inputs.pinned.get(at)) and order.truck is None:
            why = "has no way there and back" if vehicle in board.inputs.trucks else "cannot work"
            yield at, f"{vehicle} {why}, so any truck may serve it"
