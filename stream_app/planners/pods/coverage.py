"""The `coverage` objective: the most people over all days, within a budget."""

import math
from dataclasses import replace

import numpy as np

from solvers.allocation.flow import most_served
from solvers.pods import coverage
from solvers.pods.forecast import forecast
from solvers.pods.problem import NONE, CoverageProblem, Floats, Ints, Layout, Outlook
from solvers.stop import Steps, Stop
from stream_app.planners.pods.allocation import send_people
from stream_app.planners.pods.allowance import Allowance
from stream_app.planners.pods.answer import answer_from_layout
from stream_app.planners.pods.fairness import with_fairness
from stream_app.planners.pods.inputs import PodAnswer
from stream_app.planners.pods.problem import PodArrays, ProblemBuilder

_PLAIN_SHARE = 0.3  # With fairness, this much of a search finds the plan to compare with.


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

    def repair(self, arrays: PodArrays, start: Layout | None, offered: Layout | None) -> PodAnswer:
        allowance = Allowance(self._builder, arrays)
        problem = self.problem(allowance)
        if self._fairness:
            problem = with_fairness(problem, self._fairness)
        layout = coverage.repair(problem, start, offered).layout
        if offered and not self._setup.always_keeps_pod:
            layout = _steadier(problem, coverage.repair(problem, start).layout, layout)
        return self._answer(allowance, layout)

    def search(self, arrays: PodArrays, start: Layout | None, seed: int, stop: Stop) -> PodAnswer:
        allowance = Allowance(self._builder, arrays)
        problem = self.problem(allowance)
        if not self._fairness:
            return self._answer(allowance, coverage.search(problem, start, seed, stop).layout)
        plain = coverage.search(problem, start, seed, _PartOf(stop, _PLAIN_SHARE)).layout
        fair_problem, rest = with_fairness(problem, self._fairness), _PartOf(stop, 1 - _PLAIN_SHARE)
        fair = coverage.search(fair_problem, start, seed, rest).layout
        lost = problem.outlook.weight @ (_served(problem, plain) - _served(problem, fair))
        return replace(self._answer(allowance, fair), fairness_cost=max(round(float(lost)), 0))

    def problem(self, allowance: Allowance) -> CoverageProblem:
        arrays, km_per_staff = allowance.arrays, self._setup.km_per_staff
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
            opening_km=km_per_staff * allowance.day_staff,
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

    def _answer(self, allowance: Allowance, layout: Layout) -> PodAnswer:
        """The search gives each row one site, so it can miss a use for a site, or imagine one."""
        arrays, settings = allowance.arrays, self._setup.settings
        sent = send_people(self._builder, arrays, layout, arrays.place_km)
        while not self._setup.always_keeps_pod:
            waiting = arrays.demand - sent.sum(axis=1)
            days, gained = allowance.open_more(layout.opening_day, waiting, arrays.capacity)
            if not gained:
                break
            layout = Layout(days, layout.site)
            sent = send_people(self._builder, arrays, layout, arrays.place_km)
        days = layout.opening_day.copy()
        idle = (days == 0) & (arrays.committed_day == NONE) & ~sent.any(axis=0)
        if not self._setup.plans_ahead or arrays.inputs.day == self._setup.days:
            days[idle] = NONE
        elif settings.max_openings is None:  # Otherwise it may have to open before it is needed.
            days[idle] = 1
        layout = Layout(days, np.where(days[layout.site] == NONE, NONE, layout.site))
        return answer_from_layout(allowance, layout, sent)


def _km_with_moves(arrays: PodArrays) -> Floats:
    """Promised people are never moved for a shorter trip, so no other site counts as nearer."""
    own_km = np.where(arrays.is_own, arrays.place_km, 0).max(axis=1, keepdims=True)
    km: Floats = arrays.place_km + own_km * ~arrays.is_own
    return km[arrays.place]


def _served(problem: CoverageProblem, layout: Layout) -> Ints:
    """For each column of the outlook, the most people that the layout's sites can serve."""
    outlook, in_range, served = problem.outlook, np.isfinite(problem.km), []
    for column, day in enumerate(outlook.day):
        sites = (layout.opening_day != NONE) & (layout.opening_day <= day)
        people = outlook.people[:, column].astype(np.int64)
        served.append(
            most_served(people, in_range[:, sites], problem.capacity[sites, column]).sum()
        )
    return np.array(served)


def _steadier(problem: CoverageProblem, kept: Layout, rival: Layout) -> Layout:
    """Keeps the layout, unless the rival's later gain is twice what it takes from today."""
    if np.array_equal(kept.opening_day, rival.opening_day):
        return rival
    gains = _served(problem, rival) - _served(problem, kept)
    return kept if gains[0] < 0 and problem.outlook.weight @ gains < -gains[0] else rival
