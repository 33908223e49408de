"""The one producer through which a worker writes. Each send gives a future to confirm."""

import asyncio
from contextlib import suppress
from typing import Any

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError, KafkaTimeoutError

from schemas.journal import Entry, Rejection, entry_json
from schemas.plan import Plan, plan_json
from stream_app.drivers.kafka.cluster import MAX_RECORD_BYTES, Cluster
from stream_app.drivers.kafka.journal import partition_of
from stream_app.service.driver import StorageError

Sent = asyncio.Future[Any]

_LARGEST_ENTRY = MAX_RECORD_BYTES - 4096  # Leaves room for the key and the batch's header.


class Writer:
    def __init__(self, cluster: Cluster) -> None:
        self.partitions = 0
        """The journal's, once it has started."""
        self._cluster = cluster
        self._journal = cluster.topic("journal")
        self._producer = AIOKafkaProducer(
            **cluster.connection,
            enable_idempotence=True,
            compression_type="lz4",
            max_batch_size=256 * 1024,
            max_request_size=MAX_RECORD_BYTES,
        )

    async def start(self, partitions: int) -> None:
        await self._producer.start()
        self.partitions = partitions

    async def stop(self) -> None:
        await self._producer.stop()

    async def is_answered(self) -> bool:
        try:
            await asyncio.wait_for(self._producer.client.fetch_all_metadata(), 2)
        except (KafkaError, TimeoutError):
            return False
        return True

    async def entry(self, entry: Entry) -> Sent:
        if len(value := entry_json(entry)) > _LARGEST_ENTRY:
            raise StorageError(f"it has {len(value):,} bytes; the limit is {_LARGEST_ENTRY:,}")
        partition = partition_of(incident := entry.incident, self.partitions)
        return await self._send(self._journal, value, incident.encode(), partition)

    async def plan(self, plan: Plan) -> Sent:
        value = plan_json(plan).encode()
        return await self._send(self._cluster.topic("plans"), value, plan.incident.encode())

    async def rejection(self, refused: Rejection) -> Sent:
        return await self._send(self._cluster.topic("rejected"), refused.model_dump_json().encode())

    async def row(self, partition: int, key: bytes, value: bytes | None) -> Sent:
        return await self._send(self._cluster.changelog, value, key, partition)

    async def _send(
        self,
        topic: str,
        value: bytes | None,
        key: bytes | None = None,
        partition: int | None = None,
    ) -> Sent:
        while True:
            with suppress(KafkaTimeoutError):  # The buffer is full, as it is while Kafka is away.
                sent: Sent = await self._producer.send(topic, value, key, partition)
                return sent
