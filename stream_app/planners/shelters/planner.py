"""The shelter planner, as the engine sees it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime

from schemas.incident import Incident
from schemas.plan import Change, Plan, Reason
from schemas.shelters import ShelterSettings
from stream_app.checks.shelters import ShelterCheck
from stream_app.planners.fleet.changes import route_changes
from stream_app.planners.interface import Part, Solver
from stream_app.planners.shelters import section
from stream_app.planners.shelters.display import DISPLAY
from stream_app.planners.shelters.inputs import Depot, ShelterAnswer, ShelterInputs
from stream_app.planners.storm.trucks import TruckPlanner
from stream_app.planners.storm.zones import zone_of
from stream_app.state.situation import Situation
from stream_app.state.wording import label, people

SEARCH_STEPS = 500_000
_STEPS_A_SHELTER = 15_000


class ShelterPlanner(TruckPlanner[ShelterInputs, ShelterAnswer]):
    name = "shelters"
    display = DISPLAY
    needs = frozenset({"shelter"})

    def __init__(self, incident: Incident) -> None:
        super().__init__(incident)
        self._depot = Depot(incident, incident.settings.shelters or ShelterSettings())
        self._check = ShelterCheck(incident, self._depot.trucks.check)
        self.trucks = self._depot.trucks
        self.search_steps = min(_STEPS_A_SHELTER * len(self._depot.shelters), SEARCH_STEPS)

    def new_solver(self) -> Solver[ShelterInputs, ShelterAnswer]:
        from stream_app.planners.shelters.solver import ShelterSolver

        return ShelterSolver(self._depot)

    def read_inputs(self, situation: Situation, plan: Plan | None) -> ShelterInputs:
        return self._depot.read_inputs(situation, plan)

    def answer_from_plan(self, plan: Plan) -> ShelterAnswer | None:
        if (standing := plan.shelters) is None:
            return None
        # The plan gives reasons by zone, and the first is that of the shelters within reach.
        by_zone = {
            row.place: row.reason for row in reversed(plan.unserved) if row.need == "shelter"
        }
        obstacles: dict[str, Reason] = {
            site.id: reason
            for site in self._depot.shelters.values()
            if site.id not in standing.open
            if (reason := by_zone.get(zone_of(site))) in ("budget", "deadline")
        }
        obstacles |= dict.fromkeys(standing.cut_off, "cut_off")
        obstacles |= dict.fromkeys(standing.too_far, "too_far")
        routes = tuple(self.trucks.routes_in(plan).values())
        return ShelterAnswer(routes, obstacles, standing.fair_share, standing.fairness_cost)

    def section_from_answer(
        self, answer: ShelterAnswer, situation: Situation, plan: Plan | None
    ) -> Part:
        part = section.write(self._depot, self.read_inputs(situation, plan), answer)
        return self._with_routes(part, part.routes, situation)

    def fallback_section(self, situation: Situation, plan: Plan | None) -> Part:
        standing = (self.answer_from_plan(plan) if plan else None) or ShelterAnswer()
        routes = tuple(self.trucks.safe(situation, plan))
        return self.section_from_answer(replace(standing, routes=routes), situation, plan)

    def violations(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        bound_for = {v: h.bound_for for v, h in self.trucks.whereabouts(situation, plan).items()}
        shelters = part.sections["shelters"]
        return self._check.violations(shelters, part.routes, part.unserved, bound_for, situation)

    def safety_violations(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        return self._check.safety_violations(part.routes, situation)

    def changes(self, before: Plan | None, after: Plan) -> Iterator[Change]:
        old, new = (
            {row.site: row for row in plan.shelters.sites} if plan and plan.shelters else {}
            for plan in (before, after)
        )
        for site in new | old:
            name = label(self.incident.sites, site)
            if site not in old:
                text = f"{name} is to open as a shelter for {people(new[site].kits)}."
                yield Change(kind="shelter_opened", text=text, site=site)
            elif site not in new:
                text = f"{name} is no longer to open as a shelter."
                yield Change(kind="shelter_withdrawn", text=text, site=site)
        yield from route_changes(self.incident, "shelters", before, after)

    def wake_times(self, day: int, plan: Plan | None) -> Iterable[datetime]:
        return [self._depot.deadline]
