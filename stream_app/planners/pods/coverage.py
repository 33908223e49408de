"""The `coverage` objective: the most people over all days, within a budget."""

import math
from collections.abc import Sequence

import numpy as np

from solvers.pods import coverage
from solvers.pods.forecast import forecast
from solvers.pods.problem import NONE, CoverageProblem, Floats, Ints, Layout, Outlook
from solvers.stop import Steps, Stop
from stream_app.planners.pods.answer import answer_from_layout
from stream_app.planners.pods.inputs import PodAnswer, Shortfall
from stream_app.planners.pods.problem import PodArrays, ProblemBuilder
from stream_app.planners.pods.setup import EndedRun


class CoverageObjective:
    def __init__(self, builder: ProblemBuilder) -> None:
        self._builder, self._setup = builder, builder.setup
        self._population = np.array([place.mobile for place in builder.places], dtype=np.float64)

    def warm_up(self) -> None:
        one, none = np.ones((1, 1)), np.array([NONE])
        tiny = CoverageProblem(Outlook.known(one), one, np.array([1]), one, 1, none, none, none + 1)
        coverage.search(tiny, None, 0, Steps(1000))

    def repair(self, arrays: PodArrays, start: Layout | None, offered: Layout | None) -> PodAnswer:
        solution = coverage.repair(self.problem(arrays), start, offered)
        return self.answer(arrays, solution.layout, solution.served)

    def search(self, arrays: PodArrays, start: Layout | None, seed: int, stop: Stop) -> PodAnswer:
        solution = coverage.search(self.problem(arrays), start, seed, stop)
        return self.answer(arrays, solution.layout, solution.served)

    def problem(self, arrays: PodArrays) -> CoverageProblem:
        inputs, days, settings = arrays.inputs, self._setup.days, self._setup.settings
        whole = np.bincount(arrays.place, arrays.people)[arrays.place]
        share_of_place = np.where(whole > 0, arrays.people / np.maximum(whole, 1), 1)
        residents = self._population[arrays.place] * share_of_place
        outlook = forecast(arrays.people, residents, inputs.earlier_demand, days, settings.forecast)
        return CoverageProblem(
            outlook=outlook,
            km=arrays.km,
            capacity=arrays.capacity,
            cost=self.costs(range(inputs.day, days + 1), inputs.commitments.ended_runs),
            budget=inputs.commitments.money_left(self._setup),
            committed_day=arrays.committed_day,
            promised_site=arrays.promised_site,
            promised_people=arrays.promised_people,
            least_served=(self.least_served(int(arrays.people.sum())),),
        )

    def costs(self, days: Sequence[int], ended: tuple[EndedRun, ...]) -> Floats:
        """Returns the cost of each site (rows) for each day on which it could open (columns)."""
        cost, sites = self._setup.cost, self._setup.sites
        return np.array([[cost(site, day, ended) for day in days] for site in sites], float)

    def least_served(self, demand: int) -> int:
        return math.ceil(round(self._setup.settings.min_share * demand, 6))

    def answer(self, arrays: PodArrays, layout: Layout, served: Ints) -> PodAnswer:
        why = f"The budget does not stretch to a POD {self._setup.range_phrase}."
        return answer_from_layout(self._builder, arrays, layout, served, Shortfall("budget", why))
