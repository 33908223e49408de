"""The POD planner, as the engine sees it."""

from collections.abc import Iterable
from datetime import datetime
from functools import cached_property

from schemas.incident import Incident
from schemas.plan import Change, Plan
from schemas.road_map import Conditions
from solvers.roads.passage import CAR_TONNES
from stream_app.checks.pods import PodCheck
from stream_app.planners.interface import Part, Planner, Reach, Solver
from stream_app.planners.pods.approvals import refused_approvals
from stream_app.planners.pods.changes import pod_changes
from stream_app.planners.pods.commitments import Book
from stream_app.planners.pods.display import DISPLAY
from stream_app.planners.pods.fallback import fallback_answer
from stream_app.planners.pods.inputs import PodAnswer, PodInputs
from stream_app.planners.pods.terms import Terms
from stream_app.state.situation import Situation

_STEPS_A_SITE, _FEWEST_STEPS = 500, 10_000
_FULL_SEARCH_DAYS = 21  # Each day makes a step of the coverage search slower.


class PodPlanner(Planner[PodInputs, PodAnswer]):
    name = "pods"
    display = DISPLAY
    needs = frozenset({"pod"})
    reads = frozenset({"demand", "bridge", "road", "site", "override"})

    def __init__(self, incident: Incident) -> None:
        super().__init__(incident)
        self._book = Book(incident)
        self._terms = terms = Terms(incident)
        self._is_coverage = terms.settings.objective == "coverage"
        shorter = min(1, _FULL_SEARCH_DAYS / terms.days) if self._is_coverage else 1
        self.search_steps = max(int(_STEPS_A_SITE * len(terms.sites) * shorter), _FEWEST_STEPS)

    @cached_property
    def _check(self) -> PodCheck:
        return PodCheck(self.incident)

    def new_solver(self) -> Solver[PodInputs, PodAnswer]:
        from stream_app.planners.pods.covering import CoverageSolver
        from stream_app.planners.pods.siting import SitingSolver

        return CoverageSolver(self.incident) if self._is_coverage else SitingSolver(self.incident)

    def read_inputs(self, situation: Situation, plan: Plan | None) -> PodInputs:
        overrides = situation.overrides
        orders = *overrides.of("force_site").values(), *overrides.of("pin_place").values()
        return PodInputs(
            day=situation.day,
            demand=dict(situation.demand["pod"]),
            earlier_demand=situation.earlier_pod_demand if self._is_coverage else (),
            roads=Conditions(situation.roads.barriers) if self._is_coverage else situation.roads,
            closed_sites=situation.closed_sites,
            forbidden_sites=situation.forbidden_sites,
            reported_capacity=dict(situation.reported_capacity),
            commitments=self._book.commitments(situation, plan),
            orders=tuple(sorted(orders, key=lambda order: (order.time, order.id))),
            refused_approvals=frozenset(refused_approvals(self.incident, situation, plan)),
        )

    def answer_from_plan(self, plan: Plan) -> PodAnswer | None:
        if plan.pods is None:
            return None
        sites_of: dict[str, list[str]] = {}
        for row in plan.pods.assignments:
            sites_of.setdefault(row.place, []).append(row.site)
        return PodAnswer({site.site: site.opens_day for site in plan.pods.sites}, sites_of)

    def section_from_answer(
        self, answer: PodAnswer, situation: Situation, plan: Plan | None
    ) -> Part:
        return self._book.write(answer, situation, plan)

    def fallback_section(self, situation: Situation, plan: Plan | None) -> Part:
        firm = self._book.commitments(situation, plan)
        return self.section_from_answer(
            fallback_answer(self.incident, self._check, situation, plan, firm), situation, plan
        )

    def violations(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        return self._check.violations(part.sections["pods"], part.unserved, situation, plan)

    def safety_violations(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        return self._check.safety_violations(part.sections["pods"], part.unserved, situation, plan)

    def reach(self, situation: Situation, plan: Plan | None) -> Reach:
        sites = self._terms.sites.keys() - situation.closed_sites - situation.forbidden_sites
        return Reach(sites, CAR_TONNES, self._terms.settings.range_km)

    def changes(self, before: Plan | None, after: Plan) -> Iterable[Change]:
        return pod_changes(self.incident, before, after)

    def wake_times(self, day: int, plan: Plan | None) -> Iterable[datetime]:
        times = {self._book.opens_at(day)}
        if plan and plan.pods:
            times |= {row.commits_at for row in plan.pods.sites if row.commits_at}
            times |= {row.commits_at for row in plan.pods.assignments if row.commits_at}
        return times
