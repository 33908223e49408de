"""The supply planner, as the engine sees it."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime

from schemas.incident import Incident
from schemas.plan import Change, Plan
from schemas.supply import SupplySettings
from stream_app.checks.supply import SupplyCheck
from stream_app.planners.fleet.changes import route_changes
from stream_app.planners.interface import Part, Solver
from stream_app.planners.storm.trucks import TruckPlanner
from stream_app.planners.supply import section
from stream_app.planners.supply.display import DISPLAY
from stream_app.planners.supply.inputs import Limits, SupplyAnswer, SupplyInputs, Terms
from stream_app.state.situation import Situation
from stream_app.state.wording import label

_STEPS_A_PAIR, _FEWEST_STEPS, _MOST_STEPS = 1000, 20_000, 1_000_000  # A pair is a truck and a site.


class SupplyPlanner(TruckPlanner[SupplyInputs, SupplyAnswer]):
    name = "supply"
    display = DISPLAY
    needs = frozenset({"shelter", "pod"})
    follows = frozenset({"pods", "shelters"})

    def __init__(self, incident: Incident) -> None:
        super().__init__(incident)
        self._terms = Terms(incident, incident.settings.supply or SupplySettings())
        self.trucks = self._terms.trucks
        self._check = SupplyCheck(incident, self.trucks.check)
        steps = _STEPS_A_PAIR * len(self.trucks.vehicles) * len(incident.sites)
        self.search_steps = min(max(steps, _FEWEST_STEPS), _MOST_STEPS)

    def new_solver(self) -> Solver[SupplyInputs, SupplyAnswer]:
        from stream_app.planners.supply.solver import SupplySolver

        return SupplySolver(self._terms)

    def read_inputs(self, situation: Situation, plan: Plan | None) -> SupplyInputs:
        return self._terms.read_inputs(situation, plan)

    def answer_from_plan(self, plan: Plan) -> SupplyAnswer | None:
        if (standing := plan.supply) is None:
            return None
        rows = [row for row in plan.unserved if row.need == "supply"]
        bottleneck = standing.bottleneck
        kind = bottleneck.kind if bottleneck else None
        limits = Limits(
            cut_off=frozenset(row.place for row in rows if row.reason == "cut_off"),
            exhausted=bottleneck.commodities if bottleneck else (),
            penalty=standing.penalty * (kind == "stock"),
            too_dear=standing.penalty * (kind == "cost"),
        )
        routes = tuple(self.trucks.routes_in(plan).values())
        floor = standing.fair_share or None
        return SupplyAnswer(routes, standing.held, limits, floor, standing.fairness_cost)

    def section_from_answer(
        self, answer: SupplyAnswer, situation: Situation, plan: Plan | None
    ) -> Part:
        part = section.write(self._terms, self.read_inputs(situation, plan), answer)
        return self._with_routes(part, part.routes, situation)

    def fallback_section(self, situation: Situation, plan: Plan | None) -> Part:
        standing = (self.answer_from_plan(plan) if plan else None) or SupplyAnswer()
        routes = tuple(self.trucks.safe(situation, plan))
        ends = {route.vehicle: route.stops[-1].at for route in routes}
        whole = {r.vehicle for r in standing.routes if ends.get(r.vehicle) == r.stops[-1].at}
        held = tuple(rest for rest in standing.held if rest.vehicle in whole)
        return self.section_from_answer(
            replace(standing, routes=routes, held=held), situation, plan
        )

    def violations(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        bound_for = {v: h.bound_for for v, h in self.trucks.whereabouts(situation, plan).items()}
        supply = part.sections["supply"]
        return self._check.violations(supply, part.routes, part.unserved, bound_for, situation)

    def safety_violations(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        return self._check.safety_violations(part.routes, situation)

    def changes(self, before: Plan | None, after: Plan) -> Iterator[Change]:
        old, new = before.supply if before else None, after.supply
        if new and new.bottleneck and new.bottleneck != (old.bottleneck if old else None):
            yield Change(kind="bottleneck", text=new.bottleneck.text)
        safe = {row.site for row in old.sites if not row.runs_out} if old else set()
        for row in new.sites if new else ():
            if row.runs_out and row.site in safe:
                name, what = label(self.incident.sites, row.site), " and ".join(row.lacks)
                text = f"{name} now runs out of {what} at {row.runs_out:%H:%M on %d %B}."
                yield Change(kind="stock_out", text=text, site=row.site)
        yield from route_changes(self.incident, "supply", before, after)

    def wake_times(self, day: int, plan: Plan | None) -> Iterable[datetime]:
        """The horizon rolls on with each period."""
        terms, hours = self._terms, self._terms.settings.period_hours
        first, last = (terms.hour(self.calendar.start_of(each)) / hours for each in (day, day + 1))
        return [terms.moment(n * hours) for n in range(math.ceil(first), math.floor(last) + 1)]
