"""Excel workbooks."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import time
from itertools import islice
from typing import Any

import openpyxl

from stream_app.errors import AmbiguousError, BadInputError, TooLargeError
from stream_app.intake import limits
from stream_app.intake.explain import quote, some_of
from stream_app.intake.reading import repeats
from stream_app.intake.reading.grids import HEAD_ROWS, Expected, Row, header_score, records_in
from stream_app.intake.reading.names import key
from stream_app.intake.reading.record import Record
from stream_app.intake.reading.sheet_marks import marks_in, with_merged_cells
from stream_app.intake.reading.source import Source

_EVERY_SHEET = "*"
_LAST_ROW = 1_048_576
_PADDED = re.compile("0{2,20}")


def workbook_records(source: Source, expected: Expected, sheet: str | None) -> Iterator[Record]:
    with source.binary() as stream:
        with _plain_errors(source):
            parts = zipfile.ZipFile(stream).infolist()
            if sum(part.file_size for part in parts) > source.max_bytes:
                raise source.too_large()
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        if expected.has_repeats and sheet is None and (tables := _linked(source, book.worksheets)):
            yield from repeats.joined(tables, source.name)
            return
        for each in (sheets := _chosen(source, book.worksheets, expected, sheet)):
            title = quote(each.title) if len(sheets) > 1 else ""
            yield from (row._replace(sheet=title) for row in _records(source, each, expected))


def _records(source: Source, sheet: Any, expected: Expected) -> Iterator[Record]:
    with _plain_errors(source):
        marks = marks_in(sheet)
    if marks.unsaved_formulas:
        source.warn(
            f"{source.name}: these cells are formulas with no saved value, and are read as empty "
            f"or 0: {some_of(marks.unsaved_formulas)}. Open the workbook and save it"
        )
    rows = with_merged_cells(_rows(source, sheet), marks, source)
    return records_in(rows, source, expected, ragged=True)


def _linked(source: Source, sheets: list[Any]) -> repeats.Tables:
    """Reads a form's export, if some sheets name the rows of others as their parents."""
    titles = {
        each: {
            key(cell)
            for _, cells in islice(_rows(source, each), HEAD_ROWS)
            if isinstance(cells, list)
            for cell in cells
            if isinstance(cell, str)
        }
        for each in sheets
    }
    links = {link for names in titles.values() for link in names & repeats.LINKS.keys()}
    wanted = Expected(links | {repeats.LINKS[link] for link in links})
    if all(names & links for names in titles.values()):  # No sheet holds the submissions.
        return {}
    return {
        each.title: list(_records(source, each, wanted))
        for each, names in titles.items()
        if not names.isdisjoint(wanted.keys)
    }


@contextmanager
def _plain_errors(source: Source) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # It warns of styles that it skips.
            yield
    except BadInputError:
        raise
    except Exception:  # A damaged workbook makes openpyxl raise errors of a dozen kinds.
        raise BadInputError(
            f"{source.name}: is a zip file, but not a sound xlsx workbook; save it as xlsx or CSV"
        ) from None


def _chosen(source: Source, sheets: list[Any], expected: Expected, wanted: str | None) -> list[Any]:
    with_rows = []
    if wanted is not None and wanted != _EVERY_SHEET:
        fitting = [each for each in sheets if each.title.casefold() == wanted.casefold()]
    else:
        fits = {each: _fit(source, each, expected) for each in sheets}
        fitting = [each for each, fit in fits.items() if fit == max(fits.values())]
        least = max(2, max((fit[0] for fit in fits.values()), default=0) / 2)
        with_rows = [each for each, fit in fits.items() if fit[0] >= least]
    if wanted == _EVERY_SHEET and with_rows:
        return with_rows
    if len(fitting) != 1:
        problem = f"has no sheet {quote(wanted)}" if wanted else "has no one sheet that fits best"
        raise AmbiguousError(
            f"{source.name}: {problem}; keep one of {quote([each.title for each in sheets])}, "
            'or name it in incident.toml: sheet = "...", where "*" reads them all'
        )
    if unread := [quote(each.title) for each in with_rows if each not in fitting]:
        source.warn(
            f"{source.name}: only the sheet {quote(fitting[0].title)} is read. These have such "
            f'rows too, and are not read: {some_of(unread)}. To read them all, set sheet = "*" in '
            "incident.toml, under [files] or in a mapping"
        )
    return fitting


def _fit(source: Source, sheet: Any, expected: Expected) -> tuple[int, bool, bool]:
    head = islice(_rows(source, sheet), 2 * HEAD_ROWS)
    scores = [header_score(cells, expected) for _, cells in head if isinstance(cells, list)]
    known, filled = max(scores, default=(0, 0))
    return known, filled > 0, sheet.sheet_state == "visible"


def _rows(source: Source, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs write a wrong size, which would cut the table short.
    rows, number = sheet.iter_rows(), 0
    while True:
        with _plain_errors(source):
            batch = [[_value(cell) for cell in row] for row in islice(rows, 100)]
        if not batch:
            return
        if number > _LAST_ROW or max(map(len, batch)) > limits.MAX_COLUMNS:
            raise TooLargeError(f"{source.name}: has more rows or columns than a sheet can hold")
        yield from enumerate(batch, start=number + 1)
        number += len(batch)


def _value(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, time):
        return value.isoformat()
    if type(value) is int and _PADDED.fullmatch(cell.number_format):
        return str(value).zfill(len(cell.number_format))  # An id, as the sheet shows it.
    return "" if value is None else value
