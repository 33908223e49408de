"""Reads one message that was posted to a feed, or one page of a poll."""

import logging
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime

from schemas.events import Event, Position
from schemas.incident import Incident
from schemas.journal import Rejection
from stream_app.errors import BadInputError, TooLargeError
from stream_app.intake.feeds.context import Arrival, Ignored, Listing
from stream_app.intake.feeds.memory import Memory, Version, merged
from stream_app.intake.feeds.reader import Reader, Refused, feed_named, files_of
from stream_app.intake.limits import MAX_BATCH_EVENTS, MAX_POLLED_EVENTS
from stream_app.intake.reading.record import Record
from stream_app.intake.reading.source import Source
from stream_app.intake.rejections import feed_rejection
from stream_app.intake.validator import EventValidator

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class FeedMessage:
    """What was sent to a feed."""

    incident: str
    feed: str
    origin: str
    body: bytes = b""
    parameters: dict[str, str] | None = None
    """The parameters of a query or a form, for formats that put the message there."""
    hints: Mapping[str, str] = field(default_factory=dict)
    is_polled: bool = False


@dataclass
class Reading:
    events: list[Event] = field(default_factory=list)
    """The events that need no comparison with the journal, such as positions."""
    versions: list[Version] = field(default_factory=list)
    listings: list[Listing] = field(default_factory=list)
    refused: list[tuple[int, Refused]] = field(default_factory=list)
    """Each refusal, with the number of its row, line or item."""
    ignored: Counter[str] = field(default_factory=Counter)
    unreadable: str | None = None
    """Why a part could not be read as records at all. It may have held any of them."""
    time: datetime | None = None
    """The incident's time when it was read."""

    @property
    def rejections(self) -> list[Rejection]:
        return [refused.rejection for _, refused in self.refused]

    def add(self, other: "Reading") -> None:
        self.events += other.events
        self.versions += other.versions
        self.refused += other.refused
        self.ignored += other.ignored
        self.unreadable, self.time = self.unreadable or other.unreadable, other.time

    def posted(self, memory: Memory) -> Iterator[list[Event]]:
        """Yields the events to store, a record at a time."""
        yield self.events
        yield from map(memory.posted, merged(self.versions))
        yield from map(memory.dropped_from, self.listings)

    def polled(
        self, memory: Memory, feed: str, kept: Collection[str] | None
    ) -> Iterator[list[Event]]:
        """Yields what the journal lacks. Records that have left the list end, except those that
        are `kept`. If that is None, the list is not whole, and nothing ends."""
        yield [
            each for each in self.events if not isinstance(each, Position) or memory.is_new(each)
        ]
        versions = sorted(merged(self.versions), key=lambda version: version.edit.revision)
        latest = {version.id: version for version in versions}
        yield from map(memory.polled, latest.values())
        if kept is not None and self.time:
            yield memory.gone_from(feed, {*latest, *kept}, self.time)


def read_message(
    message: FeedMessage, incident: Incident, validator: EventValidator, arrival: Arrival
) -> Reading:
    """If the body cannot be read to its end, all of it is refused."""
    try:
        return _read(message, incident, validator, arrival)
    except BadInputError as error:
        problem = error
    except Exception as error:  # A sender that retries would otherwise be stuck on this message.
        log.exception("The message from %s could not be judged", message.origin)
        problem = BadInputError(f"reliefstream failed to read it, with {type(error).__name__}")
    refused = Refused(feed_rejection({}, problem, message.origin), problem)
    return Reading(refused=[(1, refused)], unreadable=refused.rejection.reason, time=arrival.now)


def _read(
    message: FeedMessage, incident: Incident, validator: EventValidator, arrival: Arrival
) -> Reading:
    encoding = files_of(incident, feed_named(incident, message.feed)).encoding
    given = None if message.parameters is None else [Record("query", 1, message.parameters)]
    most = MAX_POLLED_EVENTS if message.is_polled else MAX_BATCH_EVENTS
    reading, count = Reading(time=arrival.now), 0
    with Source(message.body, encoding) as source:
        reader = Reader(incident, validator, source, arrival, message.feed, message.origin)
        for record, result in reader.results(given):
            count += len(result.events) if isinstance(result, Version) else 1
            if count > most:
                raise TooLargeError(f"the batch is over {most:,} events; split it")
            if isinstance(result, Refused):
                reading.refused.append((record.number, result))
            elif isinstance(result, Ignored):
                reading.ignored[result.reason] += 1
            elif isinstance(result, Version):
                reading.versions.append(result)
            elif isinstance(result, Listing):
                reading.listings.append(result)
            else:
                reading.events.append(result)
    body = message.body.strip()
    if not reader.has_read and (body.strip(b"[] \t\r\n") or (message.is_polled and not body)):
        raise BadInputError("the body holds no message of this feed's format")
    reading.unreadable = reader.unreadable
    return reading
