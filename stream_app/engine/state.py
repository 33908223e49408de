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
        self._safety_position = -1
        self._fingerprints: set[str] = set()
        # Outranked reports are kept: an edit may withdraw the one that outranks them.
        self._by_subject: defaultdict[Subject, list[Report]] = defaultdict(list)
        self._by_id: defaultdict[tuple[str, str], list[Report]] = defaultdict(list)

    def standing_before(self, horizon: datetime | None) -> dict[Subject, Report]:
        """The reports that would stand if none from `horizon` on had arrived yet."""
        if horizon is None or self.latest_time is None or self.latest_time < horizon:
            return dict(self.standing)
        reports = {}
        for subject, report in self.standing.items():
            rivals = [report] if report.event.time < horizon else self._by_subject.get(subject, [])
            if earlier := [rival for rival in rivals if rival.event.time < horizon]:
                reports[subject] = max(earlier, key=attrgetter("rank"))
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
        event = report.event
        same_id = self._by_id[event.type, event.id]
        if same_id and event.revision < same_id[0].event.revision:
            return
        while same_id and event.revision > same_id[0].event.revision:
            self._withdraw(same_id.pop())
        same_id.append(report)
        self._by_subject[event.subject].append(report)
        self._let_stand(report)

    def _let_stand(self, report: Report) -> bool:
        rival = self.standing.get(report.event.subject)
        if rival is not None and report.rank <= rival.rank:
            return False
        self.standing[report.event.subject] = report
        return True

    def _withdraw(self, report: Report) -> None:
        subject = report.event.subject
        rivals = self._by_subject[subject]
        rivals.remove(report)
        if rivals:
            self.standing[subject] = max(rivals, key=attrgetter("rank"))
        else:
            del self.standing[subject], self._by_subject[subject]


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
