"""The incident in force: the folder, with the edits that the journal lists as applied.

Whether an edit contradicts the journal depends on the plan at that moment. So the incident's owner
judges each edit once, and records the result in an `EditsEntry`, which every reader then follows.
"""

from collections.abc import Iterator, Mapping
from copy import copy
from datetime import datetime
from functools import partial

from schemas.edits import EDIT_TYPES, Edit, ResourceEdit
from schemas.events import Subject
from schemas.incident import Incident
from schemas.journal import EditsEntry
from schemas.plan import Notice
from stream_app.engine.engine import Engine
from stream_app.folder_changes.acceptance import check_edit
from stream_app.intake.edits import sentences
from stream_app.intake.edits.judging import EditsBySubject, Verdict, as_far_as_possible, judge
from stream_app.state.fold import Report, State
from stream_app.state.wording import count, listed

NOT_APPLIED = "edit_not_applied"

_MOST_NOTICES = 10


def edits_among(reports: Mapping[Subject, Report]) -> dict[Subject, Edit]:
    return {s: r.event for s, r in reports.items() if isinstance(r.event, Edit)}


class InForce:
    def __init__(self, folder: Incident) -> None:
        self.folder = folder
        self.edition = 0
        """The number of the last `EditsEntry` that was followed."""
        self._applied = self._proposed = Verdict(folder, {}, {})
        self._judged: object = None

    @property
    def incident(self) -> Incident:
        """It stays the same object for as long as the same edits are applied."""
        return self._applied.incident

    @property
    def edits(self) -> tuple[Edit, ...]:
        return _in_order(self._applied.edits)

    def follow(self, entry: EditsEntry | None) -> None:
        if entry is None or entry.edition <= self.edition:
            return
        self.edition, edits = entry.edition, {edit.subject: edit for edit in entry.edits}
        if edits == self._applied.edits:
            return
        if edits == self._proposed.edits:
            self._applied = self._proposed
        else:  # If some no longer fit the folder, the owner's next entry says so.
            self._applied = as_far_as_possible(self.folder, entry.edits)

    def verdict_on(self, wanted: EditsBySubject, state: State, now: datetime) -> Verdict:
        check = partial(check_edit, self.incident, state=state, now=now)
        return judge(self.folder, self._applied, wanted, check)

    def entry_for(self, engine: Engine) -> EditsEntry | None:
        """Returns the entry that must be folded before any plan is made, if one is due.

        An edit that cannot be applied waits, and is judged again after each new plan.
        Call this again after giving the engine a new incident.
        """
        state = engine.state
        self.follow(state.edits)
        if self.incident is not engine.incident:  # How far it can see depends on its settings.
            return None
        last_edit = max(state.last_position.get(kind, -1) for kind in EDIT_TYPES)
        if last_edit < 0:
            return None
        horizon, is_waiting = engine.horizon(), bool(state.edits and state.edits.notices)
        version = is_waiting and state.plan and state.plan.version
        if (moment := (last_edit, self.edition, horizon, version)) == self._judged:
            return None
        reached = copy(state)
        reached.standing = state.standing_before(horizon)
        times = [] if horizon is None else [r.event.time for r in reached.standing.values()]
        entry = self._entry(reached, max([engine.now, *times]))
        self._judged = None if entry else moment
        return entry

    def _entry(self, state: State, now: datetime) -> EditsEntry | None:
        wanted, last = edits_among(state.standing), state.edits
        self._proposed = verdict = self.verdict_on(wanted, state, now)
        edits = _in_order(verdict.edits)
        notices = (*self._refusals(verdict, wanted), *_about_the_matrix(verdict))
        if (edits, notices) == ((last.edits, last.notices) if last else ((), ())):
            return None
        changes = sentences.changes(self._applied, verdict, state.standing)
        return EditsEntry(
            incident=self.folder.id,
            edition=self.edition + 1,
            as_of=now,
            edits=edits,
            changes=(*state.edit_news, *changes),
            notices=notices,
        )

    def _refusals(self, verdict: Verdict, wanted: EditsBySubject) -> Iterator[Notice]:
        refused = sorted(verdict.refused.items())
        for subject, reason in refused[:_MOST_NOTICES]:
            is_undone = subject not in wanted
            edit = verdict.edits[subject] if is_undone else wanted[subject]
            deed = sentences.describe(self.folder, verdict.incident, edit)
            waits = "That was undone, but still applies" if is_undone else "That is not applied yet"
            yield Notice(kind=NOT_APPLIED, text=f"{deed}. {waits}: {reason}.", event=edit.id)
        if others := tuple(subject[-1] for subject, _ in refused[_MOST_NOTICES:]):
            text = f"{count(len(others), 'more edit')} cannot be applied yet: {listed(others)}."
            yield Notice(kind=NOT_APPLIED, text=text, ids=others)


def _in_order(edits: EditsBySubject) -> tuple[Edit, ...]:
    return tuple(edits[subject] for subject in sorted(edits))


def _about_the_matrix(verdict: Verdict) -> Iterator[Notice]:
    matrix = verdict.incident.matrix
    added = {
        edit.row_id
        for edit in verdict.edits.values()
        if isinstance(edit, ResourceEdit) and edit.table in ("places", "sites") and not edit.retired
    }
    if matrix and (missing := added - {end for t in matrix for end in (t.origin, t.destination)}):
        text = f"matrix.csv has no trips to these, so they cannot be reached: {listed(missing)}."
        yield Notice(kind="not_in_matrix", text=text, ids=tuple(sorted(missing)))
