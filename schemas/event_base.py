"""The fields that every event has."""

from typing import Annotated, ClassVar

from pydantic import Field

from schemas.fields import Id, Instant, Model, Whole

# What a report is about. The last part is an id; a report replaces others with the same subject.
Subject = tuple[str, ...]


class BaseEvent(Model):
    topic: ClassVar[str]

    id: Id
    """The event's id, which the sender chooses. A retry or an edit uses the same id."""
    incident: Id
    time: Instant
    """When the reported fact was true. With no UTC offset, it is in the incident's time zone."""
    revision: Annotated[int, Field(ge=0, lt=2**63), Whole] = 0
    """To edit a report, send it again with the same `id` and a higher revision."""
    by: Id | None = None
    """The operator who filed the event."""
    polled_from: Id | None = None
    """Set by the service: the polled feed that brought it. It ends when it leaves that list."""
    limited_sender: Id | None = None
    """Set by the service: the name of a token that can withdraw or edit only its own reports."""

    @property
    def subject(self) -> Subject:
        return (type(self).__name__, self.id)
