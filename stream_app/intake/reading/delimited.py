"""Reads CSV, and text with other separators such as tabs."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from functools import partial
from itertools import chain, count, islice

from stream_app.errors import BadInputError, TooLargeError
from stream_app.intake.reading.grids import HEAD_ROWS, Expected, Row, header_score, records_in
from stream_app.intake.reading.record import Record
from stream_app.intake.reading.source import Source, check_text, lines_of

_SEPARATORS = ",;\t|"
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)


def delimited_records(source: Source, expected: Expected) -> Iterator[Record]:
    with source.text() as text:
        lines = lines_of(text, source.name)
        head = list(islice(lines, 2 * HEAD_ROWS))
        if head and (hint := _EXCEL_HINT.fullmatch(head[0])) and hint[1] in _SEPARATORS:
            separator, head[0] = hint[1], "\n"
        else:
            separator = max(_SEPARATORS, key=lambda each: _fit(head, each, expected))
        yield from records_in(_rows(chain(head, lines), separator), source.name, expected)


def _fit(head: list[str], separator: str, expected: Expected) -> tuple[int, int]:
    rows = [cells for _, cells in _rows(iter(head), separator) if isinstance(cells, list)]
    known = max((header_score(cells, expected)[0] for cells in rows), default=0)
    return known, sum(len(cells) > 1 for cells in rows)


def _rows(lines: Iterator[str], separator: str) -> Iterator[Row]:
    """Yields the rows. After an unclosed quote it resumes at the next line, losing only one row."""
    taken: list[str] = []
    again: deque[str] = deque()

    def feed() -> Iterator[str]:
        while line := again.popleft() if again else next(lines, ""):
            taken.append(line)
            if not line.startswith("```"):
                yield line

    new_reader = partial(csv.reader, delimiter=separator, skipinitialspace=True, strict=True)
    reader = new_reader(feed())
    for number in count(1):
        taken.clear()
        try:
            if (cells := next(reader, None)) is None:
                return
            for line in taken:
                check_text(line)
            yield number, [cell.strip().strip("\0\x1a\ufeff") for cell in cells]
        except TooLargeError:
            raise
        except BadInputError as error:
            yield number, error
        except csv.Error as error:
            again.extendleft(reversed(taken[1:]))
            reader = new_reader(feed())
            yield number, BadInputError(f"{error}; check its quotes")
