"""Turns a spreadsheet that an operator drops on the console into `resource` events."""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

from pydantic import Base64Bytes, BaseModel, ConfigDict, ValidationError

from schemas.edits import TableName
from schemas.fields import Text
from schemas.incident import Incident, Site
from stream_app.errors import BadInputError
from stream_app.intake.addresses.geocoder import Match
from stream_app.intake.addresses.rows import sure_position
from stream_app.intake.edits.applying import MOST_EDITS
from stream_app.intake.edits.rows import ROW_MODELS, TableRow, cells_of
from stream_app.intake.explain import ColumnError, explain, quote
from stream_app.intake.files import read_table


class Spreadsheet(BaseModel):
    model_config = ConfigDict(extra="forbid")

    table: TableName
    name: Text
    content: Base64Bytes


class SheetRow(NamedTuple):
    number: int
    row: TableRow
    address: str | None
    """The address to look up, if the row gave no position. Its `lat` and `lon` are then 0."""


class Changes(NamedTuple):
    edits: dict[int, dict[str, Any]]
    """An event's fields for each new or changed row, by its number."""
    problems: dict[int, str]
    unchanged: int


def rows_of(sheet: Spreadsheet, incident: Incident) -> list[SheetRow]:
    pending: list[str] = []

    def locate_later(address: str) -> dict[str, float]:
        pending.append(address)
        return {"lat": 0, "lon": 0}

    model, files = ROW_MODELS[sheet.table], incident.settings.files
    read = islice(read_table(sheet.content, model, files, locate=locate_later), MOST_EDITS + 1)
    try:
        rows = [SheetRow(number, row, pending.pop() if pending else None) for number, row in read]
    except BadInputError as error:
        raise BadInputError(str(error).replace("the body", sheet.name)) from None
    if not 0 < len(rows) <= MOST_EDITS:
        raise BadInputError(f"{sheet.name}: has {f'over {MOST_EDITS:,}' if rows else 'no'} rows")
    return rows


def changes_in(
    sheet: Spreadsheet, rows: Sequence[SheetRow], matches: Mapping[str, Match], incident: Incident
) -> Changes:
    """A row that the sheet lacks stays, and so does a cell that it leaves empty."""
    known = getattr(incident, sheet.table)
    edits, problems, numbers = dict[int, dict[str, Any]](), dict[int, str](), dict[str, int]()
    for number, given, address in rows:
        where, old = f"{sheet.name}, row {number}", known.get(given.id)
        if (first := numbers.setdefault(given.id, number)) != number:
            raise BadInputError(f"{where}: the id {quote(given.id)} is also on row {first}")
        try:
            row = _located(given, address, matches[address], old) if address else given
        except ColumnError as error:
            problems[number] = str(error)
            continue
        if (row := _merged(old, row, where) if old else row) != old:
            edits[number] = {"type": "resource", "table": sheet.table, "row": cells_of(row)}
    return Changes(edits, problems, len(rows) - len(edits) - len(problems))


def _located(row: TableRow, address: str, match: Match, old: TableRow | None) -> TableRow:
    """A site that keeps its address also keeps its position, which somebody may have corrected."""
    if isinstance(old, Site) and old.address == address:
        return row.model_copy(update={"lat": old.lat, "lon": old.lon})
    return row.model_copy(update=sure_position(address, match))


def _merged(old: TableRow, given: TableRow, where: str) -> TableRow:
    try:
        return type(given).model_validate(cells_of(old) | cells_of(given))
    except ValidationError as error:
        raise BadInputError(f"{where}, with the cells that it has now: {explain(error)}") from None
