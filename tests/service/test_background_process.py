import asyncio
import os
import time

import psutil
import pytest

from stream_app.errors import ReliefError
from stream_app.service.background_process import BackgroundProcess


async def test_work_runs_at_low_priority_and_is_ended_when_it_takes_too_long():
    room = BackgroundProcess(os.getpid)
    try:
        first = psutil.Process(await room.call(60, int))
        assert first.nice() > psutil.Process().nice() + 10
        with pytest.raises(ReliefError, match=r"given up after 0\.1 s"):
            await room.call(0.1, time.sleep)  # For as many seconds as its process's number.
        assert await room.call(60, int) != first.pid
        assert not first.is_running() or first.status() == psutil.STATUS_ZOMBIE
    finally:
        room.close()


async def test_an_idle_room_gives_its_memory_back():
    room = BackgroundProcess(os.getpid, idle_seconds=0.05)
    try:
        first = await room.call(60, int)
        assert await room.call(60, int) == first
        await asyncio.sleep(0.2)
        assert await room.call(60, int) != first
    finally:
        room.close()
