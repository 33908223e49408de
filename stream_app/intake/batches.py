"""Splits a request body into events in our own JSON."""

import json
import re
from codecs import BOM_UTF8
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from stream_app.errors import BadInputError
from stream_app.intake.limits import MAX_EVENT_BYTES
from stream_app.intake.reading.json_text import parse_object

_NEXT_ITEM = re.compile(r"[^\s,]")


@dataclass(frozen=True)
class Item:
    """One piece of a request body, which should hold one event."""

    number: int
    """Its line, or its index in an array, counted from 1."""
    text: str
    envelope: Mapping[str, str] | None = None
    """The attributes of a CloudEvent in binary mode, whose data this is."""

    @classmethod
    def from_bytes(cls, content: bytes, envelope: Mapping[str, str] | None = None) -> "Item":
        return cls(1, content.removeprefix(BOM_UTF8).decode(errors="surrogateescape"), envelope)

    def fields(self) -> dict[str, Any]:
        if (size := len(self.text.encode(errors="replace"))) > MAX_EVENT_BYTES:
            raise BadInputError(f"the event has {size:,} bytes; the limit is {MAX_EVENT_BYTES:,}")
        try:
            return parse_object(self.text)
        except BadInputError as error:
            raise BadInputError(f"the event {error}") from None


def items_in(text: str) -> Iterator[Item]:
    """Splits a body that holds one event, an array of events, or JSON Lines."""
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    first = next((line.strip() for line in lines if line.strip()), "")
    try:
        whole = json.loads(text)
    except (RecursionError, ValueError):
        if first not in ("{", "[") and not first.startswith("[{"):  # It is JSON Lines.
            yield from (Item(n, line) for n, line in enumerate(lines, start=1) if line.strip())
            return
        whole = None
    if not isinstance(whole, list):
        yield Item(1, text)
        return
    decoder, end = json.JSONDecoder(), text.index("[") + 1
    for number in range(1, len(whole) + 1):  # Each keeps its text, and is checked like a line.
        start = next(_NEXT_ITEM.finditer(text, end)).start()
        _, end = decoder.raw_decode(text, start)
        yield Item(number, text[start:end].replace("\r", " ").replace("\n", " "))
