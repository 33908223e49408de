"""The one producer through which a worker writes. Each send gives a future to confirm."""

import asyncio
import math
from collections import defaultdict
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError, KafkaTimeoutError

from schemas.journal import Entry, Rejection, entry_json
from schemas.plan import Plan, plan_json
from stream_app.drivers.kafka.cluster import MAX_RECORD_BYTES, Cluster
from stream_app.drivers.kafka.journal import partition_of
from stream_app.service.driver import StorageError

PendingWrite = asyncio.Future[Any]

_MAX_ENTRY_BYTES = MAX_RECORD_BYTES - 4096  # Leaves room for the key and the batch's header.
_MIN_BATCH_ENTRIES, _MAX_RECENT_POSITIONS = 20, 5000


class Writer:
    def __init__(self, cluster: Cluster) -> None:
        self.partitions = 0
        """The journal's partition count, which is 0 until the writer has started."""
        self.recent_positions: dict[bytes, Entry] = {}
        """Vehicles' positions by the bytes that were sent, so that the fold need not parse them."""
        self._cluster = cluster
        self._journal = cluster.journal
        self._producer = AIOKafkaProducer(
            **cluster.connection,
            enable_idempotence=True,
            compression_type="lz4",
            max_batch_size=256 * 1024,
            max_request_size=MAX_RECORD_BYTES,
        )
        # Otherwise a batch whose partition has no leader for 40 s fails, and with it the service.
        self._producer._message_accumulator._batch_ttl = math.inf
        self._send = partial(_retry_while_full, self._producer.send)

    async def start(self, partitions: int) -> None:
        await self._producer.start()
        self.partitions = partitions

    async def stop(self) -> None:
        await self._producer.stop()

    async def trouble(self) -> str | None:
        try:
            async with asyncio.timeout(2):
                metadata = await self._producer.client.fetch_all_metadata()
        except (KafkaError, TimeoutError):
            return f"Kafka at {self._cluster.brokers} does not answer"
        if len(metadata.available_partitions_for_topic(self._journal) or ()) < self.partitions:
            return f"a partition of {self._journal} has no leader, or is gone"
        return None

    async def entries(self, entries: Sequence[Entry]) -> list[PendingWrite]:
        by_incident: defaultdict[str, list[bytes]] = defaultdict(list)
        if len(self.recent_positions) > _MAX_RECENT_POSITIONS:  # We never fold some of them.
            self.recent_positions.clear()
        for entry in entries:
            if len(value := entry_json(entry)) > _MAX_ENTRY_BYTES:
                raise StorageError(
                    f"it has {len(value):,} bytes; the limit is {_MAX_ENTRY_BYTES:,}"
                )
            by_incident[entry.incident].append(value)
            if entry.kind == "event" and entry.event.type == "position":
                self.recent_positions[value] = entry
        return [sent for each in by_incident.items() for sent in await self._to_journal(*each)]

    async def _to_journal(self, incident: str, values: list[bytes]) -> list[PendingWrite]:
        key, partition = incident.encode(), partition_of(incident, self.partitions)
        if len(values) < _MIN_BATCH_ENTRIES:
            return [await self._send(self._journal, value, key, partition) for value in values]
        batches = [self._producer.create_batch()]
        for value in values:
            while batches[-1].append(key=key, value=value, timestamp=None) is None:
                batches.append(self._producer.create_batch())
        send = partial(_retry_while_full, self._producer.send_batch)
        return [await send(batch, self._journal, partition=partition) for batch in batches]

    async def rejections(self, rejections: Sequence[Rejection]) -> list[PendingWrite]:
        topic = self._cluster.topic("rejected")
        return [await self._send(topic, each.model_dump_json().encode()) for each in rejections]

    async def plan(self, plan: Plan) -> PendingWrite:
        value = plan_json(plan).encode()
        return await self._send(self._cluster.topic("plans"), value, plan.incident.encode())

    async def row(self, partition: int, key: bytes, value: bytes | None) -> PendingWrite:
        return await self._send(self._cluster.changelog, value, key, partition)


async def _retry_while_full(
    send: Callable[..., Awaitable[PendingWrite]], *given: Any, **named: Any
) -> PendingWrite:
    while True:
        with suppress(KafkaTimeoutError):  # The buffer is full, as it is while Kafka is down.
            return await send(*given, **named)
