"""What the service stores: journal entries, and the records of refused input."""

from typing import Annotated, Literal

from pydantic import AwareDatetime, Field, TypeAdapter

from schemas.edits import Edits
from schemas.events import Event
from schemas.fields import Model
from schemas.outline import Outline
from schemas.plan import Change, Notice, Plan

FORMAT = 1
"""The newest journal format that this release can read."""


class EventEntry(Model):
    format: Literal[1] = 1
    kind: Literal["event"] = "event"
    received: AwareDatetime
    """The real time at which the event came in, even if the service follows another clock."""
    event: Event

    @property
    def incident(self) -> str:
        return self.event.incident


class PlanEntry(Model):
    """A plan written to the journal. The fold then accepts or refuses it."""

    format: Literal[1] = 1
    kind: Literal["plan"] = "plan"
    checked_position: int
    """The position of the last journal entry that the plan was checked against."""
    plan: Plan
    safety_types: tuple[str, ...] | None = None
    """Further types of event, besides damage, breakdowns and overrides, that could make the plan
    unsafe. The fold refuses it if any came after `checked_position`."""

    @property
    def incident(self) -> str:
        return self.plan.incident


class FolderEntry(Model):
    """The incident folder that plans are made from, until the fold accepts a later one."""

    format: Literal[1] = 1
    kind: Literal["folder"] = "folder"
    incident: str
    edition: int
    """The folder's version. It starts at 1, and the fold accepts only the next number."""
    outline: Outline
    changes: tuple[str, ...] = ()
    """What changed in the folder since the last plan, as sentences for the next plan to list."""


class EditsEntry(Model):
    """The edits that plans are made with, on top of the folder, until a later such entry."""

    format: Literal[1] = 1
    kind: Literal["edits"] = "edits"
    incident: str
    edition: int
    """It starts at 1, and the fold accepts only the next number."""
    as_of: AwareDatetime
    """The incident's time when the edits were judged."""
    edits: Edits = ()
    """Every `resource` and `setting` event that is applied."""
    changes: tuple[Change, ...] = ()
    """What edits have changed since the last plan, for the next plan to list."""
    notices: tuple[Notice, ...] = ()
    """What each plan must say about the edits, such as why one is not applied."""


class WebhookEntry(Model):
    """How far a webhook has got, so that a restart or another worker carries on from there."""

    format: Literal[1] = 1
    kind: Literal["webhook"] = "webhook"
    incident: str
    webhook: str
    version: int
    """The last plan that the webhook has dealt with."""


class AccessEntry(Model):
    """A token that an operator has issued, or a token or a session that has been ended."""

    format: Literal[1] = 1
    kind: Literal["access"] = "access"
    incident: str
    sha256: str
    """The hash of the token or the session."""
    ended: bool = False
    """An entry that ends a token outranks the one that issues it, in any order."""
    vehicle: str | None = None
    site: str | None = None
    by: str | None = None


Entry = Annotated[
    EventEntry | PlanEntry | FolderEntry | EditsEntry | WebhookEntry | AccessEntry,
    Field(discriminator="kind"),
]
ENTRY: TypeAdapter[Entry] = TypeAdapter(Entry)


def entry_json(entry: Entry) -> bytes:
    return entry.model_dump_json(exclude_none=True).encode()


class Rejection(Model):
    """Input that was refused."""

    reason: str
    source: str
    """Where the input came from: `TOPIC[PARTITION]@OFFSET`, an HTTP route, or a line of a log."""
    payload: str
    """What was sent, without the values of any fields that events do not have."""
    received: AwareDatetime
