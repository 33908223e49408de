"""Plans under `FieldRules`: shelters that open partly, guests from other zones, and crews' hours.

The search of `solve` fills shelters whole, for their own zones. Its plan is cut to the crews'
hours, and what is left of the stock, money and time then goes to whoever still has no place. Under
scarcity, a plan that is built that way from nothing can be better, so that is tried too.
"""

import math
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from solvers.shelters import solve
from solvers.shelters.draft import Draft, FieldRules
from solvers.shelters.guests import host
from solvers.shelters.problem import TOLERANCE, Journeys, ShelterProblem
from solvers.stop import Stop

_WORTH_A_CHANGE, _QUICKER = 0.002, 0.95  # A new plan must gain this share, or take this much time.
_HALVINGS = 7  # So the highest share that every zone can get is found to within 1%.


@dataclass(frozen=True, eq=False)
class Result:
    plan: Draft
    goal: float
    """The share that every zone is to be raised to, as far as the shelters allow."""
    fairness_cost: float


class _Planner:
    def __init__(self, problem: ShelterProblem, rules: FieldRules) -> None:
        self._problem, self._rules = problem, rules
        self.model = replace(problem, hours_left=_working_hours(problem, rules))
        self._demand, self._zone = problem.demand.tolist(), problem.zone.tolist()
        self._attainable = self._served((problem.wanted * problem.can_fill).tolist())

    def _served(self, kits: list[int]) -> list[int]:
        places, weight = (self._problem.held + kits).tolist(), self._problem.weight.tolist()
        return host(places, self._zone, self._demand, weight, self._rules.nearby).served

    def avoidable(self, draft: Draft) -> float:
        """The part of the penalty that more stock, money and time would remove."""
        return float(self._problem.weight @ np.subtract(self._attainable, self._served(draft.kits)))

    def level(self, draft: Draft) -> float:
        """The least share served among the zones that could be given more."""
        zones = zip(self._served(draft.kits), self._attainable, self._demand, strict=True)
        return min((served / demand for served, most, demand in zones if served < most), default=1)

    def better(self, kept: Draft, other: Draft, goal: float) -> Draft:
        """Returns `kept`, unless `other` is clearly fairer, serves more or is quicker."""
        fairer = min(self.level(other), goal) - min(self.level(kept), goal)
        saving = self.avoidable(kept) - self.avoidable(other)
        serves_more = saving > _WORTH_A_CHANGE * self.avoidable(kept) + TOLERANCE
        is_quicker = saving > -TOLERANCE and other.hours < _QUICKER * kept.hours
        wins = fairer > _WORTH_A_CHANGE or (fairer > -TOLERANCE and (serves_more or is_quicker))
        return other if wins else kept

    def fitted(self, journeys: Journeys) -> Draft:
        """As much of the journeys as the rules allow. The latest loops are cut first."""
        left_out: set[int] = set()
        while True:
            draft = Draft(self._problem, self._rules)
            for index, loops in enumerate(zip_longest(*journeys, fillvalue=())):
                for truck, drops in enumerate(loops):
                    is_begun = self._problem.trucks[truck].is_under_way and not index
                    loop, position = 0 if is_begun else len(draft.loops[truck]), 0
                    for drop in (drop for drop in drops if drop.shelter not in left_out):
                        if option := draft.option(drop, truck, loop, position):
                            draft.add(option)
                            position += 1
            opened = (shelter for shelter, kits in enumerate(draft.kits) if kits)
            if not (wrong := {each for each in opened if not self._is_allowed(draft, each)}):
                return draft
            left_out |= wrong

    def _is_allowed(self, draft: Draft, shelter: int) -> bool:
        is_stocked = self._rules.may_fill_partly or not draft.lacks(shelter)
        return is_stocked and bool(self._problem.can_fill[shelter]) and draft.may_open(shelter)

    def completed(self, journeys: Journeys, goal: float) -> Draft:
        """Fits the journeys, houses whoever else can be, and then fills the shelters that open."""
        draft = self.fitted(journeys)
        if self._rules.may_fill_partly:
            self._house(draft, goal)
            for shelter in np.flatnonzero(draft.kits).tolist():
                while option := draft.best_option(shelter, draft.lacks(shelter)):
                    draft.add(option)
        return draft

    def _house(self, draft: Draft, goal: float) -> None:
        """Adds drops for the zones below the goal, lowest first, and then by the zones' weight."""
        given_up: set[int] = set()
        while True:
            served, wishes = self._served(draft.kits), []
            for zone, demand in enumerate(self._demand):
                if served[zone] < demand and zone not in given_up:
                    below = math.ceil(goal * demand - TOLERANCE) - served[zone]
                    share = served[zone] / demand if below > 0 else 1
                    most = below if below > 0 else demand - served[zone]
                    wishes.append((share, -self._problem.weight[zone], zone, most))
            if not wishes:
                return
            *_, zone, most = min(wishes)
            own = (draft.best_option(s, most) for s, its in enumerate(self._zone) if its == zone)
            hosts = (
                draft.best_option(shelter, most)
                for shelter in self._rules.nearby[zone]
                if served[self._zone[shelter]] == self._demand[self._zone[shelter]]
            )
            if option := min(filter(None, own), default=None) or next(filter(None, hosts), None):
                draft.add(option)
                if served[zone] + option.drop.kits == self._demand[zone]:
                    given_up.clear()  # Its shelters can now take guests.
            else:
                given_up.add(zone)

    def best(self, searched: Journeys, goal: float) -> Draft:
        """The better of a searched plan and one built from nothing, each completed."""
        plan = self.completed(searched, goal)
        if not self._rules.may_fill_partly or (
            plan.journeys == searched and not self.avoidable(plan)
        ):
            return plan
        built = self.completed((), goal)
        for draft in plan, built:
            plan = self.better(self.better(plan, draft, goal), self._rerouted(draft, goal), goal)
        return plan

    def _rerouted(self, draft: Draft, goal: float) -> Draft:
        """Searches for better loops that bring each shelter the same kits."""
        kits = np.array(draft.kits)
        same_kits = replace(
            self.model,
            wanted=kits,
            held=0 * kits,
            zone=np.arange(len(kits)),
            demand=kits,
            weight=np.ones(len(kits)),
        )
        return self.completed(solve.repair(same_kits, draft.journeys, 0).journeys, goal)

    def highest_level(self, reached: float) -> float:
        low, high = reached, 1.0
        for _ in range(_HALVINGS if self._rules.may_fill_partly else 0):
            goal = (low + high) / 2
            level = self.level(self.completed((), goal))
            low, high = max(low, level), high if level >= goal else goal
        return low


def _working_hours(problem: ShelterProblem, rules: FieldRules) -> float:
    """Estimates the hours before the deadline that are not lost to rests and to the storm."""
    closes, reopens = (min(max(hour, 0), problem.hours_left) for hour in rules.off_roads)
    hours = problem.hours_left - (reopens - closes)
    shift = max((truck.shift_hours for truck in problem.trucks), default=1)
    shifts, last = divmod(hours, shift + rules.rest_hours)
    return shifts * shift + min(last, shift) if rules.rest_hours and hours > 0 else hours


def search(
    problem: ShelterProblem, rules: FieldRules, fairness: float, seed: int, stop: Stop
) -> Result:
    """Searches. The goal is `fairness` of the way from the plain plan's level to the highest."""
    planner = _Planner(problem, rules)
    found = solve.search(planner.model, fairness, seed, stop)
    plan = plain = planner.best(found.plain.journeys, 0)
    goal = 0.0
    if fairness and (level := planner.level(plain)) < 1:
        goal = max(level + fairness * (planner.highest_level(level) - level), found.goal)
        plan = planner.better(planner.best(found.plan.journeys, goal), plain, goal)
    return Result(plan, goal, max(planner.avoidable(plan) - planner.avoidable(plain), 0))


def repair(
    problem: ShelterProblem,
    rules: FieldRules,
    previous: Journeys,
    goal: float,
    candidate: Journeys | None = None,
) -> Draft:
    """Keeps what fits of the previous journeys, unless another plan is clearly better."""
    planner = _Planner(problem, rules)
    found = solve.repair(planner.model, previous, goal, candidate).journeys
    best = planner.fitted(previous)
    for journeys in previous, found, *([candidate] if candidate else []):
        best = planner.better(best, planner.completed(journeys, goal), goal)
    return best
