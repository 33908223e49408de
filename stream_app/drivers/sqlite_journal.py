"""The journal as a SQLite file."""

import asyncio
import os
import sqlite3
import zlib
from collections.abc import AsyncGenerator, AsyncIterator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from schemas.events import Event
from schemas.journal import Entry, entry_json
from stream_app.drivers.stored import distinct_events, is_position, parse_entry
from stream_app.errors import BadInputError, ReliefError

FILE_NAME = "journal.sqlite"
_FORMAT = 1
_PAGE_ROWS = 1000
_MAX_VALUES = 996  # In one statement. Old builds of SQLite take 999.
_PROBE_BYTES = 2**20
_TABLES = f"""
BEGIN;
CREATE TABLE journal (
    position INTEGER PRIMARY KEY,
    incident TEXT NOT NULL,
    kind TEXT NOT NULL,
    entry BLOB NOT NULL  -- JSON, compressed with zlib
);
CREATE INDEX journal_by_incident ON journal (incident, kind);
-- The entries that make up the state, so that a restart need not read the others.
CREATE TABLE state (row TEXT PRIMARY KEY, position INTEGER NOT NULL) WITHOUT ROWID;
-- One row: the state holds all that the journal says up to this position.
CREATE TABLE folded (position INTEGER NOT NULL);
INSERT INTO folded VALUES (0);
PRAGMA user_version = {_FORMAT};
COMMIT;
"""


class CompressedEntry(NamedTuple):
    incident: str
    kind: str
    content: bytes


class Checkpoint(NamedTuple):
    position: int
    rows: Mapping[str, int | None]
    """The rows that changed since the last checkpoint: a position, or None if the row is gone."""


def compress_entry(entry: Entry) -> CompressedEntry:
    return CompressedEntry(entry.incident, entry.kind, zlib.compress(entry_json(entry), level=1))


def _check_format(database: sqlite3.Connection, path: Path) -> int:
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > _FORMAT:
        raise ReliefError(f"{path}: has format {version}, which needs a newer reliefstream")
    return int(version)


def _parse(path: Path, position: int, content: bytes) -> Entry:
    try:
        return parse_entry(zlib.decompress(content), f"{path}, position {position}")
    except zlib.error as error:
        raise ReliefError(f"{path}, position {position}: the entry is damaged: {error}") from None


class SqliteJournal:
    """The journal in a data folder, which it locks while open. One thread may use it at a time."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME
        try:
            folder.mkdir(parents=True, exist_ok=True)
            # SQLite's file lock works on every system, and dies with its process.
            self._lock = sqlite3.connect(folder / "lock", timeout=1, check_same_thread=False)
            self._lock.execute("PRAGMA journal_mode = OFF")  # So that it needs no room on the disk.
            self._lock.execute("BEGIN EXCLUSIVE")
            self._database = sqlite3.connect(self._path, check_same_thread=False)
            version = _check_format(self._database, self._path)
            self._database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")
            if version == 0:
                self._database.executescript(_TABLES)
        except (OSError, sqlite3.Error) as error:
            if getattr(error, "sqlite_errorname", None) == "SQLITE_BUSY":
                raise ReliefError(f"{folder}: another service is using this data folder") from None
            raise ReliefError(f"{self._path}: cannot be opened: {error}") from None

    def close(self) -> None:
        self._database.close()
        self._lock.close()

    def state_rows(self) -> Iterator[tuple[int, Entry]]:
        return self._entries("position IN (SELECT position FROM state)")

    def entries_after_checkpoint(self) -> Iterator[tuple[int, Entry]]:
        return self._entries("position > (SELECT position FROM folded)")

    def _entries(self, condition: str) -> Iterator[tuple[int, Entry]]:
        query = f"SELECT position, entry FROM journal WHERE {condition} ORDER BY position"
        try:
            for position, content in self._database.execute(query):
                yield position, _parse(self._path, position, content)
        except sqlite3.Error as error:
            raise ReliefError(f"{self._path}: cannot be read: {error}") from None

    def write(self, entries: Sequence[CompressedEntry], checkpoint: Checkpoint | None) -> int:
        """Writes in one transaction, synced to the disk. Returns the first entry's position."""
        with self._database as database:
            if checkpoint:
                rows = checkpoint.rows.items()
                kept = [(row, position) for row, position in rows if position is not None]
                self._execute_for_rows("REPLACE INTO state VALUES {}", kept)
                gone = [(row,) for row, position in rows if position is None]
                self._execute_for_rows("DELETE FROM state WHERE row IN (VALUES {})", gone)
                database.execute(
                    "UPDATE folded SET position = max(position, ?)", (checkpoint.position,)
                )
            insert = "INSERT INTO journal (incident, kind, entry) VALUES {}"
            return self._execute_for_rows(insert, entries) - len(entries) + 1

    def _execute_for_rows(self, statement: str, rows: Sequence[Sequence[Any]]) -> int:
        """Returns the last row's id. `executemany` would wait for the GIL after every row."""
        width, last = len(rows[0]) if rows else 1, 0
        for start in range(0, len(rows), _MAX_VALUES // width):
            chunk = rows[start : start + _MAX_VALUES // width]
            slots = ",".join([f"({','.join('?' * width)})"] * len(chunk))
            values = [value for row in chunk for value in row]
            last = self._database.execute(statement.format(slots), values).lastrowid or 0
        return last

    def check_disk_space(self) -> None:
        """Raises if the disk is full. A small write would prove nothing: it may fit in the WAL."""
        probe = self._path.with_name("room")
        try:
            with probe.open("wb") as file:
                file.write(os.urandom(_PROBE_BYTES))
                file.flush()
                os.fsync(file.fileno())
        finally:
            probe.unlink(missing_ok=True)
        self._database.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()


@contextmanager
def _read_only(path: Path) -> Iterator[sqlite3.Connection]:
    """Opens the journal to read. This needs no lock, so it works beside a running service."""
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
            yield database
    except (sqlite3.Error, zlib.error) as error:
        raise ReliefError(f"{path}: cannot be read: {error}") from None


def read_entries(folder: Path, incident: str, after: int) -> Iterator[tuple[int, Entry]]:
    """Yields the incident's entries after a journal position, leaving out vehicles' positions."""
    # The plus keeps SQLite off the incident's index, which would mean sorting all its rows.
    query = "SELECT position, entry FROM journal WHERE +incident = ? AND position > ? "
    query += "ORDER BY position"
    with _read_only(path := folder / FILE_NAME) as database:
        for position, compressed in database.execute(query, (incident, after)):
            if not is_position(content := zlib.decompress(compressed)):
                yield position, parse_entry(content, f"{path}, position {position}")


def read_events(folder: Path, incident: str) -> AsyncGenerator[Event, None]:
    path = folder / FILE_NAME
    if not path.is_file():
        raise BadInputError(f"{folder}: has no {FILE_NAME}")

    def page(after: int) -> list[tuple[int, Entry]]:
        with _read_only(path) as database:
            _check_format(database, path)
            rows = database.execute(
                "SELECT position, entry FROM journal WHERE incident = ? AND kind = 'event' "
                "AND position > ? ORDER BY position LIMIT ?",
                (incident, after, _PAGE_ROWS),
            )
            return [(position, _parse(path, position, content)) for position, content in rows]

    async def entries() -> AsyncIterator[Entry]:
        position = -1
        while rows := await asyncio.to_thread(page, position):
            position = rows[-1][0]
            for _, entry in rows:
                yield entry

    return distinct_events(entries(), incident)
