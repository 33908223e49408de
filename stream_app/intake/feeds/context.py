"""What an adapter is given, and what it gives back."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from functools import cached_property
from typing import Any, NamedTuple

from schemas.feeds import Feed
from schemas.fields import with_fixed_offset
from schemas.incident import Incident
from stream_app.errors import BadInputError
from stream_app.intake.feeds.ids import milliseconds, short_id
from stream_app.intake.feeds.messages import Fields, Message
from stream_app.intake.mapping import Mapper
from stream_app.state.calendar import Calendar


class Ignored(NamedTuple):
    """A valid message that tells the planners nothing."""

    reason: str


class Edit(NamedTuple):
    """An edited message. Its withdrawals apply only if none of its outcomes is refused."""

    outcomes: "list[Outcome]"
    withdrawals: list[Fields]


Outcome = Fields | Ignored | Edit | BadInputError
Adapter = Callable[[Message, "Context"], Iterable[Outcome]]


class UnknownDeviceError(BadInputError):
    """Sending again will succeed once the device is named in the incident folder."""


@dataclass(frozen=True)
class Arrival:
    at: datetime
    """The wall time of the request, or of the file's saving. It orders edits that have no time."""
    now: datetime | None = None
    """The incident's time, for a message that gives none. It is None for a file."""
    live: bool = False
    """Whether events from the future are refused."""
    hints: Mapping[str, str] = field(default_factory=dict)
    """What came beside the message: headers and query parameters, by lower-case name."""


@dataclass
class Context:
    name: str
    feed: Feed
    incident: Incident
    mapper: Mapper
    arrival: Arrival
    number: int = 0
    """The message's number in its file or request."""
    repeats: dict[int, int] = field(default_factory=dict)
    """How often each record with no id has been seen, by the digest of its content."""

    @cached_property
    def latest(self) -> datetime:
        """The latest time that an event may have: now when live, or else the incident's end."""
        return self.arrival.at if self.arrival.live else Calendar(self.incident.settings).end

    def time(self, value: Any, name: str, zone: tzinfo | None = None) -> datetime | None:
        """Parses a time into the incident's offset, so that a webhook and an export agree."""
        if value in (None, ""):
            return None
        time = self.mapper.spelling.time(value, name, zone)
        return with_fixed_offset(time.astimezone(self.incident.settings.zone))

    def time_or_now(self, time: datetime | None) -> datetime:
        if time := time or self.arrival.now:
            return time
        raise BadInputError("it gives no time, and a file has no time of receipt to stand in")

    def revision_at(self, edited: datetime | None) -> int:
        if edited is None:
            return milliseconds(self.arrival.at) + self.number
        return milliseconds(edited)

    def own_id(self, theirs: Any, name: str = "id") -> str:
        """Adds the feed's name to an id that is unique only in its own system."""
        if isinstance(theirs, float) and theirs.is_integer():
            theirs = int(theirs)
        if not isinstance(theirs, str | int) or theirs == "":
            raise BadInputError(f"{name} is missing")
        return short_id(f"{self.name}:{theirs}")

    def ignored_exercise(self, kind: str = "exercise") -> Ignored | None:
        """Returns why to ignore an exercise message, or None if this incident is an exercise."""
        if self.incident.settings.exercise:
            return None
        return Ignored(f"it is marked as {kind}, and incident.toml does not say exercise = true")
