"""XML: one document, or several in a row, as a Cursor-on-Target stream has."""

import re
from collections.abc import Iterator
from typing import Any, TextIO
from xml.etree.ElementTree import Element, ParseError, XMLPullParser
from xml.parsers.expat import ErrorString

from stream_app.errors import BadInputError
from stream_app.intake import limits
from stream_app.intake.reading.json_text import TOO_DEEP
from stream_app.intake.reading.record import Record
from stream_app.intake.reading.source import Source, check_lines, too_long

_CHUNK = 1 << 16
_DECLARATION = re.compile(r"<\?xml\s[^<>]*\?>|\ufeff")


def xml_records(source: Source) -> Iterator[Record]:
    """Yields each XML document as a record, with the namespaces removed from its names."""
    # Inside an element a DTD is a syntax error, so no entity can be declared, let alone expanded.
    parser: Any = XMLPullParser(("start", "end"))
    parser.feed("<all>")
    holder: Element | None = None
    depth, number, size, chunk = -1, 0, 0, ""
    with source.text() as text:
        try:
            for chunk in _chunks(text, source.name):
                if (size := size + len(chunk)) > limits.MAX_DOCUMENT_BYTES:
                    raise too_long(source.name, "an XML document")
                parser.feed(chunk)
                if chunk == "</all>":
                    parser.close()
                for event, element in parser.read_events():
                    holder = element if holder is None else holder
                    depth += 1 if event == "start" else -1
                    if depth > limits.MAX_DEPTH:
                        raise BadInputError(f"{source.name}: {TOO_DEEP}")
                    element.tag = element.tag.rpartition("}")[2]
                    if event == "end" and depth == 0:
                        number, size = number + 1, 0
                        holder.clear()
                        yield Record("message", number, element)
        except ParseError as error:
            problem = f"is not XML: {ErrorString(error.code)}"
            if "<!DOCTYPE" in chunk or "<!ENTITY" in chunk:
                problem = "has a DOCTYPE or an entity of its own, and neither is allowed"
            elif chunk == "</all>":
                problem = "its XML is cut short"
            raise BadInputError(f"{source.name}, line {error.position[0]}: {problem}") from None


def _chunks(text: TextIO, name: str) -> Iterator[str]:
    line = 1
    while chunk := text.read(_CHUNK):
        for _ in range(200):  # So as not to cut a declaration in two.
            if chunk.endswith(">"):
                break
            chunk += text.read(1)
        check_lines(chunk, name, line)
        line += chunk.count("\n")
        yield _DECLARATION.sub("", chunk)
    yield "</all>"


def text_of(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def as_fields(element: Element) -> dict[str, Any]:
    """Converts an element to JSON-like fields. A name that repeats gives a list."""
    children: dict[str, list[Any]] = {}
    for child in element:
        value = as_fields(child) if len(child) else (child.text or "").strip()
        children.setdefault(child.tag, []).append(value)
    return {name: each[0] if len(each) == 1 else each for name, each in children.items()}
