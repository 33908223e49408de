"""Decides whether a folder or an edit may be served on a journal, and what to tell the journal."""

from dataclasses import replace
from datetime import datetime
from typing import Any

from schemas.incident import Incident
from schemas.journal import FolderEntry
from schemas.outline import Outline
from schemas.road_map import RoadMap
from stream_app.errors import BadInputError
from stream_app.folder_changes.contradictions import Contradictions
from stream_app.folder_changes.outline import code_of, differences, outline_of
from stream_app.state.fold import State


def entry_for_folder(
    incident: Incident, outline: Outline, state: State, real_time: datetime | None
) -> FolderEntry | None:
    """The entry to append before any plan is made; None if the journal knows this folder.

    Raises if the folder contradicts the journal. `real_time` is None if time follows the events.
    """
    if (known := state.folder) is None:
        return FolderEntry(incident=incident.id, edition=1, outline=outline)
    if not (changes := list(differences(known.outline, outline))):
        return None
    times = [state.plan.as_of if state.plan else None, real_time or state.latest_time]
    now = max(filter(None, times), default=known.outline.start)
    found = Contradictions(incident, known.outline, outline, state, now)
    unacceptable, losses, code = list(found.unacceptable()), list(found.losses()), code_of(outline)
    if unacceptable or (losses and incident.settings.accept_changes != code):
        lines = [f"the folder of {incident.id} contradicts its journal, which is left as it was."]
        lines += [f"- {reason}" for reason in (*unacceptable, *map(" ".join, losses))]
        if not unacceptable:
            lines.append(
                f'To serve it as it is, and bear that, put accept_changes = "{code}" at the top '
                "of incident.toml."
            )
        raise BadInputError("\n".join(lines))
    changes += [f"Accepted by the operator: {loss.reason}" for loss in losses]
    return FolderEntry(
        incident=incident.id,
        edition=known.edition + 1,
        outline=outline,
        changes=(*(text for text in state.folder_news if text not in changes), *changes),
    )


def check_edit(before: Incident, after: Incident, state: State, now: datetime) -> None:
    """Raises if the edits that make one incident into the other contradict the journal."""
    old, new = _outline_beside(before, after), _outline_beside(after, before)
    if losses := list(Contradictions(after, old, new, state, now).losses_by_edit()):
        raise BadInputError(". Also, ".join(losses))


def _outline_beside(incident: Incident, other: Incident) -> Outline:
    """An outline without the map and the rows that both share, which are slow to outline.

    Sites and vehicles stay whole, since the rules read their unchanged rows too.
    """
    own: dict[str, Any] = {
        table: {
            name: row
            for name, row in getattr(incident, table).items()
            if (same := getattr(other, table).get(name)) is not row and same != row
        }
        for table in ("places", "bridges", "zones")
    }
    return outline_of(replace(incident, roads=RoadMap.of(), matrix=(), **own))
