"""The journal as a SQLite file."""

import asyncio
import sqlite3
import zlib
from collections.abc import AsyncGenerator, AsyncIterator, Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

from schemas.events import Event
from schemas.journal import Entry, entry_json
from stream_app.drivers.stored import distinct_events, parse_entry
from stream_app.engine.state import Effect
from stream_app.errors import BadInputError, ReliefError

FILE_NAME = "journal.sqlite"
_FORMAT = 1
_PAGE = 1000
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
PRAGMA user_version = {_FORMAT};
COMMIT;
"""
_LAST_IN_STATE = "(SELECT coalesce(max(position), -1) FROM state)"


def _check_format(database: sqlite3.Connection, path: Path) -> int:
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > _FORMAT:
        raise ReliefError(f"{path}: has format {version}, which needs a newer reliefstream")
    return int(version)


def _parse(path: Path, position: int, packed: bytes) -> Entry:
    try:
        return parse_entry(zlib.decompress(packed), f"{path}, position {position}")
    except zlib.error as error:
        raise ReliefError(f"{path}, position {position}: the entry is damaged: {error}") from None


class SqliteJournal:
    """Holds the folder's lock while it is open. One thread may use it at a time."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME
        try:
            folder.mkdir(parents=True, exist_ok=True)
            # SQLite's file lock works on every system, and dies with its process.
            self._lock = sqlite3.connect(folder / "lock", timeout=1, check_same_thread=False)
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

    def after_state(self) -> Iterator[tuple[int, Entry]]:
        return self._entries(f"position > {_LAST_IN_STATE}")

    def _entries(self, condition: str) -> Iterator[tuple[int, Entry]]:
        query = f"SELECT position, entry FROM journal WHERE {condition} ORDER BY position"
        for position, packed in self._database.execute(query):
            yield position, _parse(self._path, position, packed)

    def append(self, entries: Sequence[Entry], effects: Iterable[tuple[int, Effect]]) -> list[int]:
        """Stores the entries, and with them the effects of earlier ones. Returns the positions."""
        with self._database as database:
            for position, effect in effects:
                database.execute("REPLACE INTO state VALUES (?, ?)", (effect.row, position))
                database.execute("DELETE FROM state WHERE row = ?", (effect.obsolete_row,))
            return [
                database.execute(
                    "INSERT INTO journal (incident, kind, entry) VALUES (?, ?, ?)",
                    (entry.incident, entry.kind, zlib.compress(entry_json(entry), level=1)),
                ).lastrowid
                or 0
                for entry in entries
            ]


def read_events(folder: Path, incident: str) -> AsyncGenerator[Event, None]:
    """Needs no lock, so it works beside a running service."""
    path = folder / FILE_NAME
    if not path.is_file():
        raise BadInputError(f"{folder}: has no {FILE_NAME}")

    def page(after: int) -> list[tuple[int, Entry]]:
        try:
            with closing(
                sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)
            ) as database:
                _check_format(database, path)
                rows = database.execute(
                    "SELECT position, entry FROM journal WHERE incident = ? AND kind = 'event' "
                    "AND position > ? ORDER BY position LIMIT ?",
                    (incident, after, _PAGE),
                )
                return [(position, _parse(path, position, packed)) for position, packed in rows]
        except sqlite3.Error as error:
            raise ReliefError(f"{path}: cannot be read: {error}") from None

    async def entries() -> AsyncIterator[Entry]:
        position = -1
        while rows := await asyncio.to_thread(page, position):
            position = rows[-1][0]
            for _, entry in rows:
                yield entry

    return distinct_events(entries(), incident)
