"""Reads a journal from outside the service, as the console does for earlier plans."""

import sqlite3
import zlib
from collections.abc import AsyncGenerator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from schemas.journal import Entry
from stream_app.drivers.kafka.cluster import Cluster
from stream_app.drivers.kafka.topics import prepare_topics
from stream_app.drivers.sqlite_journal import FILE_NAME
from stream_app.drivers.stored import is_position, parse_entry
from stream_app.errors import ReliefError


class JournalReader(Protocol):
    """It pickles, and holds no connection between calls."""

    def entries(self, incident: str, after: int) -> AsyncGenerator[tuple[int, Entry], None]:
        """With their places in it, up to the end as it is now. Vehicles' positions are left out."""


def reader_of(store: Cluster | Path) -> JournalReader:
    return _KafkaReader(store) if isinstance(store, Cluster) else _SqliteReader(store / FILE_NAME)


@dataclass
class _SqliteReader:
    """It blocks, so it needs a process or a thread of its own."""

    path: Path

    async def entries(self, incident: str, after: int) -> AsyncGenerator[tuple[int, Entry], None]:
        # The plus keeps SQLite off the incident's index, which would mean sorting all its rows.
        query = "SELECT position, entry FROM journal WHERE +incident = ? AND position > ? "
        query += "ORDER BY position"
        try:
            with closing(self._connect()) as database:
                for position, packed in database.execute(query, (incident, after)):
                    if not is_position(content := zlib.decompress(packed)):
                        yield position, parse_entry(content, f"{self.path}, position {position}")
        except (sqlite3.Error, zlib.error) as error:
            raise ReliefError(f"{self.path}: cannot be read: {error}") from None

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(f"{self.path.resolve().as_uri()}?mode=ro", uri=True)


@dataclass
class _KafkaReader:
    cluster: Cluster
    partitions: int = 0

    async def entries(self, incident: str, after: int) -> AsyncGenerator[tuple[int, Entry], None]:
        from stream_app.drivers.kafka.journal import partition_of, read_journal

        self.partitions = self.partitions or await prepare_topics(self.cluster)
        partition = partition_of(incident, self.partitions)
        async for position, entry in read_journal(self.cluster, partition, after, positions=False):
            if entry.incident == incident:
                yield position, entry
