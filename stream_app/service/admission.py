"""Validates what is sent to the service, and counts and logs what it rejects."""

import asyncio
import json
import logging
from collections.abc import Awaitable, Callable, Mapping, Sequence
from datetime import UTC, datetime
from functools import partial
from typing import Any

from schemas.events import EVENT_MODELS, Event, event_json
from schemas.incident import Incident
from schemas.journal import EventEntry, Rejection
from stream_app.errors import BadInputError, UnknownIdError
from stream_app.intake.batches import Item
from stream_app.intake.feeds import cloudevents
from stream_app.intake.feeds.context import Arrival
from stream_app.intake.feeds.posts import FeedMessage, Reading, read_message
from stream_app.intake.rejections import feed_rejection, rejection
from stream_app.intake.validator import EventValidator
from stream_app.service.live_edits import LiveEdits
from stream_app.service.metrics import Metrics

log = logging.getLogger(__name__)

_SMALL_BODY_BYTES = 4096
_EVENTS_BETWEEN_YIELDS = 200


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
        self.catch_up: Callable[[str], Awaitable[object]] = _at_once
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
            reading = await self.admit_message(FeedMessage(incident, "traccar", source, body))
            received = datetime.now(UTC)
            results += [EventEntry(received=received, event=event) for event in reading.events]
            results += reading.rejections
        return results

    def refuse(self, error: BadInputError, source: str) -> Rejection:
        """Counts, logs and returns the rejection of a record that cannot be read at all."""
        self._count_and_log(refused := feed_rejection({}, error, source), "unknown")
        return refused

    async def admit_message(self, message: FeedMessage) -> Reading:
        reading = await self.read_message(message)
        for refused in reading.rejections:
            self.note_refusal(refused, message.incident)
        if ignored := reading.ignored.total():
            self._metrics.events.labels(message.incident, "unknown", "ignored").inc(ignored)
        return reading

    async def read_message(self, message: FeedMessage) -> Reading:
        """Reads a feed's message, and neither counts nor logs what it refuses."""
        wall = datetime.now(UTC)
        now = self._events_time(message.incident) if self._events_time else wall
        arrival = Arrival(wall, now, self._events_time is None, message.hints, message.is_polled)
        arguments = message, self._incidents[message.incident], self._validator, arrival
        if len(message.body) < _SMALL_BODY_BYTES and message.body.isascii():  # ASCII is not zipped.
            return read_message(*arguments)
        return await asyncio.to_thread(read_message, *arguments)

    def note_refusal(self, refused: Rejection, incident: str) -> None:
        self._count_and_log(refused, incident)

    def _count_and_log(self, refused: Rejection, incident: str, kind: str = "unknown") -> None:
        # Labels come from fixed sets, or bad input could make new series without limit.
        self._metrics.events.labels(
            incident if incident in self._incidents else "unknown",
            kind if kind in EVENT_MODELS else "unknown",
            "rejected",
        ).inc()
        log.warning("Rejected from %s: %s", refused.source, refused.reason)
        self.on_rejection(incident, refused)
