"""Small pieces of the sentences in plans."""

from collections.abc import Iterable, Mapping, Sequence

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


def in_brief(phrases: Sequence[str], most: int = _MOST_LISTED) -> str:
    """Like `listed`, for phrases that hold commas and are already in order of importance."""
    more = len(phrases) - most
    return "; ".join(phrases[:most]) + (f"; and {more:,} more" if more > 0 else "")


def set_off(subject: str) -> str:
    """Closes the comma in a subject such as "Main Street, near Mill Road", ahead of its verb."""
    return f"{subject}," if ", " in subject and not subject.endswith(")") else subject


def capital(sentence: str) -> str:
    return sentence[:1].upper() + sentence[1:]


def label(spots: Mapping[str, Spot], spot_id: str) -> str:
    """Returns a place's or site's label, or its id if it is no longer in the incident folder."""
    return spots[spot_id].label if spot_id in spots else spot_id
