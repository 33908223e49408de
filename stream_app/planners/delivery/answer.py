"""Turns the solver's calls into timed routes, and says why the rest must wait."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from schemas.events import Action
from schemas.plan import Notice, Reason, Unserved
from schemas.routes import Route, RouteStop
from solvers.delivery.problem import Call, Routes
from stream_app.planners.delivery.inputs import DeliveryAnswer
from stream_app.planners.delivery.problem import ProblemBuilder
from stream_app.planners.fleet.routes import MINUTE, late_minutes
from stream_app.state.fleet.tracking import work_begins
from stream_app.state.wording import label, listed


class _Step(NamedTuple):
    point: int
    action: Action
    people: int = 0


def answer_from_calls(builder: ProblemBuilder, calls: Routes) -> DeliveryAnswer:
    written = (_route(builder, index, own) for index, own in enumerate(calls))
    routes = tuple(route for route in written if route)
    unserved, refused = _unserved(builder, calls), _refused_pins(builder)
    return DeliveryAnswer(routes, tuple(unserved), tuple(_notices(routes)), tuple(refused))


def _steps(builder: ProblemBuilder, index: int, calls: Sequence[Call]) -> list[_Step]:
    """Returns a truck's steps. It loads what its next trip needs, less what is aboard."""
    vehicle, truck = builder.vehicles[index], builder.problem.trucks[index]
    need_count = len(builder.inputs.needs)  # The points after these are depots.
    steps, aboard = [], builder.inputs.trucks[vehicle.id].aboard
    loads_at_once = bool(calls) and calls[0].point == truck.start
    if truck.start != builder.point_now[index] and calls and not loads_at_once:
        steps, aboard = [_Step(truck.start, "return")], 0
    for position, call in enumerate(calls):
        if call.point < need_count:
            steps.append(_Step(call.point, "deliver", call.people))
            aboard -= call.people
            continue
        deliveries = takewhile(lambda later: later.point < need_count, calls[position + 1 :])
        if trip := sum(delivery.people for delivery in deliveries):
            steps.append(_Step(call.point, "load", max(trip - aboard, 0)))
            aboard = max(aboard, trip)
    ends_at_a_site = builder.ids[truck.end] in builder.incident.sites
    bound_for = builder.inputs.progress[vehicle.id].bound_for
    if ends_at_a_site and (steps or bound_for or truck.end != builder.point_now[index]):
        steps.append(_Step(truck.end, "return"))
    return steps


def _route(builder: ProblemBuilder, index: int, calls: Sequence[Call]) -> Route | None:
    inputs, settings, fleet = builder.inputs, builder.settings, builder.fleet
    vehicle = builder.vehicles[index]
    progress, steps = inputs.progress[vehicle.id], _steps(builder, index, calls)
    here = progress.here
    if not steps and here.at in builder.incident.sites:
        return None
    points = [here.point, *(builder.points[step.point] for step in steps)]
    ways = builder.travel.legs(list(pairwise(points)), inputs.roads, fleet.profile(vehicle.id))

    def timed(time: datetime) -> list[RouteStop]:
        aboard, new_shift = inputs.trucks[vehicle.id].aboard, progress.crew.new_shift(time)
        stops = [fleet.start(here, time, people=aboard, new_shift=new_shift)]
        for step, point, way in zip(steps, points[1:], ways, strict=True):
            at, latest, work = builder.ids[step.point], None, settings.load_minutes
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

    stops = timed(ready := builder.leaves(vehicle.id))
    if not here.under_way and (wait := _first_wait(stops)):
        stops = timed(ready + wait)  # It is better to wait at home than at somebody's door.
    daily, per_km = builder.rates(vehicle)
    delivers = any(step.action == "deliver" for step in steps)
    cost = daily * delivers + per_km * sum(stop.km for stop in stops)
    return fleet.route(here, stops, cost=round(cost, 3), assumed_load=progress.assumed_load)


def _first_wait(stops: Sequence[RouteStop]) -> timedelta:
    """Returns how long the truck waits in all, up to and including its first delivery."""
    wait = timedelta()
    for stop in stops:
        wait += work_begins(stop) - stop.arrive
        if stop.action == "deliver":
            break
    return wait


def _unserved(builder: ProblemBuilder, routes: Routes) -> Iterator[Unserved]:
    served, stock = Counter[int](), {depot.point: depot.stock for depot in builder.problem.depots}
    for calls in routes:
        depot = None
        for call in calls:
            served[call.point] += call.people
            if (depot := call.point if call.point in stock else depot) is not None:
                stock[depot] -= call.people
    for point, (at, need) in enumerate(builder.inputs.needs.items()):
        if people := need.people - served[point]:
            if site := _empty_depot_for(builder, point, stock):
                name = label(builder.incident.sites, site)
                detail = f"No depot within reach has stock left. The nearest is {name}."
                reason: Reason = "stock"
            else:
                reason, detail = _reason(builder, point)
            yield Unserved(
                place=at, need="delivery", people=people, reason=reason, detail=detail, site=site
            )


def _empty_depot_for(builder: ProblemBuilder, point: int, stock: Mapping[int, float]) -> str | None:
    """The nearest depot to a stop, if every depot with a road to it and back has run out."""
    km, depots = builder.problem.km, list(stock)
    trips = (km[:, depots, point] + km[:, point, depots]).min(axis=0).tolist()
    joined = [(trip, depot) for trip, depot in zip(trips, depots, strict=True) if trip < math.inf]
    if joined and not any(stock[depot] > 0 for _, depot in joined):
        return builder.ids[min(joined)[1]]
    return None


def _reason(builder: ProblemBuilder, point: int) -> tuple[Reason, str]:
    problem = builder.problem
    order, depots = problem.orders[point], [depot.point for depot in problem.depots]
    if not depots:
        forbidden = (builder.incident.sites[site] for site in builder.inputs.forbidden_sites)
        if any(site.kind in ("depot", "pod") for site in forbidden):
            return "override", "Every site that a truck could load at is forbidden."
        return "capacity", "There is no depot or open POD to load at."
    joined = np.isfinite(problem.km[:, depots, point] + problem.km[:, point, depots])
    if not joined.any():
        return "cut_off", "No road that the trucks may use leads here from a depot and back."
    if not problem.trucks:
        return "no_vehicle", "No delivery truck is available."
    opens = np.array([depot.opens for depot in problem.depots])
    arrivals = []
    for truck in problem.trucks:
        minutes = problem.minutes[truck.profile]
        at_depots = np.maximum(truck.ready + minutes[truck.start, depots], opens)
        soonest = float((at_depots + problem.load_minutes + minutes[depots, point]).min())
        if truck.aboard:
            soonest = min(soonest, truck.ready + minutes[truck.start, point])
        arrivals.append(soonest if math.isfinite(minutes[point, truck.end]) else math.inf)
    if min(arrivals) == math.inf:
        return "no_vehicle", "No available truck has a way here and back."
    if not _fits_a_shift(builder, point):
        return "too_far", "A trip from a depot to here and home is longer than any shift_hours."
    if not order.may_be_late and min(arrivals) > order.latest:
        return "deadline", "No truck can arrive by the latest time."
    if order.truck is not None:
        return "override", f"It is pinned to {builder.vehicles[order.truck].id}, which has no time."
    if order.earliest > max(truck.deadline for truck in problem.trucks):
        return "no_vehicle", "Its earliest time is after every shift, so it is planned later."
    if (off := builder.fleet.shifts.off_roads) and any(
        builder.inputs.now + truck.deadline * MINUTE >= off.begins - MINUTE
        and builder.inputs.now + truck.ready * MINUTE < off.ends
        for truck in problem.trucks
    ):
        return "no_vehicle", "No truck has time for it before everyone must be off the roads."
    if not order.may_be_late:
        return "deadline", "The trucks that could arrive by the latest time are needed elsewhere."
    return "no_vehicle", "No truck has the time or the room left in its shift."


def _fits_a_shift(builder: ProblemBuilder, point: int) -> bool:
    """Whether a fresh crew of any truck could load, make this one stop, and be home in time."""
    problem, depots = builder.problem, [depot.point for depot in builder.problem.depots]
    for vehicle, truck in zip(builder.vehicles, problem.trucks, strict=True):
        minutes, home = problem.minutes[truck.profile], truck.end
        drive = (minutes[home, depots] + minutes[depots, point]).min() + minutes[point, home]
        shift = builder.inputs.progress[vehicle.id].crew.shift / MINUTE
        if drive + problem.load_minutes + problem.stop_minutes <= shift:
            return True
    return False


def _notices(routes: Sequence[Route]) -> Iterator[Notice]:
    if stranded := [route.vehicle for route in routes if route.stops[-1].action != "return"]:
        text = f"These trucks have no open road to a depot or to their home: {listed(stranded)}."
        yield Notice(kind="stranded_vehicles", text=text)


def _refused_pins(builder: ProblemBuilder) -> Iterator[tuple[str, str]]:
    for order, at in zip(builder.problem.orders, builder.inputs.needs, strict=True):
        if (vehicle := builder.inputs.pinned.get(at)) and order.truck is None:
            why = "has no way there and back" if vehicle in builder.inputs.trucks else "cannot work"
            yield at, f"{vehicle} {why}, so any truck may serve it"
