"""Talks to a running service's topics from outside: for `relief send` and `relief record`."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Sequence
from contextlib import aclosing, asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaClient, AIOKafkaProducer

from schemas.events import Event
from stream_app.drivers.kafka.cluster import Cluster, named_errors
from stream_app.drivers.kafka.journal import read_events
from stream_app.drivers.kafka.permissions import require_permissions
from stream_app.errors import ReliefError

_CONFIRM_SECONDS = 30


@asynccontextmanager
async def connected(cluster: Cluster) -> AsyncIterator["Client"]:
    connection = AIOKafkaClient(**cluster.connection)
    client = Client(cluster, connection)
    async with named_errors(cluster):
        try:
            await connection.bootstrap()
            yield client
        finally:
            await client.close()


class Client:
    """Touches only the topics that its work needs, so that narrow permissions are enough."""

    def __init__(self, cluster: Cluster, connection: Any) -> None:
        self._cluster = cluster
        self._connection = connection
        self._producer: Any = None
        self._writable: set[str] = set()

    async def send(self, incident: str, records: Sequence[tuple[str, str]]) -> None:
        """`records` are pairs of input topic and event. Returns once the broker has them all."""
        async with asyncio.timeout(_CONFIRM_SECONDS):
            for topic in sorted({topic for topic, _ in records} - self._writable):
                await self._partitions_to("Write", topic)
                self._writable.add(topic)
            if self._producer is None:
                self._producer = AIOKafkaProducer(
                    **self._cluster.connection, enable_idempotence=True
                )
                await self._producer.start()
            key = incident.encode()
            sent = [
                await self._producer.send(self._cluster.topic(topic), text.encode(), key)
                for topic, text in records
            ]
            await asyncio.gather(*sent)

    async def events(self, incident: str) -> AsyncGenerator[Event, None]:
        partitions = await self._partitions_to("Read", "journal")
        async with aclosing(read_events(self._cluster, incident, partitions)) as events:
            async for event in events:
                yield event

    async def close(self) -> None:
        await self._connection.close()
        if self._producer:
            await asyncio.wait([asyncio.create_task(self._producer.stop())], timeout=5)

    async def _partitions_to(self, operation: str, name: str) -> int:
        topic = self._cluster.topic(name)
        await require_permissions(self._cluster, self._connection, {topic: [operation]})
        metadata = await self._connection.fetch_all_metadata()
        if not (partitions := metadata.partitions_for_topic(topic)):
            raise ReliefError(
                f"Kafka at {self._cluster.brokers} has no topic {topic}: start relief serve with "
                "this broker first, or check --topic-prefix"
            )
        return len(partitions)
