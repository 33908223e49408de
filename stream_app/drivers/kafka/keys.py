"""The incidents' keys in Kafka, where every worker finds them with no setting.

Each incident has a topic with one partition, so workers that add a key at once agree on the first.
Deleting its records destroys that incident's keys alone, and does not wait for compaction.
"""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, RecordsToDelete
from aiokafka.errors import TopicAuthorizationFailedError, UnknownTopicOrPartitionError

from stream_app.drivers.kafka.cluster import Cluster, OutageError, named_errors
from stream_app.drivers.kafka.topics import create_topic
from stream_app.errors import ReliefError
from stream_app.intake.private import KEY_BYTES
from stream_app.service.driver import StorageError

_TIMEOUT_MS = 10_000
_KEPT_FOR_EVER = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
_END = -1  # Kafka's offset for all the records that a partition has.


class KeyTopics:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._connection = cluster.connection | {"request_timeout_ms": _TIMEOUT_MS}

    async def read(self, incident: str) -> list[bytes]:
        tp, keys = self._partition(incident), []
        async with self._started(AIOKafkaAdminClient(**self._connection)) as admin:
            # Asking for it by name could have the broker create it, with a limited retention.
            if tp.topic not in await admin.list_topics():
                return []
        consumer = AIOKafkaConsumer(**self._connection, fetch_max_wait_ms=20)
        async with self._started(consumer):
            consumer.assign([tp])
            consumer.seek(tp, (await consumer.beginning_offsets([tp]))[tp])
            end = (await consumer.end_offsets([tp]))[tp]
            while await consumer.position(tp) < end:
                if not (fetched := await consumer.getmany(timeout_ms=_TIMEOUT_MS)):
                    raise TimeoutError
                keys += [record.value for record in fetched[tp]]
        return [key for key in keys if key and len(key) == KEY_BYTES]

    async def add(self, incident: str, key: bytes) -> None:
        topic = self._partition(incident).topic
        async with self._started(AIOKafkaAdminClient(**self._connection)) as admin:
            await create_topic(admin, topic, _KEPT_FOR_EVER)
        async with self._started(AIOKafkaProducer(**self._connection, acks="all")) as producer:
            await producer.send_and_wait(topic, key, partition=0)

    async def destroy(self, incident: str) -> None:
        tp = self._partition(incident)
        async with self._started(AIOKafkaAdminClient(**self._connection)) as admin:
            try:
                await admin.delete_records({tp: RecordsToDelete(before_offset=_END)})
            except (TopicAuthorizationFailedError, UnknownTopicOrPartitionError):
                raise ReliefError(self._cluster.refusal(f"Delete on {tp.topic}")) from None

    def _partition(self, incident: str) -> TopicPartition:
        return TopicPartition(self._cluster.topic(f"keys.{incident}"), 0)

    @asynccontextmanager
    async def _started(self, client: Any) -> AsyncIterator[Any]:
        try:
            async with named_errors(self._cluster):
                try:
                    await client.start()
                    yield client
                finally:
                    await (client.close() if hasattr(client, "close") else client.stop())
        except OutageError as error:
            raise StorageError(str(error)) from None
