"""Errors whose message is written for the person at the keyboard."""

from collections.abc import Sequence
from typing import Any


class ReliefError(Exception):
    """The work failed. The command line exits with 1."""


class BadInputError(ReliefError):
    """The input is at fault. The command line exits with 2, and HTTP answers 422."""


class PlannerError(ReliefError):
    """A planner failed. `result` is the plan or the replay that was made in spite of that."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class RefusedEventsError(BadInputError):
    """A service refused some events, each for one of `reasons`, and took `accepted` others."""

    def __init__(self, message: str, reasons: Sequence[str] = (), accepted: int = 0) -> None:
        super().__init__(message)
        self.reasons, self.accepted = reasons, accepted


class BadRowsError(BadInputError):
    """Tables have bad rows. The message has a line for each."""

    @property
    def problems(self) -> list[str]:
        return str(self).split("\n")


class TooLargeError(BadInputError):
    """The input is over a stated limit. HTTP answers 413."""


class UnknownIdError(BadInputError):
    """An event names a row that its table lacks. An edit that is not known yet may add the row."""

    def __init__(self, message: str, fields: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.fields = fields or {}


class AmbiguousError(BadInputError):
    """A value could be read in two ways, and a setting can say which."""
