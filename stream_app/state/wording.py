"""Small pieces of the sentences in plans."""

from collections.abc import Iterable, Mapping

from schemas.incident import Spot

_MOST_LISTED = 10


def count(number: int, noun: str, plural: str | None = None) -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def people(number: int) -> str:
    return count(number, "person", "people")


def listed(names: Iterable[str]) -> str:
    ordered = sorted(names)
    more = len(ordered) - _MOST_LISTED
    return ", ".join(ordered[:_MOST_LISTED]) + (f" and {more:,} more" if more > 0 else "")


def label(spots: Mapping[str, Spot], spot_id: str) -> str:
    """Returns a place's or site's label, or its id if it is no longer in the incident folder."""
    return spots[spot_id].label if spot_id in spots else spot_id
