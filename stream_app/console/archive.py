"""Earlier plans and situation reports, read from the journal. This runs in a background process."""

import asyncio
import time
from collections.abc import Mapping
from contextlib import aclosing
from datetime import datetime
from typing import Any, NamedTuple

from schemas.edits import Edits, ResourceEdit
from schemas.events import Subject
from schemas.incident import Incident
from schemas.journal import EditsEntry, Entry, EventEntry, PlanEntry
from schemas.plan import Plan
from stream_app.console.compressed import Compressed
from stream_app.console.exports import Selection, export
from stream_app.console.plan_data import PlanData, closed_sites, plan_data_of, summary_of
from stream_app.console.situation_report.decisions import decisions_of_plan
from stream_app.console.situation_report.page import Layout, report_page
from stream_app.console.situation_report.record import REPORTED_TYPES, Decision, Period, Record
from stream_app.drivers.readers import JournalReader
from stream_app.intake.edits.judging import as_far_as_possible
from stream_app.planners.registry import REFUSING_TYPES
from stream_app.state.fold import Report, State

_READING_SECONDS = 1.0  # The limit for one request, so a long journal cannot block the others.
_REQUESTS = "casualty", "demand request", "call position"
_FOLDED_TYPES = {*REFUSING_TYPES, *REPORTED_TYPES}


class _Version(NamedTuple):
    position: int
    edits_position: int | None
    """Where the journal lists the edits that the plan was made with."""
    closed_sites: list[str]
    as_of: datetime


class _Index:
    """Lists one incident's accepted plans. It folds the journal to leave out the refused ones."""

    def __init__(self, folder: Incident) -> None:
        self.folder = folder
        self.position = -1
        self.summaries: list[dict[str, Any]] = []
        self.plans: list[_Version] = []
        self.requests: dict[Subject, Report] = {}
        self.decisions: list[Decision] = []
        """What the plans themselves have decided."""
        self.state = State()
        """It has only the reports that can refuse a plan, or that a situation report tells of."""
        self._edits_position: int | None = None
        self._sites = set(folder.sites)
        """The id of every site that there has been."""
        self._last_edited: tuple[Edits, Incident] = (), folder

    def incident_with(self, edits: Edits) -> Incident:
        if edits != self._last_edited[0]:
            self._last_edited = edits, as_far_as_possible(self.folder, edits).incident
        return self._last_edited[1]

    def read(self, position: int, entry: Entry) -> None:
        self.position = position
        if isinstance(entry, PlanEntry):
            if self.state.fold(position, entry):
                self.summaries.append(summary_of(entry.plan))
                closed = closed_sites(sorted(self._sites), self.state.standing)
                as_of = entry.plan.as_of
                self.plans.append(_Version(position, self._edits_position, closed, as_of))
                self.decisions += decisions_of_plan(entry.plan)
        elif isinstance(entry, EditsEntry):
            if self.state.fold(position, entry):
                self._edits_position = position
                rows = (edit for edit in entry.edits if isinstance(edit, ResourceEdit))
                self._sites |= {edit.row_id for edit in rows if edit.table == "sites"}
        elif not isinstance(entry, EventEntry) or entry.event.type in _FOLDED_TYPES:
            self.state.fold(position, entry)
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
        if (found := self._find(incident, version)) is None:
            return None
        index = self._indexes[incident]
        in_force = index.incident_with(self.edits(incident, version))
        plan_data = plan_data_of(in_force, self._plan(incident, found), index.requests)
        closed = {"closed_sites": found.closed_sites}
        return Compressed.of(plan_data.model_copy(update=closed).encoded())

    def whole_plan(self, incident: str, version: int) -> Plan | None:
        if (found := self._find(incident, version)) is None:
            return None
        return self._plan(incident, found)

    def edits(self, incident: str, version: int) -> Edits:
        """Returns the edits that a plan was made with."""
        if (found := self._find(incident, version)) is None or found.edits_position is None:
            return ()
        entry = asyncio.run(self._entry_at(incident, found.edits_position))
        assert isinstance(entry, EditsEntry)
        return entry.edits

    def export(
        self,
        incident: str,
        plan_data: Compressed,
        name: str,
        selection: Selection,
        edits: Edits = (),
    ) -> Compressed:
        whole = PlanData.model_validate_json(plan_data.content)
        return export(self._indexes[incident].incident_with(edits), whole, name, selection)

    def catch_up(self, incident: str) -> bool:
        """Reads on for a while, and says whether it has reached the journal's end."""
        return asyncio.run(self._read_further(self._indexes[incident], None))

    def situation_report(self, incident: str, period: Period, layout: Layout) -> Compressed | None:
        """Returns None if no plan is as old as the period's end. Call `catch_up` first."""
        index = self._indexes[incident]
        before, version = (
            max((n for n, each in enumerate(index.plans, 1) if each.as_of < moment), default=0)
            for moment in (period.start, period.end)
        )
        if not version:
            return None
        in_force = index.incident_with(self.edits(incident, version))
        last = index.plans[version - 1]
        plan = self._plan(incident, last)
        record = Record(
            period=period,
            folder=index.folder,
            incident=in_force,
            plan=plan,
            plan_before=self._plan(incident, index.plans[before - 1]) if before else None,
            points=plan_data_of(in_force, plan, index.requests).points,
            closed_sites=last.closed_sites,
            state=index.state,
            plans_decisions=index.decisions,
        )
        return Compressed.of(report_page(record, layout).encode(), "text/html; charset=utf-8")

    def _plan(self, incident: str, found: _Version) -> Plan:
        entry = asyncio.run(self._entry_at(incident, found.position))
        assert isinstance(entry, PlanEntry)
        return entry.plan

    def _find(self, incident: str, version: int) -> _Version | None:
        index = self._indexes[incident]
        if version > len(index.plans):
            asyncio.run(self._read_further(index, version))
        return index.plans[version - 1] if 1 <= version <= len(index.plans) else None

    async def _read_further(self, index: _Index, version: int | None) -> bool:
        """Reads the journal until it finds `version`, or for `_READING_SECONDS` if it is None.

        Returns whether the journal ended first.
        """
        deadline = None
        async with aclosing(self._reader.entries(index.folder.id, index.position)) as entries:
            async for position, entry in entries:
                index.read(position, entry)
                deadline = deadline or time.monotonic() + _READING_SECONDS
                if len(index.plans) >= version if version else time.monotonic() > deadline:
                    return False
        return True

    async def _entry_at(self, incident: str, position: int) -> Entry:
        async with aclosing(self._reader.entries(incident, position - 1)) as entries:
            return (await anext(entries))[1]
