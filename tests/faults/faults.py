"""The faults. Each hits a running experiment, and returns the seconds that recovery took.

Recovery is timed from the signal, where the service must mend itself or is restarted at once, and
from the end of the fault where it lasts: a pause, a full disk.
"""

import asyncio
import signal
import time
from contextlib import suppress

import psutil

from tests.faults.setups import SOLVE_TIMEOUT_SECONDS

_SESSION_SECONDS = 6
_PAST_EVERY_TIMEOUT_SECONDS = 50  # The longest of aiokafka's is 40 s.
_MOST_NICENESS = 19


class MisbehaviourError(Exception):
    pass


async def _end(worker, signal_number):
    worker.process.send_signal(signal_number)
    try:
        async with asyncio.timeout(60):
            while worker.process.poll() is None:  # noqa: ASYNC110
                await asyncio.sleep(0.02)
    except TimeoutError:
        raise MisbehaviourError(f"it still ran a minute after {signal_number.name}") from None
    if signal_number == signal.SIGTERM and (code := worker.process.returncode):
        raise MisbehaviourError(f"SIGTERM made it exit with {code}: {worker.output[-500:]}")


async def _lose_worker(experiment, signal_number):
    """With two, recovery is the takeover by the other."""
    with experiment.without(worker := experiment.random.choice(experiment.setup.workers)):
        began = time.time()
        await _end(worker, signal_number)
        takeover = await experiment.recovered(began) if experiment.present() else None
        worker.launch()
    restart = await experiment.recovered(time.time() if takeover else began)
    return takeover or restart


async def kill_worker(experiment):
    return await _lose_worker(experiment, signal.SIGKILL)


async def terminate_worker(experiment):
    return await _lose_worker(experiment, signal.SIGTERM)


async def kill_during_takeover(experiment):
    first, second = experiment.random.sample(experiment.setup.workers, 2)
    first.kill()
    await asyncio.sleep(experiment.random.uniform(_SESSION_SECONDS, _SESSION_SECONDS + 1.5))
    second.kill()
    began = time.time()
    first.launch()
    second.launch()
    return await experiment.recovered(began)


async def freeze_worker(experiment):
    pause = _SESSION_SECONDS + 2 if experiment.setup.brokers else SOLVE_TIMEOUT_SECONDS + 1
    with experiment.without(worker := experiment.random.choice(experiment.setup.workers)):
        worker.process.send_signal(signal.SIGSTOP)
        takeover = await experiment.recovered(time.time()) if experiment.present() else None
        await asyncio.sleep(max(pause - (takeover or 0), 0))
        worker.process.send_signal(signal.SIGCONT)
    waking = await experiment.recovered(time.time())
    return takeover or waking


def _solvers(worker):
    """Each of its solver processes, with its niceness."""
    found = {}
    for child in psutil.Process(worker.process.pid).children():
        with suppress(psutil.NoSuchProcess):
            if "spawn_main" in " ".join(child.cmdline()):
                found[child] = child.nice()
    return found


async def _lose_solver(experiment, signal_number, with_searcher):
    """One that makes repairs, since plans wait for those."""
    worker, own = experiment.random.choice(experiment.setup.workers), psutil.Process().nice()
    # The one that searches cannot be told from the others until it has lowered its priority.
    await experiment.until(
        lambda: max(_solvers(worker).values(), default=own) >= min(own + 1, _MOST_NICENESS),
        "no solver was ready to search",
    )
    *repairers, searcher = sorted(solvers := _solvers(worker), key=solvers.get)
    victim, began = experiment.random.choice(repairers), time.time()
    try:
        for each in [victim, searcher] if with_searcher else [victim]:
            each.send_signal(signal_number)
        await experiment.until(lambda: victim not in _solvers(worker), "the solver was not ended")
    finally:
        with suppress(psutil.NoSuchProcess):  # A stopped process would outlive its parent.
            victim.kill()
    return await experiment.recovered(began)


async def kill_solver(experiment):
    return await _lose_solver(
        experiment, signal.SIGKILL, with_searcher=experiment.random.random() < 0.5
    )


async def hang_solver(experiment):
    return await _lose_solver(experiment, signal.SIGSTOP, with_searcher=False)


async def fill_disk(experiment):
    (worker,), before = experiment.setup.workers, experiment.load.refusals
    process = worker.process
    with experiment.setup.disk_full():
        await experiment.until(
            lambda: experiment.load.refusals > before + 10, "nothing was refused"
        )
        await asyncio.sleep(experiment.random.uniform(0, 1.5))
    if process.poll() is not None:
        raise MisbehaviourError("the full disk ended the service")
    return await experiment.recovered(time.time())


async def second_service(experiment):
    second = experiment.setup.new_worker().launch()
    await experiment.until(lambda: second.process.poll() is not None, "the second service ran on")
    if second.process.returncode != 1 or "another service is using" not in second.output:
        raise MisbehaviourError(f"the second service said: {second.output[-500:]}")
    return await experiment.recovered(time.time())


async def kill_broker(experiment):
    """The only one is restarted at once. One of three stays away until recovery."""
    broker, began = experiment.random.choice(experiment.setup.brokers), time.time()
    broker.kill()
    without = await experiment.recovered(began) if len(experiment.setup.brokers) > 1 else None
    await asyncio.to_thread(broker.start)
    await experiment.until(experiment.setup.is_replicated, "a replica did not catch up")
    restart = await experiment.recovered(time.time() if without else began)
    return without or restart


async def long_outage(experiment):
    (broker,) = experiment.setup.brokers
    broker.kill()
    await asyncio.sleep(_PAST_EVERY_TIMEOUT_SECONDS)
    began = time.time()
    await asyncio.to_thread(broker.start)
    return await experiment.recovered(began)
