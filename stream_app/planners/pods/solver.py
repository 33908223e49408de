"""The POD planner's work in a worker process, by whichever objective the incident sets."""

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
        is_coverage = builder.catalog.is_coverage
        self.objective = CoverageObjective(builder) if is_coverage else SitingObjective(builder)

    def warm_up(self) -> None:
        self.builder.distances.trips(Conditions())
        self.objective.warm_up()

    def repair(
        self, inputs: PodInputs, previous: PodAnswer | None, candidate: PodAnswer | None
    ) -> PodAnswer:
        arrays = self.builder.build(inputs)
        layouts = self.builder.layout(previous, arrays), self.builder.layout(candidate, arrays)
        return self.objective.repair(arrays, *layouts)

    def search(
        self, inputs: PodInputs, previous: PodAnswer | None, seed: int, stop: Stop
    ) -> PodAnswer:
        arrays = self.builder.build(inputs)
        return self.objective.search(arrays, self.builder.layout(previous, arrays), seed, stop)
