"""Proposes a mapping for a log or a table that has columns of its own."""

import glob
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from schemas.feeds import FORMATS
from schemas.incident import Incident
from stream_app.errors import BadInputError
from stream_app.intake.explain import quote
from stream_app.intake.feeds.formats import format_of
from stream_app.intake.feeds.submissions import event_kinds
from stream_app.intake.reading.grids import Expected
from stream_app.intake.reading.json_rows import rows_of
from stream_app.intake.reading.locations import geometry_of
from stream_app.intake.reading.names import field_by_key, key
from stream_app.intake.reading.record import Record
from stream_app.intake.reading.records import records
from stream_app.intake.reading.source import Source

_ROWS_JUDGED = 500
_ROWS_SHOWN = 3
_MOST_WORDS = 20
_SHARE_THAT_FITS = 0.8
_COUNT = re.compile(r"\d{1,7}(\.0)?")
_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?[ -][A-Za-z]{3}|^\d{10}(\d{3})?$")
# Words in a column's title that suggest a field. A column goes to the first field that takes it.
_TITLES = {
    "withdrawn": r"\b(closed|resolved|completed)\b",
    "until": r"\b(until|expires|end|ends)\b",
    "lat": r"\blat(itude)?\b",
    "lon": r"\b(lon|lng|long|longitude)\b",
    "serious": r"\b(serious|severe|critical)",
    "slight": r"\b(slight|minor)\b",
    "population": r"\b(population|pop\d*|inhabitants)\b",
    "capacity": r"\b(capacity|cap|beds)\b",
    "people": r"people|persons|pax|individuals|residents|occupants|affected|many|\b(count|size)\b",
    "name": r"\bname\b",
    "contact": r"phone|contact|mobile",
    "id": r"\b(id|number|no|ref|reference|ticket|case)\b",
    "address": r"address|street",
    "status": r"status|condition",
    "need": r"need|category|request|type|problem",
    "note": r"note|comment|description|remark",
}
_FIELDS_OF_TYPE = {
    "demand": ("people", "need", "place", "address", "contact", "note", "until"),
    "casualty": ("serious", "slight", "place", "address", "contact", "note"),
    "road": ("status", "until"),
}
_ALWAYS = ("id", "time", "lat", "lon", "location", "withdrawn")
_FIELDS_OF_TABLE = {
    "places": ("id", "name", "lat", "lon", "location", "population"),
    "sites": ("id", "name", "lat", "lon", "location", "address", "capacity"),
}
_KINDS_OF_SITE = ("pod", "hospital", "shelter", "depot", "warehouse")

Columns = dict[str, list[Any]]


def proposed_mapping(path: Path, incident: Incident) -> list[str]:
    """Returns lines of TOML, or none if the file is unreadable, an app's, or in our own columns."""
    try:
        rows = _first_rows(path, incident)
    except BadInputError:
        return []
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {n: [row[n] for row in rows if row.get(n) not in (None, "")] for n in names}
    own_types = (str(cell).lower() for n in columns if key(n) == "type" for cell in columns[n])
    if not rows or any(kind in (*_FIELDS_OF_TYPE, "bridge", "site") for kind in own_types):
        return []
    fields = _guessed_fields({name: cells for name, cells in columns.items() if cells}, incident)
    is_a_table = not fields.keys() & {"time", "people", "serious", "slight"}
    has_shapes = any(_shape_in(cell) not in (None, "Point") for cell in columns.get("geometry", ()))
    if is_a_table and ("population" in fields or not has_shapes):
        lines = _as_a_table(path, fields, columns)
    else:
        has_casualties = fields.keys() & {"serious", "slight"}
        kind = "road" if has_shapes else "casualty" if has_casualties else "demand"
        lines = _as_a_log(path, kind, fields, columns, incident)
    return [*lines, "# The first rows:", *(f"# {_sample(row)}" for row in rows[:_ROWS_SHOWN])]


def _as_a_table(path: Path, fields: dict[str, str], columns: Columns) -> Iterator[str]:
    table = "places" if "population" in fields else "sites"
    yield f"[[tables.{table}]]  # It has no times and no counts of need, so it is no log."
    yield f"file = {_toml(path.name)}  # Put it in the incident's folder."
    yield f'id_prefix = "{_short_name(path)}-"'
    yield from _field_lines(
        {f: n for f, n in fields.items() if f in _FIELDS_OF_TABLE[table]}, columns
    )
    if table == "sites":
        kind = next((each for each in _KINDS_OF_SITE if each in path.name.lower()), "pod")
        yield f'defaults.kind = "{kind}"  # Choose from {", ".join(_KINDS_OF_SITE)}.'


def _as_a_log(
    path: Path, kind: str, fields: dict[str, str], columns: Columns, incident: Incident
) -> Iterator[str]:
    fields = {f: name for f, name in fields.items() if f in (*_ALWAYS, *_FIELDS_OF_TYPE[kind])}
    feed = _short_name(path)
    yield f"[feeds.{feed}{'-log' * (feed in FORMATS or feed in incident.settings.feeds)}]"
    yield f"files = {_toml(glob.escape(path.name))}"
    yield f'defaults.type = "{kind}"'
    yield from _field_lines(fields, columns)
    yield from _to_decide(kind, fields, columns, incident)


def _short_name(path: Path) -> str:
    return re.sub(r"[^a-z0-9]+", "-", path.name.partition(".")[0].lower()).strip("-")[:30] or "file"


def _field_lines(fields: dict[str, str], columns: Columns) -> Iterator[str]:
    for field, name in fields.items():
        yield f"fields.{field} = {_toml(name)}  # {quote(columns[name][0])}"


def _first_rows(path: Path, incident: Incident) -> list[dict[str, Any]]:
    files, rows = incident.settings.files, list[Record]()
    with Source(path, files.encoding) as source:
        for record in islice(records(source, Expected(), files), _ROWS_JUDGED):
            if isinstance(record.content, dict) and format_of(record.content) == "table":
                rows += islice(rows_of(record, files.crs), _ROWS_JUDGED)
    return [dict(_flattened(row.content)) for row in rows if isinstance(row.content, dict)]


def _flattened(row: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in row.items():
        if isinstance(value, dict) and name != "geometry":
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _guessed_fields(columns: Columns, incident: Incident) -> dict[str, str]:
    usual, fields = field_by_key(event_kinds()), dict[str, str]()
    for field in "place", "location", *_TITLES, "time":
        fitting = [
            name
            for name, cells in columns.items()
            if name not in (*fields.values(), "geometry") and _fits(field, cells, incident)
        ]
        named = [name for name in fitting if usual.get(key(name), (0, ""))[1] == field]
        titled = [name for name in fitting if re.search(_TITLES.get(field, ""), _words(name))]
        if found := named or titled:
            fields[field] = found[0]
    return fields


def _words(title: str) -> str:
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", title).lower()


def _fits(field: str, cells: list[Any], incident: Incident) -> bool:
    texts = list(map(str, cells))
    if field in ("id", "need", "status"):
        distinct = len(set(texts))
        return distinct == len(texts) if field == "id" else distinct <= _MOST_WORDS
    if field == "place":
        fit = [text in incident.places for text in texts]
    elif field == "location":
        fit = [_shape_in(cell) is not None for cell in cells]
    elif field in ("time", "until", "withdrawn"):
        fit = [_DATE.search(text) is not None and len(text) < 50 for text in texts]
    elif field in ("people", "serious", "slight", "population", "capacity"):
        fit = [_COUNT.fullmatch(text) is not None for text in texts]
    else:
        return True
    return sum(fit) >= _SHARE_THAT_FITS * len(fit)


def _shape_in(cell: Any) -> str | None:
    with suppress(BadInputError):
        if (shape := geometry_of(cell)) and (not isinstance(cell, str) or "." in cell):
            return str(shape["type"])
    return None


def _to_decide(
    kind: str, fields: dict[str, str], columns: Columns, incident: Incident
) -> Iterator[str]:
    if "time" not in fields:
        start = incident.settings.start.isoformat()
        yield f"defaults.time = {start}  # No column looks like a time."
    if kind == "demand" and "people" not in fields:
        yield "defaults.people = 1  # No column looks like a count of people."
    if kind == "road" and "status" not in fields:
        yield 'defaults.status = "closed"  # No column looks like a status.'
    if not fields.keys() & {"lat", "location", "place", "address"} and "geometry" not in columns:
        yield '# fields.location = "..."  # No column looks like a position or an address.'
    for field, choices in ("need", "pod delivery shelter"), ("status", "closed restricted open"):
        ours = choices.split()
        for word in dict.fromkeys(map(str, columns[fields[field]])) if field in fields else ():
            meant = next((each for each in ours if each in word.lower()), ours[0])
            yield f'values.{field}.{_toml(word)} = "{meant}"  # Choose from {", ".join(ours)}.'


def _sample(row: dict[str, Any]) -> str:
    return ", ".join(f"{quote(name)}: {quote(value)}" for name, value in row.items())


def _toml(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
