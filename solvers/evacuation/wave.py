"""A wave: the casualties of one severity, and the vehicles as they are when its work begins."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from solvers.evacuation.problem import Pickup, Problem, Routes, Trip, Vehicle
from solvers.evacuation.timetable import drive
from solvers.records import NONE


class Loads(IntEnum):
    """Where a vehicle with people aboard may take on more, before it unloads."""

    ANYWHERE = 0
    HERE = 1
    NOWHERE = 2


class Start(NamedTuple):
    vehicle: Vehicle
    hospital: int = NONE  # The hospital for the people aboard.
    keeps_hospital: bool = False
    loads: Loads = Loads.ANYWHERE
    arrive_by: float = math.inf  # It may load more only if it still unloads by this time.
    at_stop: bool = False
    """Whether it has just loaded its last riders, so that more of their request share the stop."""


@dataclass(frozen=True, eq=False)
class Wave:
    problem: Problem
    serious: bool
    starts: Sequence[Start]
    waiting: Sequence[int]  # People by group; 0 for groups of the other severity.
    beds: Sequence[float]
    """Free beds by hospital, after those aboard have theirs. Negative if they overfill it."""

    def share_of(self, routes: Routes) -> Routes:
        """Extracts this wave's pickups from whole routes. Anyone aboard is on the first trip."""
        groups, share = self.problem.groups, []
        for v, (start, trips) in enumerate(zip(self.starts, routes, strict=True)):
            first = self.problem.vehicles[v]
            own: list[Trip] = []
            for number, trip in enumerate(trips):
                pickups = tuple(p for p in trip.pickups if groups[p.group].serious == self.serious)
                under_way = number == 0 and bool(first.aboard or first.pinned_pickups)
                shared = under_way or (not self.serious and len(pickups) < len(trip.pickups))
                pickups = tuple(pickup for pickup in pickups if groups[pickup.group].allows(v))
                if pickups and start.vehicle.aboard and not own and not shared:
                    own.append(Trip((), start.hospital))
                if pickups:
                    own.append(Trip(pickups, trip.hospital))
            share.append(own)
        return share

    def taken(self, routes: Routes) -> tuple[list[int], list[int]]:
        """The people of each group that a wave's routes fetch, and the beds that they use."""
        seated, used = [0] * len(self.waiting), [0] * len(self.beds)
        for start, trips in zip(self.starts, routes, strict=True):
            if start.vehicle.aboard:
                used[start.hospital] -= start.vehicle.load
                used[trips[0].hospital] += start.vehicle.load
            for pickups, hospital in trips:
                for group, people in pickups:
                    seated[group] += people
                    used[hospital] += people
        return seated, used

    def adopt(self, routes: Routes) -> Routes:
        """A wave's routes, cut down to the pickups that are still wanted and possible."""
        waiting, beds, adopted = list(self.waiting), list(self.beds), []
        for start, trips in zip(self.starts, routes, strict=True):
            vehicle, kept, later = start.vehicle, [], trips
            if vehicle.aboard:
                wanted, later = trips[0].pickups if trips else (), trips[1:]
                kept.append(self._trim(start, Trip(wanted, start.hospital), waiting, beds))
            for trip in later:
                node = self.problem.hospitals[kept[-1].hospital].node if kept else vehicle.node
                empty = vehicle._replace(node=node, aboard=())
                if trip.hospital >= 0:
                    trimmed = self._trim(Start(empty), trip, waiting, beds)
                    kept += [trimmed] if trimmed.pickups else []
            adopted.append(self._in_time(vehicle, kept))
        return adopted

    def _in_time(self, vehicle: Vehicle, trips: list[Trip]) -> list[Trip]:
        """Leaves out the trips for which no shift has time. Those aboard keep theirs."""
        while True:
            timed = zip(trips, drive(self.problem, vehicle, trips), strict=True)
            late = [n for n, (trip, each) in enumerate(timed) if trip.pickups and not each.in_time]
            if not late:
                return trips
            first = late[0]
            kept = [Trip((), trips[0].hospital)] if first == 0 and vehicle.aboard else []
            trips = [*trips[:first], *kept, *trips[first + 1 :]]

    def _trim(self, start: Start, trip: Trip, waiting: list[int], beds: list[float]) -> Trip:
        """Keeps the pickups that are still possible, and takes them from `waiting` and `beds`."""
        vehicle, problem = start.vehicle, self.problem
        minutes, end = problem.minutes[vehicle.weight_class], problem.hospitals[trip.hospital].node
        node, kept = vehicle.node, dict[int, Pickup]()
        room = min(vehicle.room(self.serious), beds[trip.hospital])
        for index, wanted in trip.pickups:
            group = problem.groups[index]
            people = int(min(wanted, waiting[index], room))
            whole = group.divisible or people == waiting[index]
            here = start.loads == Loads.HERE and group.node == vehicle.node
            allowed = (here or start.loads == Loads.ANYWHERE) and index not in kept
            has_road = minutes[node, group.node] + minutes[group.node, end] < math.inf
            if people > 0 and whole and allowed and has_road:
                kept[index] = Pickup(index, people)
                node, room = group.node, room - people
        trimmed = Trip(tuple(kept.values()), trip.hospital)
        is_timed = start.arrive_by < math.inf and kept
        if is_timed and drive(problem, vehicle, [trimmed])[0].arrive > start.arrive_by:
            return Trip((), trip.hospital)
        for index, people in trimmed.pickups:
            waiting[index] -= people
            beds[trip.hospital] -= people
        return trimmed
