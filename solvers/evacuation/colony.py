"""The ant colony of Zhu et al. (2019, section 4.1), as a method for one wave.

An ant gives the vehicle that is free soonest a trip, and draws each next stop with a chance in
proportion to `pheromone ** ALPHA * sight ** BETA`. 2-opt then shortens the trip.

Two things differ from the paper, and both help the ants. They see nearness in time, where the
paper's see only a road's speed. And they pass over a stop that would break a ride limit, where the
paper's find that out at the end.
"""

import math
from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from solvers.evacuation.problem import Pickup, Routes, Trip, Vehicle
from solvers.evacuation.search import anneal
from solvers.evacuation.speeds import arrival
from solvers.evacuation.tables import MAX_STOPS, tables_for, write_routes
from solvers.evacuation.timetable import TimedTrip, after_trip, drive, figures
from solvers.evacuation.wave import Loads, Start, Wave
from solvers.records import NONE
from solvers.stop import Stop

ANTS, ITERATIONS = 20, 60
ALPHA = BETA = 1.0
EVAPORATION, DEPOSIT = 0.15, 10.0
_SEEN_MINUTES = 0.1, 1e9  # The least and the most, so that all odds are finite and above 0.
_TINY = 1e-9


class Colony:
    """The ant colony method. A `stop` by time can end it early, but a `stop` by steps cannot."""

    def __init__(
        self, seed: int, stop: Stop | None = None, iterations: int = ITERATIONS, ants: int = ANTS
    ) -> None:
        self._random = np.random.default_rng(seed)
        self._stop, self._iterations, self._ants = stop, iterations, ants

    def __call__(
        self, wave: Wave, starts: Sequence[Routes], published: Routes | None, until: float
    ) -> Routes:
        t = tables_for(wave, published, seed=0)

        def score(routes: Routes) -> tuple[float, float]:
            write_routes(t, wave, routes)
            anneal(t, begin=True, complete=False, steps=0, temperature=0.0)
            return float(t.best.left), float(t.best.cost)

        best = min(starts, key=score)
        best_score, pheromone = score(best), np.ones(wave.problem.minutes.shape[1:])
        for _ in range(self._iterations):
            ants = [_Ant(wave, pheromone, self._random) for _ in range(self._ants)]
            tours = [wave.adopt(ant.tour()) for ant in ants]  # Ants do not see the shifts' ends.
            pheromone *= 1 - EVAPORATION
            for ant, routes in zip(ants, tours, strict=True):
                left, cost = score(routes)
                for arc in ant.arcs:
                    pheromone[arc] += DEPOSIT / max(cost, _TINY)
                if (left, cost) < best_score:
                    best, best_score = routes, (left, cost)
            if self._stop and self._stop.progress(0) >= until:
                break
        return best


class _State(NamedTuple):
    """The state of a trip when it leaves its latest stop."""

    node: int
    time: float
    load: int
    due: float  # When the first ride limit runs out.
    hospital: int
    pickups: tuple[Pickup, ...]


class _Ant:
    def __init__(self, wave: Wave, pheromone: np.ndarray, random: np.random.Generator) -> None:
        self._wave, self._problem = wave, wave.problem
        self._pheromone, self._random = pheromone, random
        self._waiting = {group: people for group, people in enumerate(wave.waiting) if people}
        self._beds = list(wave.beds)
        self.arcs: list[tuple[int, int]] = []

    def tour(self) -> Routes:
        free = dict(enumerate(self._wave.starts))
        routes: Routes = [[] for _ in free]
        stops = [0] * len(free)
        while free:
            v = min(free, key=lambda v: free[v].vehicle.ready)
            start, vehicle = free[v], free[v].vehicle
            trip = self._trip(v, start)
            if trip is None:
                del free[v]
                continue
            trip, timed = self._two_opt(vehicle, trip)
            routes[v].append(trip)
            end = self._problem.hospitals[trip.hospital].node
            self.arcs += pairwise([vehicle.node, *(r.group.node for r in timed.collected), end])
            free[v] = Start(after_trip(self._problem, vehicle, timed))
            stops[v] += len(trip.pickups) + 1
            if stops[v] >= MAX_STOPS:
                del free[v]
        return routes

    def _trip(self, v: int, start: Start) -> Trip | None:
        vehicle = start.vehicle
        due = min((r.unload_by for r in vehicle.aboard), default=math.inf)
        state = _State(vehicle.node, vehicle.ready, vehicle.load, due, start.hospital, ())
        while start.loads != Loads.NOWHERE and (after := self._next(v, start, state)):
            state = after
            group, people = state.pickups[-1]
            self._waiting[group] -= people
            if not self._waiting[group]:
                del self._waiting[group]
        if not state.load:
            return None
        self._beds[state.hospital] -= state.load - vehicle.load
        return Trip(state.pickups, state.hospital)

    def _next(self, v: int, start: Start, state: _State) -> _State | None:
        """Draws stops until one meets the limits. Returns None if the trip should end here."""
        problem, vehicle = self._problem, start.vehicle
        groups = [group for group in self._waiting if problem.groups[group].allows(v)]
        if start.loads == Loads.HERE:
            groups = [group for group in groups if problem.groups[group].node == state.node]
        targets = [problem.groups[group].node for group in groups]
        if state.load and start.loads == Loads.ANYWHERE:
            targets.append(problem.hospitals[state.hospital].node)
        minutes = problem.minutes[vehicle.weight_class, state.node].take(targets)
        pheromone = self._pheromone[state.node].take(targets)
        odds = pheromone**ALPHA / minutes.clip(*_SEEN_MINUTES) ** BETA
        late = None
        for drawn in (self._random.exponential(size=len(odds)) / odds).argsort().tolist():
            if drawn == len(groups):
                break
            after, in_time = self._visit(start, state, groups[drawn])
            if in_time:
                return after
            late = late or after
        return None if state.load else late  # An empty vehicle goes even if it will be late.

    def _visit(self, start: Start, state: _State, index: int) -> tuple[_State | None, bool]:
        """The state once a group is fetched, if it can be, and whether all limits are then met."""
        problem, vehicle, group = self._problem, start.vehicle, self._problem.groups[index]
        minutes, waiting = problem.minutes[vehicle.weight_class], self._waiting[index]
        fewest, ends = 1 if group.divisible else waiting, []
        for h in [start.hospital] if vehicle.aboard else range(len(self._beds)):
            room = min(vehicle.room(group.serious), self._beds[h]) + vehicle.load - state.load
            if room >= fewest:
                ends.append((minutes.item(group.node, problem.hospitals[h].node), h, room))
        there = minutes.item(state.node, group.node)
        back, hospital, room = min(ends, default=(math.inf, NONE, 0))
        if there + back == math.inf or any(index == pickup.group for pickup in state.pickups):
            return None, False
        reached = arrival(problem.speeds, state.time, there)
        for people in range(int(min(waiting, room)), fewest - 1, -1):
            boarded = reached + problem.load_minutes * people
            in_time = arrival(problem.speeds, boarded, back) <= state.due
            if in_time or start.loads != Loads.HERE:
                break
        due = min(state.due, boarded + group.ride_minutes, group.unload_by)
        pickups = (*state.pickups, Pickup(index, people))
        after = _State(group.node, boarded, state.load + people, due, hospital, pickups)
        return after, in_time and reached <= group.reach_by

    def _two_opt(self, vehicle: Vehicle, trip: Trip) -> tuple[Trip, TimedTrip]:
        """Reverses runs of stops for as long as that saves distance and does no harm."""
        problem = self._problem
        km, end = problem.km[vehicle.weight_class], problem.hospitals[trip.hospital].node

        def length(pickups: Sequence[Pickup]) -> float:
            nodes = [vehicle.node, *(problem.groups[group].node for group, _ in pickups), end]
            return sum(km.item(arc) for arc in pairwise(nodes))

        def harm(timed: TimedTrip) -> tuple[float, float]:
            result = figures(problem, [timed])
            return result.serious_harm, result.slight_harm

        timed, improved = drive(problem, vehicle, [trip])[0], True
        while improved:
            improved = False
            for first, last in combinations(range(len(trip.pickups)), 2):
                old = trip.pickups
                new = (*old[:first], *reversed(old[first : last + 1]), *old[last + 1 :])
                if length(new) < length(old) - _TINY:
                    other = drive(problem, vehicle, [Trip(new, trip.hospital)])[0]
                    if harm(other) <= harm(timed):
                        trip, timed, improved = Trip(new, trip.hospital), other, True
        return trip, timed
