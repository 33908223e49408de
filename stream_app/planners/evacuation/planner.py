"""The evacuation planner, as the engine sees it."""

from collections.abc import Iterable
from datetime import datetime

from schemas.incident import Incident
from schemas.plan import Change, Plan
from stream_app.checks.evacuation import EvacuationCheck, safety_violations
from stream_app.checks.shifts import shift_violations
from stream_app.planners.evacuation import fallback, section
from stream_app.planners.evacuation.display import DISPLAY
from stream_app.planners.evacuation.inputs import (
    EvacuationAnswer,
    EvacuationInputs,
    home_time,
    read_inputs,
)
from stream_app.planners.evacuation.setup import EvacuationSetup
from stream_app.planners.fleet.planner import FleetPlanner
from stream_app.planners.interface import Part, Reach, Solver
from stream_app.state.situation import Situation

# Each vehicle makes a step slower, so a larger fleet gets fewer steps.
_SEARCH_WORK, _FEWEST_STEPS, _MOST_STEPS = 1_000_000, 4_000, 20_000


class EvacuationPlanner(FleetPlanner[EvacuationInputs, EvacuationAnswer]):
    """It starts from the published routes, which its inputs hold, and so needs no last answer."""

    name = "evacuation"
    display = DISPLAY
    uses_previous = False
    needs = frozenset({"evacuation"})
    reads = frozenset(
        {"casualty", "bridge", "road", "site", "override", "position", "vehicle", "visit"}
    )

    def __init__(self, incident: Incident) -> None:
        super().__init__(incident)
        self._setup = EvacuationSetup(incident)
        self._fleet = self._setup.fleet
        steps = _SEARCH_WORK // max(len(self._fleet.vehicles), 1)
        self.search_steps = min(max(steps, _FEWEST_STEPS), _MOST_STEPS)

    def new_solver(self) -> Solver[EvacuationInputs, EvacuationAnswer]:
        from stream_app.planners.evacuation.waiting import WaitingEvacuationSolver

        return WaitingEvacuationSolver(self._setup)

    def read_inputs(self, situation: Situation, plan: Plan | None) -> EvacuationInputs:
        return read_inputs(self._setup, situation, plan)

    def wake_times(self, day: int, plan: Plan | None) -> Iterable[datetime]:
        """Returns the times at which idle vehicles must go home, for their shifts to end there."""
        routes = self._fleet.routes_in(plan).values()
        idle = self._fleet.vehicles.keys() - {r.vehicle for r in routes if len(r.stops) > 1}
        shifts = plan.shifts if plan else ()
        return [home_time(shift.began, shift.ends) for shift in shifts if shift.vehicle in idle]

    def section_from_answer(
        self, answer: EvacuationAnswer, situation: Situation, plan: Plan | None
    ) -> Part:
        return section.section_from_answer(self._setup, answer, situation)

    def refreshed_section(self, part: Part, situation: Situation) -> Part:
        return section.refreshed_section(self._setup, part, situation)

    def fallback_section(self, situation: Situation, plan: Plan | None) -> Part:
        return fallback.fallback_section(self._setup, situation, plan)

    def violations(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        whereabouts = self._fleet.whereabouts(situation, plan)
        under_way = {vehicle: here.ahead for vehicle, here in whereabouts.items() if here.bound_for}
        judged = part.sections[self.name], part.routes, part.unserved, under_way
        check = EvacuationCheck(self.incident, self._fleet.check, situation, *judged)
        return check.violations() or shift_violations(self.incident, part.routes, situation, plan)

    def safety_violations(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        return safety_violations(self._fleet.check, part.routes, situation)

    def reach(self, situation: Situation, plan: Plan | None) -> Reach | None:
        fleet, beds = self._fleet, situation.casualties.beds
        if not fleet.vehicles:
            return None
        starts = [here.point for here in fleet.whereabouts(situation, plan).values()]
        return Reach(tuple(beds), fleet.lightest(fleet.vehicles), starts=starts)

    def changes(self, before: Plan | None, after: Plan) -> Iterable[Change]:
        return section.changes(self.incident, before, after)
