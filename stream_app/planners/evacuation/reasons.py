"""Why a solution leaves some people out, and which vehicles it holds in reserve."""

import math
from collections.abc import Iterator, Sequence

from solvers.evacuation.problem import NO_HOME, Pickup, Problem, Routes, Trip, Vehicle
from solvers.evacuation.solve import may_be_reserve
from solvers.evacuation.timetable import drive
from stream_app.planners.evacuation.inputs import Explanation
from stream_app.planners.evacuation.problem import ProblemBuilder, people_left_out

# One sentence each, so that `answer_from_plan` can take it from the end of a row's detail.
_NO_ROAD = Explanation("cut_off", "No open road lets a vehicle take them to a hospital.")
_NO_BED = Explanation("capacity", "No open hospital that they can reach has a bed left.")
_NO_VEHICLE = Explanation(
    "no_vehicle", "No vehicle can go, or they are more than one plan can hold."
)
_NO_STRETCHER = Explanation("no_vehicle", "No vehicle that can reach them has a stretcher.")
_IN_RESERVE = Explanation("no_vehicle", "Every vehicle that can reach them is in the reserve.")
_NO_TIME = Explanation("deadline", "No crew can fetch them and be home within one shift.")


def in_reserve(problem: Problem, routes: Routes) -> list[int]:
    """Names the reserve, from the vehicles that take on no slight cases. Idle ones come first."""

    def is_free(v: int) -> bool:
        pinned = {pickup.group for pickup in problem.vehicles[v].pinned_pickups}
        fetched = {pickup.group for trip in routes[v] for pickup in trip.pickups}
        return all(problem.groups[group].serious for group in fetched - pinned)

    free = filter(is_free, may_be_reserve(problem) if problem.reserve else ())
    return sorted(free, key=lambda v: (len(routes[v]), problem.vehicles[v].seats))[
        : problem.reserve
    ]


def explanations(
    builder: ProblemBuilder, problem: Problem, routes: Routes
) -> Iterator[tuple[str, Explanation]]:
    inputs, no_way = builder.inputs, _NO_ROAD if problem.hospitals else _NO_BED
    yield from ((case.at, _NO_ROAD) for case in inputs.waiting if not case.point)
    yield from ((vehicle, no_way) for vehicle in inputs.aboard.keys() - builder.vehicles.keys())
    beds = [hospital.beds for hospital in problem.hospitals]
    for vehicle, trips in zip(problem.vehicles, routes, strict=True):
        for number, (pickups, hospital) in enumerate(trips):
            beds[hospital] -= sum(p.people for p in pickups) + vehicle.load * (number == 0)
    reserve = in_reserve(problem, routes)
    for index, left in enumerate(people_left_out(problem, routes)):
        if left:
            why = _why_left(problem, index, beds, reserve) if problem.hospitals else _NO_BED
            yield builder.cases[index].at, why


def _why_left(
    problem: Problem, index: int, beds: Sequence[float], reserve: Sequence[int]
) -> Explanation:
    group = problem.groups[index]
    fleet = {v: vehicle for v, vehicle in enumerate(problem.vehicles) if vehicle.seats}
    reachable = {
        roads: sorted(
            (minutes, hospital)
            for hospital, minutes in enumerate(problem.minutes_to_hospitals(roads, group.node))
            if minutes < math.inf
        )
        for roads in {vehicle.weight_class for vehicle in fleet.values()}
    }
    able = {
        v: vehicle
        for v, vehicle in fleet.items()
        if reachable[vehicle.weight_class]
        and problem.minutes[vehicle.weight_class, vehicle.node, group.node] < math.inf
    }
    if not able:
        return _NO_ROAD if fleet else _NO_VEHICLE
    able = {v: vehicle for v, vehicle in able.items() if vehicle.places(group.serious)}
    if not able:
        return _NO_STRETCHER
    with_beds = {k: [h for _, h in ways if beds[h] > 0] for k, ways in reachable.items()}
    able = {v: vehicle for v, vehicle in able.items() if with_beds[vehicle.weight_class]}
    if not able:
        return _NO_BED
    vehicles = [vehicle for v, vehicle in able.items() if group.serious or v not in reserve]
    if not vehicles:
        return _IN_RESERVE
    trips = ((v, Trip((Pickup(index, 1),), with_beds[v.weight_class][0])) for v in vehicles)
    return _NO_VEHICLE if any(_fits_a_shift(problem, *each) for each in trips) else _NO_TIME


def _fits_a_shift(problem: Problem, vehicle: Vehicle, trip: Trip) -> bool:
    """Whether a fresh crew could make the trip from home."""
    node = vehicle.node if vehicle.shift.home == NO_HOME else vehicle.shift.home
    over = vehicle.shift._replace(ends=-math.inf)
    at_home = vehicle._replace(node=node, aboard=(), pinned_pickups=(), shift=over)
    return drive(problem, at_home, [trip])[0].in_time
