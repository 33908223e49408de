"""The whole service under faults, on a fake clock. All that happens follows from one seed."""

import asyncio
import logging
import random
import sys
import time
from contextlib import ExitStack
from datetime import timedelta
from functools import cache
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from unittest.mock import patch

from schemas.journal import EventEntry
from schemas.overrides import FORMS
from stream_app.engine.engine import Engine
from stream_app.intake.folder import read_incident
from stream_app.planners.registry import planners_for
from stream_app.service import runner
from stream_app.service.driver import StorageError
from stream_app.service.service import Options, Service
from stream_app.simulation.crews import Crews
from tests.simulation.clock import VirtualLoop
from tests.simulation.fakes import INJECTED, Journal, Solvers, Worker
from tests.simulation.judge import RECOVERY, Judge
from tests.support.town import PLACES, where
from tests.support.valley import event
from tests.support.whole_town import HOMES, random_report, write_whole_town

_DRAIN_SECONDS = 150  # Longer than the latest write, the slowest fold and a retry together.
_SETTLING_SECONDS = 3600
_SEARCH_STEPS = 300


class FaultSource:
    """Draws the faults. Each seed has some kinds often, and others never."""

    def __init__(self, seed, judge):
        self.stopped = False
        self._seed, self._judge = seed, judge
        self._draws, self._strengths = random.Random(f"weather {seed}"), {}

    def between(self, low, high):
        return self._draws.uniform(low, high)

    def draw(self, **chances):
        for fault, chance in () if self.stopped else chances.items():
            if fault not in self._strengths:
                self._strengths[fault] = random.Random(f"{fault} {self._seed}").choice([0, 1, 1, 2])
            if self._draws.random() < chance * self._strengths[fault]:
                self._judge.seen[fault] += 1
                self._judge.note(fault.replace("_", " "))
                return fault
        return None


@cache
def _editions(has_roads):
    """The town with a second POD, and the same after a safe edit of its folder."""
    with TemporaryDirectory() as scratch:
        folder = write_whole_town(Path(scratch), None if has_roads else {"roads.osm": None})
        with (folder / "sites.csv").open("a") as sites:
            sites.write("market,{lat},{lon},pod,z,200\n".format(**where(1000, 0)))
        settings = {"pods.opens": "06:02", "pods.commit_minutes": 2}
        edited = settings | {"pods.budget": 4, "fleet.late_minutes": 3, "roads.kmh": 40}
        return read_incident(folder, settings), read_incident(folder, edited)


def _random_override(draws):
    action = draws.choice([name for name in FORMS if name != "unapprove_site"])
    choices = {
        "site": ["school", "market"],
        "place": [*PLACES],
        "at": [*PLACES],
        "into": [*PLACES],
        "vehicle": [*HOMES],
        **{axis: [degrees] for axis, degrees in where(1000, 0).items()},
    }
    targets = {field: draws.choice(choices[field]) for field in FORMS[action].fields}
    if action == "merge_call":
        targets["at"], targets["into"] = draws.sample(choices["at"], 2)
    return event("override", action=action, by="desk", **targets)


class Simulation:
    def __init__(self, seed, minutes):
        self._seed, self._seconds = seed, 60 * minutes
        self._editions = _editions(has_roads=seed % 4 != 3)
        self._incident = self._editions[0]
        self._loop = asyncio.get_running_loop()
        self._follow_events = seed % 5 == 4
        self._began = self._incident.settings.start
        if seed % 3 == 2 and not self._follow_events:  # Day 2 begins under way.
            self._began += timedelta(days=1, minutes=-3)
        self.judge = Judge(self._now, self._follow_events)
        self._faults = FaultSource(seed, self.judge)
        self._journal = Journal(self._faults, self.judge)
        self._workers, self._acknowledged, self._numbers = [], set(), count(1)
        self._planners = {incident: planners_for(incident) for incident in self._editions}
        for planners in self._planners.values():
            for planner in planners:
                planner.search_steps = _SEARCH_STEPS

    def _now(self, ahead=0):
        return self._began + timedelta(seconds=self._loop.time() + ahead)

    async def run(self):
        """To the end, or to the first violation."""
        work = [asyncio.create_task(each) for each in (self._run(), self.judge.has_failed.wait())]
        done, _ = await asyncio.wait(work, return_when=asyncio.FIRST_COMPLETED)
        for task in done:
            task.result()

    async def _run(self):
        self._start_worker()
        async with asyncio.TaskGroup() as self._tasks:
            for work in self._report(), self._drive(), self._disrupt_workers():
                self._tasks.create_task(work)
            await asyncio.sleep(self._seconds)
            self._faults.stopped = True
            self.judge.note("the faults end")
        await asyncio.sleep(_DRAIN_SECONDS)
        [worker] = self._workers
        try:  # The events clock waits for the searches at each wake, so it can be far behind.
            async with asyncio.timeout(_SETTLING_SECONDS):
                await worker.service.runners[self._incident.id].settled.wait()
        except TimeoutError:
            if not worker.service.failure.done():
                self.judge.broken(RECOVERY, f"it is still busy after {_SETTLING_SECONDS} s")
        self._kill(worker)
        if self.judge.plans:
            self.judge.settled(worker, self._acknowledged)
        else:
            self.judge.broken(RECOVERY, "no plan was ever published")

    def _start_worker(self):
        if self._workers or self.judge.plans:
            edited = self._faults.draw(changed_folder=0.2)
            self._incident = self._editions[bool(edited) != self._editions.index(self._incident)]
        skew = self._faults.between(-20, 20) if self._faults.draw(skewed_clock=0.3) else 0
        options = Options(follow_events=self._follow_events, wall_clock=lambda: self._now(skew))
        service = Service([self._incident], options)
        service.workers = Solvers(self._planners[self._incident], self._faults, self.judge)
        name = f"worker {next(self._numbers)}"
        self._workers.append(Worker(name, service, self._journal, self._faults, self.judge))

    def _kill(self, worker):
        self.judge.note(f"{worker.name} ends")
        if worker.service.failure.done():
            error = worker.service.failure.exception()
            while isinstance(error, ExceptionGroup):
                error = error.exceptions[0]
            self.judge.broken("the service does not stop by itself", repr(error))
            logging.getLogger(__name__).critical("%s stopped", worker.name, exc_info=error)
        labels = {"incident": self._incident.id, "planner": "engine"}
        if worker.service.metrics.registry.get_sample_value(
            "relief_planner_failures_total", labels
        ):
            self.judge.broken("the engine never raises", f"it did in {worker.name}")
        worker.kill()
        self._workers.remove(worker)

    async def _disrupt_workers(self):
        """Half of the crashes come just after a write, where the steps lie closest together."""
        faults, written = self._faults, asyncio.Event()
        self._journal.readers.append(written)
        while not faults.stopped:
            await asyncio.sleep(faults.between(5, 60))
            if faults.between(0, 1) < 0.5:
                written.clear()
                await asyncio.wait([waiting := asyncio.create_task(written.wait())], timeout=30)
                waiting.cancel()
                await asyncio.sleep(faults.between(0, 0.5))
            fault, [owner] = faults.draw(crash=0.2, stale_owner=0.15), self._workers
            if fault == "crash":
                self._kill(owner)
                await asyncio.sleep(faults.between(0, 45))
                self._start_worker()
            elif fault:
                owner.stop_reading_for(faults.between(0, 40) * (faults.between(0, 1) < 0.5))
                self._start_worker()
                await asyncio.sleep(faults.between(10, 90))
                self._kill(owner)

    def _send(self, report):
        self._tasks.create_task(self._send_until_acknowledged(report))
        if self._faults.draw(duplicate=0.1):
            self._tasks.create_task(self._send_until_acknowledged(report))

    async def _send_until_acknowledged(self, report):
        if self._faults.draw(reordering=0.1):
            await asyncio.sleep(self._faults.between(0, 90))
        while True:
            try:
                await self._journal.append([EventEntry(received=self._now(), event=report)], None)
                return self._acknowledged.add(report.id)
            except StorageError:
                await asyncio.sleep(1)

    async def _report(self):
        draws, numbers = random.Random(f"reports {self._seed}"), count(1)

        def send(report):
            now = self._now().replace(microsecond=0)
            stamp = {"id": f"report-{next(numbers):04}", "time": now}
            if report.type == "bridge" and report.status == "closed" and draws.random() < 0.3:
                stamp["until"] = now + timedelta(seconds=draws.randrange(30, 300))
            self._send(report.model_copy(update=stamp))

        send(event("casualty", place="east", serious=1))
        send(event("demand", place="east", people=9, need="delivery"))
        send(event("demand", place="north", people=150))
        await asyncio.sleep(90)
        while not self._faults.stopped:
            is_override, has_roads = draws.random() < 0.15, bool(self._incident.roads)
            send(_random_override(draws) if is_override else random_report(draws, has_roads))
            # Half of the reports come while the one before is being planned for.
            await asyncio.sleep(draws.uniform(0, draws.choice([1, 60])))

    async def _drive(self):
        crews = Crews(self._incident, self._seed)
        while not self._faults.stopped:
            began = self._now()
            await asyncio.sleep(60)
            if self.judge.plans:
                crews.follow(self.judge.plans[-1])
            for report in crews.work(began, self._now()):
                self._send(report)


def simulate(seed, minutes=10):
    """Returns the judge, with its `violations` and the `history`."""
    finish = Engine.finish

    def watched_finish(engine, *answers):
        outcome = finish(engine, *answers)
        for planner, failure in outcome.failures:
            if INJECTED not in failure.text:
                simulation.judge.broken("no planner fails by itself", f"{planner}: {failure.text}")
        return outcome

    async def begin():
        return Simulation(seed, minutes)

    with ExitStack() as stack:
        session = stack.enter_context(asyncio.Runner(loop_factory=VirtualLoop))
        clock = SimpleNamespace(monotonic=session.get_loop().time)
        for name, module in list(sys.modules.items()):
            if name.startswith("stream_app.service.") and getattr(module, "time", None) is time:
                stack.enter_context(patch.object(module, "time", clock))
        # The fake clock is never set, so an idle runner need not look at it every few seconds.
        stack.enter_context(patch.object(runner, "_LONGEST_SLEEP_SECONDS", 60))
        stack.enter_context(patch.object(Engine, "finish", watched_finish))
        stack.callback(logging.disable, logging.NOTSET)
        logging.disable(logging.ERROR)
        simulation = session.run(begin())
        session.run(simulation.run())
    return simulation.judge


def verdict(seed, minutes, judge):
    """What is broken, and the command that shows it again. Empty if nothing is."""
    if not judge.violations:
        return ""
    promise, how = judge.violations[0]
    command = f"python -m benchmarks.simulation --seed {seed} --minutes {minutes} --history"
    return f"Seed {seed} breaks the rule that {promise}: {how}\nReplay it: {command}"
