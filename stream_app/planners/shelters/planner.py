"""The shelter planner, as the engine sees it."""

from collections.abc import Iterable
from datetime import datetime

from schemas.incident import Incident
from schemas.plan import Change, Plan
from stream_app.checks.shelters import ShelterCheck
from stream_app.planners.interface import Part, Reach, Solver
from stream_app.planners.shelters import fallback, section
from stream_app.planners.shelters.display import DISPLAY
from stream_app.planners.shelters.inputs import ShelterAnswer, ShelterInputs, read_inputs
from stream_app.planners.shelters.setup import ShelterSetup
from stream_app.planners.storm.planner import TruckPlanner
from stream_app.planners.storm.zones import zone_of
from stream_app.state.situation import Situation

SEARCH_STEPS = 500_000
_STEPS_PER_SHELTER = 15_000


class ShelterPlanner(TruckPlanner[ShelterInputs, ShelterAnswer]):
    name = "shelters"
    display = DISPLAY
    needs = frozenset({"shelter"})
    _check = ShelterCheck

    def __init__(self, incident: Incident) -> None:
        super().__init__(incident)
        self._setup = ShelterSetup(incident)
        self._trucks = self._setup.trucks
        self.search_steps = min(_STEPS_PER_SHELTER * len(self._setup.shelters), SEARCH_STEPS)

    def new_solver(self) -> Solver[ShelterInputs, ShelterAnswer]:
        from stream_app.planners.shelters.waiting import WaitingShelterSolver

        return WaitingShelterSolver(self._setup)

    def read_inputs(self, situation: Situation, plan: Plan | None) -> ShelterInputs:
        return read_inputs(self._setup, situation, plan)

    def answer_from_plan(self, plan: Plan) -> ShelterAnswer | None:
        return section.answer_from_plan(self._setup, plan)

    def section_from_answer(
        self, answer: ShelterAnswer, situation: Situation, plan: Plan | None
    ) -> Part:
        return section.section_from_answer(self._setup, answer, situation, plan)

    def fallback_section(self, situation: Situation, plan: Plan | None) -> Part:
        return fallback.fallback_section(self._setup, situation, plan)

    def changes(self, before: Plan | None, after: Plan) -> Iterable[Change]:
        return section.changes(self.incident, before, after)

    def reach(self, situation: Situation, plan: Plan | None) -> Reach:
        setup, cut_off = self._setup, plan.shelters.cut_off if plan and plan.shelters else ()
        stops: dict[str, list[str]] = {zone_of(site): [] for site in setup.shelters.values()}
        for site in filter(None, map(setup.shelters.get, cut_off)):
            stops[zone_of(site)].append(site.id)
        return Reach([setup.base.id], self._trucks.strictest, stops=stops)

    def wake_times(self, day: int, plan: Plan | None) -> Iterable[datetime]:
        return [self._setup.deadline]
