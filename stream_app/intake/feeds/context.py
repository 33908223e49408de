"""What an adapter is given, and what it gives back."""

from collections.abc import Callable, Collection, Iterable, Mapping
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
    """One record as it is now. Its withdrawals apply only if none of its outcomes is refused."""

    outcomes: "list[Outcome]"
    withdrawals: list[Fields]
    id: str | None = None
    """The id that its events have, before any `#`. Without it, nothing is compared."""
    revision: int = 0
    version: str | None = None
    """The id by which a later message names this one, when it replaces it."""
    is_current: bool = False
    """True for a row of an API or an export, unlike a webhook, which may be a late retry."""
    is_restamped: bool = False
    """True if each sending has a new time, so that a new time alone is no change."""
    time: datetime | None = None
    """When the parts that it no longer has are withdrawn, if it has no event to say."""
    alias: str | None = None
    """The id that a copy of it has, if that came without the record's usual id."""
    if_refused: Fields | None = None
    """An event to store if one of its outcomes is refused, so that somebody hears of it."""


class Listing(NamedTuple):
    """Says that a message was an agency's whole list, so that what it lacks has ended."""

    name: str
    prefix: str
    ids: Collection[str]
    revision: int
    time: datetime


Outcome = Fields | Ignored | Edit | Listing | BadInputError
Adapter = Callable[[Message, "Context"], Iterable[Outcome]]


def each_record(
    items: list[Any], id_of: Callable[[Any], str | None], read: Callable[[Any, Any], Outcome]
) -> list[Outcome]:
    """Reads each item with its id. A bad one keeps its id, so that it is not taken for gone."""
    outcomes: list[Outcome] = []
    for number, item in enumerate(items, start=1):
        report = None
        try:
            outcomes.append(read(item, report := id_of(item)))
        except BadInputError as error:
            refusal = type(error)(f"entry {number}: {error}") if len(items) > 1 else error
            outcomes.append(Edit([refusal], [], report))
    return outcomes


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
    is_polled: bool = False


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
    def end(self) -> datetime:
        return Calendar(self.incident.settings).end

    @property
    def latest(self) -> datetime:
        """The latest time that an event may have: now when live, or else the incident's end."""
        return self.arrival.at if self.arrival.live else self.end

    def not_ahead(self, time: datetime) -> datetime:
        """Allows for a sender whose clock is ahead of the live service's."""
        return min(time, self.arrival.at) if self.arrival.live else time

    def within_incident(self, time: datetime) -> datetime:
        return min(max(time, self.incident.settings.start), self.latest)

    def now_or_later(self, stated: datetime | None) -> datetime | None:
        """The incident's time, which a message's own time moves on unless the service is live."""
        time = max(filter(None, (stated, self.arrival.now)), default=None)
        return time and self.not_ahead(time)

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

    def global_id(self, uuid: str | None) -> str | None:
        """A UUID needs no feed's name, unless an earlier feed polls the same records."""
        return self.own_id(uuid) if uuid and self._shares_its_address else uuid

    @cached_property
    def _shares_its_address(self) -> bool:
        feeds, address = self.incident.settings.feeds, self.feed.address
        return bool(address) and self.name != next(n for n in feeds if feeds[n].address == address)

    def ignored_exercise(self, kind: str = "exercise") -> Ignored | None:
        """Returns why to ignore an exercise message, or None if this incident is an exercise."""
        if self.incident.settings.exercise:
            return None
        return Ignored(f"it is marked as {kind}, and incident.toml does not say exercise = true")
