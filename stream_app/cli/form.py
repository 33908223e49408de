"""`form`: an XLSForm whose questions have the names of event fields. It needs no mapping."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import openpyxl
from openpyxl.styles import Font

from schemas.incident import Incident, Spot
from stream_app.cli.terminal import say
from stream_app.intake.folder import read_incident

Rows = list[list[str]]

_COLUMNS = (
    *("type", "name", "label", "hint", "required", "relevant"),
    *("constraint", "constraint_message", "default", "appearance"),
)
_CHOICES = {
    "type": {
        "demand": "People in need",
        "bridge": "A bridge",
        "casualty": "Injured people",
        "road": "A road",
        "visit": "A stop that my vehicle has made",
    },
    "action": {
        "start": "Started the shift",
        "load": "Loaded supplies",
        "deliver": "Delivered supplies",
        "pickup": "Picked people up",
        "dropoff": "Dropped people off",
        "return": "Returned to base",
    },
    "need": {
        "pod": "Supplies, which they can collect",
        "delivery": "Supplies, brought to them",
        "shelter": "Shelter",
    },
    "status": {"open": "Open", "restricted": "Open, with a limit", "closed": "Closed"},
    "exercise": {"no": "Real", "yes": "Practice"},
}
_PEOPLE = {"constraint": ". >= 0", "constraint_message": "Give 0 or more.", "required": "yes"}
# In a label, ${...} is a reference, and the other characters here are markup.
_MARKUP = re.compile(r"\$(?=\{)|[*_#\[\]<>\\\x00-\x1f\x7f]")


def _question(kind: str, name: str, label: str = "", **more: str) -> dict[str, str]:
    kind = f"{kind} {name}" if kind == "select_one" else kind
    return {"type": kind, "name": name, "label": label} | more


def _questions(lists: Mapping[str, object]) -> Iterator[dict[str, str]]:
    demand, bridge, casualty, road, visit = (f"${{type}} = '{kind}'" for kind in _CHOICES["type"])
    yield _question("start", "start")
    yield _question("end", "end")
    yield _question("select_one", "type", "What are you reporting?", required="yes")
    for name, label, relevant, hint in (
        ("place", "Which place?", demand, "Choose one only to give the whole place's total."),
        ("bridge", "Which bridge?", bridge, "If you are not sure, give its position instead."),
    ):
        if name in lists:
            more = {"relevant": relevant, "hint": hint, "appearance": "minimal autocomplete"}
            yield _question("select_one", name, label, **more)
    where = [f"${{{name}}} = ''" for name in ("place", "bridge") if name in lists]
    needs_a_position = " and ".join(["${type} != 'visit'", *where])
    yield _question(
        *("geopoint", "location", "Where?"),
        hint="For a road, stand on it, away from any crossing.",
        required="yes",
        relevant=needs_a_position,
    )
    of_a_visit = {"required": "yes", "relevant": visit}
    kind = "select_one" if "vehicle" in lists else "text"
    yield _question(kind, "vehicle", "Which vehicle?", **of_a_visit)
    yield _question("select_one", "action", "What did you do?", **of_a_visit)
    hint = "Copy the stop's id from your route."
    yield _question("text", "at", "At which stop?", hint=hint, **of_a_visit)
    yield _question("select_one", "need", "What do they need?", required="yes", relevant=demand)
    # One question serves a report and a visit, since two cannot have the same name.
    hint = "Reports by position add up, so leave out anyone who has been reported."
    at_a_stop = f"{hint} For a stop, count the people carried or supplied."
    either = f"{demand} or {visit}"
    yield _question(
        "integer", "people", "How many people?", hint=at_a_stop, relevant=either, **_PEOPLE
    )
    carried = f"{casualty} or ({visit} and (${{action}} = 'pickup' or ${{action}} = 'dropoff'))"
    for name, label, relevant in (
        ("serious", "How many need an ambulance?", carried),
        ("slight", "How many others are injured?", casualty),
    ):
        yield _question("integer", name, label, hint=hint, relevant=relevant, **_PEOPLE)
    damage = f"({bridge} or {road})"
    yield _question("select_one", "status", "Can it be used?", required="yes", relevant=damage)
    yield _question(
        *("decimal", "max_tonnes", "The heaviest vehicle allowed, in tonnes"),
        relevant=f"{damage} and ${{status}} = 'restricted'",
        constraint=". > 0",
        constraint_message="Give more than 0.",
    )
    yield _question("select_one", "exercise", "Is this report real?", required="yes", default="no")


def _labels(spots: Mapping[str, Spot]) -> dict[str, str]:
    return {name: _MARKUP.sub(" ", spot.label) for name, spot in spots.items() if "${" not in name}


def sheets(incident: Incident | None) -> dict[str, Rows]:
    lists = dict(_CHOICES)
    if incident:
        lists |= {"place": _labels(incident.places), "bridge": _labels(incident.bridges)}
        lists["vehicle"] = {n: _MARKUP.sub(" ", n) for n in incident.vehicles if "${" not in n}
    lists = {name: choices for name, choices in lists.items() if choices}
    survey = [[question.get(column, "") for column in _COLUMNS] for question in _questions(lists)]
    choices = [[name, *choice] for name, each in lists.items() for choice in each.items()]
    form_id = f"relief_{incident.id}" if incident else "relief"
    return {
        "survey": [list(_COLUMNS), *survey],
        "choices": [["list_name", "name", "label"], *choices],
        "settings": [["form_title", "form_id"], ["Relief report", form_id]],
    }


def write(folder: Path | None, out: Path) -> None:
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets(read_incident(folder) if folder else None).items():
        sheet = book.create_sheet(title)
        for row_number, row in enumerate(rows, start=1):
            for column, text in enumerate(row, start=1):
                if text:
                    cell = sheet.cell(row_number, column, text)
                    cell.data_type = "s"  # A name that begins with = is not a formula.
                    cell.font = Font(bold=row_number == 1)
                    sheet.column_dimensions[cell.column_letter].width = 28
    out.parent.mkdir(parents=True, exist_ok=True)
    book.save(out)
    say(f"Wrote {out}. Upload it to KoboToolbox or ODK Central.")
