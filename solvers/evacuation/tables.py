"""The arrays that the compiled search works on."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.evacuation.deprivation import Curve
from solvers.evacuation.objective import Prices
from solvers.evacuation.problem import Pickup, Routes, Trip
from solvers.evacuation.speeds import Speeds
from solvers.evacuation.wave import Wave

# Compiled code reads the fields of a record as attributes.
Records = Any

# Three copies of the routes: those being changed, those last accepted, and the best.
LIVE, KEPT, BEST = range(3)
# For one vehicle in one wave.
MAX_STOPS = 500
MOST_REMOVED = 10
# Slight cases who are already aboard ride in the first wave, where they must count for less.
_SLIGHT_HARM_IN_FIRST_WAVE = 1e-3


def _record(whole: str, real: str) -> np.dtype[np.void]:
    return np.dtype([(n, np.int64) for n in whole.split()] + [(n, float) for n in real.split()])


# After the problem's groups come those who are aboard, who alone have `reached` and `boarded`.
_GROUP = _record(
    "request node serious divisible published vehicle people",
    "since reach_by ride_minutes unload_by harm_weight reached boarded",
)
# A ruin begins on a vehicle that is `in_focus`.
_VEHICLE = _record(
    "node seats weight_class load first_rider riders request keeps_hospital loads "
    "in_focus touched unsaved",
    "ready reached cost_per_km hire arrive_by",
)
# At a hospital `group` is -1, `people` all who are unloaded, and `cost` that of the route so far.
# `slope` is roughly the least that a minute's delay before the stop costs.
_STOP = _record("group node hospital people", "leave cost slope")


class Search(NamedTuple):
    groups: Records
    vehicles: Records
    stops: Records
    """By copy, vehicle and position. One more vehicle's row holds the trip that is being tried."""
    lengths: NDArray[np.int64]
    waiting: NDArray[np.int64]
    beds: NDArray[np.float64]
    hospital_nodes: NDArray[np.int64]
    minutes: NDArray[np.float64]
    km: NDArray[np.float64]
    speeds: Speeds
    ranks: NDArray[np.int16]
    """By vehicle and group: the pickup's place in the published route, from 1, or else 0."""
    clocks: NDArray[np.float64]
    """When each pickup of the trip last driven was reached, and was aboard."""
    queue: NDArray[np.int64]
    keys: NDArray[np.float64]
    scores: NDArray[np.float64]
    """By copy: the people left waiting, and the cost."""
    random: NDArray[np.uint64]
    curves: tuple[Curve, Curve]
    prices: Prices
    load_minutes: float
    unload_minutes: float
    leg_cost: float
    change_minutes: float


def build(wave: Wave, published: Routes | None, seed: int) -> Search:
    problem, fleet = wave.problem, len(wave.starts)
    ranks = np.zeros((fleet, len(problem.groups)), np.int16)
    for vehicle, trips in enumerate(published or ()):
        for rank, pickup in enumerate((p for trip in trips for p in trip.pickups), start=1):
            ranks[vehicle, pickup.group] = ranks[vehicle, pickup.group] or rank

    rows = []
    for g, known in zip(problem.groups, ranks.max(axis=0) > 0, strict=True):
        limits = (g.since, g.reach_by, g.ride_minutes, g.unload_by, 1.0, 0.0, 0.0)
        rows.append((g.request, g.node, g.serious, g.divisible, known, g.vehicle, 0, *limits))
    vehicles = []
    for start in wave.starts:
        v = start.vehicle
        last = v.aboard[-1] if start.at_stop else None
        request, reached = (last.group.request, last.reached) if last else (-1, 0.0)
        place = (v.node, v.seats, v.weight_class, v.load, len(rows), len(v.aboard), request)
        times = (v.ready, reached, v.cost_per_km, v.hire, start.arrive_by)
        vehicles.append((*place, start.keeps_hospital, start.loads, 1, 0, 0, *times))
        for g, people, reached, boarded in v.aboard:
            weight = _SLIGHT_HARM_IN_FIRST_WAVE if wave.serious and not g.serious else 1.0
            limits = (g.since, math.inf, g.ride_minutes, g.unload_by, weight, reached, boarded)
            rows.append((g.request, g.node, g.serious, False, False, -1, people, *limits))

    width = min(2 * sum(wave.waiting) + 4, MAX_STOPS)
    scratch = len(problem.groups) + width + MOST_REMOVED
    return Search(
        groups=np.array(rows, _GROUP),
        vehicles=np.array(vehicles, _VEHICLE),
        stops=np.zeros((3, fleet + 1, width), _STOP),
        lengths=np.zeros((3, fleet), np.int64),
        waiting=np.zeros(len(problem.groups), np.int64),
        beds=np.zeros(len(problem.hospitals)),
        hospital_nodes=np.array([hospital.node for hospital in problem.hospitals], np.int64),
        minutes=np.ascontiguousarray(problem.minutes, float),
        km=np.ascontiguousarray(problem.km, float),
        speeds=problem.speeds,
        ranks=ranks,
        clocks=np.zeros((width, 2)),
        queue=np.zeros(scratch, np.int64),
        keys=np.zeros(scratch),
        scores=np.zeros((3, 2)),
        random=np.random.SeedSequence(seed).generate_state(1, np.uint64) | np.uint64(1),
        curves=(Curve(*map(float, problem.curves[0])), Curve(*map(float, problem.curves[1]))),
        prices=Prices(*map(float, problem.prices)),
        load_minutes=float(problem.load_minutes),
        unload_minutes=float(problem.unload_minutes),
        leg_cost=float(problem.leg_cost),
        change_minutes=float(problem.change_minutes),
    )


def write_routes(s: Search, wave: Wave, routes: Routes) -> None:
    """They must be possible: see `Wave.adopt`. Trips that do not fit the table are left out."""
    problem = wave.problem
    s.waiting[:], s.beds[:] = wave.waiting, wave.beds
    for number, (start, trips) in enumerate(zip(wave.starts, routes, strict=True)):
        if start.vehicle.aboard:
            s.beds[start.hospital] += start.vehicle.load
        rows: list[tuple[int, ...]] = []
        for pickups, hospital in trips:
            if len(rows) + len(pickups) >= s.stops.shape[2]:
                break
            rows += [(g, problem.groups[g].node, -1, people, 0, 0, 0) for g, people in pickups]
            rows.append((-1, problem.hospitals[hospital].node, hospital, 0, 0, 0, 0))
        s.stops[LIVE, number, : len(rows)] = rows
        s.lengths[LIVE, number] = len(rows)


def best_routes(s: Search) -> Routes:
    routes: Routes = []
    for vehicle, length in enumerate(s.lengths[BEST].tolist()):
        routes.append([])
        pickups: list[Pickup] = []
        for group, _, hospital, people, *_ in s.stops[BEST, vehicle, :length].tolist():
            if group >= 0:
                pickups.append(Pickup(group, people))
            else:
                routes[-1].append(Trip(tuple(pickups), hospital))
                pickups = []
    return routes
