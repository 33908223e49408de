"""The incident that a folder and a set of edits give."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from operator import attrgetter
from typing import Any

from schemas.edits import Edit, ResourceEdit, SettingEdit
from schemas.incident import Incident
from stream_app.errors import BadInputError
from stream_app.intake.edits.rows import ROW_MODELS, row_of, with_rows
from stream_app.intake.edits.settings import PLANNER_NAMES, with_settings
from stream_app.intake.explain import quote
from stream_app.intake.readiness import completed

# One journal entry lists them all, and it must fit in a Kafka record.
MOST_EDITS = 10_000


def edited(folder: Incident, edits: Collection[Edit]) -> Incident:
    """Applies the edits, one for each subject. Raises if a folder like that would be refused."""
    if not edits:
        return folder
    if len(edits) > MOST_EDITS:
        raise BadInputError(
            f"at most {MOST_EDITS:,} edits can be in force; edit the folder instead"
        )
    rows = sorted((e for e in edits if isinstance(e, ResourceEdit)), key=attrgetter("time", "id"))
    settings = with_settings(folder.settings, [e for e in edits if isinstance(e, SettingEdit)])
    incident = completed(with_rows(replace(folder, settings=settings), rows))
    for edit in rows:
        if edit.retired and edit.row_id in getattr(incident, edit.table):
            raise BadInputError(
                f"{quote(edit.row_id)} comes with its POD. Take it out of service, or lower "
                "delivery.trucks_per_pod"
            )
    return incident


def with_all_additions(folder: Incident, edits: Iterable[Edit]) -> Incident:
    """The folder with every row and planner that a log adds, to show any of the log's plans."""
    tables: dict[str, Any] = {name: dict(getattr(folder, name)) for name in ROW_MODELS}
    switches = []
    for edit in sorted(edits, key=attrgetter("time")):
        if isinstance(edit, ResourceEdit) and not edit.retired:
            tables[edit.table][edit.row_id] = row_of(edit)
        elif isinstance(edit, SettingEdit) and (name := edit.name.split(".")[0]) in PLANNER_NAMES:
            switches.append(edit.model_copy(update={"name": name, "value": True}))
    return replace(folder, settings=with_settings(folder.settings, switches), **tables)
