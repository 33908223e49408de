"""What the shelter and supply planners do alike for the engine."""

from dataclasses import replace
from typing import Any

from schemas.plan import Plan
from stream_app.checks.trucks import TruckCheck, safety_violations
from stream_app.planners.fleet.planner import FleetInputs, FleetPlanner
from stream_app.planners.fleet.routes import ROUTE_NOTICES
from stream_app.planners.interface import Answer, Part
from stream_app.planners.storm.trucks import Trucks
from stream_app.state.situation import Situation


class TruckPlanner(FleetPlanner[FleetInputs, Answer]):
    reads = frozenset(
        {"demand", "bridge", "road", "site", "override", "position", "visit", "vehicle"}
    )
    slow = True
    _trucks: Trucks
    _check: type[TruckCheck[Any]]

    def refreshed_section(self, part: Part, situation: Situation) -> Part:
        routes = self._trucks.retimed(part.routes, situation)
        kept = (notice for notice in part.notices if notice.kind not in ROUTE_NOTICES)
        notices = (*kept, *self._trucks.notices(routes, situation))
        return replace(part, routes=routes, notices=notices)

    def violations(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        bound_for = {v: h.bound_for for v, h in self._trucks.whereabouts(situation, plan).items()}
        judged = part.sections[self.name], part.routes, part.unserved, bound_for, plan
        return self._check(self.incident, self._trucks.check, situation, *judged).violations()

    def safety_violations(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        return safety_violations(self._trucks.check, part.routes, situation)
