"""The problem as numbers alone. A solver knows no ids, reads no clock and does no I/O."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    people: tuple[int, ...]
    """In need, at each place."""
    meals: int
