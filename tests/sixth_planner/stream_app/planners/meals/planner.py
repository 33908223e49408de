"""The meal planner, as the engine sees it."""

from collections.abc import Iterable

from stream_app.planners.meals import section
from stream_app.planners.meals.display import DISPLAY
from stream_app.planners.meals.fallback import fallback_answer
from stream_app.planners.meals.inputs import MealAnswer, MealInputs, read_inputs

from schemas.incident import Incident
from schemas.plan import Change, Plan
from stream_app.checks import meals as check
from stream_app.errors import BadInputError
from stream_app.planners.interface import Part, Planner, Solver
from stream_app.state.situation import Situation


class MealPlanner(Planner[MealInputs, MealAnswer]):
    name = "meals"
    display = DISPLAY
    needs = frozenset({"meal"})
    reads = frozenset({"demand", "site", "override"})
    search_steps = 1

    def __init__(self, incident: Incident) -> None:
        super().__init__(incident)
        assert incident.settings.meals is not None
        self._settings = incident.settings.meals
        if self._settings.kitchen not in incident.sites:
            raise BadInputError("incident.toml, meals.kitchen: is not in sites.csv")

    def new_solver(self) -> Solver[MealInputs, MealAnswer]:
        from stream_app.planners.meals.solver import MealSolver

        return MealSolver()

    def read_inputs(self, situation: Situation, plan: Plan | None) -> MealInputs:
        return read_inputs(self._settings, situation)

    def section_from_answer(
        self, answer: MealAnswer, situation: Situation, plan: Plan | None
    ) -> Part:
        return section.part_from(answer, self.read_inputs(situation, plan))

    def fallback_section(self, situation: Situation, plan: Plan | None) -> Part:
        inputs = self.read_inputs(situation, plan)
        return section.part_from(fallback_answer(inputs, plan), inputs)

    def violations(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        meals = part.sections[self.name]
        return list(check.violations(meals, part.unserved, self._settings, situation))

    def safety_violations(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        return list(check.safety_violations(part.sections[self.name], situation))

    def changes(self, before: Plan | None, after: Plan) -> Iterable[Change]:
        return section.changes(before, after)
