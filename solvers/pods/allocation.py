"""Who gets a POD's room: those who were promised it, and then the nearest."""

import numpy as np

from solvers.pods.problem import NONE, CoverageProblem, Floats, Ints, Layout


def _nearest_first(site: Ints, wanted: Ints, km: Floats, room: Ints) -> Ints:
    places = np.flatnonzero(site != NONE)
    places = places[np.lexsort((km[places, site[places]], site[places]))]
    before = np.cumsum(wanted[places]) - wanted[places]
    before -= before[np.searchsorted(site[places], site[places])]
    given = np.zeros_like(wanted)
    given[places] = np.clip(room[site[places]] - before, 0, wanted[places])
    return given


def owed_today(problem: CoverageProblem) -> Ints:
    """By place, the promised people served today. If capacity is short, the nearest come first."""
    wanted = np.minimum(problem.promised_people, problem.outlook.today)
    return _nearest_first(problem.promised_site, wanted, problem.km, problem.capacity_today)


def served_today(layout: Layout, people: Ints, km: Floats, capacity: Ints, promised: Ints) -> Ints:
    room = capacity * (layout.opening_day == 0)
    owed = _nearest_first(layout.site, np.minimum(promised, people), km, room)
    np.subtract.at(room, layout.site, owed)  # A place with no site is owed nothing.
    return owed + _nearest_first(layout.site, people - owed, km, room)
