"""What drivers and web routes share: event admission, the owned incidents and the metrics."""

import asyncio
from collections.abc import Callable, Coroutine, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from schemas.edits import EDIT_TYPES
from schemas.events import Event
from schemas.incident import Incident
from schemas.journal import AccessEntry, EditsEntry, Entry, EventEntry, FolderEntry, PlanEntry
from schemas.plan import Plan
from stream_app.engine.engine import Engine
from stream_app.errors import ReliefError
from stream_app.intake.validator import EventValidator
from stream_app.planners.registry import planners_for
from stream_app.service.admission import Admission
from stream_app.service.calls import CallIntake
from stream_app.service.credentials import Credentials
from stream_app.service.driver import Driver
from stream_app.service.feed_health import FeedHealth
from stream_app.service.feed_store import FeedStore
from stream_app.service.folder_recorder import FolderRecorder
from stream_app.service.live_edits import LiveEdits
from stream_app.service.metrics import Metrics
from stream_app.service.report_hold import wait_for_holds
from stream_app.service.runner import Runner
from stream_app.service.workers import PlannersFor, Workers
from stream_app.state.fold import State

# If two workers both believe that they own an incident, their folders must not flood its journal.
_CONFLICT_DELAY_SECONDS = 1.0

Duty = Callable[[State], Coroutine[None, None, None]]


def wall_time() -> datetime:
    return datetime.now(UTC)


@dataclass(frozen=True)
class Options:
    follow_events: bool = False
    ahead_minutes: float = 5
    solve_timeout_seconds: float = 30
    planners_for: PlannersFor = planners_for
    on_plan: Callable[[Plan], None] = lambda plan: None
    wall_clock: Callable[[], datetime] = wall_time


class Service:
    def __init__(self, incidents: Sequence[Incident], options: Options) -> None:
        self.incidents = {incident.id: incident for incident in incidents}
        """Each incident in force. An edit replaces one, so look it up anew for each request."""
        self.edits = {incident.id: LiveEdits(incident) for incident in incidents}
        self.metrics = Metrics()
        self.credentials = Credentials()
        self.calls = CallIntake(self.incidents)
        self.workers = Workers(incidents, options.planners_for, options.solve_timeout_seconds)
        self.runners: dict[str, Runner] = {}
        self.failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        """Gets an exception when the process must end, because carrying on could lose something."""
        self._options = options
        self._clock = None if options.follow_events else options.wall_clock
        self._validator = EventValidator(incidents, self._clock, options.ahead_minutes)
        for each in incidents:
            self._validator.follow(each, self.edits[each.id].announced)
        self.admission = Admission(
            self.incidents,
            self._validator,
            self.metrics,
            self._events_time if options.follow_events else None,
            self.edits,
            self._refusals_of_edits,
        )
        health = FeedHealth(self.incidents, self.runners)
        self.metrics.registry.register(health)
        self.feeds = FeedStore(self.state_of, self.calls.keys, health)
        self._clock_slack = timedelta(hours=1, minutes=options.ahead_minutes)
        self._folders = {each.id: FolderRecorder(each, self._clock) for each in incidents}
        self._tasks: dict[str, tuple[asyncio.Task[None], Driver]] = {}
        self._duties: dict[str, list[Duty]] = {name: [] for name in self.incidents}

    def run_while_owned(self, incident_id: str, duty: Duty) -> None:
        """Has `duty` run beside the planning, whenever this worker owns the incident."""
        self._duties[incident_id].append(duty)

    def own(self, incident_id: str, state: State, driver: Driver, delay_seconds: float = 0) -> None:
        """Starts to plan an incident, or raises if its folder contradicts its journal."""
        reached = state.plan.as_of if state.plan else state.latest_time
        if self._clock and reached and reached > self._clock() + self._clock_slack:
            raise ReliefError(
                f"the journal of {incident_id} has reached {reached.isoformat()}, which is ahead "
                "of this machine's clock. If it is an exercise, add --clock events; to go live, "
                "use a new --data folder or --topic-prefix"
            )
        recorder = self._folders[incident_id]
        recorder.entry_for(state)  # Refuses before anything is served or written.
        edits, planners_for = self.edits[incident_id], self._options.planners_for
        for report in state.all_reports(EDIT_TYPES | {"withdrawal"}):
            edits.note(report.event)
        for entry in state.access:
            self.follow(entry)
        if state.edits:
            self.follow(state.edits)
        folder = edits.in_force.folder  # The runner applies the edits, where an error is not fatal.
        engine = Engine(folder, planners_for(folder), state, self._clock)
        runner = Runner(
            engine, self._clock, driver, self.workers, self.metrics, edits.in_force, planners_for
        )

        async def run() -> None:
            await asyncio.sleep(delay_seconds)
            await recorder.record(state, driver)
            async with asyncio.TaskGroup() as duties:
                for duty in self._duties[incident_id]:
                    duties.create_task(duty(state))
                await runner.run()

        self.runners[incident_id] = runner
        self.feeds.health.take_over(incident_id)
        self._tasks[incident_id] = self.supervise(asyncio.create_task(run())), driver

    def disown_all(self) -> None:
        for task, _ in self._tasks.values():
            task.cancel()
        self._tasks.clear()
        self.runners.clear()

    def follow(self, entry: Entry) -> None:
        """Keeps the incident in force and the credentials up to date, whoever folds the entry."""
        if (edits := self.edits.get(entry.incident)) is None:
            return
        if isinstance(entry, EventEntry):
            edits.note(entry.event)
        elif isinstance(entry, AccessEntry):
            self.credentials.note(entry)
        elif isinstance(entry, EditsEntry):
            edits.in_force.follow(entry)
            self.incidents[entry.incident] = incident = edits.in_force.incident
            self._validator.follow(incident, edits.announced)

    def _refusals_of_edits(self, incident: str, events: Mapping[int, Event]) -> dict[int, str]:
        """With no state here, only the edits' own faults show. The plan will tell of any other."""
        runner, times = self.runners.get(incident), [event.time for event in events.values()]
        state, now = (runner.engine.state, runner.engine.now) if runner else (State(), max(times))
        return self.edits[incident].refusals(
            events, state, now if self._clock else max(now, *times)
        )

    def folded(self, entry: Entry, accepted: bool) -> None:
        """A driver calls this for each entry that it has folded, in the journal's order."""
        if accepted:
            self.follow(entry)
        if (runner := self.runners.get(entry.incident)) is None:
            return
        if isinstance(entry, EventEntry):
            outcome = "accepted" if accepted else "duplicate"
            self.metrics.events.labels(entry.incident, entry.event.type, outcome).inc()
        elif isinstance(entry, FolderEntry):
            if accepted and not self._folders[entry.incident].note_accepted(entry):
                self._record_folder_again(entry.incident, runner.engine.state)
            return
        elif accepted and isinstance(entry, PlanEntry):
            self._options.on_plan(entry.plan)
        runner.folded(entry, accepted)

    def _record_folder_again(self, incident_id: str, state: State) -> None:
        """Restarts the runner to record our folder. No plan is offered under another folder."""
        task, driver = self._tasks[incident_id]
        task.cancel()
        try:
            self.own(incident_id, state, driver, _CONFLICT_DELAY_SECONDS)
        except ReliefError as error:
            self.fail(error)

    @property
    def is_holding_reports(self) -> bool:
        """Whether damage reports must wait, so that some incident's plan can get through."""
        return any(runner.report_hold.is_on for runner in self.runners.values())

    async def wait_while_held(self, entries: Sequence[Entry]) -> None:
        await wait_for_holds([runner.report_hold for runner in self.runners.values()], entries)

    def plan(self, incident: str) -> Plan | None:
        return self.runners[incident].engine.state.plan if incident in self.runners else None

    def state_of(self, incident: str) -> State | None:
        return self.runners[incident].engine.state if incident in self.runners else None

    def _events_time(self, incident: str) -> datetime:
        runner, start = self.runners.get(incident), self.incidents[incident].settings.start
        return max(start, (runner and runner.engine.state.latest_time) or start)

    def trouble(self) -> str | None:
        if not self.workers.warm.is_set():
            return "the planners are warming up"
        if any(self.plan(incident) is None for incident in self.runners):
            return "the first plan is being made"
        return None

    def fail(self, error: BaseException) -> None:
        if not self.failure.done():
            self.failure.set_exception(error)

    def supervise(self, task: asyncio.Task[None]) -> asyncio.Task[None]:
        """Makes an error in the task end the process."""

        def done(_: object) -> None:
            if not task.cancelled() and (error := task.exception()):
                self.fail(error)

        task.add_done_callback(done)
        return task
