"""Validates what is sent to the service, and counts and logs what it rejects."""

import asyncio
import json
import logging
from collections import Counter
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from itertools import islice
from typing import Any

from schemas.events import EVENT_MODELS, Event, event_json
from schemas.incident import Incident
from schemas.journal import EventEntry, Rejection
from stream_app.errors import BadInputError, TooLargeError, UnknownIdError
from stream_app.intake.batches import Item
from stream_app.intake.feeds import cloudevents
from stream_app.intake.feeds.context import Arrival, Ignored
from stream_app.intake.feeds.reader import Reader, Refused, Verdict, feed_named, files_of
from stream_app.intake.limits import MAX_BATCH_EVENTS
from stream_app.intake.reading.record import Record
from stream_app.intake.reading.source import Source
from stream_app.intake.rejections import feed_rejection, rejection
from stream_app.intake.validator import EventValidator
from stream_app.service.live_edits import LiveEdits
from stream_app.service.metrics import Metrics

log = logging.getLogger(__name__)

_SMALL_BODY_BYTES = 4096
_EVENTS_BETWEEN_YIELDS = 200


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


@dataclass
class Receipt:
    entries: list[EventEntry] = field(default_factory=list)
    refused: list[tuple[int, Refused]] = field(default_factory=list)
    """Each refusal, with the number of its row, line or item."""
    ignored: Counter[str] = field(default_factory=Counter)

    @property
    def rejections(self) -> list[Rejection]:
        return [refused.rejection for _, refused in self.refused]


def _internal_error(error: Exception) -> BadInputError:
    return BadInputError(f"reliefstream failed to read it, with {type(error).__name__}")


async def _at_once(incident: str) -> None:
    """With one worker, an entry is folded before its sender is answered."""


class Admission:
    """Admits events. `events_time` gives an incident's time, and is None on the wall clock."""

    def __init__(
        self,
        incidents: Mapping[str, Incident],
        validator: EventValidator,
        metrics: Metrics,
        events_time: Callable[[str], datetime] | None,
        edits: Mapping[str, LiveEdits],
        refusals_of_edits: Callable[[str, Mapping[int, Event]], Mapping[int, str]],
    ) -> None:
        self._edits, self._refusals_of_edits = edits, refusals_of_edits
        self.catch_up: Callable[[str], Awaitable[None]] = _at_once
        """Waits until this worker knows of every edit that the incident's journal holds."""
        self._incidents, self._validator, self._metrics = incidents, validator, metrics
        self._events_time = events_time
        self.on_rejection: Callable[[str, Rejection], None] = lambda incident, refused: None
        """Is called for each rejection with the incident that was named, which may not exist."""

    async def admit_request(
        self, items: Sequence[tuple[Item, str]], incident: str
    ) -> list[EventEntry | Rejection]:
        """Takes the items of one request, each with its source. Its edits are judged together."""
        validator, is_caught_up = self._validator.for_batch(), False
        verdicts: list[EventEntry | Rejection] = []
        for count, (item, source) in enumerate(items, start=1):
            admit = partial(self.admit_event, item, source, None, incident, validator)
            try:
                verdicts.append(admit(raise_unknown_ids=not is_caught_up))
            except UnknownIdError:  # Another worker may have added the row a moment ago.
                await self.catch_up(incident)
                is_caught_up = True
                verdicts.append(admit())
            if count % _EVENTS_BETWEEN_YIELDS == 0:
                await asyncio.sleep(0)
        events = {
            at: each.event for at, each in enumerate(verdicts) if isinstance(each, EventEntry)
        }
        for index, reason in (await self.judge_edits(incident, events)).items():
            event, (item, source) = events[index], items[index]
            sent = Item(item.number, event_json(event))
            verdicts[index] = refused = rejection(sent, BadInputError(reason), source)
            self._count_and_log(refused, incident, event.type)
        return verdicts

    async def judge_edits(self, incident: str, events: Mapping[int, Event]) -> Mapping[int, str]:
        """Returns, by index, why each edit or withdrawal of one cannot be applied now."""
        if not any(self._edits[incident].is_about_an_edit(event) for event in events.values()):
            return {}
        await self.catch_up(incident)
        return self._refusals_of_edits(incident, events)

    def admit_event(
        self,
        item: Item,
        source: str,
        topic: str | None = None,
        incident: str | None = None,
        validator: EventValidator | None = None,
        raise_unknown_ids: bool = False,
    ) -> EventEntry | Rejection:
        """Takes an event in our own JSON, bare or inside a CloudEvent."""
        fields: dict[str, Any] = {}
        try:
            if item.envelope:
                cloudevents.check_envelope(item.envelope)
            fields = item.fields()
            if item.envelope or "specversion" in fields:
                envelope = {**item.envelope, "data": fields} if item.envelope else fields
                fields = cloudevents.unwrapped(envelope)
                item = Item(item.number, json.dumps(fields))
            event = (validator or self._validator).admit(fields, topic, incident)
            return EventEntry(received=datetime.now(UTC), event=event)
        except BadInputError as error:
            if raise_unknown_ids and isinstance(error, UnknownIdError):
                raise
            refused = rejection(item, error, source)
        except Exception as error:  # Raising would stop the service on this record at every start.
            log.exception("The event from %s could not be judged", source)
            refused = rejection(item, _internal_error(error), source)
        named = str(incident or fields.get("incident"))
        self._count_and_log(refused, named, str(fields.get("type")))
        return refused

    async def admit_record(
        self, item: Item, source: str, topic: str
    ) -> Sequence[EventEntry | Rejection]:
        """Takes a Kafka record. Traccar cannot name an incident, so its records go to each one."""
        if topic != "positions" or '"uniqueId"' not in item.text or '"fixTime"' not in item.text:
            verdict = self.admit_event(item, source, topic)
            if isinstance(verdict, EventEntry):  # The next record may name a row that it adds.
                self._edits[verdict.incident].note(verdict.event)
            return [verdict]
        results: list[EventEntry | Rejection] = []
        body = item.text.encode(errors="surrogateescape")
        for incident in self._incidents:
            try:
                receipt = await self.admit_message(FeedMessage(incident, "traccar", source, body))
            except Exception as error:
                log.exception("The position from %s could not be judged", source)
                return [self.refuse(_internal_error(error), source)]
            results += [*receipt.entries, *receipt.rejections]
        return results

    def refuse(self, error: BadInputError, source: str) -> Rejection:
        """Counts, logs and returns the rejection of a record that cannot be read at all."""
        self._count_and_log(refused := feed_rejection({}, error, source), "unknown")
        return refused

    async def admit_message(self, message: FeedMessage) -> Receipt:
        wall, receipt = datetime.now(UTC), Receipt()
        now = self._events_time(message.incident) if self._events_time else wall
        arrival = Arrival(wall, now, live=self._events_time is None, hints=message.hints)
        if len(message.body) < _SMALL_BODY_BYTES and message.body.isascii():  # ASCII is not zipped.
            verdicts = self._verdicts(message, arrival)
        else:
            verdicts = await asyncio.to_thread(self._verdicts, message, arrival)
        for record, result in verdicts:
            if isinstance(result, Refused):
                receipt.refused.append((record.number, result))
                self._count_and_log(result.rejection, message.incident)
            elif isinstance(result, Ignored):
                receipt.ignored[result.reason] += 1
                self._metrics.events.labels(message.incident, "unknown", "ignored").inc()
            else:
                receipt.entries.append(EventEntry(received=wall, event=result))
        return receipt

    def _verdicts(self, message: FeedMessage, arrival: Arrival) -> list[Verdict]:
        """Returns a verdict for each record. If the body's end is unreadable, all is rejected."""
        incident = self._incidents[message.incident]
        encoding = files_of(incident, feed_named(incident, message.feed)).encoding
        given = None if message.parameters is None else [Record("query", 1, message.parameters)]
        try:
            with Source(message.body, encoding) as source:
                reader = Reader(
                    incident, self._validator, source, arrival, message.feed, message.origin
                )
                verdicts = list(islice(reader.verdicts(given), MAX_BATCH_EVENTS + 1))
            if len(verdicts) > MAX_BATCH_EVENTS:
                raise TooLargeError(f"the batch is over {MAX_BATCH_EVENTS:,} events; split it")
            if not verdicts and message.body.strip(b"[] \t\r\n"):
                raise BadInputError("the body holds no message of this feed's format")
        except BadInputError as error:
            refused = Refused(feed_rejection({}, error, message.origin), error)
            return [Verdict(Record("item", 1, error), refused)]
        return verdicts

    def _count_and_log(self, refused: Rejection, incident: str, kind: str = "unknown") -> None:
        # Labels come from fixed sets, or bad input could make new series without limit.
        self._metrics.events.labels(
            incident if incident in self._incidents else "unknown",
            kind if kind in EVENT_MODELS else "unknown",
            "rejected",
        ).inc()
        log.warning("Rejected from %s: %s", refused.source, refused.reason)
        self.on_rejection(incident, refused)
