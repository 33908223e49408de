"""The records that the compiled search of one wave works on. Times are minutes from now."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schemas.road_map import Floats, Ints
from solvers.compiling import inlined
from solvers.draws import Xorshift
from solvers.evacuation.deprivation import Curve
from solvers.evacuation.objective import Prices
from solvers.evacuation.problem import Pickup, Routes, Trip
from solvers.evacuation.speeds import Speeds
from solvers.evacuation.wave import Wave
from solvers.records import NONE, Records, records, records_from

_SPARE_STOPS, MAX_STOPS = 4, 500  # For one vehicle in one wave.
MOST_REMOVED = 10  # Pickups, in one step.
# Slight cases who are already aboard ride in the first wave, where they must count for less.
_SLIGHT_HARM_IN_FIRST_WAVE = 1e-3


class GroupRow:
    """The problem's groups, and after them each vehicle's `Riders`."""

    request: int
    node: int
    serious: int
    divisible: bool
    vehicle: int
    since: float
    reach_by: float
    ride_minutes: float
    unload_by: float
    harm_weight: float
    is_published: bool
    people: int  # This and the next two are read only for riders.
    reached: float
    boarded: float


class VehicleRow:
    """The fields of a `Vehicle` and of its `Start`, and then the state of its route."""

    node: int
    seats: int  # For this wave's severity.
    first_seats: int  # On the trip of those aboard, whom it includes.
    ready: float
    cost_per_km: float
    weight_class: int
    hire: float
    load: int
    keeps_hospital: bool
    loads: int
    arrive_by: float
    first_rider: int  # The index in `groups` of its first riders.
    riders: int  # The number of rows in `groups` that are its riders.
    request: int  # The request of the stop that it is at, or NONE.
    reached: float  # When it came to that stop.
    length: int  # The number of stops in its route.
    kept_length: int
    best_length: int
    in_focus: bool  # Whether a step may begin on its route.
    is_changed: bool  # Whether this step has changed its route.
    is_best: bool  # Its kept route is the one in the best solution.


class ShiftRow:
    """The fields of a `Shift`."""

    home: int
    minutes: float
    ends: float
    rest_minutes: float
    has_relief: bool
    rested: float


class StopRow:
    group: int  # NONE at a hospital.
    node: int
    hospital: int
    people: int  # At a hospital, all who are unloaded.
    leave: float
    cost: float  # At a hospital, the cost of the route so far.
    shift_ends: float  # At a hospital, the end of the shift in which the trip is made.
    slope: float  # Roughly the least that a minute's delay before the stop costs.


Stops = Records[StopRow]


class Score:
    left: float  # The number of people left waiting.
    cost: float


class Tables(NamedTuple):
    """The search's data, with three solutions: the current, the last accepted and the best."""

    groups: Records[GroupRow]
    vehicles: Records[VehicleRow]
    shifts: Records[ShiftRow]  # [vehicle]
    routes: Records[Stops]  # [vehicle]
    kept_routes: Records[Stops]
    best_routes: Records[Stops]
    kept: Score
    best: Score
    draft: Stops  # The trip that is being tried.
    reached: Floats  # The arrival time at each pickup of the trip last costed.
    boarded: Floats
    waiting: Ints  # [group] The people who have no seat yet.
    beds: Floats  # [hospital] The free beds.
    hospital_nodes: Ints
    minutes: Floats
    km: Floats
    speeds: Speeds
    ranks: NDArray[np.int16]  # [vehicle, group] Its place in the published route from 1, or 0.
    queue: Ints
    keys: Floats  # The sort key of each item in `queue`.
    random: Xorshift
    curves: tuple[Curve, Curve]
    prices: Prices
    load_minutes: float
    unload_minutes: float
    leg_cost: float
    change_minutes: float
    off_roads: tuple[float, float]


@inlined
def copy_stop(source: StopRow, target: StopRow) -> None:
    target.group, target.node = source.group, source.node
    target.hospital, target.people = source.hospital, source.people
    target.leave, target.cost, target.slope = source.leave, source.cost, source.slope
    target.shift_ends = source.shift_ends


@inlined
def copy_stops(source: Stops, target: Stops, length: int) -> int:
    for position in range(length):
        copy_stop(source[position], target[position])
    return length


def tables_for(wave: Wave, published: Routes | None, seed: int) -> Tables:
    problem, fleet, count = wave.problem, len(wave.starts), len(wave.problem.groups)
    ranks = np.zeros((fleet, count), np.int16)
    for vehicle, trips in enumerate(published or ()):
        for rank, pickup in enumerate((p for trip in trips for p in trip.pickups), start=1):
            ranks[vehicle, pickup.group] = ranks[vehicle, pickup.group] or rank

    aboard = [riders for start in wave.starts for riders in start.vehicle.aboard]
    groups = records_from(GroupRow, [*problem.groups, *(r.group for r in aboard)], harm_weight=1)
    groups["is_published"][:count] = ranks.any(axis=0)
    for index, riders in enumerate(aboard, start=count):
        row = groups[index]
        row.people, row.reached, row.boarded = riders.people, riders.reached, riders.boarded
        row.reach_by = math.inf
        row.harm_weight = _SLIGHT_HARM_IN_FIRST_WAVE if wave.serious and not row.serious else 1
    width = min(2 * sum(wave.waiting) + _SPARE_STOPS, MAX_STOPS)  # Each may need its own trip.
    state = np.random.SeedSequence(seed).generate_state(1, np.uint64)[0] | np.uint64(1)
    return Tables(
        groups=groups,
        vehicles=_vehicles(wave),
        shifts=records_from(ShiftRow, [start.vehicle.shift for start in wave.starts]),
        routes=records(StopRow, fleet, width),
        kept_routes=records(StopRow, fleet, width),
        best_routes=records(StopRow, fleet, width),
        kept=records(Score),
        best=records(Score),
        draft=records(StopRow, width),
        reached=np.zeros(width),
        boarded=np.zeros(width),
        waiting=np.zeros(count, np.int64),
        beds=np.zeros(len(problem.hospitals)),
        hospital_nodes=np.array([hospital.node for hospital in problem.hospitals], np.int64),
        minutes=np.ascontiguousarray(problem.minutes, float),
        km=np.ascontiguousarray(problem.km, float),
        speeds=problem.speeds,
        ranks=ranks,
        queue=np.zeros(count + MOST_REMOVED, np.int64),
        keys=np.zeros(count + MOST_REMOVED),
        random=records(Xorshift, state=state),
        curves=(Curve(*map(float, problem.curves[0])), Curve(*map(float, problem.curves[1]))),
        prices=Prices(*map(float, problem.prices)),
        load_minutes=float(problem.load_minutes),
        unload_minutes=float(problem.unload_minutes),
        leg_cost=float(problem.leg_cost),
        change_minutes=float(problem.change_minutes),
        off_roads=(float(problem.off_roads[0]), float(problem.off_roads[1])),
    )


def _vehicles(wave: Wave) -> Records[VehicleRow]:
    rows = records_from(VehicleRow, [s.vehicle for s in wave.starts], request=NONE, in_focus=True)
    for name in "keeps_hospital", "loads", "arrive_by":
        rows[name] = [getattr(start, name) for start in wave.starts]
    rows["seats"] = [start.vehicle.places(wave.serious) for start in wave.starts]
    rows["first_seats"] = [s.vehicle.load + s.vehicle.room(wave.serious) for s in wave.starts]
    rows["riders"] = [len(start.vehicle.aboard) for start in wave.starts]
    rows["first_rider"] = len(wave.problem.groups) + rows["riders"].cumsum() - rows["riders"]
    for row, start in zip(rows, wave.starts, strict=True):
        if start.at_stop:
            last = start.vehicle.aboard[-1]
            row.request, row.reached = last.group.request, last.reached
    return rows


def write_routes(t: Tables, wave: Wave, routes: Routes) -> None:
    """Loads routes that `Wave.adopt` has made possible. Trips that do not fit are dropped."""
    problem, stops = wave.problem, np.asarray(t.routes)
    t.waiting[:], t.beds[:] = wave.waiting, wave.beds
    for v, (start, trips) in enumerate(zip(wave.starts, routes, strict=True)):
        if start.vehicle.aboard:
            t.beds[start.hospital] += start.vehicle.load
        rows: list[tuple[int, int, int, int]] = []
        for pickups, hospital in trips:
            if len(rows) + len(pickups) >= len(t.draft):
                break
            rows += [(g, problem.groups[g].node, NONE, people) for g, people in pickups]
            rows.append((NONE, problem.hospitals[hospital].node, hospital, 0))
        stops[v, : len(rows)], t.vehicles["length"][v] = 0, len(rows)
        stops[["group", "node", "hospital", "people"]][v, : len(rows)] = rows


def best_routes(t: Tables) -> Routes:
    routes: Routes = []
    table = np.asarray(t.best_routes)[["group", "hospital", "people"]]
    for v, length in enumerate(t.vehicles["best_length"].tolist()):
        routes.append([])
        pickups: list[Pickup] = []
        for group, hospital, people in table[v, :length].tolist():
            if group != NONE:
                pickups.append(Pickup(group, people))
            else:
                routes[-1].append(Trip(tuple(pickups), hospital))
                pickups = []
    return routes
