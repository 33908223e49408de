import asyncio
import os
import signal
import time

import psutil
import pytest

from stream_app.errors import BadInputError, ReliefError
from stream_app.service.background_process import BackgroundProcess
from stream_app.service.child_process import CallError

pytestmark = pytest.mark.processes


async def test_work_runs_at_low_priority_and_is_ended_when_it_takes_too_long():
    process = BackgroundProcess(os.getpid)
    try:
        first = psutil.Process(await process.call(60, int))
        assert first.nice() > psutil.Process().nice() + 10
        with pytest.raises(ReliefError, match=r"given up after 0\.1 s"):
            await process.call(0.1, time.sleep)  # For as many seconds as its process's number.
        assert await process.call(60, int) != first.pid
        assert not first.is_running() or first.status() == psutil.STATUS_ZOMBIE
    finally:
        process.close()


async def test_an_idle_process_gives_its_memory_back():
    process = BackgroundProcess(os.getpid, idle_seconds=0.05)
    try:
        first = await process.call(60, int)
        assert await process.call(60, int) == first
        await asyncio.sleep(0.2)
        assert await process.call(60, int) != first
    finally:
        process.close()


def fail(_, kind):
    raise kind("count: must be 1 or more")


async def test_an_error_comes_back_and_only_a_death_costs_the_process():
    process = BackgroundProcess(os.getpid)
    try:
        first = await process.call(60, int)
        with pytest.raises(BadInputError, match=r"^count: must be 1 or more$"):
            await process.call(60, fail, BadInputError)
        with pytest.raises(CallError, match=r"(?s)It raised KeyError.*, in fail"):
            await process.call(60, fail, KeyError)
        assert await process.call(60, int) == first
        with pytest.raises(ReliefError, match="its process died"):
            await process.call(60, os.kill, signal.SIGKILL)
        assert await process.call(60, int) != first
    finally:
        process.close()
