"""Reads a journal from outside the service, as the console does for earlier plans."""

from collections.abc import AsyncGenerator
from dataclasses import dataclass
from pathlib import Path

from schemas.journal import Entry
from stream_app.drivers.kafka.cluster import Cluster
from stream_app.drivers.kafka.journal import partition_of, read_journal
from stream_app.drivers.kafka.topics import prepare_topics
from stream_app.drivers.sqlite_journal import read_entries


@dataclass
class JournalReader:
    """Reads one journal. It must pickle, so it holds no connection between calls.

    Reading a data folder blocks, so it needs a process or a thread of its own.
    """

    store: Cluster | Path
    _partitions: int = 0

    async def entries(self, incident: str, after: int) -> AsyncGenerator[tuple[int, Entry], None]:
        """Yields (position, entry) up to the present end, leaving out vehicles' positions."""
        if isinstance(self.store, Path):
            for position, entry in read_entries(self.store, incident, after):
                yield position, entry
            return
        self._partitions = self._partitions or await prepare_topics(self.store)
        partition = partition_of(incident, self._partitions)
        journal = read_journal(self.store, partition, after, with_vehicle_positions=False)
        async for position, entry in journal:
            if entry.incident == incident:
                yield position, entry
