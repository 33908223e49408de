"""What stands in for a broker and for solver processes. All else is the real service."""

import asyncio
import pickle
from collections import defaultdict

from schemas.journal import PlanEntry, entry_json
from stream_app.drivers.stored import parse_entry
from stream_app.engine.jobs import Failure
from stream_app.service.driver import StorageError
from stream_app.state.fold import JournalState

INJECTED = "It was made to fail."
_CONFIRM_SECONDS, _SOLVE_SECONDS = 10, 30


class Journal:
    """One ordered log and its state rows, over a network that loses, delays and repeats."""

    def __init__(self, faults, judge):
        self.records, self.rows, self.readers = [], {}, []
        self._faults, self._judge = faults, judge

    async def append(self, entries, author):
        faults, loop = self._faults, asyncio.get_running_loop()
        fault = faults.draw(
            lost_write=0.04, lost_acknowledgement=0.04, late_write=0.04, repeated_write=0.04
        )
        # What has been sent arrives, whether or not its sender lives to hear of it.
        delay = faults.between(11, 60) if fault == "late_write" else faults.between(0, 0.3)
        if fault != "lost_write":
            loop.call_later(delay, self._store, entries, author)
        if fault == "repeated_write":
            loop.call_later(faults.between(0, 60), self._store, entries, author)
        if fault not in (None, "repeated_write"):
            await asyncio.sleep(_CONFIRM_SECONDS)
            raise StorageError("the journal has not confirmed it")
        await asyncio.sleep(delay + (5 if faults.draw(late_acknowledgement=0.05) else 0.01))

    def _store(self, entries, author):
        for entry in entries:
            self.records.append(entry_json(entry))
            self._judge.stored(len(self.records) - 1, self.entry(-1), author)
        for reader in self.readers:
            reader.set()

    def entry(self, position):
        return parse_entry(self.records[position], f"position {position}")


class Solvers:
    """Like `Workers`, with the real planners in this process and their time drawn by lot."""

    def __init__(self, planners, faults, judge):
        self._planners = {planner.name: planner for planner in planners}
        self._faults, self._judge = faults, judge
        self._turns = defaultdict(asyncio.Lock)
        self.warm = asyncio.Event()
        asyncio.get_running_loop().call_later(faults.between(0, 3), self.warm.set)

    async def run(self, task):
        faults, sent = self._faults, pickle.dumps(task)
        async with self._turns[task.planner, task.effort]:
            fault = faults.draw(
                slow_solve=0.12, failed_solve=0.03, hung_solve=0.015, garbled_answer=0.015
            )
            seconds = {"slow_solve": faults.between(2, 29), "hung_solve": _SOLVE_SECONDS}
            usual = faults.between(10, 90) if task.effort == "search" else faults.between(0, 0.2)
            with self._judge.solving(task):
                await asyncio.sleep(seconds.get(fault, usual))
        if fault in ("failed_solve", "hung_solve"):
            return Failure(INJECTED)
        if fault == "garbled_answer" and task.effort == "repair":
            return _Garbled()
        try:
            return pickle.loads(pickle.dumps(pickle.loads(sent).run(self._planners[task.planner])))
        except Exception as error:
            self._judge.broken("no planner fails by itself", f"{task.planner} raised {error!r}")
            return Failure(repr(error))


class _Garbled:
    def __getattr__(self, name):
        raise ValueError(INJECTED)


class Worker:
    """A service and its driver. It restores the state from the rows, and folds on from there."""

    def __init__(self, name, service, journal, faults, judge):
        self.name, self.service, [self.incident] = name, service, service.incidents.values()
        self._journal, self._faults, self._judge = journal, faults, judge
        rows = [(position, journal.entry(position)) for position in journal.rows.values()]
        self.journal_state = JournalState(rows)
        self.state = self.journal_state.states[self.incident.id]
        self._unsaved, self._new_entries, self._reads_again_at = [], asyncio.Event(), 0
        self._fold_on()
        judge.restored(name, self.state, self.journal_state.position)
        self.service.own(self.incident.id, self.state, self)
        journal.readers.append(self._new_entries)
        self._following = self.service.supervise(asyncio.create_task(self._follow()))

    def kill(self):
        self._following.cancel()
        self._journal.readers.remove(self._new_entries)
        self.service.disown_all()

    def stop_reading_for(self, seconds):
        """It hears nothing from the journal for so long, but can still write to it."""
        self._reads_again_at = asyncio.get_running_loop().time() + seconds

    async def append(self, entries):
        await self._journal.append(entries, self)

    def lag(self):
        return {"journal": len(self._journal.records) - 1 - self.journal_state.position}

    async def _follow(self):
        while True:
            await self._new_entries.wait()
            slow = self._faults.draw(slow_fold=0.03)
            await asyncio.sleep(self._faults.between(0, 40 if slow else 0.2))
            await asyncio.sleep(self._reads_again_at - asyncio.get_running_loop().time())
            self._new_entries.clear()
            self._fold_on()
            self._save_some()

    def _fold_on(self):
        for position in range(self.journal_state.position + 1, len(self._journal.records)):
            entry = self._journal.entry(position)
            if effect := self.journal_state.fold(position, entry):
                self._unsaved.append((position, effect))
                if isinstance(entry, PlanEntry):
                    self._judge.published(self.name, entry.plan, position)
            self.service.folded(entry, effect is not None)

    def _save_some(self):
        """In order, so that a crash can come between any two rows, or within one effect."""
        saved = int(self._faults.between(0, len(self._unsaved) + 1))
        for position, effect in self._unsaved[: saved + 1]:
            self._journal.rows[effect.row] = position
        for _, effect in self._unsaved[:saved]:
            self._journal.rows.pop(effect.obsolete_row, None)
        del self._unsaved[:saved]
