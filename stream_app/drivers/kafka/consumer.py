"""Faust's consumer, changed to hand its agents batches, and to commit only what they confirm.

Faust spends longer on a message than the service does on an event, so a message here is a batch.
Its own count of acknowledgements is not used, for it acknowledges what it skips in a rebalance.
"""

import asyncio
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from aiokafka import TopicPartition
from faust.transport.drivers import aiokafka as transport

from stream_app.errors import ReliefError

_FETCH_WAIT_SECONDS, _SHORT_WAIT_SECONDS = 0.1, 0.01
_BATCH_RECORDS = 200  # One batch holds the event loop for some 10 ms.


@dataclass(slots=True)
class Batch:
    records: list[Any]
    cursor: "Cursor"
    records_before: int
    """How many of its partition's records were fetched before it."""
    rewound: bool
    """Whether its partition was truncated or recreated, and is being read from the start."""

    def confirm(self) -> None:
        """Batches must be confirmed in the order in which they were taken."""
        self.cursor.confirmed += len(self.records)
        self.cursor.next_offset = self.records[-1].offset + 1


@dataclass(slots=True)
class Cursor:
    """How far one partition has got since the consumer last sought its committed offset."""

    fetched: int = 0
    taken: int = 0
    confirmed: int = 0
    first_offset: int | None = None
    last_offset: int = -1
    next_offset: int | None = None
    """The offset to commit."""


class _Thread(transport.AIOKafkaConsumerThread):
    def __post_init__(self) -> None:
        super().__post_init__()
        self.cursors: dict[Any, Cursor] = {}
        self._seek_lock = asyncio.Lock()  # No fetch may overlap a seek.

    def _create_worker_consumer(self, transport: Any) -> Any:
        consumer = super()._create_worker_consumer(transport)
        consumer._fetch_max_wait_ms = round(1000 * _FETCH_WAIT_SECONDS)
        consumer._isolation_level = "read_committed"  # Skip senders' aborted transactions.
        return consumer

    async def _fetch_records(
        self,
        consumer: Any,
        active_partitions: Any,
        timeout: Any = None,  # noqa: ASYNC109 - the signature is Faust's.
        max_records: Any = None,
    ) -> Any:
        # Faust drops what it fetches during a rebalance, except from the changelog.
        changelogs, rebalancing = self.app.tables.changelog_topics, self.app.rebalancing
        wanted = {tp for tp in active_partitions if tp.topic in changelogs or not rebalancing}
        if not wanted:  # aiokafka would take an empty set to mean all partitions.
            await asyncio.sleep(timeout)
            return {}
        fetch: Any = super()._fetch_records
        fetched: dict[Any, list[Any]] = {}
        fetcher = consumer._fetcher
        async with self._seek_lock:
            # aiokafka drains one partition before the next, and a flood would starve the others.
            for tp in wanted.intersection(fetcher._records):
                fetched |= await fetch(consumer, {tp}, 0, _BATCH_RECORDS)
            fetched = fetched or await fetch(consumer, wanted, timeout, _BATCH_RECORDS)
            # A partition with buffered records is left out of the next request to its broker, and
            # must wait for the answer. Faust lets the broker take 1.5 s over it.
            wait = _SHORT_WAIT_SECONDS if fetched or fetcher._records else _FETCH_WAIT_SECONDS
            fetcher._fetch_max_wait_ms = round(1000 * wait)
            fetcher._prefetch_backoff = _SHORT_WAIT_SECONDS
            return {
                tp: records if tp.topic in changelogs else [self._as_one_message(tp, records)]
                for tp, records in fetched.items()
            }

    def _as_one_message(self, tp: Any, records: list[Any]) -> Any:
        cursor = self.cursors.get(tp) or self.cursors.setdefault(tp, Cursor())
        if cursor.first_offset is None:
            cursor.first_offset = records[0].offset
        batch = Batch(records, cursor, cursor.fetched, records[0].offset <= cursor.last_offset)
        cursor.fetched, cursor.last_offset = cursor.fetched + len(records), records[-1].offset
        return replace(records[-1], key=None, value=batch, headers=[])

    async def seek_to_committed(self) -> Any:
        return await self.call_thread(self._seek_back, self._ensure_consumer())

    async def _seek_back(self, consumer: Any) -> Any:
        async with self._seek_lock:
            self.cursors = {}
            committed = await consumer.seek_to_committed()
            changelogs = self.app.tables.changelog_topics
            # With no offset committed, aiokafka stays where it is, past what Faust has dropped.
            unread = [tp for tp in consumer.assignment() if (committed.get(tp) or 0) <= 0]
            if unread := [TopicPartition(*tp) for tp in unread if tp.topic not in changelogs]:
                await consumer.seek_to_beginning(*unread)
            return committed


class Consumer(transport.Consumer):
    _thread: _Thread
    paused_topics: Callable[[], set[str]] = staticmethod(set)
    """Returns the topics not to fetch for now, so that their backlog stays on the broker."""

    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    def take(self, batch: Batch, tp: Any) -> bool:
        """Returns whether to handle the batch now. If not, it will be fetched again."""
        if batch.cursor is not self._thread.cursors.get(tp):
            return False
        if batch.records_before != batch.cursor.taken:
            if self.app.rebalancing:
                return False
            raise ReliefError(f"Faust skipped records of {tp.topic}; a restart reads them again")
        batch.cursor.taken += len(batch.records)
        return True

    def group_error(self) -> Exception | None:
        """Returns the error that has stopped aiokafka's work in the consumer group, if any.

        aiokafka raises it only in a fetch that is waiting, and none is during a rebalance.
        """
        consumer: Any = self._thread._consumer
        coordinator = consumer and consumer._coordinator
        return coordinator._pending_exception if coordinator else None

    def unconfirmed(self) -> Counter[str]:
        """Counts, by topic, the records that are fetched and not yet confirmed."""
        counts = Counter[str]()
        for tp, cursor in self._thread.cursors.copy().items():
            counts[tp.topic] += cursor.fetched - cursor.confirmed
        return counts

    def lag(self) -> Counter[str]:
        """Counts, by topic, the records known to be on the broker and not yet confirmed."""
        counts, cursors = Counter[str](), self._thread.cursors.copy()
        # With no cursor the consumer may not have started, and asking it would raise.
        for tp in self.assignment() & cursors.keys() if cursors else ():
            reached = cursors[tp].next_offset or cursors[tp].first_offset or 0
            counts[tp.topic] += max((self.highwater(tp) or 0) - reached, 0)
        return counts

    async def _getmany(self, active_partitions: Any, timeout: float) -> Any:  # noqa: ASYNC109
        paused = self.paused_topics() & {tp.topic for tp in active_partitions}
        wanted = {tp for tp in active_partitions if tp.topic not in paused}
        wait = _SHORT_WAIT_SECONDS if paused else _FETCH_WAIT_SECONDS
        fetched = await super()._getmany(wanted, wait)
        for tp, (first, *_) in fetched.items():
            if isinstance(first.value, Batch):  # Faust would ignore offsets that it has seen.
                self._read_offset[tp] = None
                if first.offset < (self._committed_offset[tp] or 0):
                    self._committed_offset[tp] = None
        return fetched

    async def _add_gap(self, tp: Any, offset_from: int, offset_to: int) -> None:
        """Does nothing. A batch has one offset, so Faust would take all the others for gaps."""

    def _new_offset(self, tp: Any) -> int | None:
        self._acked[tp].clear()
        self._acked_index[tp].clear()
        cursor = self._thread.cursors.get(tp)
        return cursor.next_offset if cursor else None
