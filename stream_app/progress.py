"""Progress reports from slow work. Nothing is shown unless the command line is listening."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

WARMING_UP = "Loading the planners (about 30 s the first time)..."
RECORDS_PER_MILESTONE = 100_000

# Takes a title, and the share of the work that is done, if that is known.
MoveBar = Callable[[str, float | None], None]


class Progress:
    """The silent listener, whose methods the command line overrides."""

    is_silent = True

    def step(self, text: str) -> AbstractContextManager[None]:
        return nullcontext()

    def bar(self) -> AbstractContextManager[MoveBar]:
        return nullcontext(lambda title, share: None)

    def milestone(self, text: str) -> None:
        """Reports a step in words, for output on which no progress bar can be drawn."""

    def note(self, text: str, style: str = "") -> None:
        """Shows a remark that is meant for a person, and that a program does not need."""


_LISTENER: ContextVar[Progress] = ContextVar("progress")


def progress() -> Progress:
    return _LISTENER.get(Progress())


@contextmanager
def reporting_to(listener: Progress) -> Iterator[None]:
    previous = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(previous)
