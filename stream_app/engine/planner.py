"""What the engine asks of a planner's adapter."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, ClassVar, Generic, TypeVar

from schemas.events import Demand, Event
from schemas.incident import Incident
from schemas.plan import Change, Notice, Plan, Unserved
from schemas.routes import Route
from solvers.stop import Stop
from stream_app.engine.calendar import Calendar
from stream_app.engine.repairs import Reach
from stream_app.engine.situation import Situation

Inputs = TypeVar("Inputs")
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Part:
    """One planner's share of a plan."""

    sections: Mapping[str, Any]
    """By the name of the plan's field."""
    unserved: tuple[Unserved, ...] = ()
    notices: tuple[Notice, ...] = ()
    routes: tuple[Route, ...] = ()


class Planner(ABC, Generic[Inputs, Answer]):
    """Joins one solver to the engine.

    `repair` and `search` run in worker processes, on a copy of the adapter: their arguments and
    answers must pickle. The other methods run beside the fold, and must be quick.
    """

    name: ClassVar[str]
    """The section of incident.toml that switches it on."""
    needs: ClassVar[frozenset[str]]
    reads: ClassVar[frozenset[str]]
    """The event types that bear on it."""
    follows: ClassVar[frozenset[str]] = frozenset()
    """The planners whose sections it reads. It makes no first plan before they have."""
    slow: ClassVar[bool] = False
    """Its solves take seconds, so they get processes of their own, at low priority."""
    uses_previous: ClassVar[bool] = True
    """False if its inputs hold all that it starts from, so its last answer need not be sent."""
    search_steps: int
    """The length of one background search."""

    def __init__(self, incident: Incident) -> None:
        self.incident = incident
        self.calendar = Calendar(incident.settings)

    @abstractmethod
    def observe(self, situation: Situation, plan: Plan | None) -> Inputs:
        """All that a solve depends on. The planner runs only when this outdates the last."""

    def outdates(self, inputs: Inputs, solved: Inputs) -> bool:
        return inputs != solved

    def concerns(self, event: Event) -> bool:
        return event.type in self.reads and (
            not isinstance(event, Demand) or event.need in self.needs
        )

    @abstractmethod
    def recall(self, plan: Plan) -> Answer | None:
        """The answer to start from after a restart."""

    @abstractmethod
    def warm_up(self) -> None:
        """Compiles and builds whatever would delay the first solve."""

    @abstractmethod
    def repair(self, inputs: Inputs, previous: Answer | None, candidate: Answer | None) -> Answer:
        """A quick answer close to `previous`, or to `candidate` if that is worth the change."""

    @abstractmethod
    def search(self, inputs: Inputs, previous: Answer | None, seed: int, stop: Stop) -> Answer:
        """A better answer. It comes back to `repair` as a candidate, against newer inputs."""

    @abstractmethod
    def write(self, answer: Answer, situation: Situation, plan: Plan | None) -> Part: ...

    def refresh(self, part: Part, situation: Situation) -> Part:
        """A part whose inputs still hold, with what needs no solve brought up to date."""
        return part

    @abstractmethod
    def salvage(self, situation: Situation, plan: Plan | None) -> Part:
        """The plan's part without what has become unsafe, made with no help from the solver."""

    @abstractmethod
    def faults(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        """All that is wrong with a part, in the situation that it was solved for."""

    @abstractmethod
    def hazards(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        """What makes a part unsafe to publish in a later situation."""

    def reach(self, situation: Situation, plan: Plan | None) -> Reach | None:
        """For ranking the repairs of bridges by this planner's people who are out of reach."""
        return None

    @abstractmethod
    def changes(self, before: Plan | None, after: Plan) -> Iterable[Change]: ...

    @abstractmethod
    def wake_times(self, day: int, plan: Plan | None) -> Iterable[datetime]:
        """When the clock alone changes the inputs."""
