"""Searches for a stocking plan: fairness first if it is asked for, then penalty, time and money."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.shelters import moves
from solvers.shelters.problem import TOLERANCE, Journeys, ShelterProblem, Stocking, stocking_of
from solvers.shelters.tables import (
    BEST,
    BUDGET,
    GOAL,
    GOAL_PULL,
    HOUR_PRICE,
    MONEY_PRICE,
    TIDYING,
    TIMED,
    best_journeys,
    place,
    tables_for,
)
from solvers.stop import Phases, Steps, Stop

_STEPS_AT_ONCE = 250
_REPAIR_STEPS = 20_000
_WORTH_A_CHANGE = 0.002  # Of the penalty, or of a share.
_GOAL_PULL = 3
_COOLING = 100
_TIDYING_SHARE = 0.2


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
        self.idle = stocking_of(problem, tuple(((),) * t.is_under_way for t in problem.trucks))
        self.reached = 0.0
        """The share of the allowance that is used."""
        self.budget = max(problem.budget, self.idle.money)  # Trucks come home whatever it costs.
        self._drop_worth = max(problem.weight.mean(), 0.01) * np.mean(
            [d.kits for d in problem.drops]
        )

    def run(
        self,
        start: Journeys,
        goal: float,
        end: float,
        heat: float = 1,
        budget: float | None = None,
        timed: bool = True,
        tidying: bool = False,
    ) -> Stocking:
        problem, s = self._problem, tables_for(self._problem)
        pull = _GOAL_PULL * max(problem.weight.max(), 0.01) * s.attainable.sum() * (goal > 0)
        s.totals[[GOAL, GOAL_PULL, TIMED, TIDYING]] = goal, pull, timed, tidying
        s.totals[BUDGET] = self.budget if budget is None else budget
        s.totals[[MONEY_PRICE, HOUR_PRICE]] = np.array([0.03, 0.2 * self._drop_worth]) * (
            10 if goal else 1
        )
        nothing = np.empty((0, moves.DRAWS_A_STEP))
        for journeys in self.idle.journeys, start:
            place(s, problem, journeys)
            moves.anneal(s, nothing, 0.0)
        if tidying and s.score[BEST, 1] != s.score[0, 1]:
            return stocking_of(problem, best_journeys(s, problem))
        hot = heat * (0.2 if tidying else 0.3 * self._drop_worth + 0.02 * pull)
        cooling = _COOLING * (10 if goal and not tidying else 1)
        draws = np.random.default_rng(self._seed)
        self.reached = max(self.reached, end)
        for done in self._phases.until(end):
            moves.anneal(s, draws.random((_STEPS_AT_ONCE, moves.DRAWS_A_STEP)), hot / cooling**done)
        return stocking_of(problem, best_journeys(s, problem))

    def checked(self, journeys: Journeys, goal: float) -> Stocking:
        """The journeys, completed and shared out anew if need be; or none, if they do not fit."""
        return self.run(journeys, goal, end=0)

    def best(self, goal: float, begin: float, end: float) -> Stocking:
        """Tries without the deadline, then without the budget, and only then with both.

        An answer found without a limit that turns out to respect it is the same however loose the
        limit is. So the luck of the search cannot make more trucks, or more money, look worse.
        """
        third, start = (end - begin) / 3, self.idle.journeys
        free = self.run(start, goal, begin + third, timed=False)
        if _rank(fitted := self.checked(free.journeys, goal), goal) <= _rank(free, goal):
            return fitted
        rich = self.run(start, goal, begin + 2 * third, budget=math.inf)
        return rich if rich.money <= self.budget else self.run(start, goal, end)


def _rank(plan: Stocking, goal: float) -> tuple[float, float]:
    return round(max(goal - plan.level, 0), 9), round(plan.penalty, 6)


def _nothing_to_do(problem: ShelterProblem) -> Result:
    idle = stocking_of(problem, tuple(((),) * truck.is_under_way for truck in problem.trucks))
    return Result(idle, idle)


def search(problem: ShelterProblem, fairness: float, seed: int, stop: Stop) -> Result:
    """The goal lies `fairness` of the way from the plain plan's level to the highest there is."""
    if not problem.drops:
        return _nothing_to_do(problem)
    runs, goal = _Search(problem, seed, stop), 0.0
    plan = plain = runs.best(0, 0, 0.3 if fairness else 0.95)
    if fairness and plain.level < 1:
        fairest = min(plain, runs.best(1, 0.3, 0.7), key=lambda each: _rank(each, 1))
        goal = plain.level + fairness * (fairest.level - plain.level)
        plan = min(plain, runs.run(fairest.journeys, goal, 0.95), key=lambda p: _rank(p, goal))
    plan = runs.run(plan.journeys, goal, min(runs.reached + _TIDYING_SHARE, 1), tidying=True)
    return Result(plan, min(plan, plain, key=lambda each: each.penalty), goal)


def repair(
    problem: ShelterProblem, previous: Journeys, goal: float, candidate: Journeys | None = None
) -> Stocking:
    """The previous journeys, unless they no longer fit or something is clearly better."""
    if not problem.drops:
        return _nothing_to_do(problem).plan
    runs = _Search(problem, 0, Steps(_REPAIR_STEPS))
    kept = runs.checked(previous, goal)
    found = runs.run(previous if candidate is None else candidate, goal, 0.9, heat=0.3)
    found = runs.run(found.journeys, goal, 1, tidying=True)
    fairer = min(found.level, goal) - min(kept.level, goal)
    saving = kept.penalty - found.penalty
    avoidable = kept.penalty - problem.penalty(problem.can_fill)
    better = saving > _WORTH_A_CHANGE * avoidable + TOLERANCE
    quicker = saving > -TOLERANCE and found.hours < 0.95 * kept.hours
    if fairer > _WORTH_A_CHANGE or (fairer > -TOLERANCE and (better or quicker)):
        return found
    return kept
