"""What the service stores: journal entries, and the records of refused input."""

from typing import Annotated, Literal

from pydantic import AwareDatetime, Field, TypeAdapter

from schemas.events import Event
from schemas.fields import Model
from schemas.plan import Plan


class EventEntry(Model):
    format: Literal[1] = 1
    kind: Literal["event"] = "event"
    received: AwareDatetime
    """Wall time, whatever clock the service follows."""
    event: Event

    @property
    def incident(self) -> str:
        return self.event.incident


class PlanEntry(Model):
    """A plan offered to the journal. The fold decides whether it stands."""

    format: Literal[1] = 1
    kind: Literal["plan"] = "plan"
    checked_position: int
    """The last journal entry that the plan was checked against."""
    plan: Plan

    @property
    def incident(self) -> str:
        return self.plan.incident


Entry = Annotated[EventEntry | PlanEntry, Field(discriminator="kind")]
ENTRY: TypeAdapter[Entry] = TypeAdapter(Entry)


def entry_json(entry: Entry) -> bytes:
    return entry.model_dump_json(exclude_none=True).encode()


class Rejection(Model):
    """Input that was refused."""

    reason: str
    source: str
    """Where it came from: `TOPIC[PARTITION]@OFFSET`, an HTTP route, or a line of a log."""
    payload: str
    """What was sent, less the values of fields that are no part of an event."""
    received: AwareDatetime
