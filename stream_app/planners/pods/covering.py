"""The `coverage` objective: the most people over all days, within a budget."""

import math
from collections.abc import Sequence

import numpy as np

from schemas.incident import Incident
from schemas.road_map import Conditions
from solvers.pods import coverage
from solvers.pods.forecast import forecast
from solvers.pods.problem import NONE, CoverageProblem, Floats, Ints, Layout, Outlook
from solvers.stop import Steps, Stop
from stream_app.planners.interface import Solver
from stream_app.planners.pods.inputs import PodAnswer, PodInputs, Shortfall, Stint
from stream_app.planners.pods.problem import Board, Frame


class CoverageSolver(Solver[PodInputs, PodAnswer]):
    def __init__(self, incident: Incident) -> None:
        self.board = Board(incident)
        self._population = np.array([place.mobile for place in self.board.places], dtype=np.float64)

    def warm_up(self) -> None:
        self.board.distances.trips(Conditions())
        one, none = np.ones((1, 1)), np.array([NONE])
        tiny = CoverageProblem(Outlook.known(one), one, np.array([1]), one, 1, none, none, none + 1)
        coverage.search(tiny, None, 0, Steps(1000))

    def repair(
        self, inputs: PodInputs, previous: PodAnswer | None, candidate: PodAnswer | None
    ) -> PodAnswer:
        frame = self.board.frame(inputs)
        layouts = self.board.layout(previous, frame), self.board.layout(candidate, frame)
        solution = coverage.repair(self.problem(frame), *layouts)
        return self.answer(frame, solution.layout, solution.served)

    def search(
        self, inputs: PodInputs, previous: PodAnswer | None, seed: int, stop: Stop
    ) -> PodAnswer:
        frame = self.board.frame(inputs)
        solution = coverage.search(
            self.problem(frame), self.board.layout(previous, frame), seed, stop
        )
        return self.answer(frame, solution.layout, solution.served)

    def problem(self, frame: Frame) -> CoverageProblem:
        inputs, terms = frame.inputs, self.board.terms
        days = range(inputs.day, terms.days + 1)
        whole = np.bincount(frame.place, frame.people)[frame.place]
        share_of_place = np.where(whole > 0, frame.people / np.maximum(whole, 1), 1)
        population = self._population[frame.place] * share_of_place
        return CoverageProblem(
            outlook=forecast(
                frame.people, population, inputs.earlier_demand, terms.days, terms.settings.forecast
            ),
            km=frame.km,
            capacity=frame.capacity,
            cost=self.costs(days, inputs.commitments.stints),
            budget=terms.money_left(inputs.commitments),
            committed_day=frame.committed_day,
            promised_site=frame.promised_site,
            promised_people=frame.promised_people,
            least_served=(self.least_served(int(frame.people.sum())),),
        )

    def costs(self, days: Sequence[int], stints: tuple[Stint, ...]) -> Floats:
        cost = self.board.terms.cost
        return np.array(
            [[cost(s.id, day, stints) for day in days] for s in self.board.sites], float
        )

    def least_served(self, demand: int) -> int:
        return math.ceil(round(self.board.settings.min_share * demand, 6))

    def answer(self, frame: Frame, layout: Layout, served: Ints) -> PodAnswer:
        no_pod = Shortfall("budget", f"The budget does not stretch to a POD {self.board.within}.")
        return self.board.answer(frame, layout, served, no_pod)
