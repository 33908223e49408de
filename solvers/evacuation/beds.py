"""Decides who gets the free beds, before any route is made.

Left to itself, a search would leave out whoever costs most: those who have waited longest. It would
also prefer a near collection point to a far hospital.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from solvers.evacuation.problem import NO_HOME, Group, Problem, Vehicle


def share_beds(
    problem: Problem,
    vehicles: Sequence[Vehicle],
    serious: bool,
    waiting: Sequence[int],
    free_beds: Sequence[float],
) -> tuple[list[int], list[float]]:
    """Gives beds to one severity, earliest deadline first.

    Returns the people of each group who have one, and the beds to plan with. A collection point
    has only as many as are needed once the hospitals are full.
    """
    groups, beds = problem.groups, [max(count, 0) for count in free_beds]
    usable, planned, given = _usable(problem, vehicles), [0] * len(groups), [0] * len(beds)
    is_last = np.array([hospital.is_last_resort for hospital in problem.hospitals])
    scarce_first = np.argsort(usable.sum(axis=0), kind="stable")
    hospitals, points = scarce_first[~is_last[scarce_first]], np.flatnonzero(is_last)
    point_nodes = [problem.hospitals[point].node for point in points]
    own = [index for index, group in enumerate(groups) if group.serious == serious]
    for index in sorted(own, key=lambda index: _urgency(groups[index])):
        order = hospitals
        if point_nodes:
            nearest = problem.minutes[:, groups[index].node, point_nodes].min(axis=0).argsort()
            order = np.append(hospitals, points[nearest])
        for hospital in order[usable[index, order]].tolist():
            people = int(min(waiting[index] - planned[index], beds[hospital] - given[hospital]))
            planned[index] += people
            given[hospital] += people
    offered = zip(free_beds, given, is_last, strict=True)
    return planned, [min(free, needed) if last else free for free, needed, last in offered]


def _urgency(group: Group) -> tuple[float, float]:
    return min(group.reach_by, group.unload_by), group.since


def _usable(problem: Problem, vehicles: Sequence[Vehicle]) -> NDArray[np.bool_]:
    """By group and hospital, whether a vehicle has the roads, and perhaps the time, to go there."""
    starts = defaultdict[tuple[int, int, float], list[int]](list)
    for each in vehicles:
        starts[each.weight_class, each.shift.home, each.shift.minutes].append(each.node)
    ends = [hospital.node for hospital in problem.hospitals]
    nodes = [group.node for group in problem.groups]
    usable = np.zeros((len(nodes), len(ends)), bool)
    for (weight_class, home, shift_minutes), origins in starts.items():
        minutes = problem.minutes[weight_class]
        # In a table of trips, the only way to a place may be from a hospital.
        bases = [node for node in ends if np.isfinite(minutes[origins, node]).any()]
        fetched = np.isfinite(minutes[np.ix_(origins + bases, nodes)]).any(axis=0)
        trip = minutes[np.ix_(nodes, ends)]
        has_time = np.isfinite(trip)
        if home != NO_HOME and shift_minutes < math.inf:
            there = minutes[np.ix_([home, *origins], nodes)].min(axis=0)
            there, back = (np.nan_to_num(each, posinf=0) for each in (there, minutes[ends, home]))
            handling = problem.load_minutes + problem.unload_minutes
            has_time &= there[:, None] + trip + back + handling <= shift_minutes
        usable |= has_time & fetched[:, None]
    return usable
