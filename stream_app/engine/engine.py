"""Decides when each planner runs, and turns checked answers into plans for the journal.

A driver folds the journal into the state, runs the jobs that `start_jobs` returns, hands the
answers to `finish`, and appends the entry that it gets back. It must see that entry folded before
it calls the engine again.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

from schemas.edits import EDIT_TYPES
from schemas.events import Assessment, Demand, Subject
from schemas.incident import Incident
from schemas.journal import PlanEntry
from schemas.plan import Notice
from solvers.roads.matching import Matcher
from stream_app.engine.assembly import PlanAssembler
from stream_app.engine.jobs import Failure, Job, Task
from stream_app.engine.planner_state import PlannerState, Status, Trigger
from stream_app.planners.interface import Part, Planner
from stream_app.state.calendar import Calendar, Clock
from stream_app.state.fold import Report, State
from stream_app.state.situation import Situation
from stream_app.state.situation_reader import SituationReader, is_news_to

# If planners that follow others publish this soon after a plan, that plan is given as the cause.
_FOLLOWS_WITHIN = timedelta(seconds=10)


@dataclass
class Outcome:
    entry: PlanEntry | None = None
    """The entry to append to the journal, or None if the published plan needs no change."""
    reflected: Sequence[Report] = ()
    """The reports that the plan reflects for the first time, once the fold accepts `entry`."""
    failures: Sequence[tuple[str, Failure]] = ()
    """Each failure, with the name of its planner."""


class Engine:
    def __init__(
        self, incident: Incident, planners: Sequence[Planner[Any, Any]], state: State, clock: Clock
    ) -> None:
        self.state = state
        self._clock = clock
        start = clock() if clock else incident.settings.start
        self._now = state.plan.as_of if state.plan else start
        self.use(incident, planners)

    def use(self, incident: Incident, planners: Sequence[Planner[Any, Any]]) -> None:
        """Carries on with an edited incident. No job that was started before may be finished."""
        matcher = Matcher(incident)
        needs = {need for planner in planners for need in planner.needs}
        self._reader = SituationReader(incident, matcher, needs)
        self.incident, self._planners, self._matcher = incident, planners, matcher
        self._calendar = Calendar(incident.settings)
        self._read_types = {"alarm", "casualty", "demand", "withdrawal"}.union(
            *(p.reads for p in planners)
        )
        if edits := self.state.edits:  # Or a new setting could hold the clock before its own time.
            self._now = max(self._now, edits.as_of)
        self.restart()

    def restart(self) -> None:
        """Forgets every job and answer, and carries on from the published plan."""
        plan = self._restored_plan = self.state.plan
        self._reflected = self._published(self.state.standing)
        states = {p.name: PlannerState(p, plan, dict(self._reflected)) for p in self._planners}
        self.planner_states = states
        self._assembler = PlanAssembler(self.incident, self._matcher, self.state, states)

    def next_wake(self) -> datetime | None:
        """When the clock alone next changes something."""
        times = [self._calendar.next_day_break(self._now)]
        times.append(self._reader.timed_limits.at(self._now).next_change)
        for planner in self._planners:
            times += planner.wake_times(self._calendar.day_at(self._now), self.state.plan)
        standing = self.state.standing.values()
        damage = [report.event for report in standing if isinstance(report.event, Assessment)]
        times += [time for event in damage for time in (event.not_before, event.until)]
        times += [report.event.until for report in standing if isinstance(report.event, Demand)]
        return min((time for time in times if time and time > self._now), default=None)

    def horizon(self) -> datetime | None:
        """Events from this time on must wait, since a clock that follows them is not there yet."""
        return None if self._clock else self.next_wake()

    def advance(self, until: datetime | None) -> bool:
        """Moves a clock that follows the events to the next wake, unless that is past `until`.

        The clock waits at each wake for this call. So a log that arrives faster than it can be
        planned still gets each day's commitments, made from that day's reports.
        """
        wake = self.next_wake()
        if wake is None or until is None or wake > until:
            return False
        self._now = wake
        return True

    @property
    def now(self) -> datetime:
        return max(self._now, self._clock()) if self._clock else self._now

    @property
    def busy(self) -> bool:
        return self.repairing or any(each.search.running for each in self.planner_states.values())

    @property
    def repairing(self) -> bool:
        return any(each.repair.running for each in self.planner_states.values())

    @property
    def has_failed(self) -> bool:
        return any(each.status is Status.FAILED for each in self.planner_states.values())

    def should_replan_after(self, event_type: str) -> bool:
        return self._clock is None or event_type in self._read_types or event_type in EDIT_TYPES

    def is_quick(self, job: Job) -> bool:
        planner = self.planner_states[job.task.planner].planner
        return job.task.effort == "repair" and not planner.slow

    def start_jobs(self, search: bool = True) -> list[Job]:
        states = self.planner_states
        if all(each.repair.running for each in states.values()):
            return []
        situation, plan, jobs = self.situation(), self.state.plan, []
        incident = self.incident.id
        seed = plan.version if plan else 0
        unplanned = {name for name, each in states.items() if each.part is None}
        for name, each in states.items():
            if each.repair.running or each.planner.follows & unplanned:
                continue
            inputs = each.read_inputs(situation, plan)
            if effort := each.effort_due(inputs, search):
                task = Task(incident, name, effort, inputs, each.answer, each.candidate, seed)
                jobs.append(Job(task, situation, plan, each.new_reports(situation)))
                each.start(effort, inputs)
        return jobs

    def finish(self, *answers: tuple[Job, Any]) -> Outcome:
        """Takes the answers of finished jobs, and makes at most one plan from all of them."""
        current, states, plan = self.situation(), self.planner_states, self.state.plan
        failures: list[tuple[str, Failure]] = []
        behind_parts: dict[str, Job] = {}
        for job, answer in answers:
            name, each = job.task.planner, states[job.task.planner]
            each.solve(job.task.effort).running = False
            if job.task.effort == "search":
                if isinstance(answer, Failure):
                    failures.append((name, answer))
                else:
                    each.candidate = answer
            elif isinstance(part := _checked_part(each.planner, job, answer), Failure):
                failures.append((name, part))
                behind_parts[name] = self._take_failure(each, job, part, current)
            elif behind := self._take_answer(each, job, answer, part, current):
                behind_parts[name] = behind
        if not (fresh := [behind_parts[name] for name in states if name in behind_parts]):
            return Outcome(failures=failures)
        # A plan describes one moment. Parts solved for other moments are updated to the present.
        basis = fresh[0].situation
        if (
            len(fresh) < len(states)
            or basis.roads != current.roads  # Or its km could be those of a road now closed.
            or any(job.situation is not basis or job.plan is not plan for job in fresh)
        ):
            basis = current
        news = list(dict.fromkeys(report for job in fresh for report in job.news))
        reasons = self._other_reasons(fresh, basis, news)
        entry = self._assembler.entry(behind_parts, basis, news, reasons)
        return Outcome(entry, [] if failures else self._first_reflected(news), failures)

    def _take_failure(self, each: PlannerState, job: Job, why: Failure, current: Situation) -> Job:
        """Makes the planner's part a fallback, and returns a job to record as its source."""
        each.apply(Trigger.FAILURE, job.task.inputs)
        text = (
            f"The {job.task.planner} planner failed, so this is its last good plan, "
            f"less what has become unsafe. {why.text}"
        )
        fallback = each.planner.fallback_section(current, self.state.plan)
        notices = (*fallback.notices, Notice(kind="planner_failed", text=text))
        each.part = replace(fallback, notices=notices)
        return Job(job.task, current, self.state.plan, each.new_reports(current))

    def _take_answer(
        self, each: PlannerState, job: Job, answer: Any, part: Part, current: Situation
    ) -> Job | None:
        """Returns the job behind the planner's new part, or None if the answer is dropped."""
        planner, plan = each.planner, self.state.plan
        each.answer = answer if planner.uses_previous else None
        if job.situation.day == current.day and not planner.safety_violations(part, current, plan):
            each.apply(Trigger.SAFE_ANSWER, job.task.inputs)
            each.part, each.reflected = part, job.situation.reports
            return job
        each.apply(Trigger.UNSAFE_ANSWER)
        each.repair.inputs = None
        if each.status is Status.OVERTAKEN:
            return None
        unpublished = self._assembler.plan_with(job, part)
        each.part = planner.fallback_section(current, unpublished)
        if planner.safety_violations(each.part, current, plan):  # It lacks a newer commitment.
            each.part = planner.fallback_section(current, plan)
        return replace(job, situation=current, plan=plan)

    def _other_reasons(
        self, fresh: Sequence[Job], basis: Situation, news: Sequence[Report]
    ) -> list[str]:
        """What led to a plan, besides reports and the clock."""
        plan = self.state.plan
        searched = any(job.task.candidate is not None for job in fresh)
        reasons = ["A longer search finished."] if searched else []
        if news or plan is None or self.state.edit_news:
            return reasons
        if plan is self._restored_plan:
            return [*reasons, "The service restarted."]
        planners = [self.planner_states[job.task.planner].planner for job in fresh]
        is_soon = basis.now - plan.as_of < _FOLLOWS_WITHIN
        if planners and all(p.follows for p in planners) and is_soon and not searched:
            return ["The routes were adjusted to fit the rest of the plan."]
        return reasons

    def refresh_plan(self) -> Outcome:
        """Publishes what changed without changing any planner's inputs, such as a notice."""
        states = self.planner_states
        awaited = [e for e in states.values() if not (e.planner.slow and e.repair.running)]
        if not awaited or any(each.repair.running or not each.part for each in awaited):
            return Outcome()
        situation, plan = self.situation(), self.state.plan
        if any(each.is_outdated_by(each.read_inputs(situation, plan)) for each in awaited):
            return Outcome()
        for each in awaited:
            each.reflected = situation.reports
        kinds = sorted(self._read_types)
        news = self._first_reflected([r for kind in kinds for r in situation.by_type[kind]])
        reasons, self._restored_plan = self._other_reasons((), situation, news), None
        return Outcome(self._assembler.entry({}, situation, news, reasons), news)

    def solve_again(self) -> None:
        """Forces new solves, after the fold refuses an entry or to retry a failed planner."""
        for each in self.planner_states.values():
            each.apply(Trigger.OUTDATED)
            each.repair.inputs, each.reflected = None, self._published(each.reflected)
        self._reflected = self._published(self._reflected)

    def situation(self) -> Situation:
        if plan := self.state.plan:  # It may be from a worker whose clock is ahead of ours.
            self._now = max(self._now, plan.as_of)
        horizon = self.horizon()
        try:
            return self._situation_before(horizon)
        except Exception:
            if not self._reader.set_aside_unreadable(self.state, horizon, self._now):
                raise
            return self._situation_before(horizon)

    def _situation_before(self, horizon: datetime | None) -> Situation:
        reports = self.state.standing_before(horizon)
        times = [self._clock()] if self._clock else [r.event.time for r in reports.values()]
        self._now = max([self._now, *times])
        return self._reader.situation(self.state, reports, self._now)

    def _published(self, reports: Mapping[Subject, Report]) -> dict[Subject, Report]:
        return {s: r for s, r in reports.items() if not is_news_to(self.state.plan, r)}

    def _first_reflected(self, news: Sequence[Report]) -> list[Report]:
        first = [r for r in news if self._reflected.get(r.event.subject) is not r]
        self._reflected.update((report.event.subject, report) for report in first)
        return first


def _checked_part(planner: Planner[Any, Any], job: Job, answer: Any) -> Part | Failure:
    if isinstance(answer, Failure):
        return answer
    try:
        part = planner.section_from_answer(answer, job.situation, job.plan)
        violations = planner.violations(part, job.situation, job.plan)
    except Exception as error:  # An answer can be wrong in any way.
        return Failure(f"Its answer could not be read: {error!r}")
    return Failure(f"The check refused its answer: {violations[0]}") if violations else part
