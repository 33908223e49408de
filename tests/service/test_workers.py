import asyncio
import os
import signal
import time
from functools import partial

import pytest

from stream_app.engine.jobs import Failure, Task
from stream_app.errors import ReliefError
from stream_app.service import workers as module
from stream_app.service.workers import Workers
from tests.support.valley import valley

pytestmark = pytest.mark.processes

ACTIONS = {
    "answer": os.getpid,
    "hang": partial(time.sleep, 600),
    "dawdle": lambda: time.sleep(0.3) or "late",
    "die": partial(os._exit, 1),
    "raise": partial(int, "x"),
}


class ScriptedPlanner:
    """A solve does what its inputs name. Each load does the next thing in the script."""

    name, slow = "actor", False

    def __init__(self, folder):
        self._folder, self.solver = folder, self

    def warm_up(self):
        (self._folder / f"{os.getpid()}.loaded").touch()
        if script := sorted(self._folder.glob("*.act")):
            act = script[0].read_text()
            script[0].unlink()
            ACTIONS[act]()

    def repair(self, act, *_):
        return ACTIONS[act]()


def scripted_planners(folder, incident):
    return [ScriptedPlanner(folder)]


@pytest.fixture
async def new_workers(tmp_path):
    made = []

    def make(*loads, timeout_seconds=2):
        for number, act in enumerate(loads):
            (tmp_path / f"{number}.act").write_text(act)
        made.append(
            Workers([valley(tmp_path)], partial(scripted_planners, tmp_path), timeout_seconds)
        )
        return made[-1]

    yield make
    for workers in made:
        workers.stop()


async def run(workers, act):
    return await workers.run(Task("valley", "actor", "repair", act, None, None, 0))


async def test_a_solve_that_hangs_dies_or_raises_fails_alone(new_workers):
    workers = new_workers()
    assert await run(workers, "hang") == Failure("It gave no answer within 2 s.")
    assert await run(workers, "die") == Failure("Its process died.")
    process = await run(workers, "answer")
    assert "ValueError" in (await run(workers, "raise")).text

    abandoned = asyncio.create_task(run(workers, "dawdle"))
    await asyncio.sleep(0.1)
    abandoned.cancel()
    assert await run(workers, "answer") == process


async def test_a_process_lost_while_loading_or_idle_is_replaced_unasked(
    new_workers, tmp_path, monkeypatch
):
    def loads():
        return len(list(tmp_path.glob("*.loaded")))

    monkeypatch.setattr(module, "_LOAD_SECONDS", 3)
    workers = new_workers("die", "hang", timeout_seconds=1.5)
    await workers.start()
    assert not list(tmp_path.glob("*.act"))
    for number in signal.SIGKILL, signal.SIGSTOP:
        victim, before = await run(workers, "answer"), loads()
        os.kill(victim, number)
        async with asyncio.timeout(60):
            while loads() == before:  # noqa: ASYNC110
                await asyncio.sleep(0.05)
        assert isinstance(await run(workers, "answer"), int)


async def test_a_planner_that_cannot_load_stops_the_start_with_its_error(new_workers):
    with pytest.raises(
        ReliefError, match=r"actor repairs could not be loaded\. It raised ValueError"
    ):
        await new_workers("raise").start()


async def test_a_stop_during_the_start_is_not_taken_for_a_death(new_workers, caplog):
    workers = new_workers("hang")
    starting = asyncio.create_task(workers.start())
    await asyncio.sleep(0.1)
    workers.stop()
    await asyncio.wait([starting])
    assert (starting.cancelled(), caplog.messages) == (True, [])
