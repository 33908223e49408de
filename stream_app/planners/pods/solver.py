"""The POD planner's work in a worker process, by whichever objective the incident sets."""

from dataclasses import replace

from schemas.incident import Incident
from schemas.road_map import Conditions
from solvers.stop import Stop
from stream_app.planners.interface import Solver
from stream_app.planners.pods.coverage import CoverageObjective
from stream_app.planners.pods.inputs import PodAnswer, PodInputs
from stream_app.planners.pods.problem import ProblemBuilder
from stream_app.planners.pods.siting import SitingObjective


class PodSolver(Solver[PodInputs, PodAnswer]):
    def __init__(self, incident: Incident) -> None:
        self.builder = builder = ProblemBuilder(incident)
        is_coverage = builder.setup.is_coverage
        self.objective = CoverageObjective(builder) if is_coverage else SitingObjective(builder)

    def warm_up(self) -> None:
        self.builder.distances.trips(Conditions())
        self.objective.warm_up()

    def repair(
        self, inputs: PodInputs, previous: PodAnswer | None, candidate: PodAnswer | None
    ) -> PodAnswer:
        arrays = self.builder.build(inputs)
        start = self.builder.layout(previous, arrays) if previous else None
        offered = self.builder.layout(candidate, arrays) if candidate else None
        answer = self.objective.repair(arrays, start, offered)
        last = candidate or previous
        return replace(
            answer,
            is_quick=_is_quick(answer, inputs, previous, candidate),
            fairness_cost=last.fairness_cost if last else None,
        )

    def search(
        self, inputs: PodInputs, previous: PodAnswer | None, seed: int, stop: Stop
    ) -> PodAnswer:
        arrays = self.builder.build(inputs)
        start = self.builder.layout(previous, arrays) if previous else None
        return replace(self.objective.search(arrays, start, seed, stop), searched_for=inputs)


def _is_quick(
    answer: PodAnswer, inputs: PodInputs, previous: PodAnswer | None, candidate: PodAnswer | None
) -> bool:
    """Only the first choice of sites is quick. Otherwise each report would give two versions."""
    is_first = previous is None or previous.is_quick or not previous.opens_day
    if not is_first or (candidate and candidate.searched_for == inputs):
        return False
    proposed = answer.opens_day.keys() - inputs.commitments.opens_day.keys() - answer.forced
    return bool(proposed - (candidate.opens_day.keys() if candidate else set()))
