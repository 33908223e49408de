"""Helpers that read another system's message, whatever shape it turns out to have."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar
from xml.etree.ElementTree import Element

from stream_app.errors import BadInputError

Fields = dict[str, Any]
Message = Fields | Element
Result = TypeVar("Result")


def value_at(value: Any, *path: str) -> Any:
    """Returns the value at a path of keys in nested objects, or None if a key is missing."""
    for name in path:
        value = value.get(name) if isinstance(value, dict) else None
    return value


def as_list(value: Any) -> list[Any]:
    """Returns the value as a list. Senders may give a list, a single item, or nothing."""
    return value if isinstance(value, list) else [] if value in (None, "") else [value]


def is_yes(value: Any) -> bool:
    return str(value).strip().lower() in ("true", "yes", "y", "1")


def json_of(message: Message, expected: str) -> Fields:
    if not isinstance(message, dict):
        raise BadInputError(f"is XML, and not {expected}")
    return message


def xml_of(message: Message, root: str, expected: str) -> Element:
    if not isinstance(message, Element) or message.tag != root:
        raise BadInputError(f"is not {expected}, which is XML that begins with <{root}>")
    return message


def one_by_one(items: list[Any], read: Callable[[Any], Result]) -> Iterator[Result | BadInputError]:
    """Reads each item, so that a bad one gives its error and the others still count."""
    for number, item in enumerate(items, start=1):
        try:
            yield read(item)
        except BadInputError as error:
            yield type(error)(f"entry {number}: {error}") if len(items) > 1 else error
