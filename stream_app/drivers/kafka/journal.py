"""Reads a stretch of the journal topic, outside the consumer group."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import aclosing
from functools import cache
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.partitioner import DefaultPartitioner

from schemas.events import Event
from schemas.journal import Entry
from stream_app.drivers.kafka.cluster import MAX_RECORD_BYTES, Cluster, named_errors
from stream_app.drivers.stored import distinct_events, is_position, parse_entry
from stream_app.errors import ReliefError

_TIMEOUT_MS, _BATCH_RECORDS = 30_000, 200


@cache
def partition_of(incident: str, partitions: int) -> int:
    choices = list(range(partitions))
    return int(DefaultPartitioner()(incident.encode(), choices, choices))


def source_of(record: Any) -> str:
    return f"{record.topic}[{record.partition}]@{record.offset}"


def entry_in(record: Any) -> Entry | None:
    """Returns the record's entry, or None if it has none, as with an event in the wrong topic."""
    if record.value and record.value.startswith(b'{"format":'):
        return parse_entry(record.value, source_of(record))
    return None


async def read_journal(
    cluster: Cluster, partition: int, after: int, with_vehicle_positions: bool = True
) -> AsyncIterator[tuple[int, Entry]]:
    """Yields the entries after a position, up to the journal's present end."""
    async with aclosing(read_records(cluster, partition, after)) as batches:
        async for records in batches:
            for record in records:
                is_wanted = with_vehicle_positions or not is_position(record.value or b"")
                if is_wanted and (entry := entry_in(record)):
                    yield record.offset, entry


async def read_records(
    cluster: Cluster, partition: int, after: int, must_be_complete: bool = False
) -> AsyncGenerator[list[Any], None]:
    """Yields raw records. With `must_be_complete`, it raises if Kafka has deleted some."""
    tp = TopicPartition(cluster.journal, partition)
    consumer = AIOKafkaConsumer(
        **cluster.connection, max_partition_fetch_bytes=MAX_RECORD_BYTES, fetch_max_wait_ms=20
    )
    async with named_errors(cluster):
        try:
            await consumer.start()
            consumer.assign([tp])
            end = (await consumer.end_offsets([tp]))[tp]
            if end <= after:
                raise ReliefError(
                    f"{tp.topic}[{partition}] ends at offset {end}, but {cluster.changelog} "
                    f"has folded it up to {after}. Was the journal deleted? See docs/kafka.md"
                )
            beginning = (await consumer.beginning_offsets([tp]))[tp]
            if must_be_complete and beginning > after + 1:
                raise ReliefError(
                    f"Kafka has deleted offsets {after + 1} to {beginning - 1} of {tp.topic}"
                    f"[{partition}], and {cluster.changelog} does not have them. Plans would "
                    "forget reports and commitments: see docs/kafka.md"
                )
            consumer.seek(tp, max(after + 1, beginning))
            while await consumer.position(tp) < end:
                fetched = await consumer.getmany(timeout_ms=_TIMEOUT_MS, max_records=_BATCH_RECORDS)
                if not fetched:
                    raise TimeoutError
                yield fetched[tp]
                await asyncio.sleep(0)  # Buffered records need no wait, so let other tasks run.
        finally:
            await consumer.stop()


def read_events(cluster: Cluster, incident: str, partitions: int) -> AsyncGenerator[Event, None]:
    journal = read_journal(cluster, partition_of(incident, partitions), -1)
    return distinct_events((entry async for _, entry in journal), incident)
