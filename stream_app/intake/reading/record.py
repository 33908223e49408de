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
    sheet: str = ""
    """Its sheet's name in quotes, if several sheets are read."""

    @property
    def place(self) -> str:
        place = f"{self.unit} {self.number}"
        return f"sheet {self.sheet}, {place}" if self.sheet else place
