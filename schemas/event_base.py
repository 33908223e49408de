"""What every event has."""

from typing import Annotated, ClassVar

from pydantic import Field

from schemas.fields import Id, Instant, Model, Whole

# What a report is about. The last part is an id; a report replaces others with the same subject.
Subject = tuple[str, ...]


class BaseEvent(Model):
    topic: ClassVar[str]

    id: Id
    """Chosen by the sender. A retry or an edit repeats it."""
    incident: Id
    time: Instant
    """When this was true. With no UTC offset, it is in the incident's time zone."""
    revision: Annotated[int, Field(ge=0, lt=2**63), Whole] = 0
    """An edit has a higher revision than the report that it withdraws."""
    by: Id | None = None
    """The operator who filed it."""

    @property
    def subject(self) -> Subject:
        return (type(self).__name__, self.id)
