"""Finds the header among rows of cells, and names the cells of the rows below it."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

from stream_app.errors import BadInputError, TooLargeError
from stream_app.intake import limits
from stream_app.intake.explain import ColumnError, quote, some_of
from stream_app.intake.reading.names import is_tag, key
from stream_app.intake.reading.record import Record
from stream_app.intake.reading.source import Source

HEAD_ROWS = 30
_CELLS_GLANCED_AT = 3
_QUOTE_IT = "put quotes around a value that holds the separator, such as 1,500"
_THOUSANDS = re.compile(r"\n\d{1,3}\n\d{3}\n")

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
    stops_at_a_bad_row: bool = False
    """If so, a row that is only doubtful is read, with a warning."""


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
    rows: Iterable[Row], source: Source, expected: Expected, ragged: bool = False
) -> Iterator[Record]:
    """Yields the rows as records. `ragged` rows, as in a workbook, lack their last empty cells."""
    filled = (row for row in rows if isinstance(row[1], BadInputError) or _has_value(row[1]))
    if not (head := list(islice(filled, HEAD_ROWS))):
        return
    name, (last, titles, tags) = source.name, _header(head, expected)
    if isinstance(problem := head[last][1], BadInputError):
        raise BadInputError(f"{name}, row {head[last][0]}: {problem}")
    header = _Header(titles, tags, name, head[last][0], expected)
    sizes = [len(cells) for _, cells in head[last + 1 :] if isinstance(cells, list)]
    # In some files every row ends in a separator.
    spare, long_rows = max(min(sizes) - header.width, 0) if len(sizes) > 1 else 0, []
    for number, cells in chain(head[last + 1 :], filled):
        if number > limits.MAX_ROWS:
            raise TooLargeError(f"{name}: has over {limits.MAX_ROWS:,} rows; split it")
        if isinstance(cells, BadInputError):
            yield Record("row", number, cells)
        elif header.is_like(cells):  # Files that were joined each bring their header.
            header = header.followed_by(cells, number)
        else:
            row = _by_name(cells, header.named, header.width, ragged)
            if not ragged and len(cells) > header.width + spare and isinstance(row, dict):
                if expected.stops_at_a_bad_row or not _may_have_a_split_number(cells):
                    long_rows.append(number)
                else:
                    row = BadInputError(f"has an extra cell; {_QUOTE_IT}")
            yield Record("row", number, row)
    if long_rows:
        source.warn(
            f"{name}, row {some_of(long_rows)}: has an extra cell, so its values may be in the "
            f"wrong columns; {_QUOTE_IT}"
        )


class _Header:
    def __init__(
        self, titles: Cells, tags: Cells, name: str, number: int, expected: Expected
    ) -> None:
        self._titles, self._tags, self._number = titles, tags, number
        self._name, self._expected = name, expected
        where, self.width = f"{name}, row {number}", max(len(titles), len(tags))
        if self.width > limits.MAX_COLUMNS:
            raise TooLargeError(f"{where}: has over {limits.MAX_COLUMNS:,} columns")
        columns = [
            tuple(str(row[i]) for row in (titles, tags) if i < len(row) and row[i] != "")
            for i in range(self.width)
        ]
        expected.check(where, [names for names in columns if names])
        self.named = [(label, index) for index, names in enumerate(columns) for label in names]
        self._keys = {*expected.keys, *(key(label) for label, _ in self.named)}
        self._words = self._keys | {label.lower() for label, _ in self.named}

    def is_like(self, cells: Cells) -> bool:
        """Whether a row is a header too: it has no number, and most of it names columns."""
        if cells in (self._titles, self._tags):
            return True
        if not any(str(cell).lower() in self._words for cell in cells[:_CELLS_GLANCED_AT]):
            return bool(self._tags) and _is_tag_row(cells)
        filled = [cell for cell in cells if cell != ""]
        if not all(isinstance(cell, str) and not cell[0].isdigit() for cell in filled):
            return False
        known = len(self._keys.intersection(map(key, filled)))
        return known > max(len(filled) / 2, 1)

    def followed_by(self, cells: Cells, number: int) -> "_Header":
        if cells in (self._titles, self._tags):
            return self
        titles, tags = (self._titles, cells) if _is_tag_row(cells) else (cells, ())
        if tags and number != self._number + 1:  # These tags are not of those titles.
            titles = ()
        return _Header(titles, tags, self._name, number, self._expected)


def _may_have_a_split_number(cells: Cells) -> bool:
    return _THOUSANDS.search("\n".join(["", *map(str, cells), ""])) is not None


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
