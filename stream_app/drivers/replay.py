"""The driver for recorded logs. Its journal is in memory, and its solves count steps, not time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from schemas.edits import EDIT_TYPES
from schemas.events import Assessment, Demand, Event
from schemas.incident import Incident
from schemas.journal import Entry, EventEntry
from schemas.plan import Plan
from solvers.stop import Stop
from stream_app.engine.engine import Engine, Outcome
from stream_app.engine.jobs import Effort, Failure, Job
from stream_app.intake.edits.in_force import InForce
from stream_app.planners.interface import Planner
from stream_app.planners.registry import planners_for
from stream_app.state.calendar import Calendar
from stream_app.state.fold import State


class Replay:
    """Runs the engine in this process, one step at a time."""

    def __init__(
        self,
        incident: Incident,
        planners: Sequence[Planner[Any, Any]] | None = None,
        clock: Callable[[], datetime] | None = None,
        new_stop: Callable[[], Stop] | None = None,
        new_planners: Callable[[Incident], Sequence[Planner[Any, Any]]] = planners_for,
    ) -> None:
        """`new_planners` makes the planners after each edit, and at first if none is given."""
        self._in_force, self._new_planners = InForce(incident), new_planners
        self._planners = {planner.name: planner for planner in planners or new_planners(incident)}
        self._new_stop = new_stop
        self._position = -1
        self.state = State()
        self.engine = Engine(incident, list(self._planners.values()), self.state, clock)
        self.failures: list[Failure] = []

    def warm_up(self) -> None:
        for planner in self._planners.values():
            planner.solver.warm_up()

    def append(self, entry: Entry) -> bool:
        self._position += 1
        return self.state.fold(self._position, entry) is not None

    def receive(self, events: Iterable[Event]) -> None:
        for event in events:
            self.append(EventEntry(received=event.time, event=event))

    def follow_edits(self) -> None:
        """Applies the edits that have been received, as far as the journal allows."""
        if self.state.last_position.keys().isdisjoint(EDIT_TYPES):
            return
        while entry := self._in_force.entry_for(self.engine):
            self.append(entry)
        if (incident := self._in_force.incident) is not self.engine.incident:
            self._planners = {planner.name: planner for planner in self._new_planners(incident)}
            self.engine.use(incident, list(self._planners.values()))
            self.follow_edits()

    def _start_jobs(self, search: bool) -> list[Job]:
        self.follow_edits()
        return self.engine.start_jobs(search)

    def solve(self, job: Job) -> Any:
        try:
            stop = self._new_stop() if self._new_stop else None
            return job.task.run(self._planners[job.task.planner], stop)
        except Exception as error:
            return Failure(f"It raised {error!r}.")

    def settle(self, search: bool) -> Iterator[Plan]:
        """Solves until the plan reflects all that has been received."""
        while jobs := self._start_jobs(search):
            yield from self._publish(self.engine.finish(*[(job, self.solve(job)) for job in jobs]))
        yield from self._publish(self.engine.refresh_plan())

    def from_scratch(self) -> Plan:
        """Returns one plan, in which each planner's part comes straight from a full search."""
        self.follow_edits()
        unsearched, plans = set(self._planners), list[Plan]()
        while jobs := self.engine.start_jobs(search=False):
            answers = []
            for job in jobs:
                effort: Effort = "search" if job.task.planner in unsearched else "repair"
                unsearched.discard(job.task.planner)
                task = replace(job.task, effort=effort)
                answers.append((job, self.solve(replace(job, task=task))))
            plans += self._publish(self.engine.finish(*answers))
        # A planner that depends on another adds a version. They are merged into one plan here.
        changes = tuple(change for plan in plans for change in plan.changes)
        first = {"version": plans[0].version, "cause": plans[0].cause, "changes": changes}
        return plans[-1].model_copy(update=first)

    def run_until(self, moment: datetime) -> Iterator[Plan]:
        """Moves the clock through each wake time up to `moment`, with a full search before each."""
        while (wake := self.engine.next_wake()) and wake <= moment:
            yield from self.settle(search=True)
            self.engine.advance(moment)
            yield from self.settle(search=False)

    def _publish(self, outcome: Outcome) -> Iterator[Plan]:
        self.failures += [failure for _, failure in outcome.failures]
        if outcome.entry and self.append(outcome.entry):
            yield outcome.entry.plan


def snapshot(
    incident: Incident, events: Sequence[Event], new_stop: Callable[[], Stop] | None = None
) -> Replay:
    """Returns a run that has received all the events and made no plan, at the last one's time."""
    now = max((event.time for event in events), default=incident.settings.start)
    run = Replay(incident, clock=lambda: now, new_stop=new_stop)
    run.receive(events)
    run.follow_edits()
    return run


def replay(run: Replay, events: Iterable[Event], every: timedelta) -> Iterator[Plan]:
    """Yields every plan, to the end of the last event's day. `events` must be in order of time.

    Events within `every` of the first unplanned event make one burst, which gets one solve.
    """
    calendar, waiting_since = Calendar(run.engine.incident.settings), None
    wake, last_time = run.engine.next_wake(), None
    for event in events:
        must_wake = wake is not None and wake <= event.time
        if must_wake or (waiting_since and event.time - waiting_since > every):
            if waiting_since:
                yield from run.settle(search=False)
            yield from run.run_until(event.time)
            wake, waiting_since = run.engine.next_wake(), None
        run.receive([event])
        waiting_since, last_time = waiting_since or event.time, event.time
        if isinstance(event, Assessment):
            wake = min(filter(None, (wake, event.not_before, event.until)), default=None)
        elif isinstance(event, Demand):
            wake = min(filter(None, (wake, event.until)), default=None)
    yield from run.settle(search=False)
    last_day = calendar.day_at(last_time) if last_time else 1
    yield from run.run_until(calendar.last_moment_of(last_day))
    yield from run.settle(search=True)
