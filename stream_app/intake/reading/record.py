"""What every kind of file is read into."""

from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from stream_app.errors import BadInputError


class Record(NamedTuple):
    unit: str
    """What `number` counts: row, line, item, feature, query or message."""
    number: int
    content: dict[str, Any] | Element | BadInputError
    text: str = ""
    """The record's original text, if it was JSON."""

    @property
    def place(self) -> str:
        return f"{self.unit} {self.number}"
