"""Worker processes for solves.

Each planner has a worker for its repairs, so that no other planner can delay them. The quick
planners' searches share one worker of low priority, and the slow planners' another.
"""

import asyncio
import contextlib
import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from schemas.incident import Incident
from stream_app.engine.jobs import Failure, Task
from stream_app.engine.planner import Planner

PlannersFor = Callable[[Incident], Sequence[Planner[Any, Any]]]

_SLOW_NICENESS, _SEARCH_NICENESS = 10, 15

_planners: dict[tuple[str, str], Planner[Any, Any]] = {}  # Filled in worker processes only.


def _follow_the_parent() -> int:
    def exit_with_it() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threading.Thread(target=exit_with_it, daemon=True).start()
    return os.getpid()


def _load(
    incidents: Sequence[Incident], planners_for: PlannersFor, names: Collection[str], niceness: int
) -> None:
    for incident in incidents:
        for planner in planners_for(incident):
            if planner.name in names:
                planner.warm_up()
                _planners[incident.id, planner.name] = planner
    gc.freeze()  # Or each full collection walks the libraries and the map, and stalls a solve.
    if hasattr(os, "nice"):
        os.nice(niceness)


def _solve(task: Task) -> Any:
    return task.run(_planners[task.incident, task.planner])


class _Worker:
    def __init__(self, *load_arguments: Any) -> None:
        self._load_arguments = load_arguments
        self._turn = asyncio.Lock()
        self._pool: ProcessPoolExecutor | None = None
        self._pid: int | None = None

    async def start(self) -> None:
        self._pool = ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn"))
        try:
            self._pid = await self._call(_follow_the_parent)
            await self._call(_load, *self._load_arguments)
        except BaseException:
            self.stop()
            raise

    def stop(self) -> None:
        if self._pid is not None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self._pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        if self._pool is not None:
            self._pool.shutdown(wait=False, cancel_futures=True)
        self._pool = self._pid = None

    async def run(self, task: Task, timeout_seconds: float) -> Any:
        async with self._turn:
            try:
                if self._pool is None:
                    await self.start()
                return await asyncio.wait_for(self._call(_solve, task), timeout_seconds)
            except TimeoutError:
                self.stop()
                return Failure(f"It gave no answer within {timeout_seconds:g} s.")
            except BrokenProcessPool:
                self._pid = None  # It is gone, and its number may be reused.
                self.stop()
                return Failure("Its process died.")
            except Exception as error:
                return Failure(f"It raised {error!r}.")

    async def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return await asyncio.get_running_loop().run_in_executor(self._pool, function, *arguments)


class Workers:
    def __init__(
        self, incidents: Sequence[Incident], planners_for: PlannersFor, timeout_seconds: float
    ) -> None:
        slow = {planner.name: planner.slow for each in incidents for planner in planners_for(each)}
        self._repairers = {
            name: _Worker(incidents, planners_for, [name], _SLOW_NICENESS if slow[name] else 0)
            for name in slow
        }
        self._searchers: dict[str, _Worker] = {}
        for group in True, False:
            names = [name for name in slow if slow[name] == group]
            searcher = _Worker(incidents, planners_for, names, _SEARCH_NICENESS)
            self._searchers |= dict.fromkeys(names, searcher)
        self._timeout_seconds = timeout_seconds
        self.warm = asyncio.Event()

    async def start(self) -> None:
        # Searchers come last, so that they find the compiled code in the cache.
        for workers in self._repairers, self._searchers:
            await asyncio.gather(*(worker.start() for worker in set(workers.values())))
        self.warm.set()

    def stop(self) -> None:
        for worker in (*self._repairers.values(), *self._searchers.values()):
            worker.stop()

    async def run(self, task: Task) -> Any:
        """The planner's answer, or a `Failure`."""
        if task.effort == "repair":
            return await self._repairers[task.planner].run(task, self._timeout_seconds)
        return await self._searchers[task.planner].run(task, 10 * self._timeout_seconds)
