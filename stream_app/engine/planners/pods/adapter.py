"""The POD planner, as the engine sees it."""

from collections.abc import Iterable
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING

from schemas.incident import Incident
from schemas.plan import Change, Plan
from schemas.road_map import Conditions
from solvers.roads.passage import CAR_TONNES
from solvers.stop import Stop
from stream_app.engine.check.pods import PodCheck
from stream_app.engine.planner import Part, Planner
from stream_app.engine.planners.pods.approvals import refused_approvals
from stream_app.engine.planners.pods.changes import pod_changes
from stream_app.engine.planners.pods.commitments import Book
from stream_app.engine.planners.pods.messages import PodAnswer, PodInputs
from stream_app.engine.planners.pods.salvage import salvage
from stream_app.engine.planners.pods.terms import Terms
from stream_app.engine.repairs import Reach
from stream_app.engine.situation import Situation

if TYPE_CHECKING:
    from stream_app.engine.planners.pods.covering import Covering
    from stream_app.engine.planners.pods.siting import Siting

_STEPS_A_SITE, _FEWEST_STEPS = 500, 10_000
_FULL_SEARCH_DAYS = 21  # Each day makes a step of the coverage search slower.


class PodPlanner(Planner[PodInputs, PodAnswer]):
    name = "pods"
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

    @cached_property
    def _solving(self) -> "Covering | Siting":
        # Imported here so that only workers pay for Numba's memory.
        from stream_app.engine.planners.pods.covering import Covering
        from stream_app.engine.planners.pods.siting import Siting

        return Covering(self.incident) if self._is_coverage else Siting(self.incident)

    def observe(self, situation: Situation, plan: Plan | None) -> PodInputs:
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

    def recall(self, plan: Plan) -> PodAnswer | None:
        if plan.pods is None:
            return None
        sites_of: dict[str, list[str]] = {}
        for row in plan.pods.assignments:
            sites_of.setdefault(row.place, []).append(row.site)
        return PodAnswer({site.site: site.opens_day for site in plan.pods.sites}, sites_of)

    def warm_up(self) -> None:
        self._solving.warm_up()

    def repair(
        self, inputs: PodInputs, previous: PodAnswer | None, candidate: PodAnswer | None
    ) -> PodAnswer:
        return self._solving.repair(inputs, previous, candidate)

    def search(
        self, inputs: PodInputs, previous: PodAnswer | None, seed: int, stop: Stop
    ) -> PodAnswer:
        return self._solving.search(inputs, previous, seed, stop)

    def write(self, answer: PodAnswer, situation: Situation, plan: Plan | None) -> Part:
        return self._book.write(answer, situation, plan)

    def salvage(self, situation: Situation, plan: Plan | None) -> Part:
        firm = self._book.commitments(situation, plan)
        return self.write(
            salvage(self.incident, self._check, situation, plan, firm), situation, plan
        )

    def faults(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        return self._check.faults(part.sections["pods"], part.unserved, situation, plan)

    def hazards(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        return self._check.hazards(part.sections["pods"], part.unserved, situation, plan)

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
