"""Fits published routes to what has been reported since, with no help from the solver."""

from collections import Counter
from collections.abc import Iterator, Sequence

from schemas.incident import Incident
from schemas.routes import Route, RouteStop
from stream_app.planners.fleet.routes import with_stops
from stream_app.state.casualties import Casualties, head_count


def refit_routes(
    incident: Incident, routes: Sequence[Route], casualties: Casualties
) -> Iterator[Route]:
    """A pickup shrinks to those who still wait. A route ends with its last trip that has beds."""
    points = {case.at: case.point[1:3] for case in casualties.waiting if case.point}
    waiting = Counter({(case.at, case.serious): case.people for case in casualties.waiting})
    beds = dict(casualties.beds)
    for route in routes:  # Those aboard have the first claim on beds.
        first = next((stop.at for stop in route.stops if stop.action == "dropoff"), None)
        if first in beds:
            beds[first] -= head_count(casualties.aboard.get(route.vehicle, ()))

    for route in routes:
        vehicle = incident.vehicles[route.vehicle]
        seats = vehicle.capacity
        places = {False: seats, True: seats if vehicle.stretchers is None else vehicle.stretchers}
        aboard = casualties.aboard.get(route.vehicle, ())
        load = Counter({serious: head_count(aboard, serious) for serious in (True, False)})
        stops, trip = [_with_people(route.stops[0], load)], []
        taken = Counter[tuple[str, bool]]()
        for stop in route.stops[1:]:
            if stop.action == "return":
                if load.total():
                    break
                stops.append(stop)
                continue
            if stop.action == "pickup":
                numbers, is_there = Counter[bool](), points.get(stop.at) == (stop.lat, stop.lon)
                for serious in (True, False) if is_there else ():
                    planned = (stop.serious or 0) if serious else stop.people - (stop.serious or 0)
                    left = waiting[stop.at, serious] - taken[stop.at, serious]
                    room = min(seats - load.total(), places[serious] - load[serious])
                    numbers[serious] = max(min(planned, left, room), 0)
                    load[serious] += numbers[serious]
                    taken[stop.at, serious] += numbers[serious]
                trip.append(_with_people(stop, numbers))
                continue
            if stop.at not in beds or taken.total() > max(beds[stop.at], 0):
                break
            beds[stop.at] -= taken.total()
            waiting.subtract(taken)
            stops += [*trip, _with_people(stop, load)]
            trip, load, taken = [], Counter(), Counter()
        yield with_stops(route, stops)


def _with_people(stop: RouteStop, numbers: Counter[bool]) -> RouteStop:
    return stop.model_copy(update={"people": numbers.total(), "serious": numbers[True]})
