"""What the journal remembers of an incident folder: enough to tell what has changed in it."""

from typing import NamedTuple

from pydantic import AwareDatetime

from schemas.fields import Model


class Row(NamedTuple):
    digest: str
    role: str = ""
    """A site's kind, or a vehicle's job."""
    lat: float | None = None
    lon: float | None = None


class Table(Model):
    count: int
    digest: str
    rows: dict[str, Row] | None = None
    """The rows by id. Absent if they have no ids, or are too many for one journal entry."""
    first_digest: str | None = None
    """The digest that release 0.1.0 gave the same files, from which it read less."""

    def is_same_as(self, earlier: "Table") -> bool:
        is_from_first_release = earlier.first_digest is None
        return earlier.digest == self.digest or (
            is_from_first_release and earlier.digest == self.first_digest
        )


class Outline(Model):
    start: AwareDatetime
    planners: tuple[str, ...]
    settings: dict[str, str]
    """The settings that affect plans and differ from their defaults, as JSON by dotted name."""
    tables: dict[str, Table]
