"""Reads CSV, and text with other separators such as tabs."""

import csv
import re
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, islice

from stream_app.errors import BadInputError, TooLargeError
from stream_app.intake.reading.grids import HEAD_ROWS, Expected, Row, header_score, records_in
from stream_app.intake.reading.record import Record
from stream_app.intake.reading.source import Source, check_text, lines_of

_SEPARATORS = ",;\t|"
_DIGIT = re.compile(r"\d")
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)


def delimited_records(source: Source, expected: Expected) -> Iterator[Record]:
    with source.text() as text:
        lines = lines_of(text, source.name)
        head = list(islice(lines, 2 * HEAD_ROWS))
        if head and (hint := _EXCEL_HINT.fullmatch(head[0])) and hint[1] in _SEPARATORS:
            separator, head[0] = hint[1], "\n"
        else:
            separator = max(_SEPARATORS, key=lambda each: _fit(head, each, expected))

        def warn_of_quote(number: int) -> None:
            source.warn(
                f"{source.name}, row {number}: its quote takes in lines that look like rows, so "
                "each is read as a row; remove the quote"
            )

        yield from records_in(_rows(chain(head, lines), separator, warn_of_quote), source, expected)


def _fit(head: list[str], separator: str, expected: Expected) -> tuple[int, int]:
    rows = [cells for _, cells in _rows(iter(head), separator) if isinstance(cells, list)]
    known = max((header_score(cells, expected)[0] for cells in rows), default=0)
    return known, sum(len(cells) > 1 for cells in rows)


def _rows(
    lines: Iterator[str], separator: str, on_stray_quote: Callable[[int], None] | None = None
) -> Iterator[Row]:
    """Yields the rows. After an unclosed quote it resumes at the next line, losing only one row."""
    taken: list[str] = []
    again: deque[str] = deque()
    number, width, blank = 0, 0, f" \t\n{separator}"

    def feed() -> Iterator[str]:
        nonlocal number
        while line := again.popleft() if again else next(lines, ""):
            if not taken and not line.strip(blank):  # There may be millions of these.
                number += 1
            elif not line.startswith("```"):
                taken.append(line)
                yield line

    new_reader = partial(csv.reader, delimiter=separator, skipinitialspace=True, strict=True)
    reader = new_reader(feed())
    while True:
        taken.clear()
        try:
            if (cells := next(reader, None)) is None:
                return
            if len(taken) > 1 and (alone := _first_of_several_rows(taken, separator, width)):
                again.extendleft(reversed(taken[1:]))
                cells, taken[1:] = alone, []
                if on_stray_quote:
                    on_stray_quote(number + 1)
            for line in taken:
                check_text(line)
            width = len(cells)
            row: list[str] | BadInputError = [cell.strip().strip("\0\x1a\ufeff") for cell in cells]
        except TooLargeError:
            raise
        except BadInputError as error:
            row = error
        except csv.Error as error:
            again.extendleft(reversed(taken[1:]))
            reader = new_reader(feed())
            row = BadInputError(f"{error}; check its quotes")
        number += 1
        yield number, row


def _first_of_several_rows(lines: list[str], separator: str, width: int) -> list[str] | None:
    """If a quote has joined lines that are rows, returns the first row, without that quote.

    Such lines are as wide as the row above, and have their numbers in mostly the same columns.
    """
    first, *others = (
        next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) for line in lines
    )
    first[-1:] = first[-1].split(separator)
    digits = [bool(_DIGIT.search(cell)) for cell in first]
    for other in (cells for cells in others if 1 < len(cells) == width <= len(first)):
        pairs = list(zip(digits, (bool(_DIGIT.search(cell)) for cell in other), strict=False))
        if (True, True) in pairs and 2 * sum(a == b for a, b in pairs) > width:
            return first
    return None
