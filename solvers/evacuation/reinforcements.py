"""How many more vehicles would clear a plan's breaches.

The answer comes with routes that prove it, so it is always enough. It may not be the fewest.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from solvers.evacuation.objective import GRACE_MINUTES, HARM_PRICE
from solvers.evacuation.problem import ANY_VEHICLE, Group, Problem, Riders, Routes, Trip, Vehicle
from solvers.evacuation.solve import Method, solve
from solvers.evacuation.speeds import arrival
from solvers.evacuation.timetable import drive, figures, timetable
from solvers.records import NONE

# The price of an extra vehicle: more than any gain in the objectives, less than any breach.
_HIRE = HARM_PRICE / 3
_MOST_SPARES = 2000


class Reinforcements(NamedTuple):
    kinds: tuple[int, ...]  # For each extra vehicle, its index among the kinds on offer.
    still_late: int  # The number of people who are late even with the extra vehicles.
    routes: Routes  # The routes of the fleet, and then those of the extra vehicles.


def reinforcements(
    problem: Problem, routes: Routes, kinds: Sequence[Vehicle], method: Method
) -> Reinforcements:
    late_now = figures(problem, timetable(problem, routes)).late_people
    groups, spares, start = list(problem.groups), list[int](), []
    for vehicle, trips in zip(problem.vehicles, routes, strict=True):
        kept = []
        pinned = len(vehicle.pinned_pickups)
        for trip, timed in zip(trips, drive(problem, vehicle, trips), strict=True):
            pickups = []
            lateness = list(timed.lateness())[len(timed.aboard) :]
            for pickup, (_, reach, ride) in list(zip(trip.pickups, lateness, strict=True))[pinned:]:
                group = problem.groups[pickup.group]
                if max(reach, ride) > GRACE_MINUTES:
                    kind, in_reach, in_ride = _best_kind(problem, group, kinds)
                    # Ease a limit that no extra vehicle can meet, so that it asks for none.
                    eased = groups[pickup.group]
                    if not in_reach:
                        eased = eased._replace(reach_by=max(eased.reach_by, group.reach_by + reach))
                    if not in_ride:
                        limit = max(eased.ride_minutes, group.ride_minutes + ride)
                        by = max(eased.unload_by, group.unload_by + ride)
                        eased = eased._replace(ride_minutes=limit, unload_by=by)
                    groups[pickup.group] = eased
                    if (in_reach and reach > 0) or (in_ride and ride > 0):
                        spares += [kind] * math.ceil(
                            pickup.people / kinds[kind].places(group.serious)
                        )
                        continue
                pickups.append(pickup)
            kept.append(Trip(tuple(pickups), trip.hospital))
            pinned = 0
        start.append(kept)
    if not spares:
        return Reinforcements((), late_now, routes)

    spares = spares[:_MOST_SPARES]
    fleet = (*problem.vehicles, *(kinds[kind]._replace(hire=_HIRE) for kind in spares))
    eased_problem = replace(problem, groups=tuple(groups), vehicles=fleet, change_minutes=0.0)
    found = solve(eased_problem, method, [start + [[] for _ in spares]])
    larger = replace(problem, vehicles=fleet)
    own, extra = found[: len(routes)], found[len(routes) :]
    used = tuple(kind for kind, trips in zip(spares, extra, strict=True) if trips)
    still_late = figures(larger, timetable(larger, found)).late_people
    return Reinforcements(used, still_late, own + [trips for trips in extra if trips])


def _best_kind(problem: Problem, group: Group, kinds: Sequence[Vehicle]) -> tuple[int, bool, bool]:
    """The kind to send for a group alone, and whether it would meet each of the two limits."""
    options = [(True, True, 0, math.inf, NONE)]
    for number, kind in enumerate(kinds):
        there = float(problem.minutes[kind.weight_class, kind.node, group.node])
        back = min(problem.minutes_to_hospitals(kind.weight_class, group.node))
        places = kind.places(group.serious)
        if group.vehicle == ANY_VEHICLE and places and there + back < math.inf:
            reached = arrival(problem.speeds, kind.ready, there)
            boarded = reached + problem.load_minutes * min(group.people, places)
            unload_by = Riders(group, group.people, reached, boarded).unload_by
            late = (reached > group.reach_by, arrival(problem.speeds, boarded, back) > unload_by)
            options.append((*late, -places, reached, number))
    late_reach, late_ride, *_, number = min(options)
    return number, not late_reach, not late_ride
