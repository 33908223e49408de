"""Follows the edits and credentials of other workers' incidents, since any worker is asked."""

import asyncio
import logging
from collections.abc import Callable, Collection
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError

from schemas.edits import EDIT_TYPES
from schemas.journal import Entry
from stream_app.drivers.kafka.cluster import MAX_RECORD_BYTES, Cluster
from stream_app.drivers.kafka.journal import source_of
from stream_app.drivers.stored import parse_entry
from stream_app.errors import ReliefError

log = logging.getLogger(__name__)

_RETRY_SECONDS, _FETCH_MS, _BATCH_RECORDS = 1.0, 1000, 2000
_EDITS, _EVENT = b'{"format":1,"kind":"edits"', b'{"format":1,"kind":"event"'
_ACCESS = b'{"format":1,"kind":"access"'
# No user's text matches these, since its quotes are escaped.
_TYPES = [b'"type":"%b"' % kind.encode() for kind in (*EDIT_TYPES, "withdrawal")]


class EditFollower:
    """Reads partitions of the journal outside the consumer group, and parses only those entries."""

    def __init__(self, cluster: Cluster, take: Callable[[Entry], None]) -> None:
        self._cluster, self._take = cluster, take
        self.positions: dict[int, int] = {}
        """By partition: the offset up to which the edits are known."""

    async def follow(self, partitions: Collection[int]) -> None:
        """Runs until it is cancelled, and waits out any trouble with the brokers."""
        while True:
            consumer = AIOKafkaConsumer(
                **self._cluster.connection,
                max_partition_fetch_bytes=MAX_RECORD_BYTES,
                auto_offset_reset="earliest",
            )
            try:
                await consumer.start()
                await self._assign(consumer, partitions)
                while True:
                    batches = await consumer.getmany(
                        timeout_ms=_FETCH_MS, max_records=_BATCH_RECORDS
                    )
                    for records in batches.values():
                        for record in records:
                            self._read(record)
                    await asyncio.sleep(0)  # Buffered records need no wait, so let other tasks run.
            except (KafkaError, OSError) as error:
                log.warning("Other workers' edits cannot be read at the moment: %r", error)
            finally:
                await consumer.stop()
            await asyncio.sleep(_RETRY_SECONDS)

    async def _assign(self, consumer: AIOKafkaConsumer, partitions: Collection[int]) -> None:
        journal = [TopicPartition(self._cluster.journal, each) for each in partitions]
        beginnings = await consumer.beginning_offsets(journal)
        starts = {tp: self.positions.get(tp.partition, -1) + 1 for tp in journal}
        # What Kafka has deleted from the journal is still in the state table.
        cut = [tp.partition for tp in journal if beginnings[tp] > starts[tp]]
        consumer.assign([*journal, *(TopicPartition(self._cluster.changelog, p) for p in cut)])
        for tp in journal:
            consumer.seek(tp, start := max(starts[tp], beginnings[tp]))
            self.positions[tp.partition] = start - 1

    def _read(self, record: Any) -> None:
        content = record.value or b""
        if record.topic == self._cluster.journal:
            self.positions[record.partition] = record.offset
        else:
            content = content.split(b" ", 2)[-1]
        if content.startswith((_EDITS, _ACCESS)) or (
            content.startswith(_EVENT) and any(kind in content for kind in _TYPES)
        ):
            try:
                self._take(parse_entry(content, source_of(record)))
            except ReliefError as error:  # It is for the incident's owner to stop at.
                log.warning("%s", error)
