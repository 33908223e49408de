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
        return self.objective.repair(arrays, start, offered)

    def search(
        self, inputs: PodInputs, previous: PodAnswer | None, seed: int, stop: Stop
    ) -> PodAnswer:
        arrays = self.builder.build(inputs)
        start = self.builder.layout(previous, arrays) if previous else None
        return self.objective.search(arrays, start, seed, stop)
