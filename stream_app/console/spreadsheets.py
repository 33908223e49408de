"""Turns a spreadsheet that an operator drops on the console into `resource` events."""

from itertools import islice
from typing import Any

from pydantic import Base64Bytes, BaseModel, ConfigDict, ValidationError

from schemas.edits import TableName
from schemas.fields import Text
from schemas.incident import Incident
from stream_app.errors import BadInputError
from stream_app.intake.edits.applying import MOST_EDITS
from stream_app.intake.edits.rows import ROW_MODELS, TableRow, cells_of
from stream_app.intake.explain import explain, quote
from stream_app.intake.files import read_table


class Spreadsheet(BaseModel):
    model_config = ConfigDict(extra="forbid")

    table: TableName
    name: Text
    content: Base64Bytes


def edits_in(sheet: Spreadsheet, incident: Incident) -> tuple[dict[int, dict[str, Any]], int]:
    """Returns an event's fields for each new or changed row, by its number, and how many other
    rows there are. A row that the sheet lacks stays, and so does a cell that it leaves empty."""
    known = getattr(incident, sheet.table)
    edits: dict[int, dict[str, Any]] = {}
    numbers: dict[str, int] = {}
    for number, given in _rows_of(sheet, incident):
        where = f"{sheet.name}, row {number}"
        if (first := numbers.setdefault(given.id, number)) != number:
            raise BadInputError(f"{where}: the id {quote(given.id)} is also on row {first}")
        if len(numbers) > MOST_EDITS:
            raise BadInputError(f"{sheet.name}: has over {MOST_EDITS:,} rows")
        row = _merged(known[given.id], given, where) if given.id in known else given
        if row != known.get(given.id):
            edits[number] = {"type": "resource", "table": sheet.table, "row": cells_of(row)}
    if not numbers:
        raise BadInputError(f"{sheet.name}: has no rows")
    return edits, len(numbers) - len(edits)


def _rows_of(sheet: Spreadsheet, incident: Incident) -> list[tuple[int, TableRow]]:
    rows = read_table(sheet.content, ROW_MODELS[sheet.table], incident.settings.files)
    try:
        return list(islice(rows, MOST_EDITS + 1))
    except BadInputError as error:
        raise BadInputError(str(error).replace("the body", sheet.name)) from None


def _merged(old: TableRow, given: TableRow, where: str) -> TableRow:
    try:
        return type(given).model_validate(cells_of(old) | cells_of(given))
    except ValidationError as error:
        raise BadInputError(f"{where}, with the cells that it has now: {explain(error)}") from None
