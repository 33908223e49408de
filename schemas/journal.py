"""What the service stores: journal entries, and the records of refused input."""

from typing import Annotated, Literal

from pydantic import AwareDatetime, Field, TypeAdapter

from schemas.events import Event
from schemas.fields import Model
from schemas.outline import Outline
from schemas.plan import Plan

FORMAT = 1
"""The latest that this release reads."""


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
    safety_types: tuple[str, ...] | None = None
    """Further types of event, besides damage, breakdowns and overrides, that could make the plan
    unsafe. The fold refuses it if any came after `checked_position`."""

    @property
    def incident(self) -> str:
        return self.plan.incident


class FolderEntry(Model):
    """The incident folder that plans are made from, until the next such entry that stands."""

    format: Literal[1] = 1
    kind: Literal["folder"] = "folder"
    incident: str
    edition: int
    """Starts at 1 and rises by 1. The fold accepts only the next."""
    outline: Outline
    changes: tuple[str, ...] = ()
    """Since the last plan, as sentences for the next."""


Entry = Annotated[EventEntry | PlanEntry | FolderEntry, Field(discriminator="kind")]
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
