"""What the shelter and supply planners do alike for the engine."""

from dataclasses import replace

from schemas.plan import Plan
from stream_app.checks.shelters import ShelterCheck
from stream_app.checks.supply import SupplyCheck
from stream_app.planners.fleet.planner import FleetInputs, FleetPlanner
from stream_app.planners.interface import Answer, Part
from stream_app.planners.storm.trucks import Trucks
from stream_app.state.situation import Situation


class TruckPlanner(FleetPlanner[FleetInputs, Answer]):
    reads = frozenset(
        {"demand", "bridge", "road", "site", "override", "position", "visit", "vehicle"}
    )
    slow = True
    _trucks: Trucks
    _check: ShelterCheck | SupplyCheck

    def refreshed_section(self, part: Part, situation: Situation) -> Part:
        routes = self._trucks.retimed(part.routes, situation)
        kept = (notice for notice in part.notices if notice.kind != "silent_vehicles")
        notices = (*kept, *self._trucks.notices(routes, situation))
        return replace(part, routes=routes, notices=notices)

    def violations(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        bound_for = {v: h.bound_for for v, h in self._trucks.whereabouts(situation, plan).items()}
        section = part.sections[self.name]
        return self._check.violations(section, part.routes, part.unserved, bound_for, situation)

    def safety_violations(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        return self._check.safety_violations(part.routes, situation)
