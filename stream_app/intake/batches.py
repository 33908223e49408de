"""Splits a request body or a log into its events."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from stream_app.errors import BadInputError
from stream_app.intake.explain import quote

MAX_EVENT_BYTES = 256 * 1024
_NEXT_ITEM = re.compile(r"[^\s,]")


@dataclass(frozen=True)
class Item:
    """What was sent as one event."""

    number: int
    """Its line, or its place in an array, from 1."""
    text: str

    @classmethod
    def from_bytes(cls, content: bytes) -> "Item":
        return cls(1, content.decode("utf-8-sig", errors="surrogateescape"))

    def fields(self) -> dict[str, Any]:
        try:
            size = len(self.text.encode())
        except UnicodeEncodeError:
            raise BadInputError("the event is not UTF-8 text") from None
        if size > MAX_EVENT_BYTES:
            raise BadInputError(f"the event has {size:,} bytes; the limit is {MAX_EVENT_BYTES:,}")
        try:
            fields = json.loads(self.text, object_pairs_hook=_without_repeats)
        except json.JSONDecodeError as error:
            raise BadInputError(f"the event is not JSON: {error}") from None
        except (RecursionError, ValueError):
            raise BadInputError(
                "the event is nested too deeply, or has too long a number"
            ) from None
        if not isinstance(fields, dict):
            raise BadInputError(f"an event must be a JSON object, not a {type(fields).__name__}")
        return fields


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if fields.setdefault(name, value) is not value and fields[name] != value:
            raise BadInputError(f"the field {quote(name)} is given twice, with different values")
    return fields


def items_in(text: str) -> Iterator[Item]:
    """Takes one event, an array of them, or JSON Lines."""
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    first = next((line.strip() for line in lines if line.strip()), "")
    try:
        whole = json.loads(text)
    except (RecursionError, ValueError):
        if first not in ("{", "[") and not first.startswith("[{"):  # One document, however broken.
            yield from (Item(n, line) for n, line in enumerate(lines, start=1) if line.strip())
            return
        whole = None
    if not isinstance(whole, list):
        yield Item(1, text)
        return
    decoder, end = json.JSONDecoder(), text.index("[") + 1
    for number in range(1, len(whole) + 1):  # Each as it was written, to be judged like a line.
        start = next(_NEXT_ITEM.finditer(text, end)).start()
        _, end = decoder.raw_decode(text, start)
        yield Item(number, text[start:end].replace("\r", " ").replace("\n", " "))
