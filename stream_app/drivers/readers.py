"""Reads a journal from outside the service, as the console does for earlier plans."""

from collections.abc import AsyncGenerator
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from schemas.journal import Entry
from stream_app.drivers.kafka.cluster import Cluster
from stream_app.drivers.kafka.topics import prepare_topics
from stream_app.drivers.sqlite_journal import read_entries


class JournalReader(Protocol):
    """A reader must pickle, so it holds no connection between calls."""

    def entries(self, incident: str, after: int) -> AsyncGenerator[tuple[int, Entry], None]:
        """Each with its position, up to the present end. Reports from trackers are left out."""


def reader_of(store: Cluster | Path) -> JournalReader:
    return _KafkaReader(store) if isinstance(store, Cluster) else _SqliteReader(store)


@dataclass
class _SqliteReader:
    """It blocks, so it needs a process or a thread of its own."""

    folder: Path

    async def entries(self, incident: str, after: int) -> AsyncGenerator[tuple[int, Entry], None]:
        for position, entry in read_entries(self.folder, incident, after):
            yield position, entry


@dataclass
class _KafkaReader:
    cluster: Cluster
    partitions: int = 0

    async def entries(self, incident: str, after: int) -> AsyncGenerator[tuple[int, Entry], None]:
        from stream_app.drivers.kafka.journal import partition_of, read_journal

        self.partitions = self.partitions or await prepare_topics(self.cluster)
        partition = partition_of(incident, self.partitions)
        async for position, entry in read_journal(
            self.cluster, partition, after, with_vehicle_positions=False
        ):
            if entry.incident == incident:
                yield position, entry
