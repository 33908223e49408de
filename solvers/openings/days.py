"""Judges and improves opening days by the people that the open sites can serve between them.

The coverage search gives each place one site for all days. So it cannot see that an early POD can
serve a wide area until demand grows, or that a late one can take several places' overflow.
"""

from copy import deepcopy

import numpy as np

from solvers.draws import Xorshift
from solvers.openings.flows import Flows, follow_days, new_flows
from solvers.openings.search import Schedule, Worth, anneal
from solvers.pods.problem import NONE, CoverageProblem, Ints
from solvers.pods.tables import new_tables
from solvers.records import records
from solvers.stop import Phases, Stop

_STEPS_AT_ONCE = 100
_ARCS_A_STEP = 2000  # About the work of one step of the coverage search.
_HEAT, _COOLING = 0.01, 1 / 10  # The first temperature is a share of an average site's people.


def served(problem: CoverageProblem, opening_day: Ints) -> Ints:
    """For each column of the outlook, the most people that the sites can serve."""
    return _flows(problem, np.where(opening_day == NONE, problem.outlook.days, opening_day)).served


def improve(problem: CoverageProblem, opening_day: Ints, seed: int, stop: Stop) -> Ints:
    """Opening days that serve no fewer today than those given, and are expected to serve more.

    Those given must be within the problem's limits. They are returned if nothing is worth a change.
    """
    tables, days = new_tables(problem, None), problem.outlook.days
    first = np.where(opening_day == NONE, days, opening_day)
    flows, worth = _flows(problem, first), records(Worth)
    if (flows.served == served(problem, np.zeros_like(first))).all():
        return opening_day
    worth.current = worth.best = people = tables.weight @ flows.served
    schedule = Schedule(
        days=days,
        weight=tables.weight,
        least_today=int(flows.served[0]),
        people_a_change=tables.people_a_withdrawal,
        budget=tables.budget,
        cost=tables.cost,
        staff=tables.staff,
        staff_left=tables.staff_left,
        openings_left=tables.openings_left,
        openings=tables.openings,
        committed=tables.committed,
        first=first,
        current=first.copy(),
        trial=first.copy(),
        best=first.copy(),
        is_changed=np.zeros(days, dtype=np.bool_),
        worth=worth,
    )
    saved, random = deepcopy(flows), records(Xorshift)
    random.state = np.random.default_rng(seed).integers(1, 2**63)
    heat = _HEAT * people / max(int(np.sum(first < days)), 1)
    for batch, done in enumerate(Phases(stop, _STEPS_AT_ONCE).until(1), start=1):
        arcs = batch * _STEPS_AT_ONCE * _ARCS_A_STEP
        anneal(schedule, flows, saved, random, heat * _COOLING**done, arcs)
    return np.where(schedule.best == days, NONE, schedule.best)


def _flows(problem: CoverageProblem, opening_day: Ints) -> Flows:
    flows = new_flows(problem)
    for column in range(len(flows.day)):
        follow_days(flows, column, opening_day)
    return flows
