"""Puts this worker's incident folder in the journal, before any plan is made from it."""

import asyncio
import logging

from schemas.incident import Incident
from schemas.journal import FolderEntry
from stream_app.folder_changes.acceptance import entry_for_folder
from stream_app.folder_changes.outline import differences, outline_of
from stream_app.service.driver import Driver, StorageError
from stream_app.state.calendar import Clock
from stream_app.state.fold import State

log = logging.getLogger(__name__)

_FOLD_SECONDS, _RETRY_SECONDS = 30.0, 1.0


class FolderRecorder:
    def __init__(self, incident: Incident, clock: Clock) -> None:
        self._incident, self._clock = incident, clock
        self._outline = outline_of(incident)
        self._recorded = asyncio.Event()

    def entry_for(self, state: State) -> FolderEntry | None:
        """Returns the entry to append, or None if the journal has it. Raises on a contradiction."""
        wall = self._clock() if self._clock else None
        return entry_for_folder(self._incident, self._outline, state, wall)

    async def record(self, state: State, driver: Driver) -> None:
        while entry := self.entry_for(state):
            self._recorded.clear()
            try:
                await driver.append([entry])
                async with asyncio.timeout(_FOLD_SECONDS):
                    await self._recorded.wait()
            except (StorageError, TimeoutError) as error:
                why = str(error) or "it has not come back from the journal"
                log.error("%s: the folder is not recorded yet: %s", entry.incident, why)
                await asyncio.sleep(_RETRY_SECONDS)

    def note_accepted(self, entry: FolderEntry) -> bool:
        """Takes an entry that the fold has accepted. Returns whether it describes our folder."""
        if any(differences(entry.outline, self._outline)):
            log.warning("%s: another worker has a different incident folder", entry.incident)
            return False
        for change in entry.changes:
            log.warning("%s: the folder has changed. %s", entry.incident, change)
        self._recorded.set()
        return True
