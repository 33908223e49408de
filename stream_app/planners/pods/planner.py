"""The POD planner, as the engine sees it."""

from collections.abc import Iterable
from datetime import datetime
from functools import cached_property

from schemas.incident import Incident
from schemas.plan import Change, Plan
from schemas.profile import CAR
from stream_app.checks.goods import GoodsCheck
from stream_app.checks.pod_choices import poor_choices
from stream_app.checks.pods import PodCheck
from stream_app.planners.interface import Part, Planner, Reach, Solver
from stream_app.planners.pods import section
from stream_app.planners.pods.display import DISPLAY
from stream_app.planners.pods.fallback import FallbackPart, fallback_section
from stream_app.planners.pods.inputs import PodAnswer, PodInputs, read_inputs
from stream_app.planners.pods.setup import PodSetup
from stream_app.planners.published import pods_in
from stream_app.state.situation import Situation

_STEPS_PER_SITE, _FEWEST_STEPS = 500, 10_000
_FULL_SEARCH_DAYS = 21  # Each day makes a step of the coverage search slower.
# Without opening days to choose, far fewer steps are enough, and in a city each is slow.
_SHARE_FOR_TODAY_ALONE, _FEWEST_FOR_TODAY_ALONE = 0.05, 2000


class PodPlanner(Planner[PodInputs, PodAnswer]):
    name = "pods"
    display = DISPLAY
    needs = frozenset({"pod"})
    reads = frozenset({"demand", "bridge", "road", "site", "override", "visit"})

    def __init__(self, incident: Incident) -> None:
        super().__init__(incident)
        self._setup = setup = PodSetup(incident)
        share = min(1, _FULL_SEARCH_DAYS / setup.days) if setup.is_coverage else 1
        self.search_steps = max(int(_STEPS_PER_SITE * len(setup.sites) * share), _FEWEST_STEPS)
        if setup.is_coverage and not setup.plans_ahead:
            steps = int(self.search_steps * _SHARE_FOR_TODAY_ALONE)
            self.search_steps = max(steps, _FEWEST_FOR_TODAY_ALONE)
        if setup.searches_by_flow:  # The first half is the whole search of `keep_pod = "always"`.
            self.search_steps *= 2

    @cached_property
    def _check(self) -> PodCheck:
        return PodCheck(self.incident)

    def new_solver(self) -> Solver[PodInputs, PodAnswer]:
        from stream_app.planners.pods.solver import PodSolver

        return PodSolver(self.incident)

    def read_inputs(self, situation: Situation, plan: Plan | None) -> PodInputs:
        return read_inputs(self._setup, situation, plan)

    def wake_times(self, day: int, plan: Plan | None) -> Iterable[datetime]:
        pods = pods_in(plan)
        commit_times = (row.commits_at for rows in (pods.sites, pods.assignments) for row in rows)
        return {self._setup.opens_at(day), *filter(None, commit_times)}

    def answer_from_plan(self, plan: Plan) -> PodAnswer | None:
        return section.answer_from_plan(plan)

    def section_from_answer(
        self, answer: PodAnswer, situation: Situation, plan: Plan | None
    ) -> Part:
        return section.section_from_answer(self._setup, answer, situation, plan)

    def fallback_section(self, situation: Situation, plan: Plan | None) -> Part:
        return fallback_section(self._setup, self._check, situation, plan)

    def violations(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        pods = part.sections["pods"]
        found = self._check.violations(pods, part.unserved, situation, plan)
        if not (found or isinstance(part, FallbackPart)):
            found = list(poor_choices(self._check, pods, part.unserved, situation, plan))
        return found + GoodsCheck(self.incident, situation).pod_violations(pods, plan)

    def safety_violations(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        return self._check.safety_violations(part.sections["pods"], part.unserved, situation, plan)

    def changes(self, before: Plan | None, after: Plan) -> Iterable[Change]:
        return section.changes(self.incident, before, after)

    def reach(self, situation: Situation, plan: Plan | None) -> Reach:
        return Reach(self._setup.usable(situation), CAR, self._setup.settings.range_km)
