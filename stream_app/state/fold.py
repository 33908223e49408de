"""State as a pure fold of the journal. Reports merge in any order, and repeats change nothing."""

import hashlib
from array import array
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import datetime
from operator import itemgetter

from schemas.edits import EDIT_TYPES
from schemas.events import Call, Event, Position, Subject, event_json, identity_json
from schemas.journal import (
    AccessEntry,
    EditsEntry,
    Entry,
    EventEntry,
    FolderEntry,
    PlanEntry,
    WebhookEntry,
)
from schemas.plan import Change, Plan
from stream_app.state.fixes import Fixes
from stream_app.state.history import History, Report

__all__ = ["SAFETY_TYPES", "Effect", "JournalState", "Report", "State", "fingerprint", "fix_row"]

# Every plan must have been checked against each report of these types that precedes it. Stored
# journals were folded by this rule, so it never changes; a plan's entry can name further types.
SAFETY_TYPES = frozenset({"bridge", "road", "site", "vehicle", "override"})


def _digest(text: bytes) -> str:
    return hashlib.blake2b(text, digest_size=16).hexdigest()


def fingerprint(event: Event) -> str:
    return _digest(identity_json(event).encode())


@dataclass(frozen=True, slots=True)
class Effect:
    """Where to store an entry that changed the state. The stored rows can restore the state."""

    row: str
    obsolete_row: str | None = None


def _numbered(rows: str, number: int) -> Effect:
    """Gives each number its own row, so that a worker that writes late overwrites no newer one."""
    return Effect(f"{rows}/{number}", f"{rows}/{number - 1}" if number > 1 else None)


def fix_row(fix: Position, position: int) -> str:
    """The row that stores a vehicle's fix, which is at this position in the journal."""
    return f"{fix.incident}/position/{fix.vehicle}/{position}"


class State:
    """One incident's reports, its latest accepted plan, and the folder that plans are made from."""

    def __init__(self) -> None:
        self.position = -1
        self.plan: Plan | None = None
        self.folder: FolderEntry | None = None
        self.folder_news: tuple[str, ...] = ()
        """The changes to the folder that no plan has listed yet, as sentences."""
        self.edits: EditsEntry | None = None
        self.edit_news: tuple[Change, ...] = ()
        """What edits have changed that no plan has listed yet."""
        self.webhooks: dict[str, int] = {}
        """By webhook: the last plan that it has dealt with."""
        self.access: set[AccessEntry] = set()
        self.latest_time: datetime | None = None
        self.standing: dict[Subject, Report] = {}
        self.demand_times = array("q")
        """Each demand report's time in epoch seconds, as they came. It shows which days changed."""
        self.last_position: dict[str, int] = {}
        """The journal position of the last event of each type, even one that is outranked."""
        self.is_confirmed: dict[str, bool] = {}
        """By vehicle: whether an earlier fix agrees with the position that is in force."""
        self._fixes = defaultdict[str, Fixes](Fixes)
        self._errors: dict[tuple[str, int], str] = {}
        """By event id and revision: the error for which a report is left out."""
        self._incident_position = -1
        """Where the folder or the edits last changed. The fold refuses plans from before that."""
        self._history = History()

    @property
    def set_aside(self) -> dict[str, str]:
        """By event id: the errors of the reports that no higher revision has replaced."""
        return {
            event_id: error
            for (event_id, revision), error in sorted(self._errors.items())
            if revision >= self._history.last_revision(event_id)
        }

    def standing_before(self, horizon: datetime | None) -> dict[Subject, Report]:
        """Returns the reports that would be in force if none from `horizon` on had arrived."""
        if horizon is None or self.latest_time is None or self.latest_time < horizon:
            return dict(self.standing)
        reports = {
            subject: report
            for subject, report in self.standing.items()
            if isinstance(report.event, Position) and report.event.time < horizon
        }
        return reports | self._history.all_highest(horizon)

    def history_of(self, report: Report) -> list[Event]:
        """Returns the events that this report has replaced, followed by its own."""
        return self._history.up_to(report)

    def all_reports(self, types: Collection[str] | None = None) -> list[Report]:
        """Returns every report except positions, including those that are outranked."""
        return self._history.all_reports(types)

    def events_about(self, report_id: str) -> list[Event]:
        return self._history.events_about(report_id)

    def ids_with(self, text: str) -> list[str]:
        return self._history.ids_with(text)

    def leave_out(self, report: Report, error: Exception) -> None:
        """Treats a report as withdrawn. What the fold accepts is not changed by this."""
        self._errors[report.event.id, report.event.revision] = repr(error)
        self._history.leave_out(report)
        self._choose_standing(report.event.subject)

    def fold(self, position: int, entry: Entry) -> Effect | None:
        if isinstance(entry, EventEntry):
            effect = self._fold_event(position, entry)
        elif isinstance(entry, PlanEntry):
            effect = self._fold_plan(entry)
        elif isinstance(entry, EditsEntry):
            effect = self._fold_edits(position, entry)
        elif isinstance(entry, WebhookEntry):
            effect = self._fold_webhook(entry)
        elif isinstance(entry, AccessEntry):
            effect = self._fold_access(entry)
        else:
            effect = self._fold_folder(position, entry)
        if effect:
            self.position = position
        return effect

    def restore(self, position: int, entry: Entry) -> None:
        """Applies a stored entry without checking it, since earlier entries may be deleted."""
        if isinstance(entry, EventEntry):
            self._fold_event(position, entry)
        elif isinstance(entry, PlanEntry):
            self._take_plan(entry)
        elif isinstance(entry, EditsEntry):
            self._take_edits(position, entry)
        elif isinstance(entry, WebhookEntry):
            self._fold_webhook(entry)
        elif isinstance(entry, AccessEntry):
            self._fold_access(entry)
        else:
            self._take_folder(position, entry)
        self.position = position

    def _fold_plan(self, entry: PlanEntry) -> Effect | None:
        version = self.plan.version if self.plan else 0
        types = SAFETY_TYPES.union(EDIT_TYPES, entry.safety_types or ())
        due = max(self._incident_position, *(self.last_position.get(kind, -1) for kind in types))
        if entry.plan.version != version + 1 or entry.checked_position < due:
            return None
        self._take_plan(entry)
        return _numbered(f"{entry.incident}/plan", entry.plan.version)

    def _take_plan(self, entry: PlanEntry) -> None:
        self.plan, self.folder_news, self.edit_news = entry.plan, (), ()

    def _fold_folder(self, position: int, entry: FolderEntry) -> Effect | None:
        if entry.edition != (self.folder.edition if self.folder else 0) + 1:
            return None
        self._take_folder(position, entry)
        return _numbered(f"{entry.incident}/folder", entry.edition)

    def _take_folder(self, position: int, entry: FolderEntry) -> None:
        self.folder, self.folder_news = entry, entry.changes
        self._incident_position = position

    def _fold_edits(self, position: int, entry: EditsEntry) -> Effect | None:
        if entry.edition != (self.edits.edition if self.edits else 0) + 1:
            return None
        self._take_edits(position, entry)
        return _numbered(f"{entry.incident}/edits", entry.edition)

    def _take_edits(self, position: int, entry: EditsEntry) -> None:
        self.edits, self.edit_news = entry, entry.changes
        self._incident_position = position

    def _fold_webhook(self, entry: WebhookEntry) -> Effect | None:
        last, rows = self.webhooks.get(entry.webhook), f"{entry.incident}/webhook/{entry.webhook}"
        if last is not None and entry.version <= last:
            return None
        self.webhooks[entry.webhook] = entry.version
        return Effect(f"{rows}/{entry.version}", None if last is None else f"{rows}/{last}")

    def _fold_access(self, entry: AccessEntry) -> Effect | None:
        if entry in self.access:
            return None
        self.access.add(entry)
        return Effect(f"{entry.incident}/access/{_digest(entry.model_dump_json().encode())}")

    def jumped_vehicles(self) -> frozenset[str]:
        return frozenset(vehicle for vehicle, fixes in self._fixes.items() if fixes.has_jumped())

    def _fold_position(self, position: int, received: datetime, fix: Position) -> Effect | None:
        """Keeps only each vehicle's latest positions, since there are too many to keep them all."""
        if fix.lat == fix.lon == 0:  # A GPS tracker sends this when it has no position.
            return None
        report = Report(fix, position, received, (True, fix.time, fix.id, fix.revision, ""))
        fixes = self._fixes[fix.vehicle]
        if (dropped := fixes.add(report)) is report:
            return None
        self.standing[fix.subject], self.is_confirmed[fix.vehicle] = fixes.believed()
        if self.latest_time is None or fix.time > self.latest_time:
            self.latest_time = fix.time
        return Effect(fix_row(fix, position), fix_row(fix, dropped.position) if dropped else None)

    def _fold_event(self, position: int, entry: EventEntry) -> Effect | None:
        event = entry.event
        try:
            if isinstance(event, Position):
                return self._fold_position(position, entry.received, event)
            return self._fold_report(position, entry.received, event)
        except Exception as error:  # Raising would stop every incident, at every restart.
            self._errors[event.id, event.revision] = repr(error)
            self.last_position[event.type] = position  # The error must not let a plan through.
            return Effect(f"{event.incident}/set-aside/{position}")

    def _fold_report(self, position: int, received: datetime, event: Event) -> Effect | None:
        text = event_json(event).encode()
        mark = fingerprint(event) if isinstance(event, Call) else _digest(text)
        report = Report.of(event, position, received, mark)
        self.latest_time = max(self.latest_time or event.time, event.time)
        touched = self._history.add(report, text)
        if touched is None:
            return None
        if not touched:
            self._keep_if_highest(report)
        for subject in touched:
            self._choose_standing(subject)
        types = {event.type, *touched.values()}
        self.last_position |= dict.fromkeys(types, position)
        if "demand" in types:
            self.demand_times.append(int(event.time.timestamp()))
        return Effect(f"{event.incident}/report/{mark}")

    def _choose_standing(self, subject: Subject) -> None:
        if highest := self._history.highest(subject):
            self.standing[subject] = highest
        else:
            self.standing.pop(subject, None)

    def _keep_if_highest(self, report: Report) -> None:
        rival = self.standing.get(report.event.subject)
        if rival is None or report.rank > rival.rank:
            self.standing[report.event.subject] = report


class JournalState:
    """The states of all the incidents that share one ordered log."""

    def __init__(self, rows: Iterable[tuple[int, Entry]] = ()) -> None:
        self.states: defaultdict[str, State] = defaultdict(State)
        self.position = -1
        for position, entry in sorted(rows, key=itemgetter(0)):
            self.states[entry.incident].restore(position, entry)
            self.position = position

    def fold(self, position: int, entry: Entry) -> Effect | None:
        if position <= self.position:
            return None
        self.position = position
        return self.states[entry.incident].fold(position, entry)
