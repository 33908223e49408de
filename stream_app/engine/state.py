"""State as a pure fold of the journal. Reports merge in any order, and repeats change nothing."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from operator import attrgetter, itemgetter

from schemas.events import Event, Position, Subject, event_json
from schemas.journal import Entry, EventEntry, PlanEntry
from schemas.plan import Plan

# A plan must have been checked against every report of these types that precedes it.
_SAFETY_TYPES = frozenset({"bridge", "road", "site", "override"})


def fingerprint(event: Event) -> str:
    return hashlib.blake2b(event_json(event).encode(), digest_size=16).hexdigest()


@dataclass(frozen=True, slots=True, eq=False)
class Report:
    event: Event
    position: int
    received: datetime
    rank: tuple[bool, datetime, str, int, str]
    """The greatest stands. The fingerprint settles the case of one id with two contents."""


@dataclass(frozen=True, slots=True)
class Effect:
    """What an entry changed. Keeping each entry under its `row` is enough to restore the state."""

    row: str
    obsolete_row: str | None = None


class State:
    """One incident's reports and its standing plan."""

    def __init__(self) -> None:
        self.position = -1
        self.plan: Plan | None = None
        self.latest_time: datetime | None = None
        self.standing: dict[Subject, Report] = {}
        self.demand_times: list[datetime] = []
        """Of each demand report, as they came, to tell when the past changes."""
        self._safety_position = -1
        self._fingerprints: set[str] = set()
        # Outranked reports are kept: an edit may withdraw the one that outranks them.
        self._by_subject: defaultdict[Subject, list[Report]] = defaultdict(list)
        self._by_id: defaultdict[tuple[str, str], list[Report]] = defaultdict(list)

    def standing_before(self, horizon: datetime | None) -> dict[Subject, Report]:
        """The reports that would stand if none from `horizon` on had arrived yet."""
        if horizon is None or self.latest_time is None or self.latest_time < horizon:
            return dict(self.standing)
        positions = ((s, r) for s, r in self.standing.items() if s not in self._by_subject)
        reports = {subject: report for subject, report in positions if report.event.time < horizon}
        for subject in self._by_subject:
            if report := self._highest(subject, horizon):
                reports[subject] = report
        return reports

    def fold(self, position: int, entry: Entry) -> Effect | None:
        if isinstance(entry, EventEntry):
            effect = self._fold_event(position, entry)
        else:
            effect = self._fold_plan(entry)
        if effect:
            self.position = position
        return effect

    def restore(self, position: int, entry: Entry) -> None:
        """Takes back an entry that once had an effect. Its predecessors may be gone."""
        if isinstance(entry, EventEntry):
            self._fold_event(position, entry)
        else:
            self.plan = entry.plan
        self.position = position

    def _fold_plan(self, entry: PlanEntry) -> Effect | None:
        version = self.plan.version if self.plan else 0
        if entry.plan.version != version + 1 or entry.checked_position < self._safety_position:
            return None
        self.plan = entry.plan
        # A row for each version: a worker that writes late cannot overwrite a newer plan.
        rows = f"{entry.incident}/plan/"
        return Effect(f"{rows}{version + 1}", f"{rows}{version}" if version else None)

    def _fold_event(self, position: int, entry: EventEntry) -> Effect | None:
        event, mark = entry.event, fingerprint(entry.event)
        if mark in self._fingerprints:
            return None
        from_field = not getattr(event, "modelled", False)
        rank = (from_field, event.time, event.id, event.revision, mark)
        report = Report(event, position, entry.received, rank)
        self.latest_time = max(self.latest_time or event.time, event.time)
        if isinstance(event, Position):  # Too many to keep, and only the latest matters.
            newest = self._let_stand(report)
            return Effect(f"{event.incident}/position/{event.vehicle}") if newest else None
        self._fingerprints.add(mark)
        self._add_revision(report)
        if event.type in _SAFETY_TYPES:
            self._safety_position = position
        return Effect(f"{event.incident}/report/{mark}")

    def _add_revision(self, report: Report) -> None:
        same_id = self._by_id[report.event.type, report.event.id]
        same_id.append(report)
        self._by_subject[report.event.subject].append(report)
        if report.event.type == "demand":
            self.demand_times.append(report.event.time)
        if len(same_id) == 1:
            self._let_stand(report)
            return
        for subject in dict.fromkeys(each.event.subject for each in same_id):
            if highest := self._highest(subject, None):
                self.standing[subject] = highest
            else:
                self.standing.pop(subject, None)

    def _let_stand(self, report: Report) -> bool:
        rival = self.standing.get(report.event.subject)
        if rival is not None and report.rank <= rival.rank:
            return False
        self.standing[report.event.subject] = report
        return True

    def _highest(self, subject: Subject, horizon: datetime | None) -> Report | None:
        """Among the reports before the horizon that no edit before it has withdrawn."""

        def reached(report: Report) -> bool:
            return horizon is None or report.event.time < horizon

        for report in sorted(
            filter(reached, self._by_subject[subject]), key=attrgetter("rank"), reverse=True
        ):
            edits = self._by_id[report.event.type, report.event.id]
            if not any(
                edit.event.revision > report.event.revision and reached(edit) for edit in edits
            ):
                return report
        return None


class Ledger:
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
