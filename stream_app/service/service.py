"""What drivers and web routes share: the intake gate, the owned incidents and the metrics."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from schemas.incident import Incident
from schemas.journal import Entry, EventEntry, PlanEntry
from schemas.plan import Plan
from stream_app.engine.engine import Engine
from stream_app.engine.planners import planners_for
from stream_app.engine.state import State
from stream_app.errors import ReliefError
from stream_app.intake.gate import Gate
from stream_app.service.admission import Admission
from stream_app.service.driver import Driver
from stream_app.service.metrics import Metrics
from stream_app.service.runner import Runner
from stream_app.service.workers import PlannersFor, Workers


@dataclass(frozen=True)
class Options:
    follow_events: bool = False
    ahead_minutes: float = 5
    solve_timeout_seconds: float = 30
    planners_for: PlannersFor = planners_for
    on_plan: Callable[[Plan], None] = lambda plan: None


def wall_time() -> datetime:
    return datetime.now(UTC)


class Service:
    def __init__(self, incidents: Sequence[Incident], options: Options) -> None:
        self.incidents = {incident.id: incident for incident in incidents}
        self.metrics = Metrics()
        self.workers = Workers(incidents, options.planners_for, options.solve_timeout_seconds)
        self.runners: dict[str, Runner] = {}
        self.failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        """Raises when the process must end, because carrying on could lose something."""
        self._options = options
        self._clock = None if options.follow_events else wall_time
        self.admission = Admission(
            self.incidents,
            Gate(incidents, self._clock, options.ahead_minutes),
            self.metrics,
            self._events_time if options.follow_events else None,
        )
        self._clock_slack = timedelta(hours=1, minutes=options.ahead_minutes)
        self._tasks: list[asyncio.Task[None]] = []

    def own(self, incident_id: str, state: State, driver: Driver) -> None:
        incident = self.incidents[incident_id]
        reached = state.plan.as_of if state.plan else state.latest_time
        if self._clock and reached and reached > self._clock() + self._clock_slack:
            raise ReliefError(
                f"the journal of {incident_id} has reached {reached.isoformat()}, which is ahead "
                "of this machine's clock. If it is an exercise, add --clock events; to go live, "
                "use a new --data folder or --topic-prefix"
            )
        engine = Engine(incident, self._options.planners_for(incident), state, self._clock)
        runner = Runner(engine, self._clock, driver, self.workers, self.metrics)
        self.runners[incident_id] = runner
        self._tasks.append(self.watched(asyncio.create_task(runner.run())))

    def disown_all(self) -> None:
        for task in self._tasks:
            task.cancel()
        self._tasks.clear()
        self.runners.clear()

    def folded(self, entry: Entry, stands: bool) -> None:
        if (runner := self.runners.get(entry.incident)) is None:
            return
        if isinstance(entry, EventEntry):
            outcome = "accepted" if stands else "duplicate"
            self.metrics.events.labels(entry.incident, entry.event.type, outcome).inc()
        elif stands and isinstance(entry, PlanEntry):
            self._options.on_plan(entry.plan)
        runner.folded(entry, stands)

    def plan(self, incident: str) -> Plan | None:
        return self.runners[incident].engine.state.plan if incident in self.runners else None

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

    def watched(self, task: asyncio.Task[None]) -> asyncio.Task[None]:
        """An error in this task ends the process."""

        def done(_: object) -> None:
            if not task.cancelled() and (error := task.exception()):
                self.fail(error)

        task.add_done_callback(done)
        return task
