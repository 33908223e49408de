"""Decides which edits can be applied. The rules are those that an edited folder must meet."""

import logging
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from schemas.edits import Edit
from schemas.events import Subject
from schemas.incident import Incident
from stream_app.errors import BadInputError
from stream_app.intake.edits.applying import edited

log = logging.getLogger(__name__)

EditsBySubject = Mapping[Subject, Edit]
# Raises if the incident contradicts the journal.
Check = Callable[[Incident], None]

# Each trial rebuilds the tables. After this many, a group that fails is refused as a whole.
_MOST_TRIALS = 100


class Verdict(NamedTuple):
    incident: Incident
    edits: EditsBySubject
    """The edits that give `incident`."""
    refused: Mapping[Subject, str]
    """The reason for each subject that is not as it was wanted."""


def judge(folder: Incident, start: Verdict, wanted: EditsBySubject, check: Check) -> Verdict:
    """Moves from `start` as near to the wanted edits as is allowed.

    The edits are tried together, since one may need another. If that fails, each half is tried.
    """
    incident, edits = start.incident, start.edits
    waiting = sorted(s for s in edits.keys() | wanted.keys() if edits.get(s) != wanted.get(s))
    refused: dict[Subject, str] = {}
    while waiting:
        groups, refused, trials = [waiting], {}, 0
        while groups:
            group, trials = groups.pop(), trials + 1
            trial = {subject: edits[subject] for subject in edits.keys() - group}
            trial |= {subject: wanted[subject] for subject in group if subject in wanted}
            if not isinstance(result := _tried(folder, trial, check), str):
                incident, edits = result, trial
            elif (half := len(group) // 2) and trials < _MOST_TRIALS:
                groups += group[half:], group[:half]
            else:
                refused |= dict.fromkeys(group, result)
        waiting = list(refused) if len(refused) < len(waiting) else []
    return Verdict(incident, edits, refused)


def as_far_as_possible(folder: Incident, edits: Iterable[Edit]) -> Verdict:
    """Applies edits that were judged earlier. If the folder has changed since, some may not fit."""
    wanted = {edit.subject: edit for edit in edits}
    return judge(folder, Verdict(folder, {}, {}), wanted, lambda incident: None)


def _tried(folder: Incident, edits: EditsBySubject, check: Check) -> Incident | str:
    """Returns the edited incident, or the reason why it cannot be."""
    try:
        check(incident := edited(folder, edits.values()))
    except BadInputError as error:
        return str(error)
    except Exception as error:  # Raising would stop the incident's plans, at every restart.
        log.exception("%s: an edit could not be judged", folder.id)
        return f"it caused an error, {error!r}"
    return incident
