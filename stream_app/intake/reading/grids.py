"""Finds the header among rows of cells, and names the cells of the rows below it."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

from stream_app.errors import BadInputError, TooLargeError
from stream_app.intake import limits
from stream_app.intake.explain import ColumnError, quote
from stream_app.intake.reading.names import is_tag, key
from stream_app.intake.reading.record import Record

HEAD_ROWS = 30

Cells = Sequence[Any]
Row = tuple[int, Cells | BadInputError]


@dataclass(frozen=True)
class Expected:
    """What the caller knows of a table's columns."""

    keys: Collection[str] = ()
    check: Callable[[str, Sequence[tuple[str, ...]]], None] = lambda where, columns: None
    """Gets each column's title and tag, and raises if the table cannot be used."""
    has_repeats: bool = False
    """Whether it may be a form's export, whose other tables hold its repeated groups."""


def header_score(cells: Cells, expected: Expected) -> tuple[int, int]:
    """Scores a row as a header: the number of known names, then the number of cells with text."""
    texts = [cell for cell in cells if isinstance(cell, str) and cell]
    known = {key(text) for text in texts if len(text) < 200}.intersection(expected.keys)
    return len(known), len(texts)


def _is_tag_row(cells: Cells) -> bool:
    filled = [cell for cell in cells if cell != ""]
    return bool(filled) and all(isinstance(cell, str) and is_tag(cell) for cell in filled)


def _header(head: Sequence[Row], expected: Expected) -> tuple[int, Cells, Cells]:
    """Finds the header. Returns the index of its last row, its titles and its HXL tags."""
    rows = [() if isinstance(cells, BadInputError) else cells for _, cells in head]
    scores = [(0, 0) if _is_tag_row(cells) else header_score(cells, expected) for cells in rows]
    known = max(known for known, _ in scores)
    # A row of data can have more filled cells than its header, but not more known names.
    best = max(range(len(rows)), key=lambda i: scores[i] if known < 2 else (scores[i][0], 0))
    for index, cells in enumerate(rows):
        if _is_tag_row(cells) and (known < 2 or index == best + 1):
            return index, rows[index - 1] if index else (), cells
    return best, rows[best], ()


def records_in(
    rows: Iterable[Row], name: str, expected: Expected, ragged: bool = False
) -> Iterator[Record]:
    """Yields the rows as records. `ragged` rows, as in a workbook, lack their last empty cells."""
    filled = (row for row in rows if isinstance(row[1], BadInputError) or _has_value(row[1]))
    if not (head := list(islice(filled, HEAD_ROWS))):
        return
    last, titles, tags = _header(head, expected)
    where = f"{name}, row {head[last][0]}"
    if isinstance(problem := head[last][1], BadInputError):
        raise BadInputError(f"{where}: {problem}")
    if (width := max(len(titles), len(tags))) > limits.MAX_COLUMNS:
        raise TooLargeError(f"{where}: has over {limits.MAX_COLUMNS:,} columns")
    columns = [
        tuple(str(row[index]) for row in (titles, tags) if index < len(row) and row[index] != "")
        for index in range(width)
    ]
    expected.check(where, [names for names in columns if names])
    named = [(label, index) for index, names in enumerate(columns) for label in names]
    for number, cells in chain(head[last + 1 :], filled):
        if number > limits.MAX_ROWS:
            raise TooLargeError(f"{name}: has over {limits.MAX_ROWS:,} rows; split it")
        if isinstance(cells, BadInputError):
            yield Record("row", number, cells)
        elif cells != titles and cells != tags:  # Files that were joined repeat their header.
            yield Record("row", number, _by_name(cells, named, width, ragged))


def _has_value(cells: Cells) -> bool:
    return cells.count("") < len(cells)


def _by_name(
    cells: Cells, named: Sequence[tuple[str, int]], width: int, ragged: bool
) -> dict[str, Any] | BadInputError:
    size = len(cells)
    if not ragged and _has_value(cells[width:]):
        return ColumnError(
            f"column {width + 1}: a value lies beyond the header's {width} columns; put quotes "
            "around a value that holds the separator"
        )
    if not ragged and named and size <= named[-1][1]:
        absent = next(label for label, index in named if index >= size)
        return ColumnError(
            f"column {quote(absent)[1:-1]}: the row ends early, so a cell may have been left out; "
            "give each row as many separators as the header"
        )
    return {label: cells[index] if index < size else "" for label, index in named}
