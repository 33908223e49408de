"""JSON: one value, an array, or lines. Arrays and lines of any length are read piece by piece."""

import json
import re
from collections.abc import Iterator
from itertools import accumulate, islice
from typing import Any, TextIO

from stream_app.errors import BadInputError
from stream_app.intake import limits
from stream_app.intake.explain import quote
from stream_app.intake.reading.record import Record
from stream_app.intake.reading.source import Source, check_text, lines_of, too_long

_CHUNK = 1 << 18
_LINES_JUDGED = 20
_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_BRACKET = re.compile(r"[\[\]{}]")
_BETWEEN_VALUES = re.compile(r"(?:[\s,\ufeff]++|(?://|```).*+)*+")
TOO_DEEP = f"is nested too deeply; the limit is {limits.MAX_DEPTH} levels"


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(fields := dict(pairs)) < len(pairs):
        for name, value in pairs:
            if fields[name] is not value and fields[name] != value:
                problem = f"has the field {quote(name)} given twice, with different values"
                raise BadInputError(problem)
    return fields


_STRICT = json.JSONDecoder(object_pairs_hook=_without_repeats)
_LOOSE = json.JSONDecoder()


def parse_object(text: str) -> dict[str, Any]:
    """Parses a JSON object. Its errors have no subject, so the caller adds one: "the event"."""
    check_text(text)
    if text.count("[") + text.count("{") > limits.MAX_DEPTH:
        steps = (1 if each in "[{" else -1 for each in _BRACKET.findall(_STRING.sub("", text)))
        if any(depth > limits.MAX_DEPTH for depth in accumulate(steps)):
            raise BadInputError(TOO_DEEP)
    try:
        value = _STRICT.decode(text)
    except json.JSONDecodeError as error:
        raise BadInputError(f"is not JSON: {error}") from None
    except ValueError:
        raise BadInputError("has too long a number") from None
    if not isinstance(value, dict):
        raise BadInputError(f"must be a JSON object, not a {type(value).__name__}")
    return value


def json_records(source: Source) -> Iterator[Record]:
    with source.text() as text:
        in_lines = _has_a_value_a_line(text.read(_CHUNK))
        text.seek(0)
        pieces = _lines(text, source.name) if in_lines else _Values(text, source.name).pieces()
        for unit, number, piece in pieces:
            try:
                yield Record(unit, number, parse_object(piece), piece)
            except BadInputError as error:
                yield Record(unit, number, error, piece)


def array_rows(source: Source) -> Iterator[tuple[int, list[Any] | BadInputError]]:
    """Reads an array of arrays as rows of cells, which is how HXL is written in JSON."""
    with source.text() as text:
        for _, number, piece in _Values(text, source.name).pieces():
            try:
                if not isinstance(cells := parse_object(f'{{"row": {piece}}}')["row"], list):
                    raise BadInputError("is not an array, as the other rows are")
                yield number, [c.strip() if isinstance(c, str) else _or_empty(c) for c in cells]
            except BadInputError as error:
                yield number, error


def _or_empty(cell: Any) -> Any:
    return "" if cell is None else cell


def _lines(text: TextIO, name: str) -> Iterator[tuple[str, int, str]]:
    for number, line in enumerate(lines_of(text, name), start=1):
        if (line := line.strip().strip("\ufeff\x1e,")) and not line.startswith(("//", "```")):
            yield "line", number, line


def _has_a_value_a_line(start: str) -> bool:
    """Whether the text is JSON Lines. It looks at several lines, since the first may be broken."""
    first, *others = _BETWEEN_VALUES.sub("", start, count=1).split("\n", _LINES_JUDGED)
    if first.startswith("[") or first.strip() == "{":
        return False
    whole = (line.startswith("{") and line.rstrip().endswith("}") for line in (first, *others))
    return not first.rstrip().endswith("[") and any(islice(whole, _LINES_JUDGED))


class _Values:
    """Cuts out the text of each item of an array, and of any value that stands alone."""

    def __init__(self, text: TextIO, name: str) -> None:
        self._text, self._name = text, name
        self._buffer, self._at, self._lines_before = "", 0, 0

    def pieces(self) -> Iterator[tuple[str, int, str]]:
        number, in_array = 0, False
        while character := self._next_character():
            if character == ("]" if in_array else "["):
                self._at, in_array = self._at + 1, not in_array
            else:
                number += 1
                yield "item", number, self._value()
        if in_array:
            raise BadInputError(f"{self._name}: its array never closes, so it may be cut short")

    def _read_more(self) -> bool:
        rest = self._buffer[self._at :]
        if len(rest) > limits.MAX_DOCUMENT_BYTES:
            raise too_long(self._name, "a JSON value")
        if not (more := self._text.read(max(_CHUNK, len(rest)))):
            return False
        self._lines_before += self._buffer.count("\n", 0, self._at)
        self._buffer, self._at = rest + more, 0
        return True

    def _next_character(self) -> str:
        while True:
            gap = _BETWEEN_VALUES.match(self._buffer, self._at)
            assert gap is not None
            if gap.end() < len(self._buffer) - 2 or not self._read_more():
                self._at = gap.end()
                return self._buffer[self._at : self._at + 1]

    def _value(self) -> str:
        while True:
            try:
                _, end = _LOOSE.raw_decode(self._buffer, self._at)
            except json.JSONDecodeError as error:
                cut = error.pos > len(self._buffer) - 12 or error.msg.startswith("Unterminated")
                if cut and self._read_more():
                    continue
                where = f"{self._name}, line {self._lines_before + error.lineno}"
                raise BadInputError(f"{where}: is not JSON: {error.msg}") from None
            except RecursionError:
                raise BadInputError(f"{self._name}: {TOO_DEEP}") from None
            except ValueError:
                raise BadInputError(f"{self._name}: has too long a number") from None
            if end < len(self._buffer) or not self._read_more():
                piece, self._at = self._buffer[self._at : end], end
                return piece
