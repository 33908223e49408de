"""The state machine that the engine runs for each planner. docs/architecture.md draws it."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Any

from schemas.events import Subject
from schemas.plan import Plan
from stream_app.engine.jobs import Effort, Failure
from stream_app.planners.interface import Part, Planner
from stream_app.state.fold import Report
from stream_app.state.situation import Situation


class Status(StrEnum):
    """How far a planner's part of the plan can be relied on."""

    STALE = auto()
    """A new answer is due. Every planner starts here."""
    CURRENT = auto()
    """The part is a checked answer, and no plan has been made from other inputs since."""
    OVERTAKEN = auto()
    """The last answer had become unsafe by the time that it came, and was dropped."""
    FAILED = auto()
    """The last repair failed. The part is a fallback, with a notice that says so."""


class Trigger(StrEnum):
    SAFE_ANSWER = auto()
    UNSAFE_ANSWER = auto()
    FAILURE = auto()
    OUTDATED = auto()
    """A plan was made from other inputs, or the journal refused one."""


_FROM_ANY_STATUS = {Trigger.SAFE_ANSWER: Status.CURRENT, Trigger.FAILURE: Status.FAILED}
TRANSITIONS: Mapping[tuple[Status, Trigger], Status] = {
    **{(old, trigger): new for old in Status for trigger, new in _FROM_ANY_STATUS.items()},
    **{(old, Trigger.OUTDATED): old for old in Status},
    (Status.CURRENT, Trigger.OUTDATED): Status.STALE,
    **{(old, Trigger.UNSAFE_ANSWER): Status.OVERTAKEN for old in Status},
    # The second unsafe answer in a row is published, less what is unsafe. Otherwise a stream of
    # closures could keep a slow planner from ever publishing.
    (Status.OVERTAKEN, Trigger.UNSAFE_ANSWER): Status.STALE,
}


@dataclass
class Solve:
    """A planner's latest repair, or its latest search. One of each may run at a time."""

    running: bool = False
    inputs: Any = None
    """The inputs that it was given, or None if it must run again whatever the inputs are."""


class PlannerState:
    def __init__(
        self, planner: Planner[Any, Any], plan: Plan | None, reflected: Mapping[Subject, Report]
    ) -> None:
        self.planner = planner
        self.status = Status.STALE
        self.repair, self.search = Solve(), Solve()
        self.answer = plan and planner.answer_from_plan(plan)
        """The answer that the next solve starts from."""
        self.candidate: Any = None
        """A search's answer, which the next repair may adopt."""
        self.part: Part | None = None
        self.reflected = reflected
        """The reports that the part was solved from."""
        self._part_inputs: Any = None

    def read_inputs(self, situation: Situation, plan: Plan | None) -> Any:
        """Returns the inputs. If the planner raises, a `Failure` is its inputs and its answer."""
        try:
            return self.planner.read_inputs(situation, plan)
        except Exception as error:
            return Failure(f"It could not read the reports: {error!r}.")

    def effort_due(self, inputs: Any, may_search: bool) -> Effort | None:
        """Returns the kind of solve that is due, if any. Call it only while no repair runs."""
        if self._differ(inputs, self.repair.inputs) or self.candidate is not None:
            return "repair"
        if not may_search or self.search.running or self.status is Status.FAILED:
            return None
        return "search" if self._differ(inputs, self.search.inputs) else None

    def solve(self, effort: Effort) -> Solve:
        return self.repair if effort == "repair" else self.search

    def start(self, effort: Effort, inputs: Any) -> None:
        solve = self.solve(effort)
        solve.running, solve.inputs, self.candidate = True, inputs, None

    def apply(self, trigger: Trigger, inputs: Any = None) -> None:
        """Changes the status. Give `inputs` only with a safe answer or a failure."""
        assert (inputs is not None) == (trigger in _FROM_ANY_STATUS), trigger
        self.status, self._part_inputs = TRANSITIONS[self.status, trigger], inputs

    def is_outdated_by(self, inputs: Any) -> bool:
        return self._differ(inputs, self._part_inputs)

    def new_reports(self, situation: Situation) -> list[Report]:
        """Returns the reports that the planner reads, and that its part does not reflect yet."""
        return [
            report
            for kind in sorted({*self.planner.reads, "withdrawal"})
            for report in situation.by_type[kind]
            if self.reflected.get(report.event.subject) is not report
            and (kind == "withdrawal" or self.planner.reads_event(report.event))
        ]

    def _differ(self, inputs: Any, solved: Any) -> bool:
        if solved is None or isinstance(solved, Failure) or isinstance(inputs, Failure):
            return bool(inputs != solved)
        return self.planner.needs_new_solve(inputs, solved)
