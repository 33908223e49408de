"""Searches for a stocking plan: fairness first if it is asked for, then penalty, time and money."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from solvers.draws import draw_records
from solvers.records import records
from solvers.shelters.problem import TOLERANCE, Journeys, ShelterProblem, Stocking, stocking_of
from solvers.shelters.search import anneal
from solvers.shelters.tables import Draws, best_journeys, start_from, tables_for
from solvers.stop import Phases, Steps, Stop

_STEPS_AT_ONCE = 250
_REPAIR_STEPS = 20_000
_WORTH_A_CHANGE, _QUICKER = 0.002, 0.95  # A new plan must gain this share, or take this much time.
_GOAL_PULL = 3  # Missing the goal by a whole share costs this many times the most penalty.
_LEAST_WEIGHT = 0.01  # So that prices and temperatures are above 0.
_FIRST_MONEY_PRICE, _FIRST_HOUR_PRICE = 0.03, 0.2  # The second is in the worth of a drop.
# First temperatures: in the worth of a drop, plus in the goal's pull; and in tidying, in hours.
_HOT, _HOT_FOR_GOAL, _HOT_IN_TIDYING = 0.3, 0.02, 0.2
_REPAIR_HEAT, _COOLING = 0.3, 100
_WITH_A_GOAL = 10  # A fairness goal multiplies the first prices and the cooling by this.
# The shares of the allowance at which phases end, and that which tidying takes.
_PLAIN_ENDS, _FAIREST_ENDS, _SEARCH_ENDS, _REPAIR_ENDS, _TIDYING_SHARE = 0.3, 0.7, 0.95, 0.9, 0.2
_SHARE_DIGITS, _PENALTY_DIGITS = 9, 6
_Mode = Literal["search", "no_deadline", "no_budget", "repair", "tidy"]


@dataclass(frozen=True, eq=False)
class Result:
    plan: Stocking
    plain: Stocking
    """The plan that ignores fairness."""
    goal: float = 0.0
    """The level that every zone is to be raised to, as far as its shelters allow."""


class _Search:
    def __init__(self, problem: ShelterProblem, seed: int, stop: Stop) -> None:
        self._problem, self._seed, self._phases = problem, seed, Phases(stop, _STEPS_AT_ONCE)
        self.idle = _idle(problem)
        self.reached = 0.0  # The share of the allowance that is used.
        self.budget = max(problem.budget, self.idle.money)  # Trucks come home whatever it costs.
        kits = np.mean([drop.kits for drop in problem.drops])
        self._drop_worth = max(problem.weight.mean(), _LEAST_WEIGHT) * kits

    def run(self, start: Journeys, goal: float, end: float, mode: _Mode = "search") -> Stocking:
        problem, t = self._problem, tables_for(self._problem)
        rules, scale = t.rules, _WITH_A_GOAL if goal else 1
        weight = max(problem.weight.max(), _LEAST_WEIGHT)
        rules.goal, rules.goal_pull = goal, _GOAL_PULL * weight * t.attainable.sum() * (goal > 0)
        rules.is_timed, rules.is_tidying = mode != "no_deadline", mode == "tidy"
        rules.budget = math.inf if mode == "no_budget" else self.budget
        rules.money_price = _FIRST_MONEY_PRICE * scale
        rules.hour_price = _FIRST_HOUR_PRICE * self._drop_worth * scale
        for journeys in self.idle.journeys, start:
            start_from(t, problem, journeys)
            anneal(t, records(Draws, 0), 0.0)
        if rules.is_tidying and t.best.penalty != t.now.penalty:
            return stocking_of(problem, best_journeys(t, problem))
        hot, cooling = _HOT * self._drop_worth + _HOT_FOR_GOAL * rules.goal_pull, _COOLING * scale
        if mode == "repair":
            hot *= _REPAIR_HEAT
        elif mode == "tidy":
            hot, cooling = _HOT_IN_TIDYING, _COOLING
        random = np.random.default_rng(self._seed)
        self.reached = max(self.reached, end)
        for done in self._phases.until(end):
            anneal(t, draw_records(Draws, random, _STEPS_AT_ONCE), hot / cooling**done)
        return stocking_of(problem, best_journeys(t, problem))

    def checked(self, journeys: Journeys, goal: float) -> Stocking:
        """The journeys, completed and reassigned if needed. An idle plan if they do not fit."""
        return self.run(journeys, goal, end=0)

    def best(self, goal: float, begin: float, end: float) -> Stocking:
        """Tries without the deadline, then without the budget, and only then with both.

        An answer found without a limit that turns out to respect it is the same however loose the
        limit is. So the luck of the search cannot make more trucks, or more money, look worse.
        """
        third, start = (end - begin) / 3, self.idle.journeys
        free = self.run(start, goal, begin + third, "no_deadline")
        if _rank(fitted := self.checked(free.journeys, goal), goal) <= _rank(free, goal):
            return fitted
        rich = self.run(start, goal, begin + 2 * third, "no_budget")
        return rich if rich.money <= self.budget else self.run(start, goal, end)


def _rank(plan: Stocking, goal: float) -> tuple[float, float]:
    return round(max(goal - plan.level, 0), _SHARE_DIGITS), round(plan.penalty, _PENALTY_DIGITS)


def _idle(problem: ShelterProblem) -> Stocking:
    return stocking_of(problem, tuple(((),) * truck.is_under_way for truck in problem.trucks))


def search(problem: ShelterProblem, fairness: float, seed: int, stop: Stop) -> Result:
    """Searches. The goal is `fairness` of the way from the plain plan's level to the highest."""
    if not problem.drops:
        return Result(idle := _idle(problem), idle)
    runs, goal = _Search(problem, seed, stop), 0.0
    plan = plain = runs.best(0, 0, _PLAIN_ENDS if fairness else _SEARCH_ENDS)
    if fairness and plain.level < 1:
        fairest = min(plain, runs.best(1, _PLAIN_ENDS, _FAIREST_ENDS), key=lambda p: _rank(p, 1))
        goal = plain.level + fairness * (fairest.level - plain.level)
        fair = runs.run(fairest.journeys, goal, _SEARCH_ENDS)
        plan = min(plain, fair, key=lambda p: _rank(p, goal))
    plan = runs.run(plan.journeys, goal, min(runs.reached + _TIDYING_SHARE, 1), "tidy")
    return Result(plan, min(plan, plain, key=lambda each: each.penalty), goal)


def repair(
    problem: ShelterProblem, previous: Journeys, goal: float, candidate: Journeys | None = None
) -> Stocking:
    """Keeps the previous journeys, unless they no longer fit or a plan is clearly better."""
    if not problem.drops:
        return _idle(problem)
    runs = _Search(problem, 0, Steps(_REPAIR_STEPS))
    kept = runs.checked(previous, goal)
    found = runs.run(previous if candidate is None else candidate, goal, _REPAIR_ENDS, "repair")
    found = runs.run(found.journeys, goal, 1, "tidy")
    fairer = min(found.level, goal) - min(kept.level, goal)
    saving = kept.penalty - found.penalty
    avoidable = kept.penalty - problem.penalty(problem.can_fill)
    better = saving > _WORTH_A_CHANGE * avoidable + TOLERANCE
    quicker = saving > -TOLERANCE and found.hours < _QUICKER * kept.hours
    if fairer > _WORTH_A_CHANGE or (fairer > -TOLERANCE and (better or quicker)):
        return found
    return kept
