"""The POD planner, as the engine sees it."""

from collections.abc import Iterable
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING

from schemas.incident import Incident
from schemas.plan import Change, Plan
from solvers.stop import Stop
from stream_app.engine.check.pods import PodCheck
from stream_app.engine.planner import Part, Planner
from stream_app.engine.planners.pods.changes import pod_changes
from stream_app.engine.planners.pods.commitments import Book
from stream_app.engine.planners.pods.messages import PodAnswer, PodInputs
from stream_app.engine.planners.pods.salvage import salvage
from stream_app.engine.situation import Situation

if TYPE_CHECKING:
    from stream_app.engine.planners.pods.solving import PodSolving


class PodPlanner(Planner[PodInputs, PodAnswer]):
    name = "pods"
    needs = frozenset({"pod"})
    reads = frozenset({"demand", "bridge", "road", "site", "override"})
    search_steps = 60_000

    def __init__(self, incident: Incident) -> None:
        super().__init__(incident)
        self._book = Book(incident)

    @cached_property
    def _check(self) -> PodCheck:
        return PodCheck(self.incident)

    @cached_property
    def _solving(self) -> "PodSolving":
        # Imported here so that only workers pay for Numba's memory.
        from stream_app.engine.planners.pods.solving import PodSolving

        return PodSolving(self.incident)

    def observe(self, situation: Situation, plan: Plan | None) -> PodInputs:
        return PodInputs(
            day=situation.day,
            demand=dict(situation.demand["pod"]),
            blocked_roads=situation.blocked_roads,
            closed_sites=situation.closed_sites,
            forbidden_sites=situation.forbidden_sites,
            reported_capacity=dict(situation.reported_capacity),
            commitments=self._book.commitments(situation, plan),
        )

    def recall(self, plan: Plan) -> PodAnswer | None:
        if plan.pods is None:
            return None
        return PodAnswer(
            opens_day={site.site: site.opens_day for site in plan.pods.sites},
            site_of={row.place: row.site for row in plan.pods.assignments},
        )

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

    def changes(self, before: Plan | None, after: Plan) -> Iterable[Change]:
        return pod_changes(self.incident, before, after)

    def wake_times(self, day: int, plan: Plan | None) -> Iterable[datetime]:
        times = {self._book.opens_at(day)}
        if plan and plan.pods:
            times |= {row.commits_at for row in plan.pods.sites if row.commits_at}
            times |= {row.commits_at for row in plan.pods.assignments if row.commits_at}
        return times
