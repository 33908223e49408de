"""Compiled annealing over the opening days, in which every step keeps within the limits."""

from typing import NamedTuple

from solvers.assignment import Flags, copy, pick_proposed
from solvers.compiling import called, compiled, inlined
from solvers.draws import Xorshift, below, tolerated_rise, uniform
from solvers.openings.flows import Flows, copy_column, follow_days
from solvers.pods.problem import NONE, Floats, Ints
from solvers.pods.tables import TIE

# A step makes the first kind of change whose bound is above its draw.
_SWAP_WITH_NEIGHBOUR, _SWAP_WITH_PROPOSED, _SWAP_WITH_ANY, _RESCHEDULE = 0.45, 0.6, 0.7, 0.88
_CHANCE_OF_CLOSING = 0.2  # When money must be found, a site is otherwise put off by a day.
_TRIES_TO_SPEND = 8
_ARCS_A_STEP = 500  # The work of a step apart from its flows, in arcs visited.


class Worth:
    current: float
    best: float


class Schedule(NamedTuple):
    days: int
    """The number of days left, and so also the opening day of a site that never opens."""
    weight: Floats
    least_today: int
    people_a_change: float
    budget: float
    cost: Floats
    staff: Ints
    staff_left: float
    openings_left: Floats
    openings: Floats  # Room to count each day's openings in.
    committed: Flags
    first: Ints
    current: Ints
    trial: Ints
    best: Ints
    is_changed: Flags  # By day: whether the trial has other sites open.
    worth: Worth


@inlined
def _money_left(s: Schedule) -> float:
    money = s.budget + TIE
    for site in range(len(s.trial)):
        money -= s.cost[site, s.trial[site]]
    return money


@inlined
def _is_within_limits(s: Schedule) -> bool:
    copy(s.openings_left, s.openings)
    staff = 0
    for site in range(len(s.trial)):
        day = s.trial[site]
        if day < s.days and not s.committed[site]:
            staff += s.staff[site]
            s.openings[day] -= 1
            if s.openings[day] < 0:
                return False
    return staff <= s.staff_left


@inlined
def _any_neighbour(f: Flows, node: int, random: Xorshift) -> int:
    arcs = f.first_arc[node + 1] - f.first_arc[node]
    return int(f.end[f.first_arc[node] + below(random, arcs)]) if arcs else node


@called
def _any_proposed(s: Schedule, random: Xorshift) -> int:
    return pick_proposed(uniform(random), s.trial, s.days, s.committed)


@inlined
def _perturb(s: Schedule, f: Flows, random: Xorshift) -> None:
    kind, site, other = uniform(random), _any_proposed(s, random), below(random, f.sites)
    if site == NONE or kind >= _RESCHEDULE:
        if not s.committed[other]:
            s.trial[other] = below(random, s.days)
    elif kind >= _SWAP_WITH_ANY:
        s.trial[site] = below(random, s.days + 1)
    else:
        if kind < _SWAP_WITH_NEIGHBOUR:
            other = _any_neighbour(f, _any_neighbour(f, site, random), random)
        elif kind < _SWAP_WITH_PROPOSED:
            other = _any_proposed(s, random)
        if not s.committed[other]:
            s.trial[site], s.trial[other] = s.trial[other], s.trial[site]


@inlined
def _fit_budget(s: Schedule, random: Xorshift) -> None:
    """Puts sites off until the trial is affordable, and brings others forward with what is left."""
    while _money_left(s) < 0:
        site = _any_proposed(s, random)
        s.trial[site] = s.days if uniform(random) < _CHANCE_OF_CLOSING else s.trial[site] + 1
    money = _money_left(s)
    for _ in range(_TRIES_TO_SPEND):
        site = _any_proposed(s, random)
        if site != NONE and s.trial[site] > 0:
            day = s.trial[site]
            extra = s.cost[site, day - 1] - s.cost[site, day]
            if extra <= money:
                s.trial[site], money = day - 1, money - extra


@inlined
def _try(s: Schedule, f: Flows, saved: Flows, tolerated: float) -> None:
    """Keeps the trial if it is good enough. `saved` has the flows of the current days."""
    worth = 0.0
    for day in range(s.days):
        s.is_changed[day] = False
    for site in range(f.sites):
        old, new = s.current[site], s.trial[site]
        worth -= s.people_a_change * (new != s.first[site])
        for day in range(min(old, new), max(old, new)):
            s.is_changed[day] = True
    for column in range(len(f.day)):
        if s.is_changed[f.day[column]]:
            follow_days(f, column, s.trial)
        if f.served[0] < s.least_today:
            break
        worth += s.weight[column] * f.served[column]
    keep = f.served[0] >= s.least_today and worth >= s.worth.current - tolerated
    for column in range(len(f.day)):
        if s.is_changed[f.day[column]]:
            copy_column(f if keep else saved, saved if keep else f, column)
    if keep:
        copy(s.trial, s.current)
        s.worth.current = worth
        if worth > s.worth.best + TIE:
            copy(s.trial, s.best)
            s.worth.best = worth


@compiled
def anneal(
    s: Schedule, f: Flows, saved: Flows, random: Xorshift, temperature: float, arcs: int
) -> None:
    """Takes steps until the flows have visited so many `arcs` in all."""
    while f.arcs_visited[0] < arcs:
        f.arcs_visited[0] += _ARCS_A_STEP
        copy(s.current, s.trial)
        _perturb(s, f, random)
        _fit_budget(s, random)
        if _is_within_limits(s):
            _try(s, f, saved, tolerated_rise(temperature, uniform(random)))
