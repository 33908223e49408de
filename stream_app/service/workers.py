"""Worker processes for solves.

Each planner has a worker for its repairs, so that no other planner can delay them. The quick
planners' searches share one worker of low priority, and the slow planners' another.
"""

import asyncio
import gc
import logging
from collections.abc import Callable, Collection, Coroutine, Mapping, Sequence
from functools import partial
from typing import Any

from pydantic import TypeAdapter

from schemas.edits import Edits
from schemas.incident import Incident
from stream_app.engine.jobs import Failure, Task
from stream_app.errors import ReliefError
from stream_app.intake.edits.applying import edited
from stream_app.planners.interface import Planner
from stream_app.service.child_process import CallError, ChildProcess, LateError, ProcessLostError

log = logging.getLogger(__name__)

PlannersFor = Callable[[Incident], Sequence[Planner[Any, Any]]]

_SLOW_NICENESS, _SEARCH_NICENESS = 10, 15
_SEARCH_TIMEOUTS = 10  # A search may take this many times as long as a repair.
_LOAD_SECONDS = 300.0  # The first load compiles the solvers.
_TRIES_AT_START = 5
_CHECK_SECONDS, _LONGEST_BACKOFF_SECONDS = 1.0, 60.0
_EDITS: TypeAdapter[Edits] = TypeAdapter(Edits)
_NO_EDITS = b"[]"


class _Planners:
    """The planners in a solver process. After an edit they are made again, on the same map."""

    def __init__(
        self,
        folders: Sequence[Incident],
        edits: Mapping[str, bytes],
        planners_for: PlannersFor,
        names: Collection[str],
    ) -> None:
        self._folders, self._planners_for = {each.id: each for each in folders}, planners_for
        self._made: dict[str, tuple[bytes, Sequence[Planner[Any, Any]]]] = {}
        for incident in self._folders:
            for planner in self._of(incident, edits[incident]):
                if planner.name in names:
                    planner.solver.warm_up()
        gc.freeze()  # Otherwise each full collection scans the libraries and map, delaying a solve.

    def _of(self, incident: str, edits: bytes) -> Sequence[Planner[Any, Any]]:
        if incident not in self._made or self._made[incident][0] != edits:
            in_force = edited(self._folders[incident], _EDITS.validate_json(edits))
            self._made[incident] = edits, self._planners_for(in_force)
        return self._made[incident][1]

    def solve(self, task: Task, edits: bytes) -> Any:
        return task.run(next(p for p in self._of(task.incident, edits) if p.name == task.planner))

    def answer_a_probe(self) -> None:
        """Shows that the process still answers."""


class _Worker:
    """One solver process. It is restarted when lost, so that the next plan need not wait."""

    def __init__(self, name: str, child: ChildProcess, solve_seconds: float) -> None:
        self._name, self._child = name, child
        self._solve_seconds, self._load_seconds = solve_seconds, _LOAD_SECONDS
        self._lock = asyncio.Lock()
        self._tasks: set[asyncio.Task[Any]] = set()

    async def start(self) -> None:
        await self._spawn(self._start())  # As a task, so that `stop` can cancel it.

    def start_in_background(self) -> None:
        """Leaves the loading to the first solve, whose failure then says what went wrong."""
        self._spawn(self._check_while_idle())

    async def _start(self) -> None:
        for tries_left in reversed(range(_TRIES_AT_START)):
            try:
                async with self._lock:
                    await self._ensure_loaded()
                break
            except (CallError, ProcessLostError) as error:
                if isinstance(error, CallError) or not tries_left:
                    raise ReliefError(f"{self._name} could not be loaded. {error}") from None
                log.warning("Loading %s again. %s", self._name, error)
        self._spawn(self._check_while_idle())

    def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        self._child.end()

    async def run(self, task: Task, edits: bytes) -> Any:
        await self._lock.acquire()
        # A solve that nobody waits for runs to its end, which is quicker than loading again.
        solving = self._spawn(self._solve(task, edits))
        solving.add_done_callback(lambda _: self._lock.release())
        return await asyncio.shield(solving)

    def _spawn(self, work: Coroutine[None, None, Any]) -> asyncio.Task[Any]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def _solve(self, task: Task, edits: bytes) -> Any:
        try:
            await self._ensure_loaded()
            return await self._child.call(self._solve_seconds, _Planners.solve, task, edits)
        except (CallError, ProcessLostError) as error:
            return Failure(str(error))
        except Exception as error:
            return Failure(f"It raised {error!r}.")

    async def _ensure_loaded(self) -> None:
        try:
            await self._child.ensure_started(self._load_seconds)
        except LateError:
            self._load_seconds *= 2  # It may have been compiling on a slow machine.
            raise

    async def _check_while_idle(self) -> None:
        pause = _CHECK_SECONDS
        while True:
            await asyncio.sleep(pause)
            try:
                async with self._lock:
                    if not self._child.alive:
                        log.warning("Starting a new process for %s", self._name)
                    await self._ensure_loaded()
                    await self._child.call(self._solve_seconds, _Planners.answer_a_probe)
                pause = _CHECK_SECONDS
            except (CallError, ProcessLostError) as error:
                log.warning("The idle process for %s is lost. %s", self._name, error)
                pause = min(2 * pause, _LONGEST_BACKOFF_SECONDS)


class Workers:
    def __init__(
        self, incidents: Sequence[Incident], planners_for: PlannersFor, timeout_seconds: float
    ) -> None:
        self._edits = {each.id: _NO_EDITS for each in incidents}
        """By incident: the edits in force, as JSON. A process that starts later loads these."""
        self._load = partial(_Planners, incidents, self._edits, planners_for)
        self._timeout_seconds = timeout_seconds
        slow = {planner.name: planner.slow for each in incidents for planner in planners_for(each)}
        self._repairers = {name: self._new_repairer(name, slow[name]) for name in slow}
        self._searchers: dict[str, _Worker] = {}
        for group in True, False:
            names = [name for name in slow if slow[name] == group]
            self._searchers |= dict.fromkeys(names, self._new_searcher(names))
        self.warm = asyncio.Event()

    def _new_repairer(self, name: str, is_slow: bool) -> _Worker:
        child = ChildProcess(partial(self._load, [name]), _SLOW_NICENESS if is_slow else 0)
        return _Worker(f"the {name} repairs", child, self._timeout_seconds)

    def _new_searcher(self, names: list[str]) -> _Worker:
        child = ChildProcess(partial(self._load, names), _SEARCH_NICENESS)
        seconds = _SEARCH_TIMEOUTS * self._timeout_seconds
        return _Worker(f"the {' and '.join(names)} searches", child, seconds)

    def follow(self, incident: str, edits: Edits, planners: Sequence[Planner[Any, Any]]) -> None:
        """Makes later tasks run under these edits. Only a new planner needs new processes."""
        self._edits[incident] = _EDITS.dump_json(edits)
        for planner in planners:
            if (name := planner.name) not in self._repairers:
                self._repairers[name] = self._new_repairer(name, planner.slow)
                self._searchers[name] = self._new_searcher([name])
                self._repairers[name].start_in_background()

    async def start(self) -> None:
        # Searchers come last, so that they find the compiled code in the cache.
        for workers in self._repairers, self._searchers:
            await asyncio.gather(*(worker.start() for worker in set(workers.values())))
        self.warm.set()

    def stop(self) -> None:
        for worker in (*self._repairers.values(), *self._searchers.values()):
            worker.stop()

    async def run(self, task: Task) -> Any:
        """Runs the task in a worker process. Returns the planner's answer, or a `Failure`."""
        workers = self._repairers if task.effort == "repair" else self._searchers
        return await workers[task.planner].run(task, self._edits[task.incident])
