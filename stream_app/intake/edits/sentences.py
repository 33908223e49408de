"""Says what an edit changed, and who made it."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from schemas.edits import Edit, ResourceEdit, SettingEdit
from schemas.events import Subject, Withdrawal
from schemas.incident import Incident, Site, Spot, Vehicle
from schemas.plan import Change
from stream_app.errors import BadInputError
from stream_app.intake.edits.judging import Verdict
from stream_app.intake.edits.rows import TableRow, cells_of, row_of
from stream_app.intake.edits.settings import PLANNER_NAMES, value_of, with_settings
from stream_app.state.fold import Report
from stream_app.state.wording import count, label

_MOST_CHANGES, _MOST_EVENTS = 10, 10
_SECTION_WORDS = {"pods": "PODs", "fleet": "the fleet", "storm": "the storm"}
_KIND_WORDS = {"pod": "POD site", "staging": "staging area", "high_water": "high-water vehicle"}


def describe(before: Incident, now: Incident, edit: Edit) -> str:
    """Says what the edit does to `before`, with no full stop. Names come from `now`."""
    if isinstance(edit, ResourceEdit):
        return f"{edit.by} {row_deed(before, now, edit)}"
    if edit.name in PLANNER_NAMES:
        try:
            is_on = getattr(with_settings(before.settings, [edit]), edit.name) is not None
        except BadInputError:
            return f"{edit.by} changed the settings for {_section_words(edit.name)}"
        return f"{edit.by} {_switch_deed(edit.name, is_on)}"
    value = "its default" if edit.value is None else _shown(edit.value)
    return f"{edit.by} set {_setting_words(edit.name)} to {value}"


def row_deed(before: Incident, now: Incident, edit: ResourceEdit) -> str:
    try:
        new = None if edit.retired else row_of(edit)
    except BadInputError:  # An earlier release may have admitted it.
        return f"edited {_name(edit, None)}"
    return _row_deed(now, edit, getattr(before, edit.table).get(edit.row_id), new)


def summary(edits: Sequence[Edit]) -> str:
    """Counts edits that are too many to describe, as in "3 vehicles and 1 setting"."""
    nouns = Counter(e.table[:-1] if isinstance(e, ResourceEdit) else "setting" for e in edits)
    return " and ".join(count(number, noun) for noun, number in sorted(nouns.items()))


def changes(before: Verdict, after: Verdict, reports: Mapping[Subject, Report]) -> Iterator[Change]:
    subjects = before.edits.keys() | after.edits.keys()
    pairs = [(before.edits.get(s), after.edits.get(s)) for s in sorted(subjects)]
    steps = [(edit, old) for old, new in pairs if old != new and (edit := new or old)]
    steps.sort(key=lambda step: (step[0].time, step[0].id))
    if len(steps) > _MOST_CHANGES:
        undoers = [_undone_by(old, reports) for _, old in steps]
        edits = [edit for edit, _ in steps]
        names = {undoer or edit.by for undoer, edit in zip(undoers, edits, strict=True)}
        verb = "undid the edits to" if all(undoers) else "edited"
        text = f"{' and '.join(sorted(names))} {verb} {summary(edits)}."
        yield Change(kind="edited", text=text, events=tuple(e.id for e in edits[:_MOST_EVENTS]))
        return
    for edit, old in steps:
        deed, about = _deed(before.incident, after.incident, edit), {}
        if isinstance(edit, ResourceEdit) and edit.table in ("sites", "places", "vehicles"):
            about = {edit.table[:-1]: edit.row_id}
        if old and (undoer := _undone_by(old, reports)):
            text, event = f"{undoer} undid an edit, which {deed}.", old.id
        else:
            text, event = f"{edit.by} {deed}.", edit.id
        yield Change(kind="edited", text=text, events=(event,), **about)


def _undone_by(edit: Edit | None, reports: Mapping[Subject, Report]) -> str | None:
    """Returns who withdrew the edit, alone or with the batch that it came in, if anyone did."""
    for name in (edit.id, edit.id.rpartition("#")[0]) if edit else ():
        report = reports.get((Withdrawal.__name__, name))
        if edit and report and report.event.revision > edit.revision:
            return report.event.by or "An operator"
    return None


def _deed(before: Incident, after: Incident, edit: Edit) -> str:
    if isinstance(edit, SettingEdit):
        return _setting_deed(edit.name, *(value_of(i.settings, edit.name) for i in (before, after)))
    old, new = (getattr(each, edit.table).get(edit.row_id) for each in (before, after))
    return _row_deed(after, edit, old, new)


def _row_deed(
    incident: Incident, edit: ResourceEdit, old: TableRow | None, new: TableRow | None
) -> str:
    name = _name(edit, new or old)
    if new is None:
        return f"retired {name}"
    if old is None:
        home = f", based at {label(incident.sites, new.home)}" if isinstance(new, Vehicle) else ""
        return f"added {name}{home}"
    was, now = cells_of(old), cells_of(new)
    columns = [each for each in type(new).model_fields if was.get(each) != now.get(each)]
    details = [
        f"{column.replace('_', ' ')} from {_shown(was.get(column))} to {_shown(now.get(column))}"
        for column in columns
        if column not in ("lat", "lon")
    ]
    details += ["its position"] if len(details) < len(columns) else []
    return f"changed {name}: {', '.join(details)}" if details else f"left {name} as it was"


def _name(edit: ResourceEdit, row: TableRow | None) -> str:
    noun: str = edit.table[:-1]
    if isinstance(row, Vehicle):
        noun = row.kind or ("ambulance" if row.job == "evacuation" else f"{row.job} truck")
    elif isinstance(row, Site):
        noun = row.kind
    return (
        f"the {_KIND_WORDS.get(noun, noun)} {row.label if isinstance(row, Spot) else edit.row_id}"
    )


def _setting_deed(name: str, old: Any, new: Any) -> str:
    if name not in PLANNER_NAMES:
        return f"changed {_setting_words(name)} from {_shown(old)} to {_shown(new)}"
    if old and new and old != new:
        return f"changed the settings for {_section_words(name)}"
    return _switch_deed(name, new is not None)


def _switch_deed(planner: str, is_on: bool) -> str:
    return f"switched {'on' if is_on else 'off'} the planning of {_section_words(planner)}"


def _section_words(section: str) -> str:
    return _SECTION_WORDS.get(section, section)


def _setting_words(name: str) -> str:
    section, *keys = name.split(".")
    return f"the {' '.join(keys).replace('_', ' ')} for {_section_words(section)}"


def _shown(value: Any) -> str:
    if value is None:
        return "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,.10g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
