"""What the engine asks of every planner.

A `Planner` runs beside the state, and must be quick. Its `Solver` runs in a worker process, and may
take its time. `Inputs` go to the solver and an `Answer` comes back, so both must pickle.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar

from schemas.events import Demand, Event
from schemas.incident import Incident
from schemas.plan import Change, Notice, Plan, Unserved
from schemas.profile import Profile
from schemas.road_map import Point
from schemas.routes import Route
from solvers.stop import Stop
from stream_app.planners.display import Display
from stream_app.state.calendar import Calendar
from stream_app.state.fold import SAFETY_TYPES
from stream_app.state.situation import Situation

Inputs = TypeVar("Inputs")
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Part:
    """One planner's share of a plan: its section, and its rows of the lists that all share."""

    sections: Mapping[str, Any]
    """Each section, keyed by the name of its field in the plan."""
    unserved: tuple[Unserved, ...] = ()
    notices: tuple[Notice, ...] = ()
    routes: tuple[Route, ...] = ()


@dataclass(frozen=True)
class Reach:
    """The limits within which a planner's vehicles can reach people."""

    bases: Collection[str]
    """The sites where trips begin and end. A place needs a way to one of them and back."""
    profile: Profile
    max_km: float = math.inf
    starts: Collection[Point] = ()
    """Where the vehicles are, if they go straight from there, and not first to a base."""
    stops: Mapping[str, Collection[str]] = field(default_factory=dict)
    """For a planner that brings goods to sites: the sites that each unserved `place` stands for."""


class Solver(ABC, Generic[Inputs, Answer]):
    """Turns a planner's inputs into an answer. The same arguments must give the same answer."""

    def warm_up(self) -> None:
        """Compiles and builds whatever would delay the first solve."""

    @abstractmethod
    def repair(self, inputs: Inputs, previous: Answer | None, candidate: Answer | None) -> Answer:
        """A quick answer close to `previous`, or to `candidate` if that is worth the change."""

    @abstractmethod
    def search(self, inputs: Inputs, previous: Answer | None, seed: int, stop: Stop) -> Answer:
        """Searches for a better answer. `repair` then gets it as `candidate`, with new inputs."""

    def completed(self, inputs: Inputs, answer: Answer) -> Answer:
        """Adds to a search's answer whatever only `repair` plans, for a plan made from scratch."""
        return answer


class Planner(ABC, Generic[Inputs, Answer]):
    """Joins one solver to the engine. Wherever a method takes `plan`, that is the published one."""

    name: ClassVar[str]
    """The section of incident.toml that switches it on, and its field in a plan."""
    display: ClassVar[Display]
    needs: ClassVar[frozenset[str]]
    """The needs that it meets. A plan warns of any need that no planner meets."""
    reads: ClassVar[frozenset[str]]
    """The types of event that can change its inputs."""
    safety_types: ClassVar[frozenset[str]] = SAFETY_TYPES
    """The event types that `safety_violations` reads. No plan is published until it has been
    checked against the latest of each. Add to the default; positions come too often to be one."""
    follows: ClassVar[frozenset[str]] = frozenset()
    """The planners whose sections it reads. It makes no first plan before they have."""
    slow: ClassVar[bool] = False
    """True if its solves take seconds. They then get processes of their own, at low priority."""
    uses_previous: ClassVar[bool] = True
    """False if its inputs hold all that it starts from, so its last answer need not be sent."""
    search_steps: int
    """The number of steps in one background search."""

    def __init__(self, incident: Incident) -> None:
        self.incident = incident
        self.calendar = Calendar(incident.settings)

    @abstractmethod
    def new_solver(self) -> Solver[Inputs, Answer]:
        """Makes the solver. Import it inside this method, so that only workers load Numba."""

    @cached_property
    def solver(self) -> Solver[Inputs, Answer]:
        return self.new_solver()

    def reads_event(self, event: Event) -> bool:
        return event.type in self.reads and (
            not isinstance(event, Demand) or event.need in self.needs
        )

    @abstractmethod
    def read_inputs(self, situation: Situation, plan: Plan | None) -> Inputs:
        """Returns everything in the situation that a solve depends on, and nothing else."""

    def needs_new_solve(self, inputs: Inputs, solved: Inputs) -> bool:
        """Whether an answer for the inputs `solved` is out of date."""
        return inputs != solved

    def wake_times(self, day: int, plan: Plan | None) -> Iterable[datetime]:
        """Returns the times at which the inputs change even if no report arrives."""
        return ()

    def answer_from_plan(self, plan: Plan) -> Answer | None:
        """The answer to start from after a restart."""
        return None

    @abstractmethod
    def section_from_answer(self, answer: Answer, situation: Situation, plan: Plan | None) -> Part:
        """Turns the solver's answer into the planner's part of the next plan."""

    def refreshed_section(self, part: Part, situation: Situation) -> Part:
        """Updates what needs no solve, such as times, in a part whose inputs have not changed."""
        return part

    @abstractmethod
    def fallback_section(self, situation: Situation, plan: Plan | None) -> Part:
        """The published part, less what has become unsafe. It must not need the solver."""

    @abstractmethod
    def violations(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        """Returns each rule that a part breaks, judged in the situation that it was solved for."""

    @abstractmethod
    def safety_violations(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        """What makes a part unsafe to publish in a later situation."""

    @abstractmethod
    def changes(self, before: Plan | None, after: Plan) -> Iterable[Change]:
        """How its part differs from one version to the next."""

    def reach(self, situation: Situation, plan: Plan | None) -> Reach | None:
        """Returns its limits, used to say what cuts people off, and which bridges to repair."""
        return None
