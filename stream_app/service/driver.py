"""What the service needs from a live driver."""

from collections.abc import AsyncGenerator, Sequence
from typing import Protocol

from schemas.events import Event
from schemas.journal import Entry, Rejection
from stream_app.errors import ReliefError


class StorageError(ReliefError):
    """The journal did not confirm a write, though it may hold it. Sending it again is safe."""


class Driver(Protocol):
    async def start(self) -> None:
        """Restores the state, and gives the service the incidents that this worker owns."""

    async def stop(self) -> None: ...

    async def append(self, entries: Sequence[Entry]) -> None:
        """Returns once the entries are durable. The fold follows, in journal order."""

    async def keep_rejections(self, rejections: Sequence[Rejection]) -> None: ...

    def events(self, incident: str) -> AsyncGenerator[Event, None]:
        """Yields the journal's events up to now, without repeats."""

    def lag(self) -> dict[str, int]:
        """Counts, by topic, the records that are known to exist and are not handled yet."""

    async def trouble(self) -> str | None:
        """Returns why the driver cannot work at the moment, or None if it can."""
