"""Reads a stretch of the journal topic, outside the consumer group."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.partitioner import DefaultPartitioner

from schemas.events import Event
from schemas.journal import Entry
from stream_app.drivers.kafka.cluster import MAX_RECORD_BYTES, Cluster, named_errors
from stream_app.drivers.stored import distinct_events, parse_entry
from stream_app.errors import ReliefError

_SILENCE_SECONDS = 30


def partition_of(incident: str, partitions: int) -> int:
    choices = list(range(partitions))
    return int(DefaultPartitioner()(incident.encode(), choices, choices))


def entry_in(value: bytes | None, where: str) -> Entry | None:
    """None for a record that is no entry at all, such as an event sent to the wrong topic."""
    return parse_entry(value, where) if value and value.startswith(b'{"format":') else None


async def read_journal(
    cluster: Cluster, partition: int, after: int
) -> AsyncIterator[tuple[int, Entry]]:
    """The entries past a position, up to the end as it is now."""
    place = TopicPartition(cluster.topic("journal"), partition)
    consumer = AIOKafkaConsumer(
        **cluster.connection, max_partition_fetch_bytes=MAX_RECORD_BYTES, fetch_max_wait_ms=20
    )
    async with named_errors(cluster):
        try:
            await consumer.start()
            consumer.assign([place])
            end = (await consumer.end_offsets([place]))[place]
            if end <= after:
                raise ReliefError(
                    f"{place.topic}[{partition}] ends at offset {end}, but {cluster.changelog} "
                    f"has folded it up to {after}. Was the journal deleted? See docs/kafka.md"
                )
            consumer.seek(place, max(after + 1, (await consumer.beginning_offsets([place]))[place]))
            while await consumer.position(place) < end:
                record = await asyncio.wait_for(consumer.getone(), _SILENCE_SECONDS)
                if entry := entry_in(record.value, f"{place.topic}[{partition}]@{record.offset}"):
                    yield record.offset, entry
        finally:
            await consumer.stop()


def read_events(cluster: Cluster, incident: str, partitions: int) -> AsyncGenerator[Event, None]:
    journal = read_journal(cluster, partition_of(incident, partitions), -1)
    return distinct_events((entry async for _, entry in journal), incident)
