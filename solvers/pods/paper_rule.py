"""The online rule of Milburn, Rainwater, Boudhoum and Young (2013), section 6: the baseline."""

import numpy as np

from solvers.pods.allocation import owed_today
from solvers.pods.problem import NONE, CoverageProblem, Ints, Layout, Limits

_KM_A_MILE = 1.609344
_BUDGET_TOLERANCE = 1e-9  # A site may cost this much over the budget, to allow for rounding.


def paper_rule(problem: CoverageProblem, seed: int) -> tuple[Layout, Ints]:
    """Returns today's layout and the people served at each place. It ignores later days."""
    demand, site_of = problem.outlook.today, problem.promised_site.copy()
    opening_day, money = problem.committed_day.copy(), problem.budget
    served, room = owed_today(problem), problem.capacity_today.copy()
    np.subtract.at(room, site_of, served)  # A place with no site is owed nothing.
    limits = problem.limits or Limits(np.zeros(len(room), np.int64), 0, np.array([np.inf]))
    staff, openings = limits.staff_left, limits.openings_left[0]
    draws, largest_first = np.random.default_rng(seed), np.argsort(-demand, kind="stable")

    def serve(place: int, site: int) -> None:
        extra = min(demand[place] - served[place], room[site])
        site_of[place] = site
        served[place] += extra
        room[site] -= extra

    for place in largest_first[site_of[largest_first] != NONE]:
        serve(place, site_of[place])
    for place in largest_first[(site_of[largest_first] == NONE) & (demand[largest_first] > 0)]:
        in_range = np.flatnonzero(np.isfinite(problem.km[place]) & (room > 0))
        for site in in_range[np.argsort(problem.km[place, in_range], kind="stable")]:
            cost, miles = problem.cost[site, 0], problem.km[place, site] / _KM_A_MILE
            may_open = opening_day[site] == NONE and cost <= money + _BUDGET_TOLERANCE
            may_open = may_open and limits.staff[site] <= staff and openings >= 1
            if may_open and draws.random() * miles <= cost:
                opening_day[site], money = 0, money - cost
                staff, openings = staff - limits.staff[site], openings - 1
            if opening_day[site] == 0:
                serve(place, site)
                break
    return Layout(opening_day, site_of), served
