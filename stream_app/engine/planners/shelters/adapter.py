"""The shelter planner, as the engine sees it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING

from schemas.incident import Incident
from schemas.plan import Change, Plan, Reason
from schemas.shelters import ShelterSettings
from solvers.stop import Stop
from stream_app.engine.check.shelters import ShelterCheck
from stream_app.engine.fleet.changes import route_changes
from stream_app.engine.planner import Part
from stream_app.engine.planners.shelters import section
from stream_app.engine.planners.shelters.inputs import Depot, ShelterAnswer, ShelterInputs
from stream_app.engine.planners.shelters.trucking import TruckPlanner
from stream_app.engine.planners.shelters.zones import zone_of
from stream_app.engine.situation import Situation
from stream_app.engine.wording import label, people

if TYPE_CHECKING:
    from stream_app.engine.planners.shelters.stocking import Stocker

SEARCH_STEPS = 500_000
_STEPS_A_SHELTER = 15_000


class ShelterPlanner(TruckPlanner[ShelterInputs, ShelterAnswer]):
    name = "shelters"
    needs = frozenset({"shelter"})

    def __init__(self, incident: Incident) -> None:
        super().__init__(incident)
        self._depot = Depot(incident, incident.settings.shelters or ShelterSettings())
        self._check = ShelterCheck(incident, self._depot.trucks.check)
        self.trucks = self._depot.trucks
        self.search_steps = min(_STEPS_A_SHELTER * len(self._depot.shelters), SEARCH_STEPS)

    @cached_property
    def _solving(self) -> "Stocker":
        # Imported here so that only workers pay for Numba's memory.
        from stream_app.engine.planners.shelters.stocking import Stocker

        return Stocker(self._depot)

    def observe(self, situation: Situation, plan: Plan | None) -> ShelterInputs:
        return self._depot.observe(situation, plan)

    def recall(self, plan: Plan) -> ShelterAnswer | None:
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

    def warm_up(self) -> None:
        self._solving.warm_up()

    def repair(
        self, inputs: ShelterInputs, previous: ShelterAnswer | None, candidate: ShelterAnswer | None
    ) -> ShelterAnswer:
        return self._solving.repair(inputs, previous, candidate)

    def search(
        self, inputs: ShelterInputs, previous: ShelterAnswer | None, seed: int, stop: Stop
    ) -> ShelterAnswer:
        return self._solving.search(inputs, previous, stop)

    def write(self, answer: ShelterAnswer, situation: Situation, plan: Plan | None) -> Part:
        part = section.write(self._depot, self.observe(situation, plan), answer)
        return self._with_routes(part, part.routes, situation)

    def salvage(self, situation: Situation, plan: Plan | None) -> Part:
        standing = (self.recall(plan) if plan else None) or ShelterAnswer()
        routes = tuple(self.trucks.safe(situation, plan))
        return self.write(replace(standing, routes=routes), situation, plan)

    def faults(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        bound_for = {v: h.bound_for for v, h in self.trucks.whereabouts(situation, plan).items()}
        shelters = part.sections["shelters"]
        return self._check.faults(shelters, part.routes, part.unserved, bound_for, situation)

    def hazards(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        return self._check.hazards(part.routes, situation)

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
