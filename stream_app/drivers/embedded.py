"""The driver for one machine with no broker."""

import asyncio
import sqlite3
from collections.abc import AsyncGenerator, Sequence
from pathlib import Path

from schemas.events import Event
from schemas.journal import Entry, Rejection
from stream_app.drivers.sqlite_journal import SqliteJournal, read_events
from stream_app.engine.state import Effect, Ledger
from stream_app.service.driver import StorageError
from stream_app.service.service import Service


class EmbeddedDriver:
    def __init__(self, service: Service, folder: Path) -> None:
        self._service = service
        self._folder = folder
        self._journal: SqliteJournal | None = None
        self._ledger = Ledger()
        self._turn = asyncio.Lock()
        self._unsaved: list[tuple[int, Effect]] = []
        self._trouble: str | None = "the journal is not open yet"

    async def start(self) -> None:
        self._journal = SqliteJournal(self._folder)
        self._ledger = Ledger(self._journal.state_rows())
        for position, entry in self._journal.after_state():
            self._fold(position, entry)
        for incident in self._service.incidents:
            self._service.own(incident, self._ledger.states[incident], self)
        self._trouble = None

    async def stop(self) -> None:
        async with self._turn:
            if self._journal:
                self._journal.close()
            self._journal = None

    async def append(self, entries: Sequence[Entry]) -> None:
        # What is written must be folded, even if the caller has given up.
        await asyncio.shield(self._append(entries))

    async def _append(self, entries: Sequence[Entry]) -> None:
        async with self._turn:
            if self._journal is None:
                raise StorageError("the journal is not open")
            try:
                positions = await asyncio.to_thread(self._journal.append, entries, self._unsaved)
            except sqlite3.Error as error:
                self._trouble = f"the journal cannot be written: {error}"
                raise StorageError(self._trouble) from None
            self._unsaved, self._trouble = [], None
            for position, entry in zip(positions, entries, strict=True):
                self._fold(position, entry)

    def _fold(self, position: int, entry: Entry) -> None:
        if effect := self._ledger.fold(position, entry):
            self._unsaved.append((position, effect))
        self._service.folded(entry, effect is not None)

    async def keep_rejections(self, rejections: Sequence[Rejection]) -> None:
        """Every sender here is answered over HTTP, and keeps its own."""

    def events(self, incident: str) -> AsyncGenerator[Event, None]:
        return read_events(self._folder, incident)

    def owner(self, incident: str) -> str | None:
        return None

    def lag(self) -> dict[str, int]:
        return {"journal": 0}  # The fold is part of the append.

    async def trouble(self) -> str | None:
        return self._trouble
