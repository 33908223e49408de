"""Reads text files and tables as people save them."""

import codecs
import csv
import io
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from stream_app.errors import BadInputError
from stream_app.intake.explain import explain, misspelling_of, quote

Row = TypeVar("Row", bound=BaseModel)

log = logging.getLogger(__name__)

_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SEPARATORS = ",;\t|"


def marked_encoding(start: bytes) -> str:
    return next((name for mark, name in _ENCODINGS.items() if start.startswith(mark)), "utf-8-sig")


def cannot_read(path: Path, error: OSError) -> BadInputError:
    return BadInputError(f"{path}: cannot be read: {error.strerror}")


def read_text(path: Path) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise cannot_read(path, error) from None
    try:
        text = content.decode(marked_encoding(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise BadInputError(f"{path}, line {line}: is not UTF-8; save the file as UTF-8") from None
    if "\0" in text:
        raise BadInputError(f"{path}: is not UTF-8 text; save the file as UTF-8")
    return text


def read_table(path: Path, model: type[Row]) -> Iterator[tuple[int, Row]]:
    """Each row with its number, as a spreadsheet shows it. Unknown columns are ignored."""
    rows = _cells(path)
    number, titles = next(rows, (1, []))
    if not titles:
        raise BadInputError(f"{path}: is empty")
    header = _header(f"{path}, row {number}", titles, model)
    named = header[: max(index for index, name in enumerate(header, start=1) if name)]
    known = {field.alias or name for name, field in model.model_fields.items()}
    if ignored := [name for name in named if name and name not in known]:
        log.warning("%s: these columns are not used: %s", path, ", ".join(ignored))
    for number, cells in rows:
        where = f"{path}, row {number}"
        if stray := [cell for cell in cells[len(header) :] if cell]:
            raise BadInputError(
                f"{where}, column {len(header) + 1}: {quote(stray[0])} lies beyond the header's "
                f"{len(header)} columns; put quotes around a value that holds the separator"
            )
        if len(cells) < len(named):
            raise BadInputError(
                f"{where}, column {named[len(cells)]}: the row ends early, so a cell may have "
                "been left out; give each row as many separators as the header"
            )
        try:
            yield (
                number,
                model.model_validate({k: v for k, v in zip(header, cells, strict=False) if v}),
            )
        except ValidationError as error:
            raise BadInputError(f"{where}, {explain(error, 'column ')}") from None


def _cells(path: Path) -> Iterator[tuple[int, list[str]]]:
    text = read_text(path)
    first_line = next((line for line in text.splitlines() if line.strip()), "")
    separator = max(_SEPARATORS, key=first_line.count)
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=True
    )
    number = 0
    try:
        for number, cells in enumerate(reader, start=1):
            if any(trimmed := [cell.strip() for cell in cells]):
                yield number, trimmed
    except csv.Error as error:
        raise BadInputError(f"{path}, row {number + 1}: {error}; check its quotes") from None


def _header(where: str, titles: list[str], model: type[BaseModel]) -> list[str]:
    header = [re.sub(r"[\s-]+", "_", title.lower()) for title in titles]
    columns = {field.alias or name: field for name, field in model.model_fields.items()}
    absent = [name for name in columns if name not in header]
    for name in header:
        if name in columns and header.count(name) > 1:
            raise BadInputError(f"{where}, column {name} appears twice")
        if name not in columns and (meant := misspelling_of(name, absent)):
            raise BadInputError(
                f"{where}, column {quote(name)} looks like a misspelling of {meant}; rename it"
            )
    if missing := [name for name in absent if columns[name].is_required()]:
        raise BadInputError(
            f"{where}, column {', '.join(missing)} is missing; the header is {quote(titles)}"
        )
    return header
