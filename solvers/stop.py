"""Stop rules. A search asks its rule what share of the allowance is used, and ends at 1."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol


class Stop(Protocol):
    def progress(self, steps: int) -> float:
        """The share of the allowance that is used once `steps` search steps are done."""


@dataclass(frozen=True)
class Steps:
    """Stops after a number of steps, so that the same input always gives the same answer."""

    limit: int

    def progress(self, steps: int) -> float:
        return steps / self.limit if self.limit else 1.0


class Phases:
    """Divides one allowance of steps or time among the phases of a search."""

    def __init__(self, stop: Stop, steps_at_once: int) -> None:
        self._stop = stop
        self._steps_at_once = steps_at_once
        self._steps = 0

    @property
    def progress(self) -> float:
        """The share of the whole allowance that is used."""
        return self._stop.progress(self._steps)

    def until(self, end: float) -> Iterator[float]:
        """Yields, before each batch of steps, the share of this phase that is done."""
        begin = self._stop.progress(self._steps)
        while (progress := self._stop.progress(self._steps)) < end:
            self._steps += self._steps_at_once
            yield (progress - begin) / (end - begin)
