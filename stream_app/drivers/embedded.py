"""The driver for one machine with no broker.

One task writes. Whatever arrives during a write goes into the next, so that many senders share
one sync of the disk.
"""

import asyncio
import contextlib
import sqlite3
import time
from collections.abc import AsyncGenerator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from schemas.events import Event
from schemas.journal import Entry, EventEntry, Rejection
from stream_app.drivers.key_files import KeyFiles
from stream_app.drivers.sqlite_journal import (
    Checkpoint,
    CompressedEntry,
    SqliteJournal,
    compress_entry,
    read_events,
)
from stream_app.service.driver import StorageError
from stream_app.service.service import Service
from stream_app.state.fold import JournalState

MAX_WAITING_EVENTS = 50_000
_ENTRIES_BETWEEN_YIELDS = 200
_CHECKPOINT_SECONDS = _RETRY_SECONDS = 1.0
_STUCK_SECONDS = 10


@dataclass
class _Batch:
    """The appends that share a transaction."""

    entries: list[Entry] = field(default_factory=list)
    rows: list[CompressedEntry] = field(default_factory=list)
    finished: asyncio.Event = field(default_factory=asyncio.Event)
    error: str | None = "the service is stopping"
    """Why the batch is not stored. It becomes None once the batch is written and folded."""


class EmbeddedDriver:
    def __init__(self, service: Service, folder: Path) -> None:
        self._service = service
        self._folder = folder
        service.calls.keys.store = KeyFiles(folder)
        service.credentials.is_restoring = True
        self._journal_state = JournalState()
        self._writer: asyncio.Task[None] | None = None
        self._open = False
        self._next_batch = _Batch()
        self._wake_writer = asyncio.Event()
        self._compressing = self._writing = 0
        self._write_began = self._saved_at = 0.0
        self._unsaved: dict[str, int | None] = {}
        self._trouble: str | None = "the journal is not open yet"

    async def start(self) -> None:
        journal = SqliteJournal(self._folder)
        try:
            self._journal_state = JournalState(journal.state_rows())
            for position, entry in journal.entries_after_checkpoint():
                self._fold(position, entry)
        except BaseException:
            journal.close()
            raise
        self._open = True
        self._writer = self._service.supervise(asyncio.create_task(self._keep_writing(journal)))
        for incident in self._service.incidents:
            self._service.own(incident, self._journal_state.states[incident], self)
        self._service.credentials.is_restoring = False
        self._trouble = None

    async def stop(self) -> None:
        self._open = False
        self._wake_writer.set()
        if self._writer:
            await asyncio.wait([self._writer], timeout=_STUCK_SECONDS)

    async def append(self, entries: Sequence[Entry]) -> None:
        entries = await self._service.calls.prepared(entries)
        await self._service.wait_while_held(entries)
        waiting = self._compressing + len(self._next_batch.entries) + self._writing
        # A full queue never refuses a plan. Each incident offers only one plan at a time.
        is_full = waiting and waiting + len(entries) > MAX_WAITING_EVENTS
        if is_full and any(isinstance(entry, EventEntry) for entry in entries):
            raise StorageError(f"{waiting:,} events are waiting for the disk already")
        rows = await self._compress(entries)
        if not self._open:
            raise StorageError("the journal is not open")
        batch = self._next_batch
        batch.entries += entries
        batch.rows += rows
        self._wake_writer.set()
        await batch.finished.wait()
        if batch.error:
            raise StorageError(batch.error)

    async def _compress(self, entries: Sequence[Entry]) -> list[CompressedEntry]:
        """Compresses on the event loop: the writer thread would wait for the GIL at each entry."""
        rows = []
        self._compressing += len(entries)
        try:
            for count, entry in enumerate(entries, start=1):
                rows.append(compress_entry(entry))
                if count % _ENTRIES_BETWEEN_YIELDS == 0:
                    await asyncio.sleep(0)
        finally:
            self._compressing -= len(entries)
        return rows

    async def _keep_writing(self, journal: SqliteJournal) -> None:
        """Writes each batch. A fold error ends the service, so that no entry is skipped."""
        try:
            while self._open or self._wake_writer.is_set():
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(_RETRY_SECONDS if self._trouble else None):
                        await self._wake_writer.wait()
                self._wake_writer.clear()
                batch, self._next_batch = self._next_batch, _Batch()
                try:
                    await self._write(journal, batch)
                finally:
                    batch.finished.set()
        finally:
            self._open = False
            self._next_batch.finished.set()
        journal.close()

    async def _write(self, journal: SqliteJournal, batch: _Batch) -> None:
        self._writing, self._write_began = len(batch.entries), time.monotonic()
        checkpoint = None
        if not self._open or self._write_began > self._saved_at + _CHECKPOINT_SECONDS:
            checkpoint = Checkpoint(self._journal_state.position, self._unsaved)
        try:
            # A service that is not ready may get no events, so it tests the disk without them.
            if self._trouble and not batch.entries:
                await asyncio.to_thread(journal.check_disk_space)
            first = await asyncio.to_thread(journal.write, batch.rows, checkpoint)
        except (sqlite3.Error, OSError) as error:
            batch.error = self._trouble = f"the journal cannot be written: {error}"
            return
        finally:
            self._writing = 0
        if checkpoint:
            self._unsaved, self._saved_at = {}, self._write_began
        for position, entry in enumerate(batch.entries, start=first):
            self._fold(position, entry)
        batch.error = self._trouble = None

    def _fold(self, position: int, entry: Entry) -> None:
        if effect := self._journal_state.fold(position, entry):
            self._unsaved[effect.row] = position
            # A row that was never saved need not be deleted.
            if effect.obsolete_row and self._unsaved.pop(effect.obsolete_row, None) is None:
                self._unsaved[effect.obsolete_row] = None
        self._service.folded(entry, effect is not None)

    async def keep_rejections(self, rejections: Sequence[Rejection]) -> None:
        """Nothing is stored, since every sender is told of its rejections over HTTP."""

    def events(self, incident: str) -> AsyncGenerator[Event, None]:
        return read_events(self._folder, incident)

    def lag(self) -> dict[str, int]:
        return {"journal": 0}  # Each append is folded before it returns, so there is no lag.

    async def trouble(self) -> str | None:
        if self._writing and time.monotonic() > self._write_began + _STUCK_SECONDS:
            return f"the disk has not answered for over {_STUCK_SECONDS} s"
        return self._trouble
