"""What a worker knows of one incident's edits, whether or not it plans that incident."""

from collections.abc import Iterable, Mapping
from copy import copy
from datetime import datetime

from schemas.edits import Edit
from schemas.events import Event, Position, Subject, Withdrawal
from schemas.incident import Incident
from schemas.journal import EventEntry
from stream_app.intake.edits.in_force import InForce, edits_among
from stream_app.state.fold import Report, State


class LiveEdits:
    def __init__(self, folder: Incident) -> None:
        self.in_force = InForce(folder)
        self._seen = State()
        """A fold of the edits and withdrawals alone. They may come from several sources, twice."""
        self._ids: set[str] = set()

    @property
    def announced(self) -> Mapping[Subject, Report]:
        """The edits that have been admitted, applied or not. It changes as more are noted."""
        return self._seen.standing

    def note(self, event: Event) -> None:
        if isinstance(event, Edit | Withdrawal):
            self._seen.fold(0, EventEntry(received=event.time, event=event))
        if isinstance(event, Edit):
            self._ids |= {event.id, event.id.rpartition("#")[0]}

    def is_about_an_edit(self, event: Event) -> bool:
        return isinstance(event, Edit) or (isinstance(event, Withdrawal) and event.id in self._ids)

    def refusals(self, events: Mapping[int, Event], state: State, now: datetime) -> dict[int, str]:
        """Judges a batch before it is stored. Returns the reason for each refused event, by index.

        The batch's other events count, so a POD can be forbidden and retired in one request.
        """
        edits = (report.event for report in self._seen.all_reports())
        after = _folded([*edits, *(e for e in events.values() if not isinstance(e, Position))])
        wanted, before = edits_among(after.standing), edits_among(self.announced)
        trial = copy(state)
        trial.standing = dict(state.standing)
        for subject, report in after.standing.items():
            if (rival := trial.standing.get(subject)) is None or rival.rank < report.rank:
                trial.standing[subject] = report
        index_of = {(event.id, event.type): index for index, event in events.items()}
        refusals = {}
        for subject, reason in self.in_force.verdict_on(wanted, trial, now).refused.items():
            old, new = before.get(subject), wanted.get(subject)
            senders: list[tuple[str, str]] = [(new.id, new.type)] if new else []
            if old:
                senders += [(name, "withdrawal") for name in (old.id, old.id.rpartition("#")[0])]
            if old != new and (found := [index_of[key] for key in senders if key in index_of]):
                refusals[found[0]] = reason
        return refusals


def _folded(events: Iterable[Event]) -> State:
    state = State()
    for position, event in enumerate(events):
        state.fold(position, EventEntry(received=event.time, event=event))
    return state
