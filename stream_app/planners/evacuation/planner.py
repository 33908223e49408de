"""The evacuation planner, as the engine sees it."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import timedelta
from functools import cached_property

from schemas.evacuation import EvacuationPlan
from schemas.incident import Incident
from schemas.plan import Change, Plan, Unserved
from schemas.routes import Route
from stream_app.checks.evacuation import EvacuationCheck
from stream_app.planners.evacuation.changes import evacuation_changes
from stream_app.planners.evacuation.display import DISPLAY
from stream_app.planners.evacuation.fallback import fitted
from stream_app.planners.evacuation.inputs import EvacuationAnswer, EvacuationInputs
from stream_app.planners.evacuation.section import PENDING, Summary
from stream_app.planners.evacuation.terms import Terms
from stream_app.planners.fleet.changes import route_changes
from stream_app.planners.fleet.planner import FleetPlanner
from stream_app.planners.fleet.routes import Fleet
from stream_app.planners.interface import Part, Reach, Solver
from stream_app.state.overrides import REFUSED, refusal
from stream_app.state.situation import Situation

# Each vehicle makes a step slower.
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
        self._terms = Terms(incident)
        fleet = sum(vehicle.job == "evacuation" for vehicle in incident.vehicles.values())
        self.search_steps = min(max(_SEARCH_WORK // max(fleet, 1), _FEWEST_STEPS), _MOST_STEPS)

    @cached_property
    def _fleet(self) -> Fleet:
        return Fleet(self.incident, "evacuation")

    @cached_property
    def _check(self) -> EvacuationCheck:
        return EvacuationCheck(self.incident, self._fleet.check)

    def new_solver(self) -> Solver[EvacuationInputs, EvacuationAnswer]:
        from stream_app.planners.evacuation.solver import EvacuationSolver

        return EvacuationSolver(self.incident)

    def read_inputs(self, situation: Situation, plan: Plan | None) -> EvacuationInputs:
        whereabouts, casualties = self._fleet.whereabouts(situation, plan), situation.casualties
        # Spare seats are filled up to the serious cases' limit, so a small delay can break it.
        notable = timedelta(minutes=self.incident.settings.fleet.eta_minutes)
        squeezed = {
            (vehicle, here.seen)
            for vehicle, here in whereabouts.items()
            if here.delay >= notable and any(0 < (s.serious or 0) < s.people for s in here.ahead)
        }
        return EvacuationInputs(
            waiting=casualties.waiting,
            aboard=casualties.aboard,
            beds=casualties.beds,
            roads=situation.roads,
            last_visits={vehicle: here.last_visit for vehicle, here in whereabouts.items()},
            pinned=self._pinned(situation),
            now=situation.now,
            whereabouts=whereabouts,
            strays=self._fleet.strays(situation, plan) | squeezed,
        )

    def section_from_answer(
        self, answer: EvacuationAnswer, situation: Situation, plan: Plan | None
    ) -> Part:
        part = Summary(self.incident, self._terms, situation.casualties, answer).part()
        return self._with_live_notices(part, situation)

    def _pinned(self, situation: Situation) -> dict[str, str]:
        return {at: v for at, v in situation.pinned_stops.items() if v in self._fleet.vehicles}

    def _with_live_notices(self, part: Part, situation: Situation) -> Part:
        """Those that follow the reports and the clock, and not a solve."""
        notices = [n for n in part.notices if n.kind not in ("silent_vehicles", REFUSED)]
        notices += self._fleet.notices(part.routes, situation)
        pins = situation.overrides.of("pin_stop")
        for at, vehicle in self._pinned(situation).items():
            others = (route for route in part.routes if route.vehicle != vehicle)
            if any(stop.at == at for route in others for stop in route.stops[1:]):
                why = "it is out of service or has no way there, so another vehicle goes"
                notices.append(refusal(self.incident, pins[at], why))
        return replace(part, notices=tuple(notices))

    def refreshed_section(self, part: Part, situation: Situation) -> Part:
        routes = self._fleet.retimed(part.routes, situation)
        if routes == part.routes:
            return self._with_live_notices(part, situation)
        return self._rewritten(routes, part.sections["evacuation"], part.unserved, situation)

    def fallback_section(self, situation: Situation, plan: Plan | None) -> Part:
        routes = self._fleet.fallback_routes(situation, plan)
        section, unserved = (plan.evacuation, plan.unserved) if plan else (None, ())
        return self._rewritten(routes, section, unserved, situation)

    def _rewritten(
        self,
        routes: Iterable[Route],
        section: EvacuationPlan | None,
        unserved: Iterable[Unserved],
        situation: Situation,
    ) -> Part:
        answer = EvacuationAnswer(
            tuple(fitted(self.incident, routes, situation.casualties)),
            {
                row.place: row.reason
                for row in unserved
                if row.need == "evacuation" and not row.detail.endswith(PENDING)
            },
            section.extra_vehicles_at if section else (),
            section.late_with_extra if section else None,
        )
        return self.section_from_answer(answer, situation, None)

    def violations(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        bound_for = {
            vehicle: here.ahead
            for vehicle, here in self._fleet.whereabouts(situation, plan).items()
            if here.bound_for
        }
        section = part.sections["evacuation"]
        return self._check.violations(section, part.routes, part.unserved, situation, bound_for)

    def safety_violations(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        return self._check.safety_violations(part.routes, situation)

    def reach(self, situation: Situation, plan: Plan | None) -> Reach | None:
        weights = [self._fleet.tonnes(vehicle) for vehicle in self._fleet.vehicles]
        return Reach(tuple(situation.casualties.beds), min(weights)) if weights else None

    def changes(self, before: Plan | None, after: Plan) -> Iterable[Change]:
        yield from evacuation_changes(before, after)
        yield from route_changes(self.incident, "evacuation", before, after)
