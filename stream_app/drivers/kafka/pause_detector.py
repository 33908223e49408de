"""Notices that this process was paused, as it is when frozen or when its machine sleeps.

Another worker may have taken its partitions in that time, so its plans may be out of date.
"""

import asyncio
import time
from collections.abc import Callable, Coroutine
from typing import Any

_TICK_SECONDS = 0.25
_PAUSE_SECONDS = 4  # Enough to lose the group's 6 s session, if a heartbeat was already late.


class PauseDetector:
    def __init__(self) -> None:
        self._last_tick = time.time()  # The monotonic clock stops while a machine sleeps.
        self._recovery: asyncio.Task[None] | None = None

    @property
    def is_recovering(self) -> bool:
        """True from the moment of waking, since requests are served before the next tick."""
        return self._was_paused() or not (self._recovery is None or self._recovery.done())

    async def watch(self, recover: Callable[[], Coroutine[Any, Any, None]]) -> None:
        async with asyncio.TaskGroup() as group:
            while True:
                if self._was_paused():
                    if self._recovery:
                        self._recovery.cancel()
                    self._recovery = group.create_task(recover())
                self._last_tick = time.time()
                await asyncio.sleep(_TICK_SECONDS)

    def _was_paused(self) -> bool:
        return time.time() > self._last_tick + _PAUSE_SECONDS
