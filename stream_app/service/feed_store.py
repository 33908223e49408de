"""Stores what feeds bring, so that each comparison with the journal sees the one before it."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime

from schemas.calls import CALL_FIELDS
from schemas.events import Event
from schemas.feeds import Feed
from schemas.journal import EventEntry
from stream_app.intake.feeds.memory import Memory
from stream_app.intake.feeds.posts import Reading
from stream_app.intake.limits import MAX_BATCH_EVENTS
from stream_app.service.calls import Keys
from stream_app.service.feed_health import FeedHealth
from stream_app.state.fold import State

_RECORDS_BETWEEN_YIELDS = 100
_FOLD_SECONDS, _FOLD_CHECK_SECONDS = 3.0, 0.01


class FeedStore:
    def __init__(
        self, state_of: Callable[[str], State | None], keys: Keys, health: FeedHealth
    ) -> None:
        """`state_of` gives an incident's state, or None if another worker owns it."""
        self.health = health
        self._state_of, self._keys = state_of, keys
        self._writing: dict[tuple[str, str], asyncio.Event] = {}

    async def memory(self, incident: str, feed: Feed) -> Memory:
        has_details = not CALL_FIELDS.isdisjoint([*feed.fields, *feed.defaults])
        keys = await self._keys.for_reading(incident) if has_details else []
        return Memory(self._state_of(incident), feed, keys)

    async def store(
        self,
        incident: str,
        feed: str,
        reading: Reading,
        changes: Iterable[list[Event]],
        append: Callable[[Sequence[EventEntry]], Awaitable[None]],
    ) -> int:
        """Returns the number of events. `changes` must be lazy, to run after earlier writes."""
        names = {(incident, version.id) for version in reading.versions}
        names |= {(incident, feed)} if reading.listings else set()
        while busy := next(filter(None, map(self._writing.get, names)), None):
            await busy.wait()
        self._writing |= dict.fromkeys(names, done := asyncio.Event())
        try:
            events: list[Event] = []
            for count, more in enumerate(changes, start=1):
                events += more
                if count % _RECORDS_BETWEEN_YIELDS == 0:
                    await asyncio.sleep(0)
            received = datetime.now(UTC)
            last_new = next((e for e in reversed(events) if self._is_awaited(e)), None)
            for start in range(0, len(events), MAX_BATCH_EVENTS):
                some = events[start : start + MAX_BATCH_EVENTS]
                await append([EventEntry(received=received, event=event) for event in some])
            if last_new and (names or last_new.polled_from):
                await self._folded(last_new)
            return len(events)
        finally:
            done.set()
            for name in names:
                del self._writing[name]

    def _is_awaited(self, event: Event) -> bool:
        if event.type == "position" or (state := self._state_of(event.incident)) is None:
            return False
        name = event.id, event.type, event.revision
        return all((e.id, e.type, e.revision) != name for e in state.events_about(event.id))

    async def _folded(self, event: Event) -> None:
        """With Kafka, the fold follows the append. If it is late, the events are stored anyway."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_FOLD_SECONDS):
                while self._is_awaited(event):  # noqa: ASYNC110 - the fold has no signal.
                    await asyncio.sleep(_FOLD_CHECK_SECONDS)
