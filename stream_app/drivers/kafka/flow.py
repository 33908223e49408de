"""Backpressure: a backlog stays on the broker, or with its sender, and never in this process."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any

from schemas.events import INPUT_TOPICS
from schemas.journal import Entry, EventEntry
from stream_app.drivers.kafka.cluster import Cluster
from stream_app.service.driver import StorageError
from stream_app.service.report_hold import HELD_TOPICS, ReportHold, wait_out
from stream_app.service.service import Service

# Intake pauses while this many records are on their way to the fold. Positions pause first, so
# that a flood of them delays a closure, or a plan, by no more than it takes to fold these.
_ROOM_FOR_POSITIONS, _ROOM_FOR_REPORTS = 600, 5000
_MOST_IN_HAND = 1000
_POLL_SECONDS, _LONGEST_WAIT_SECONDS = 0.01, 10


class Flow:
    def __init__(self, app: Any, service: Service, cluster: Cluster) -> None:
        self._app, self._service = app, service
        self._inputs = {cluster.topic(name): name for name in INPUT_TOPICS}
        self._journal = cluster.topic("journal")
        self._appending = 0

    def lag(self) -> dict[str, int]:
        streaming = self._app.started and not self._app.rebalancing
        known = self._app.consumer.lag() if streaming else Counter()
        return {topic: known[topic] for topic in (*self._inputs, self._journal)}

    def is_held(self, topic: str) -> bool:
        name = self._inputs.get(topic)
        if name in HELD_TOPICS and any(lull.is_on for lull in self._lulls()):
            return True
        if name and self._on_the_way() >= _room_for(name):
            return True
        return bool(self._app.consumer.in_hand()[topic] >= _MOST_IN_HAND)

    @asynccontextmanager
    async def room_for(self, entries: Sequence[Entry]) -> AsyncIterator[None]:
        """For what does not come from a topic. A plan never waits."""
        await wait_out(self._lulls(), entries)
        if topics := {entry.event.topic for entry in entries if isinstance(entry, EventEntry)}:
            # More than the topics get, or a backlog on them would take all the room.
            room = max(map(_room_for, topics)) + _MOST_IN_HAND
            try:
                async with asyncio.timeout(_LONGEST_WAIT_SECONDS):
                    while self._on_the_way() >= room:  # noqa: ASYNC110 - lag has no signal.
                        await asyncio.sleep(_POLL_SECONDS)
            except TimeoutError:
                raise StorageError("the service has a backlog; send it again") from None
        self._appending += len(entries)
        try:
            yield
        finally:
            self._appending -= len(entries)

    def _on_the_way(self) -> int:
        """The records that this worker has taken in, or must fold, and has not folded yet."""
        in_hand, behind = self._app.consumer.in_hand(), self.lag()[self._journal]
        return int(self._appending + behind + sum(in_hand[topic] for topic in self._inputs))

    def _lulls(self) -> list[ReportHold]:
        return [runner.lull for runner in self._service.runners.values()]


def _room_for(topic: str) -> int:
    return _ROOM_FOR_POSITIONS if topic == "positions" else _ROOM_FOR_REPORTS
