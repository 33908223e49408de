"""Runs slow work in another process. At low priority, nothing that it does can delay a plan."""

import asyncio
from collections.abc import Callable
from typing import Any

from stream_app.errors import ReliefError
from stream_app.service.child_process import CallError, ChildProcess, LateError, ProcessLostError


class BackgroundProcess:
    """Holds one object, made when it is first needed, and runs its methods one at a time."""

    def __init__(
        self, make: Callable[[], Any], idle_seconds: float | None = None, low_priority: bool = True
    ) -> None:
        self._child, self._idle_seconds = ChildProcess(make, background=low_priority), idle_seconds
        self._lock = asyncio.Lock()
        self._idle_timer: asyncio.TimerHandle | None = None

    async def call(self, seconds: float, method: Callable[..., Any], *arguments: Any) -> Any:
        """Calls a method of the object. A late process is ended, and the next call starts anew."""
        async with self._lock:
            if self._idle_timer:
                self._idle_timer.cancel()
            try:
                async with asyncio.timeout(seconds):  # For the start and the call together.
                    await self._child.ensure_started(seconds)
                    return await self._child.call(seconds, method, *arguments)
            except (TimeoutError, LateError):
                raise ReliefError(f"it was given up after {seconds:g} s") from None
            except ProcessLostError:
                raise ReliefError("its process died; try again") from None
            except CallError as error:
                raise error.relief_error or error from None
            finally:
                if self._idle_seconds:
                    loop = asyncio.get_running_loop()
                    self._idle_timer = loop.call_later(self._idle_seconds, self.close)

    def close(self) -> None:
        self._child.end()
