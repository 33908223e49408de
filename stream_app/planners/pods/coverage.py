"""The `coverage` objective: the most people over all days, within a budget."""

import math
from dataclasses import replace

import numpy as np

from solvers.openings import days as openings
from solvers.pods import coverage
from solvers.pods.forecast import forecast
from solvers.pods.problem import NONE, CoverageProblem, CoverageSolution, Floats, Layout, Outlook
from solvers.stop import Steps, Stop
from stream_app.planners.pods.allowance import Allowance
from stream_app.planners.pods.answer import answer_from_layout
from stream_app.planners.pods.fairness import with_fairness
from stream_app.planners.pods.inputs import PodAnswer
from stream_app.planners.pods.needed import open_needed, put_off_needless
from stream_app.planners.pods.problem import PodArrays, ProblemBuilder

_PLAIN_SHARE = 0.3  # With fairness, this much of a search finds the plan to compare with.
_FLOW_SHARE = 0.5  # The share of a search that judges the opening days by their flows.


class _PartOf:
    """A stop rule for a share of another's allowance, which counts from now."""

    def __init__(self, stop: Stop, share: float) -> None:
        self._stop, self._share, self._begin = stop, share, min(stop.progress(0), 1 - share)

    def progress(self, steps: int) -> float:
        return (self._stop.progress(steps) - self._begin) / self._share


class CoverageObjective:
    def __init__(self, builder: ProblemBuilder) -> None:
        self._builder, self._setup = builder, builder.setup
        self._fairness = builder.setup.settings.fairness
        self._population = np.array([place.mobile for place in builder.places], dtype=np.float64)

    def warm_up(self) -> None:
        one, none = np.ones((1, 1)), np.array([NONE])
        tiny = CoverageProblem(Outlook.known(one), one, np.array([1]), one, 1, none, none, none + 1)
        coverage.search(tiny, None, 0, Steps(1000))
        if self._setup.searches_by_flow or self._fairness:
            openings.improve(tiny, none, 0, Steps(1))

    def repair(self, arrays: PodArrays, start: Layout | None, offered: Layout | None) -> PodAnswer:
        allowance = Allowance(self._builder, arrays)
        problem = self.problem(allowance)
        if self._fairness:
            problem = with_fairness(problem, self._fairness)
        if offered and self._setup.searches_by_flow:
            kept, rival = coverage.repair(problem, start), coverage.repair(problem, offered)
            layout = _better(problem, kept, rival)
        else:
            layout = coverage.repair(problem, start, offered).layout
        return self._answer(allowance, layout, start)

    def search(self, arrays: PodArrays, start: Layout | None, seed: int, stop: Stop) -> PodAnswer:
        allowance = Allowance(self._builder, arrays)
        problem = self.problem(allowance)
        if not self._fairness:
            return self._answer(allowance, self._search(problem, start, seed, stop), start)
        plain = self._search(problem, start, seed, _PartOf(stop, _PLAIN_SHARE))
        fair_problem, rest = with_fairness(problem, self._fairness), _PartOf(stop, 1 - _PLAIN_SHARE)
        fair = self._search(fair_problem, start, seed, rest)
        most, served = (openings.served(problem, each.opening_day) for each in (plain, fair))
        lost = problem.outlook.weight @ (most - served)
        answer = self._answer(allowance, fair, start)
        return replace(answer, fairness_cost=max(round(float(lost)), 0))

    def _search(
        self, problem: CoverageProblem, start: Layout | None, seed: int, stop: Stop
    ) -> Layout:
        """Finds the best layout with one site for each place, and then uses the freedom to move."""
        if not self._setup.searches_by_flow:
            return coverage.search(problem, start, seed, stop).layout
        layout = coverage.search(problem, start, seed, _PartOf(stop, 1 - _FLOW_SHARE)).layout
        days = openings.improve(problem, layout.opening_day, seed, _PartOf(stop, _FLOW_SHARE))
        return coverage.repair(problem, Layout(days, layout.site)).layout

    def problem(self, allowance: Allowance) -> CoverageProblem:
        arrays = allowance.arrays
        outlook = self._outlook(arrays)
        return CoverageProblem(
            outlook=outlook,
            km=arrays.km if self._setup.always_keeps_pod else _km_with_moves(arrays),
            capacity=np.where(
                outlook.day, arrays.later_capacity[:, None], arrays.capacity[:, None]
            ),
            cost=allowance.cost[:, : outlook.days],
            budget=allowance.money,
            committed_day=arrays.committed_day,
            promised_site=arrays.promised_site,
            promised_people=arrays.promised_people,
            least_served=(self.least_served(int(arrays.people.sum())),),
            limits=allowance.limits(outlook.days),
            opening_km=self._opening_km(allowance),
        )

    def _outlook(self, arrays: PodArrays) -> Outlook:
        inputs, days, settings = arrays.inputs, self._setup.days, self._setup.settings
        if not self._setup.plans_ahead:
            # Later days matter only if some openings must wait for them.
            ahead = 0 if settings.max_openings is None else days - inputs.day
            level = np.repeat(arrays.people[:, None], 1 + ahead, axis=1)
            return replace(Outlook.known(level), known_days=1)
        whole = arrays.demand[arrays.place]
        share_of_place = np.where(whole > 0, arrays.people / np.maximum(whole, 1), 1)
        residents = self._population[arrays.place] * share_of_place
        return forecast(arrays.people, residents, inputs.earlier_demand, days, settings.forecast)

    def least_served(self, demand: int) -> int:
        return math.ceil(round(self._setup.settings.min_share * demand, 6))

    def _answer(self, allowance: Allowance, layout: Layout, start: Layout | None) -> PodAnswer:
        layout, sent = open_needed(allowance, layout)
        layout, sent = put_off_needless(allowance, layout, sent, self._opening_km(allowance), start)
        return answer_from_layout(allowance, layout, sent)

    def _opening_km(self, allowance: Allowance) -> Floats:
        km: Floats = self._setup.km_per_staff * allowance.day_staff
        return km


def _km_with_moves(arrays: PodArrays) -> Floats:
    """Promised people are never moved for a shorter trip, so no other site counts as nearer."""
    own_km = np.where(arrays.is_own, arrays.place_km, 0).max(axis=1, keepdims=True)
    km: Floats = arrays.place_km + own_km * ~arrays.is_own
    return km[arrays.place]


def _better(problem: CoverageProblem, kept: CoverageSolution, rival: CoverageSolution) -> Layout:
    """Chooses by the people that the sites can serve between them, since people may move.

    A rival that serves fewer today must gain twice as many on later days.
    """
    kept, today = _judged_by_flow(problem, kept)
    rival, rival_today = _judged_by_flow(problem, rival)
    loses_today = today - rival_today > max(rival.expected_served - kept.expected_served, 0)
    return (kept if loses_today or not coverage.is_worth_changing_to(rival, kept) else rival).layout


def _judged_by_flow(
    problem: CoverageProblem, solution: CoverageSolution
) -> tuple[CoverageSolution, int]:
    """Also returns the people served today."""
    served = openings.served(problem, solution.layout.opening_day)
    expected, today = float(problem.outlook.weight @ served), int(served[0])
    short = max(problem.least_served[0] - today, 0)
    return replace(solution, expected_served=expected, shortfall=short), today
