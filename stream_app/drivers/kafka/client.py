"""Talks to a running service's topics from outside: for `relief send` and `relief record`."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaProducer

from schemas.events import Event
from stream_app.drivers.kafka.cluster import Cluster, named_errors
from stream_app.drivers.kafka.journal import read_events
from stream_app.errors import ReliefError

_CONFIRM_SECONDS = 30


@asynccontextmanager
async def connected(cluster: Cluster) -> AsyncIterator["Client"]:
    producer = AIOKafkaProducer(**cluster.connection, enable_idempotence=True)
    async with named_errors(cluster):
        try:
            await producer.start()
            metadata = await producer.client.fetch_all_metadata()
            if not (partitions := metadata.partitions_for_topic(cluster.topic("journal"))):
                raise ReliefError(
                    f"Kafka at {cluster.brokers} has no topic {cluster.topic('journal')}: start "
                    "relief serve with this broker first, or check --topic-prefix"
                )
            yield Client(cluster, producer, len(partitions))
        finally:
            await asyncio.wait([asyncio.create_task(producer.stop())], timeout=5)


class Client:
    def __init__(self, cluster: Cluster, producer: Any, journal_partitions: int) -> None:
        self._cluster = cluster
        self._producer = producer
        self._journal_partitions = journal_partitions

    async def send(self, incident: str, records: Sequence[tuple[str, str]]) -> None:
        """`records` are pairs of input topic and event. Returns once the broker has them all."""
        async with asyncio.timeout(_CONFIRM_SECONDS):
            sent = [
                await self._producer.send(
                    self._cluster.topic(topic), text.encode(), incident.encode()
                )
                for topic, text in records
            ]
            await asyncio.gather(*sent)

    def events(self, incident: str) -> AsyncGenerator[Event, None]:
        return read_events(self._cluster, incident, self._journal_partitions)
