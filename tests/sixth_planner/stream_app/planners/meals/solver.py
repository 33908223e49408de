"""The part that runs in a worker process."""

from solvers.meals.solve import solve
from stream_app.planners.meals.inputs import MealAnswer, MealInputs
from stream_app.planners.meals.problem import problem_from

from solvers.stop import Stop
from stream_app.planners.interface import Solver


class MealSolver(Solver[MealInputs, MealAnswer]):
    def repair(
        self, inputs: MealInputs, previous: MealAnswer | None, candidate: MealAnswer | None
    ) -> MealAnswer:
        return dict(zip(inputs.people, solve(problem_from(inputs)), strict=True))

    def search(
        self, inputs: MealInputs, previous: MealAnswer | None, seed: int, stop: Stop
    ) -> MealAnswer:
        """The quick answer is already the best."""
        return self.repair(inputs, previous, None)
