"""The delivery planner, as the engine sees it."""

from collections.abc import Iterable
from datetime import datetime

from schemas.incident import Incident
from schemas.plan import Change, Plan
from stream_app.checks.delivery import DeliveryCheck
from stream_app.planners.delivery import inputs, section
from stream_app.planners.delivery.display import DISPLAY
from stream_app.planners.delivery.fallback import fallback_section
from stream_app.planners.delivery.inputs import DeliveryAnswer, DeliveryInputs
from stream_app.planners.fleet.planner import FleetPlanner
from stream_app.planners.fleet.routes import Fleet
from stream_app.planners.interface import Part, Reach, Solver
from stream_app.state.situation import Situation


class DeliveryPlanner(FleetPlanner[DeliveryInputs, DeliveryAnswer]):
    name = "delivery"
    display = DISPLAY
    needs = frozenset({"delivery"})
    reads = frozenset(
        {"demand", "bridge", "road", "site", "override", "position", "vehicle", "visit"}
    )
    follows = frozenset({"pods"})
    uses_previous = False
    search_steps = 400_000

    def __init__(self, incident: Incident) -> None:
        super().__init__(incident)
        self._fleet = Fleet(incident, "delivery")
        self._check = DeliveryCheck(incident, self._fleet.check)

    def new_solver(self) -> Solver[DeliveryInputs, DeliveryAnswer]:
        from stream_app.planners.delivery.waiting import WaitingDeliverySolver

        return WaitingDeliverySolver(self._fleet)

    def read_inputs(self, situation: Situation, plan: Plan | None) -> DeliveryInputs:
        return inputs.read_inputs(self._fleet, situation, plan)

    def wake_times(self, day: int, plan: Plan | None) -> Iterable[datetime]:
        time = plan and plan.delivery and plan.delivery.replan_at
        return [time] if time else []

    def section_from_answer(
        self, answer: DeliveryAnswer, situation: Situation, plan: Plan | None
    ) -> Part:
        return section.section_from_answer(self._fleet, answer, situation)

    def refreshed_section(self, part: Part, situation: Situation) -> Part:
        return section.refreshed_section(self._fleet, part, situation)

    def fallback_section(self, situation: Situation, plan: Plan | None) -> Part:
        return fallback_section(self._fleet, situation, plan)

    def violations(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        return self._check.violations(part.routes, part.unserved, situation, plan)

    def safety_violations(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        return self._fleet.check.safety_violations(part.routes, situation)

    def changes(self, before: Plan | None, after: Plan) -> Iterable[Change]:
        return section.changes(self.incident, before, after)

    def reach(self, situation: Situation, plan: Plan | None) -> Reach:
        in_service = self._fleet.vehicles.keys() - situation.out_vehicles
        depots = set(inputs.depots_in(self.incident, situation, plan))
        return Reach(depots, self._fleet.lightest(in_service))
