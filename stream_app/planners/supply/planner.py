"""The supply planner, as the engine sees it."""

import math
from collections.abc import Iterable
from datetime import datetime

from schemas.incident import Incident
from schemas.plan import Change, Plan
from stream_app.checks.supply import SupplyCheck
from stream_app.planners.interface import Part, Reach, Solver
from stream_app.planners.storm.planner import TruckPlanner
from stream_app.planners.supply import fallback, section
from stream_app.planners.supply.display import DISPLAY
from stream_app.planners.supply.inputs import SupplyAnswer, SupplyInputs, read_inputs
from stream_app.planners.supply.setup import SupplySetup
from stream_app.state.situation import Situation

_SOURCES = ("depot", "warehouse", "supplier")
_STEPS_PER_TRUCK_AND_SITE, _FEWEST_STEPS, _MOST_STEPS = 1000, 20_000, 1_000_000


class SupplyPlanner(TruckPlanner[SupplyInputs, SupplyAnswer]):
    name = "supply"
    display = DISPLAY
    needs = frozenset({"shelter", "pod"})
    follows = frozenset({"pods", "delivery", "shelters"})
    _check = SupplyCheck

    def __init__(self, incident: Incident) -> None:
        super().__init__(incident)
        self._setup = SupplySetup(incident)
        self._trucks = self._setup.trucks
        steps = _STEPS_PER_TRUCK_AND_SITE * len(self._trucks.vehicles) * len(incident.sites)
        self.search_steps = min(max(steps, _FEWEST_STEPS), _MOST_STEPS)

    def new_solver(self) -> Solver[SupplyInputs, SupplyAnswer]:
        from stream_app.planners.supply.solver import SupplySolver

        return SupplySolver(self._setup)

    def read_inputs(self, situation: Situation, plan: Plan | None) -> SupplyInputs:
        return read_inputs(self._setup, situation, plan)

    def answer_from_plan(self, plan: Plan) -> SupplyAnswer | None:
        return section.answer_from_plan(self._setup, plan)

    def section_from_answer(
        self, answer: SupplyAnswer, situation: Situation, plan: Plan | None
    ) -> Part:
        return section.section_from_answer(self._setup, answer, situation, plan)

    def fallback_section(self, situation: Situation, plan: Plan | None) -> Part:
        return fallback.fallback_section(self._setup, situation, plan)

    def changes(self, before: Plan | None, after: Plan) -> Iterable[Change]:
        return section.changes(self.incident, before, after)

    def reach(self, situation: Situation, plan: Plan | None) -> Reach:
        sites = self.incident.sites
        depots = {site.id for site in sites.values() if site.kind in _SOURCES}
        stops = {site: [site] for site in sites}
        return Reach(depots - situation.unusable_sites, self._trucks.strictest, stops=stops)

    def wake_times(self, day: int, plan: Plan | None) -> Iterable[datetime]:
        """Returns the start of each period of the day, since the horizon moves forward then."""
        setup, hours = self._setup, self._setup.settings.period_hours
        first, last = (setup.hour(self.calendar.start_of(each)) / hours for each in (day, day + 1))
        return [setup.moment(n * hours) for n in range(math.ceil(first), math.floor(last) + 1)]
