"""Stop rules. A search asks its rule how far along it is, and ends at 1."""

from dataclasses import dataclass
from typing import Protocol


class Stop(Protocol):
    def progress(self, steps: int) -> float:
        """The share of the allowance that is used once `steps` search steps are done."""


@dataclass(frozen=True)
class Steps:
    """Stops by work done, so that the same input always gives the same answer."""

    limit: int

    def progress(self, steps: int) -> float:
        return steps / self.limit if self.limit else 1.0
