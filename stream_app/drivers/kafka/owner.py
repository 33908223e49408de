"""Folds the journal partitions that this worker owns, and keeps their checkpoints."""

import asyncio
import logging
from collections.abc import Iterable, Sequence
from contextlib import aclosing
from typing import Any

from schemas.journal import PlanEntry
from stream_app.drivers.kafka.cluster import Cluster, OutageError
from stream_app.drivers.kafka.journal import entry_in, read_records, source_of
from stream_app.drivers.kafka.table import Shard, StateTable
from stream_app.drivers.kafka.writer import PendingWrite, Writer
from stream_app.errors import BadInputError
from stream_app.intake.batches import Item
from stream_app.intake.rejections import rejection
from stream_app.service.service import Service

log = logging.getLogger(__name__)


class PartitionOwner:
    def __init__(
        self, service: Service, cluster: Cluster, writer: Writer, table: StateTable
    ) -> None:
        self.shards: dict[int, Shard] = {}
        self._service, self._cluster, self._writer, self._table = service, cluster, writer, table
        self._folding, self._saving = asyncio.Lock(), asyncio.Lock()

    async def take_over(self, partitions: Iterable[int]) -> None:
        """Folds the journal from each checkpoint, so that committed offsets need not be trusted."""
        shards = {partition: self._table.restored(partition) for partition in partitions}
        await asyncio.gather(*map(self._catch_up, shards.values()))
        self.shards = shards

    async def _catch_up(self, shard: Shard) -> None:
        while True:
            try:
                after = shard.journal_state.position
                batches = read_records(self._cluster, shard.partition, after, must_be_complete=True)
                async with aclosing(batches):
                    async for records in batches:
                        for sent in await self._fold(shard, records):
                            await asyncio.shield(sent)
                return
            except OutageError as error:
                log.warning("The state cannot be restored yet. %s", error)
                await asyncio.sleep(1)

    async def fold(self, records: Sequence[Any]) -> list[PendingWrite]:
        """Folds the records of our partitions. The others are left to their next owner."""
        async with self._folding:
            shard = self.shards.get(records[0].partition)
            return await self._fold(shard, records) if shard else []

    async def save(self) -> None:
        async with self._saving:
            async with self._folding:  # No checkpoint may come between folding and sending a plan.
                checkpoints = [shard.checkpoint() for shard in self.shards.values()]
            for checkpoint in filter(None, checkpoints):
                await self._table.save(checkpoint)

    async def _fold(self, shard: Shard, records: Sequence[Any]) -> list[PendingWrite]:
        writes: list[PendingWrite] = []
        for record in records:
            if record.offset <= shard.journal_state.position:
                continue
            entry = self._writer.recent_positions.pop(record.value, None) or entry_in(record)
            if entry is None:
                error = f"only the service writes to {record.topic}; use an input topic"
                item = Item.from_bytes(record.value or b"")
                refused = rejection(item, BadInputError(error), source_of(record))
                writes += await self._writer.rejections([refused])
                shard.journal_state.position = record.offset
                continue
            accepted = shard.fold(record.offset, entry, record.value) is not None
            self._service.folded(entry, accepted)
            if accepted and isinstance(entry, PlanEntry):
                shard.plan_writes.append(sent := await self._writer.plan(entry.plan))
                writes.append(sent)
        return writes
