"""Earlier plans, read from the journal. This runs in a background process."""

import asyncio
import time
from collections.abc import Mapping
from contextlib import aclosing
from typing import Any

from schemas.events import Subject
from schemas.incident import Incident
from schemas.journal import Entry, EventEntry, FolderEntry, PlanEntry
from stream_app.console.compressed import Compressed
from stream_app.console.exports import Selection, export
from stream_app.console.plan_data import PlanData, closed_sites, plan_data_of, summary_of
from stream_app.drivers.readers import JournalReader
from stream_app.planners.registry import REFUSING_TYPES
from stream_app.state.fold import Report, State

_READING_SECONDS = 1.0  # The limit for one request, so a long journal cannot block the others.
_REQUESTS = "casualty", "demand request", "call position"


class _Index:
    """Lists one incident's accepted plans. It folds the journal to leave out the refused ones."""

    def __init__(self, incident: Incident) -> None:
        self.incident = incident
        self.position = -1
        self.summaries: list[dict[str, Any]] = []
        self.plans: list[tuple[int, list[str]]] = []
        """For each version: its position in the journal, and the sites that were closed then."""
        self.requests: dict[Subject, Report] = {}
        self._state = State()

    def read(self, position: int, entry: Entry) -> None:
        self.position = position
        if isinstance(entry, PlanEntry):
            if self._state.fold(position, entry):
                self.summaries.append(summary_of(entry.plan))
                self.plans.append((position, closed_sites(self.incident, self._state.standing)))
        elif isinstance(entry, FolderEntry) or entry.event.type in REFUSING_TYPES:
            self._state.fold(position, entry)
        if isinstance(entry, EventEntry) and (subject := entry.event.subject)[0] in _REQUESTS:
            self.requests[subject] = Report.of(entry.event, position, entry.received, "")


class Archive:
    def __init__(self, incidents: Mapping[str, Incident], reader: JournalReader) -> None:
        self._reader = reader
        self._indexes = {name: _Index(incident) for name, incident in incidents.items()}

    def summaries(self, incident: str, after: int) -> list[dict[str, Any]]:
        """Returns the summaries of the versions above `after`. Long journals need more calls."""
        index = self._indexes[incident]
        asyncio.run(self._read_further(index, None))
        return index.summaries[after:]

    def plan_data(self, incident: str, version: int) -> Compressed | None:
        index = self._indexes[incident]
        if version > len(index.plans):
            asyncio.run(self._read_further(index, version))
        if not 1 <= version <= len(index.plans):
            return None
        position, closed = index.plans[version - 1]
        entry = asyncio.run(self._entry_at(incident, position))
        assert isinstance(entry, PlanEntry)
        plan_data = plan_data_of(index.incident, entry.plan, index.requests)
        return Compressed.of(plan_data.model_copy(update={"closed_sites": closed}).encoded())

    def export(
        self, incident: str, plan_data: Compressed, name: str, selection: Selection
    ) -> Compressed:
        whole = PlanData.model_validate_json(plan_data.content)
        return export(self._indexes[incident].incident, whole, name, selection)

    async def _read_further(self, index: _Index, version: int | None) -> None:
        """Reads the journal until it finds `version`, or for `_READING_SECONDS` if it is None."""
        deadline = None
        async with aclosing(self._reader.entries(index.incident.id, index.position)) as entries:
            async for position, entry in entries:
                index.read(position, entry)
                deadline = deadline or time.monotonic() + _READING_SECONDS
                if len(index.plans) >= version if version else time.monotonic() > deadline:
                    return

    async def _entry_at(self, incident: str, position: int) -> Entry:
        async with aclosing(self._reader.entries(incident, position - 1)) as entries:
            return (await anext(entries))[1]
