"""Backpressure: a backlog stays on the broker, or with its sender, and never in this process."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any

from schemas.journal import Entry, EventEntry
from stream_app.drivers.kafka.cluster import Cluster
from stream_app.service.driver import StorageError
from stream_app.service.report_hold import HELD_TOPICS
from stream_app.service.service import Service

# Intake pauses while this many records wait to be folded. Positions pause first, so that a flood
# of them delays a closure or a plan only by the time that it takes to fold that many.
_ROOM_FOR_POSITIONS, _ROOM_FOR_REPORTS = 600, 5000
_MAX_UNCONFIRMED = 1000  # The most unconfirmed records of one topic.
_POLL_SECONDS, _LONGEST_WAIT_SECONDS = 0.01, 10


class Backpressure:
    def __init__(self, app: Any, service: Service, cluster: Cluster) -> None:
        self._app, self._service, self._cluster = app, service, cluster
        self._appending = 0

    def lag(self) -> dict[str, int]:
        streaming = self._app.started and not self._app.rebalancing
        known = self._app.consumer.lag() if streaming else Counter()
        return {topic: known[topic] for topic in (*self._cluster.inputs, self._cluster.journal)}

    def paused_topics(self) -> set[str]:
        unconfirmed = self._app.consumer.unconfirmed()
        unfolded, holding = self._unfolded(unconfirmed), self._service.is_holding_reports
        return {topic for topic, count in unconfirmed.items() if count >= _MAX_UNCONFIRMED} | {
            topic
            for topic, name in self._cluster.inputs.items()
            if unfolded >= _room_for(name) or (holding and name in HELD_TOPICS)
        }

    @asynccontextmanager
    async def room_for(self, entries: Sequence[Entry]) -> AsyncIterator[None]:
        """Waits until entries that come from no topic, as over HTTP, fit. A plan never waits."""
        await self._service.wait_while_held(entries)
        if topics := {entry.event.topic for entry in entries if isinstance(entry, EventEntry)}:
            # The limit is higher than the topics' limit, or their backlog would take all the room.
            room, consumer = max(map(_room_for, topics)) + _MAX_UNCONFIRMED, self._app.consumer
            try:
                async with asyncio.timeout(_LONGEST_WAIT_SECONDS):
                    # It polls, since nothing signals a change of the lag.
                    while self._unfolded(consumer.unconfirmed()) >= room:  # noqa: ASYNC110
                        await asyncio.sleep(_POLL_SECONDS)
            except TimeoutError:
                raise StorageError("the service has a backlog; send it again") from None
        self._appending += len(entries)
        try:
            yield
        finally:
            self._appending -= len(entries)

    def _unfolded(self, unconfirmed: Counter[str]) -> int:
        """Counts the records that this worker has taken in or must fold, and has not folded."""
        taken_in = sum(unconfirmed[topic] for topic in self._cluster.inputs)
        return self._appending + taken_in + self.lag()[self._cluster.journal]


def _room_for(topic: str) -> int:
    return _ROOM_FOR_POSITIONS if topic == "positions" else _ROOM_FOR_REPORTS
