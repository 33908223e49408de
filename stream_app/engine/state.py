"""State as a pure fold of the journal. Reports merge in any order, and repeats change nothing."""

import hashlib
from array import array
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from operator import itemgetter

from schemas.events import Event, Position, Subject, event_json
from schemas.journal import Entry, EventEntry, PlanEntry
from schemas.plan import Plan
from stream_app.engine.history import History, Report

__all__ = ["Effect", "Ledger", "Report", "State", "fingerprint"]

# A plan must have been checked against every report of these types that precedes it.
_SAFETY_TYPES = frozenset({"bridge", "road", "site", "vehicle", "override"})


def _digest(text: bytes) -> str:
    return hashlib.blake2b(text, digest_size=16).hexdigest()


def fingerprint(event: Event) -> str:
    return _digest(event_json(event).encode())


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
        self.demand_times = array("q")
        """In epoch seconds, of each demand report as they came, to tell when the past changes."""
        self.casualty_position = -1
        """Of the last casualty report, for even one that is outranked can start a clock."""
        self._safety_position = -1
        self._history = History()

    def standing_before(self, horizon: datetime | None) -> dict[Subject, Report]:
        """The reports that would stand if none from `horizon` on had arrived yet."""
        if horizon is None or self.latest_time is None or self.latest_time < horizon:
            return dict(self.standing)
        reports = {
            subject: report
            for subject, report in self.standing.items()
            if isinstance(report.event, Position) and report.event.time < horizon
        }
        return reports | self._history.all_highest(horizon)

    def history_of(self, report: Report) -> list[Event]:
        """The reports that a standing one has replaced, and then itself."""
        return self._history.up_to(report)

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
        event, text = entry.event, event_json(entry.event).encode()
        if isinstance(event, Position) and event.lat == event.lon == 0:  # A tracker with no fix.
            return None
        mark = _digest(text)
        report = Report.of(event, position, entry.received, mark)
        self.latest_time = max(self.latest_time or event.time, event.time)
        if isinstance(event, Position):  # Too many to keep, and only the latest matters.
            newest = self._let_stand(report)
            return Effect(f"{event.incident}/position/{event.vehicle}") if newest else None
        touched = self._history.add(report, text)
        if touched is None:
            return None
        if not touched:
            self._let_stand(report)
        for subject in touched:
            if highest := self._history.highest(subject):
                self.standing[subject] = highest
            else:
                self.standing.pop(subject, None)
        types = {event.type, *touched.values()}
        if "casualty" in types:
            self.casualty_position = position
        if "demand" in types:
            self.demand_times.append(int(event.time.timestamp()))
        if not _SAFETY_TYPES.isdisjoint(types):
            self._safety_position = position
        return Effect(f"{event.incident}/report/{mark}")

    def _let_stand(self, report: Report) -> bool:
        rival = self.standing.get(report.event.subject)
        if rival is not None and report.rank <= rival.rank:
            return False
        self.standing[report.event.subject] = report
        return True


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
