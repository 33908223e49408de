"""Notices that this process has stood still, as it does when frozen or when its machine sleeps."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from typing import Any

_BEAT_SECONDS = 0.25
_LONG_ENOUGH_SECONDS = 4  # With a heartbeat already late, to lose the group's 6 s session.


class Pulse:
    def __init__(self) -> None:
        self._last_beat = time.time()  # The monotonic clock stops while a machine sleeps.
        self._recovery: asyncio.Task[None] | None = None

    @property
    def has_skipped(self) -> bool:
        """True from the moment of waking, since requests are served before the next beat."""
        return self._is_late() or not (self._recovery is None or self._recovery.done())

    async def beat(self, recover: Callable[[], Coroutine[Any, Any, None]]) -> None:
        async with asyncio.TaskGroup() as group:
            while True:
                if self._is_late():
                    if self._recovery:
                        self._recovery.cancel()
                    self._recovery = group.create_task(recover())
                self._last_beat = time.time()
                await asyncio.sleep(_BEAT_SECONDS)

    def _is_late(self) -> bool:
        return time.time() > self._last_beat + _LONG_ENOUGH_SECONDS
