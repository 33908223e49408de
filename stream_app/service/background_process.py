"""A process of low priority, so that nothing that a console asks for can delay a plan."""

import asyncio
import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import wait
from typing import Any

from stream_app.errors import ReliefError

_NICENESS = 15

_tenant: Any = None  # In the back room only.


def _step_back() -> int:
    def leave_with_the_service() -> None:
        wait([multiprocessing.parent_process().sentinel])  # type: ignore[union-attr]
        os._exit(1)

    threading.Thread(target=leave_with_the_service, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    return os.getpid()


def _move_in(make: Callable[[], Any]) -> None:
    global _tenant
    _tenant = make()


def _ask(method: Callable[..., Any], *arguments: Any) -> Any:
    return method(_tenant, *arguments)


class BackgroundProcess:
    """Holds one object, made when it is first needed, and runs its methods one at a time."""

    def __init__(self, make: Callable[[], Any], idle_seconds: float | None = None) -> None:
        self._make, self._idle_seconds = make, idle_seconds
        self._turn = asyncio.Lock()
        self._pool: ProcessPoolExecutor | None = None
        self._pid: int | None = None
        self._idle: asyncio.TimerHandle | None = None

    async def call(self, seconds: float, method: Callable[..., Any], *arguments: Any) -> Any:
        """A call that takes too long ends the process, and the next one starts afresh."""
        async with self._turn:
            if self._idle:
                self._idle.cancel()
            try:
                async with asyncio.timeout(seconds):
                    if self._pool is None:
                        await self._open()
                    return await self._run(_ask, method, *arguments)
            except TimeoutError:
                self.close()
                raise ReliefError(f"it was given up after {seconds:g} s") from None
            except BrokenProcessPool:
                self._pid = None  # It is gone, and its number may be reused.
                self.close()
                raise ReliefError("its process died; try again") from None
            finally:
                if self._idle_seconds:
                    loop = asyncio.get_running_loop()
                    self._idle = loop.call_later(self._idle_seconds, self.close)

    def close(self) -> None:
        pool, pid, self._pool, self._pid = self._pool, self._pid, None, None
        if pid:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        if pool:
            pool.shutdown(wait=False, cancel_futures=True)

    async def _open(self) -> None:
        self._pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        try:
            self._pid = await self._run(_step_back)
            await self._run(_move_in, self._make)
        except BaseException:
            self.close()
            raise

    async def _run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return await asyncio.get_running_loop().run_in_executor(self._pool, function, *arguments)
