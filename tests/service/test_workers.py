import time

from stream_app.engine.jobs import Failure, Task
from stream_app.service.workers import Workers
from tests.support.valley import valley


class Sleeper:
    name, slow = "sleeper", False

    def warm_up(self):
        pass

    def repair(self, seconds, *_):
        time.sleep(seconds)
        return "awake"


def sleepers(incident):
    return [Sleeper()]


async def test_a_solver_that_hangs_or_raises_fails_its_task_and_the_next_one_runs(tmp_path):
    workers = Workers([valley(tmp_path)], sleepers, timeout_seconds=2)

    async def run(seconds):
        return await workers.run(Task("valley", "sleeper", "repair", seconds, None, None, 0))

    try:
        assert await run(600) == Failure("It gave no answer within 2 s.")
        assert "ValueError" in (await run(-1)).text
        assert await run(0) == "awake"
    finally:
        workers.stop()
