"""Runs faults against a set-up under load, and writes the history. It judges no promise."""

import asyncio
import inspect
import json
import random
import time
from contextlib import contextmanager, suppress

from tests.faults.faults import MisbehaviourError
from tests.faults.history import History
from tests.faults.incidents import NAMES, PLACES, SITES, Incident
from tests.faults.load import Load
from tests.faults.setups import Setup
from tests.faults.verifier import totals_in

_TIMEOUT_SECONDS = 120


def run(setup_name, faults, scratch, seed, on_fault=lambda record: None):
    """Returns the history's path. The seed fixes the maps and the choices, but not the timing."""
    incidents = [Incident(name, seed) for name in NAMES]
    folders = [incident.write(scratch / incident.name) for incident in incidents]
    history = History(scratch / "history.jsonl")
    try:
        with Setup(setup_name, folders, scratch) as setup:
            asyncio.run(Experiment(setup, incidents, history, seed).play(faults, on_fault))
    finally:
        history.close()
    return history.path


class Experiment:
    def __init__(self, setup, incidents, history, seed):
        self.setup, self.random = setup, random.Random(f"{seed} faults")
        self.load = Load(setup, incidents, history, seed)
        self._incidents, self._history, self._absent = incidents, history, None
        self._listings = {}

    async def play(self, faults, on_fault):
        for each in self._incidents:
            self._history.note("incident", id=each.name, roads=each.roads, spots=PLACES | SITES)
        async with self.load.running():
            await self.recovered(time.time())
            for fault in faults:
                await asyncio.sleep(self.random.uniform(0.2, 1))
                record = {"setup": self.setup.name, "fault": fault.__name__, "at": time.time()}
                if fault.__name__ == "fill_disk":
                    record["fault"] += f" ({self.setup.kind_of_full_disk})"
                try:
                    record["recovery_seconds"] = await fault(self)
                except MisbehaviourError as error:
                    record["problem"] = f"{fault.__name__}: {error}"
                self._history.note("fault", **record)
                on_fault(record)
                if "problem" in record:
                    break
            await self._finish()

    @contextmanager
    def without(self, worker):
        self._absent = worker
        try:
            yield
        finally:
            self._absent = None

    def present(self):
        return [worker for worker in self.setup.workers if worker is not self._absent]

    async def until(self, condition, message, seconds=_TIMEOUT_SECONDS):
        deadline = time.monotonic() + seconds
        while not (await met if inspect.isawaitable(met := condition()) else met):
            if time.monotonic() > deadline:
                raise MisbehaviourError(f"{message} within {seconds} s")
            self._restart_exited_workers()
            await asyncio.sleep(0.05)

    def _restart_exited_workers(self):
        """As a supervisor would."""
        for worker in self.present():
            if (code := worker.process.poll()) is not None:
                self._history.note("exit", code=code, last_words=worker.output[-2000:])
                worker.launch()

    async def recovered(self, since):
        """Until each worker is ready, and each of its plans counts a report made from now."""
        so_far = {incident: incident.totals.total() for incident in self._incidents}

        def is_fresh(incident, plan):
            failed = any(notice["kind"] == "planner_failed" for notice in plan["notices"])
            return totals_in(plan).total() > so_far[incident] and not failed

        async def all_is_well():
            return self._every_plan(is_fresh) and all(
                [await self.load.get(worker, "/readyz") for worker in self.present()]
            )

        await self.until(all_is_well, "it did not recover")
        return time.time() - since

    def _every_plan(self, condition):
        plans = self.load.plans
        return all(
            (worker, incident) in plans and condition(incident, plans[worker, incident])
            for worker in self.present()
            for incident in self._incidents
        )

    async def _finish(self):
        self.load.making = False
        with suppress(MisbehaviourError):  # The verifier says what is missing.
            await self.until(lambda: not self.load.unacknowledged, "not all was taken", 60)
            await self.until(
                lambda: self._every_plan(Incident.counts_everything), "no last plan", 60
            )
        with suppress(MisbehaviourError):
            await self.until(self._list_events, "not all was listed", 30)
        finals = [incident.plan for incident in self._incidents if incident.plan]
        for plan in finals:
            self._history.note("final", content=self._history.content(plan))
        for name, ids in self._listings.items():
            self._history.note("listed", incident=name, ids=ids)
        await self.load.stop()  # Or a plan could be seen that is newer than the journal as read.
        if self.setup.brokers:
            await self._note_topic(finals)
        for position, entry in await self.setup.journal():
            if entry["kind"] in ("event", "plan"):
                body = entry[entry["kind"]]
                held = (
                    {"event": body}
                    if "event" in entry
                    else {"content": self._history.content(body)}
                )
                self._history.note("journal", incident=body["incident"], position=position, **held)

    async def _list_events(self):
        """An event on an input topic can still be on its way to the journal."""
        for incident in self._incidents:
            with suppress(AssertionError, OSError):
                events = await asyncio.to_thread(self.setup.workers[0].events, incident.name)
                self._listings[incident.name] = [event["id"] for event in events]
        return sum(map(len, self._listings.values())) >= self.load.made

    async def _note_topic(self, finals):
        for _ in range(10):
            records = [
                (r.timestamp / 1000, json.loads(r.value)) for r in await self.setup.topic("plans")
            ]
            versions = {(plan["incident"], plan["version"]) for _, plan in records}
            if all((plan["incident"], plan["version"]) in versions for plan in finals):
                break
            await asyncio.sleep(1)
        for at, plan in records:
            self._history.note("seen", via="topic", at=at, content=self._history.content(plan))
