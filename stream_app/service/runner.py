"""Keeps one incident's plan up to date."""

import asyncio
import contextlib
import itertools
import logging
import time
from collections import deque
from datetime import UTC, datetime
from typing import Any

from schemas.journal import AccessEntry, EditsEntry, Entry, EventEntry, PlanEntry, WebhookEntry
from stream_app.engine.engine import Engine, Outcome
from stream_app.engine.jobs import Job
from stream_app.intake.edits.in_force import InForce
from stream_app.service.driver import Driver, StorageError
from stream_app.service.metrics import Metrics
from stream_app.service.recent_plans import RecentPlans
from stream_app.service.report_hold import ReportHold
from stream_app.service.workers import PlannersFor, Workers
from stream_app.state.calendar import Clock

log = logging.getLogger(__name__)

_FIRST_RETRY_SECONDS, _LAST_RETRY_SECONDS = 0.5, 30.0
_REST_PER_SECOND_OF_WORK, _LONGEST_REST_SECONDS = 4, 0.2
_FOLD_SECONDS, _QUICK_REPAIR_SECONDS = 30.0, 0.1
_LONGEST_SLEEP_SECONDS = 5.0  # The wall clock can be set, and a laptop can sleep.
_LAG_POLL_SECONDS, _LAG_STALLED_SECONDS, _LONGEST_HOLD_SECONDS = 0.05, 1.0, 30.0


class Runner:
    def __init__(
        self,
        engine: Engine,
        clock: Clock,
        driver: Driver,
        workers: Workers,
        metrics: Metrics,
        in_force: InForce,
        planners_for: PlannersFor,
    ) -> None:
        self.engine = engine
        self._in_force, self._planners_for = in_force, planners_for
        self.settled = asyncio.Event()
        """Is set while the plan reflects every folded event and no solve is running."""
        self.caught_up = asyncio.Event()
        """Is set like `settled`, except that a search may still be running."""
        self.report_hold = ReportHold()
        self.recent_plans = RecentPlans()
        self._clock, self._driver, self._workers, self._metrics = clock, driver, workers, metrics
        self._restored_position = engine.state.position
        self._has_work = asyncio.Event()
        self._answers: list[tuple[Job, Any]] = []
        self._solves: set[asyncio.Task[None]] = set()
        self._quick_repairs: set[asyncio.Task[None]] = set()
        self._offer: tuple[PlanEntry | EditsEntry, asyncio.Future[bool]] | None = None
        self._retry: asyncio.TimerHandle | None = None
        self._retry_seconds = _FIRST_RETRY_SECONDS
        self._last_event_at = 0.0
        self._held_since: float | None = None
        self._waiting = deque([(self._restored_position, time.monotonic())])
        """The reports that no plan reflects yet: their positions, and when they were folded."""

    @property
    def behind_seconds(self) -> float:
        """How long the oldest report has waited for a plan. Vehicles' positions do not count."""
        return time.monotonic() - self._waiting[0][1] if self._waiting else 0.0

    def folded(self, entry: Entry, accepted: bool) -> None:
        if accepted and isinstance(entry, PlanEntry):
            self.recent_plans.add(entry.plan)
        if isinstance(entry, EventEntry):
            self._last_event_at = time.monotonic()
            self.report_hold.record_arrival(entry)
            if accepted and self.engine.should_replan_after(entry.event.type):
                self._wake()
                self._note_waiting(entry)
        elif isinstance(entry, WebhookEntry | AccessEntry):
            return
        elif self._offer and not self._offer[1].done() and entry == self._offer[0]:
            self._offer[1].set_result(accepted)
        elif accepted:  # It came from an earlier owner, or is an offer that we thought was lost.
            self._solve_again()

    async def run(self) -> None:
        """Plans until cancelled, and retries after an error. Other incidents are not affected."""
        await self._workers.warm.wait()
        incident = self.engine.incident.id
        for attempt in itertools.count():
            try:
                if attempt:
                    await self._follow_edits()  # A withdrawal may have removed the cause.
                    self.engine.restart()
                await self._keep_planning()
            except Exception:
                log.exception("%s: no plan can be made. Trying again.", incident)
                self._metrics.failures.labels(incident, "engine").inc()
            self._answers.clear()
            self._wake()
            await asyncio.sleep(self._next_retry_seconds())

    def _next_retry_seconds(self) -> float:
        seconds = self._retry_seconds
        self._retry_seconds = min(2 * seconds, _LAST_RETRY_SECONDS)
        return seconds

    async def _keep_planning(self) -> None:
        async with asyncio.TaskGroup() as solves:
            while True:
                self._has_work.clear()
                if self._answers:
                    # One event wakes several planners, and should give one plan, not two.
                    if self._quick_repairs:
                        await asyncio.wait(self._quick_repairs, timeout=_QUICK_REPAIR_SECONDS)
                    async with self.report_hold.hold_if_refused():
                        await self._follow_edits()
                        answers, self._answers = self._answers, []
                        if answers:
                            await self._finish(answers)
                await self._follow_edits()
                began = time.monotonic()
                for job in self.engine.start_jobs():
                    solving = solves.create_task(self._solve(job))
                    self._solves.add(solving)
                    solving.add_done_callback(self._solves.discard)
                    if self.engine.is_quick(job):
                        self._quick_repairs.add(solving)
                        solving.add_done_callback(self._quick_repairs.discard)
                outcome, ended = self.engine.refresh_plan(), time.monotonic()
                await self._publish(outcome)
                with contextlib.suppress(TimeoutError):
                    # Not wait_for, which in Python 3.11 can swallow this task's cancellation.
                    async with asyncio.timeout(self._update_progress()):
                        await self._has_work.wait()
                # Reading the situation after every event of a burst would leave intake no time.
                rest = ended + _REST_PER_SECOND_OF_WORK * (ended - began) - time.monotonic()
                if rest > 0 and not self._answers and self._last_event_at > ended:
                    await asyncio.sleep(min(rest, _LONGEST_REST_SECONDS))

    async def _follow_edits(self) -> None:
        """Brings the engine up to the journal's edits. Call the engine before any other await."""
        while entry := self._in_force.entry_for(self.engine):
            await self._offer_entry(entry)
            self._wake()
        if (incident := self._in_force.incident) is not self.engine.incident:
            for solving in self._solves:
                solving.cancel()
            self._answers.clear()
            planners = self._planners_for(incident)
            self._workers.follow(incident.id, self._in_force.edits, planners)
            self.engine.use(incident, planners)
            await self._follow_edits()

    def _note_waiting(self, entry: EventEntry) -> None:
        now = time.monotonic()
        noted_this_second = self._waiting and now < self._waiting[-1][1] + 1
        if entry.event.type != "position" and not noted_this_second:
            self._waiting.append((self.engine.state.position, now))

    def _forget_waiting(self, position: int) -> None:
        if self.engine.has_failed or self._clock_is_behind():
            return
        while self._waiting and self._waiting[0][0] <= position:
            self._waiting.popleft()

    def _clock_is_behind(self) -> bool:
        """Whether the events clock must still pass a wake time to reach the latest event."""
        if self._clock or (latest := self.engine.state.latest_time) is None:
            return False
        return (wake := self.engine.next_wake()) is not None and wake <= latest

    def _wake(self) -> None:
        self.settled.clear()
        self.caught_up.clear()
        self._has_work.set()

    def _solve_again(self) -> None:
        self.engine.solve_again()
        self._wake()

    async def _solve(self, job: Job) -> None:
        with self._metrics.solves.labels(job.task.planner, job.task.effort).time():
            answer = await self._workers.run(job.task)
        self._answers.append((job, answer))
        self._wake()

    async def _finish(self, answers: list[tuple[Job, Any]]) -> None:
        outcome, incident = self.engine.finish(*answers), self.engine.incident.id
        for planner, failure in outcome.failures:
            log.error("%s: the %s planner failed. %s", incident, planner, failure.text)
            self._metrics.failures.labels(incident, planner).inc()
        if outcome.failures:
            if self._retry:
                self._retry.cancel()
            loop = asyncio.get_running_loop()
            self._retry = loop.call_later(self._next_retry_seconds(), self._solve_again)
        elif not self.engine.has_failed:
            self._retry_seconds = _FIRST_RETRY_SECONDS
        await self._publish(outcome)

    async def _publish(self, outcome: Outcome) -> None:
        if outcome.entry:
            accepted = await self._offer_entry(outcome.entry)
            self.report_hold.refusals = 0 if accepted else self.report_hold.refusals + 1
            self._wake()
            if not accepted:
                return self.engine.solve_again()
        self._forget_waiting(max((report.position for report in outcome.reflected), default=-1))
        now = datetime.now(UTC)
        latency = self._metrics.event_to_plan.labels(self.engine.incident.id)
        for report in outcome.reflected:
            if report.position > self._restored_position:
                latency.observe(max((now - report.received).total_seconds(), 0))
        return None

    async def _offer_entry(self, entry: PlanEntry | EditsEntry) -> bool:
        verdict: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        self._offer = entry, verdict
        try:
            await self._driver.append([entry])
            async with asyncio.timeout(_FOLD_SECONDS):
                return await verdict
        except (StorageError, TimeoutError) as error:
            why = str(error) or "it has not come back from the journal"
            what = f"plan {entry.plan.version}" if isinstance(entry, PlanEntry) else "an edit"
            log.error("%s: %s is not published: %s", entry.incident, what, why)
            await asyncio.sleep(1)
            return False
        finally:
            self._offer = None

    def _update_progress(self) -> float:
        """Advances the events clock, and sets `settled` and `caught_up` when they are true.

        Returns the seconds to sleep, unless new work arrives first.
        """
        idle = not (self.engine.busy or self._has_work.is_set())
        if idle and self._clock_is_behind():
            if self._earlier_reports_may_follow():
                return _LAG_POLL_SECONDS
            self.engine.advance(self.engine.state.latest_time)
            self._wake()
        elif idle:
            self.settled.set()
        if not (self._clock_is_behind() or self.engine.repairing or self._has_work.is_set()):
            self.caught_up.set()
            self._forget_waiting(self.engine.state.position)
        if self._clock and (wake := self.engine.next_wake()):
            return min(max((wake - self._clock()).total_seconds(), 0.001), _LONGEST_SLEEP_SECONDS)
        return _LONGEST_SLEEP_SECONDS

    def _earlier_reports_may_follow(self) -> bool:
        """Whether to hold the clock: in a backlog, one topic can be days ahead of another."""
        now = time.monotonic()
        self._held_since = self._held_since or now
        moving = now - self._last_event_at < _LAG_STALLED_SECONDS
        may_hold = now - self._held_since < _LONGEST_HOLD_SECONDS
        if moving and may_hold and any(self._driver.lag().values()):
            return True
        self._held_since = None
        return False
