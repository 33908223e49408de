"""The faults. Each strikes a running stage, and returns the seconds that recovery took.

Recovery is timed from the blow, where the service must mend itself or is restarted at once, and
from the end of the fault where it lasts: a pause, a full disk.
"""

import asyncio
import signal
import time

import psutil

from tests.faults.setups import SOLVE_TIMEOUT_SECONDS

_PAST_THE_SESSION_SECONDS = 8
_PAST_EVERY_TIMEOUT_SECONDS = 50  # The longest of aiokafka's is 40 s.


class MisbehaviourError(Exception):
    pass


async def _end(worker, blow):
    worker.process.send_signal(blow)
    try:
        async with asyncio.timeout(60):
            while worker.process.poll() is None:  # noqa: ASYNC110
                await asyncio.sleep(0.02)
    except TimeoutError:
        raise MisbehaviourError(f"it still ran a minute after {blow.name}") from None
    if blow == signal.SIGTERM and (code := worker.process.returncode):
        raise MisbehaviourError(f"SIGTERM made it exit with {code}: {worker.output[-500:]}")


async def _lose_worker(stage, blow):
    """With two, recovery is the takeover by the other."""
    with stage.without(worker := stage.random.choice(stage.setup.workers)):
        began = time.time()
        await _end(worker, blow)
        takeover = await stage.recovered(began) if stage.present() else None
        worker.launch()
    restart = await stage.recovered(time.time() if takeover else began)
    return takeover or restart


async def kill_worker(stage):
    return await _lose_worker(stage, signal.SIGKILL)


async def terminate_worker(stage):
    return await _lose_worker(stage, signal.SIGTERM)


async def freeze_worker(stage):
    pause = _PAST_THE_SESSION_SECONDS if stage.setup.brokers else SOLVE_TIMEOUT_SECONDS + 1
    with stage.without(worker := stage.random.choice(stage.setup.workers)):
        worker.process.send_signal(signal.SIGSTOP)
        takeover = await stage.recovered(time.time()) if stage.present() else None
        await asyncio.sleep(max(pause - (takeover or 0), 0))
        worker.process.send_signal(signal.SIGCONT)
    waking = await stage.recovered(time.time())
    return takeover or waking


async def _lose_solver(stage, blow):
    """One that makes repairs, since plans wait for those. Half the time the searches go too."""
    worker = psutil.Process(stage.random.choice(stage.setup.workers).process.pid)
    solvers = [child for child in worker.children() if _is_solver(child)]
    victim = stage.random.choice([each for each in solvers if each.nice() == worker.nice()])
    searchers = [each for each in solvers if each.nice() > worker.nice()]
    for each in [victim, *searchers] if stage.random.random() < 0.5 else [victim]:
        each.send_signal(blow)
    began = time.time()
    await stage.until(lambda: not _is_solver(victim), "the solver was not ended")
    return await stage.recovered(began)


def _is_solver(process):
    try:
        return process.is_running() and "spawn_main" in " ".join(process.cmdline())
    except psutil.NoSuchProcess:
        return False


async def kill_solver(stage):
    return await _lose_solver(stage, signal.SIGKILL)


async def hang_solver(stage):
    return await _lose_solver(stage, signal.SIGSTOP)


async def fill_disk(stage):
    (worker,), before = stage.setup.workers, stage.load.refusals
    process = worker.process
    with stage.setup.disk_full():
        await stage.until(lambda: stage.load.refusals > before + 10, "nothing was refused")
        await asyncio.sleep(stage.random.uniform(0, 1.5))
    if process.poll() is not None:
        raise MisbehaviourError("the full disk ended the service")
    return await stage.recovered(time.time())


async def second_service(stage):
    second = stage.setup.new_worker().launch()
    await stage.until(lambda: second.process.poll() is not None, "the second service ran on")
    if second.process.returncode != 1 or "another service is using" not in second.output:
        raise MisbehaviourError(f"the second service said: {second.output[-500:]}")
    return await stage.recovered(time.time())


async def kill_broker(stage):
    """The only one is restarted at once. One of three stays away until recovery."""
    broker, began = stage.random.choice(stage.setup.brokers), time.time()
    broker.kill()
    without = await stage.recovered(began) if len(stage.setup.brokers) > 1 else None
    await asyncio.to_thread(broker.start)
    await stage.until(stage.setup.is_replicated, "a replica did not catch up")
    restart = await stage.recovered(time.time() if without else began)
    return without or restart


async def long_outage(stage):
    (broker,) = stage.setup.brokers
    broker.kill()
    await asyncio.sleep(_PAST_EVERY_TIMEOUT_SECONDS)
    began = time.time()
    await asyncio.to_thread(broker.start)
    return await stage.recovered(began)
