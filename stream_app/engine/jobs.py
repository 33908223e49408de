"""One solve: what the engine hands to a worker, and what the worker does with it."""

from dataclasses import dataclass
from typing import Any, Literal

from schemas.plan import Plan
from solvers.stop import Steps, Stop
from stream_app.planners.interface import Planner
from stream_app.state.fold import Report
from stream_app.state.situation import Situation

Effort = Literal["repair", "search"]


@dataclass(frozen=True)
class Task:
    """The part of a job that crosses to a worker process."""

    incident: str
    planner: str
    effort: Effort
    inputs: Any
    previous: Any
    candidate: Any
    seed: int

    def run(self, planner: Planner[Any, Any], stop: Stop | None = None) -> Any:
        if isinstance(self.inputs, Failure):
            return self.inputs
        if self.effort == "repair":
            return planner.solver.repair(self.inputs, self.previous, self.candidate)
        stop = stop or Steps(planner.search_steps)
        answer = planner.solver.search(self.inputs, self.previous, self.seed, stop)
        return planner.solver.completed(self.inputs, answer) if self.previous is None else answer


@dataclass(frozen=True, eq=False)
class Job:
    task: Task
    situation: Situation
    plan: Plan | None
    news: list[Report]
    """The reports that no plan reflects yet."""


@dataclass(frozen=True)
class Failure:
    """Stands in for the answer of a solve that crashed, hung or was refused by the check."""

    text: str
