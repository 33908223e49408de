"""Decides when each planner runs, and turns checked answers into plans for the journal.

A driver folds the journal into the state, runs the jobs that `due` returns, hands the answers to
`finish`, and appends the entry that it gets back. It must see that entry folded before it calls
the engine again.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any

from schemas.events import Assessment, Subject
from schemas.incident import Incident
from schemas.journal import PlanEntry
from schemas.plan import Change, Notice, Plan
from solvers.roads.matching import Matcher
from stream_app.engine import causes
from stream_app.engine.bridge_repairs import RepairRanker
from stream_app.engine.jobs import Effort, Failure, Job, Task
from stream_app.planners.interface import Part, Planner
from stream_app.state.calendar import Calendar, Clock
from stream_app.state.fold import Report, State
from stream_app.state.situation import Situation
from stream_app.state.situation_reader import SituationReader, is_news_to

_MOMENT = timedelta(seconds=10)
_BOOKKEEPING = {"version", "as_of", "journal_position", "cause", "changes"}


@dataclass
class Outcome:
    entry: PlanEntry | None = None
    """To append; None when the standing plan needs no change."""
    reflected: Sequence[Report] = ()
    """The reports that the plan reflects for the first time, once `entry` stands."""
    failures: Sequence[tuple[str, Failure]] = ()
    """Each with its planner's name."""


@dataclass
class _Track:
    planner: Planner[Any, Any]
    seen: Mapping[Subject, Report]
    """The reports that its part was solved from."""
    answer: Any = None
    candidate: Any = None
    part: Part | None = None
    part_inputs: Any = None
    unpublished: Job | None = None
    """The job behind a part that is in no plan yet."""
    failed: bool = False
    overtaken: bool = False
    """Its last answer had become unsafe by the time it came."""
    done_for: dict[str, Any] = field(default_factory=dict)
    """By effort: the inputs last solved."""
    running: set[str] = field(default_factory=set)

    def is_outdated(self, inputs: Any, solved: Any) -> bool:
        return solved is None or self.planner.needs_new_solve(inputs, solved)

    def news(self, situation: Situation) -> list[Report]:
        return [
            report
            for kind in sorted({*self.planner.reads, "withdrawal"})
            for report in situation.by_type[kind]
            if self.seen.get(report.event.subject) is not report
            and (kind == "withdrawal" or self.planner.reads_event(report.event))
        ]


class Engine:
    def __init__(
        self, incident: Incident, planners: Sequence[Planner[Any, Any]], state: State, clock: Clock
    ) -> None:
        self.incident = incident
        self.state = state
        self._clock = clock
        self._calendar = Calendar(incident.settings)
        matcher = Matcher(incident)
        self._reader = SituationReader(
            incident, matcher, {need for p in planners for need in p.needs}
        )
        self._repairs = RepairRanker(incident, matcher)
        plan = state.plan
        self._reflected = {
            subject: report
            for subject, report in state.standing.items()
            if not is_news_to(plan, report)
        }
        self._tracks = {
            p.name: _Track(p, dict(self._reflected), answer=plan and p.answer_from_plan(plan))
            for p in planners
        }
        self._read_types = {"casualty", "demand", "withdrawal"}.union(*(p.reads for p in planners))
        self._now = plan.as_of if plan else clock() if clock else incident.settings.start
        self._restored_plan = plan

    def next_wake(self) -> datetime | None:
        """When the clock alone next changes something."""
        times = [self._calendar.next_day_break(self._now)]
        for track in self._tracks.values():
            times += track.planner.wake_times(self._calendar.day_at(self._now), self.state.plan)
        standing = self.state.standing.values()
        times += [r.event.until for r in standing if isinstance(r.event, Assessment)]
        return min((time for time in times if time and time > self._now), default=None)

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
        return any(track.running for track in self._tracks.values())

    def should_replan_after(self, event_type: str) -> bool:
        return self._clock is None or event_type in self._read_types

    @property
    def repairing(self) -> bool:
        return any("repair" in track.running for track in self._tracks.values())

    @property
    def has_failed(self) -> bool:
        return any(track.failed for track in self._tracks.values())

    def is_quick(self, job: Job) -> bool:
        return job.task.effort == "repair" and not self._tracks[job.task.planner].planner.slow

    def start_jobs(self, search: bool = True) -> list[Job]:
        if all("repair" in track.running for track in self._tracks.values()):
            return []
        situation, plan, jobs = self.situation(), self.state.plan, []
        unplanned = {name for name, track in self._tracks.items() if track.part is None}
        for name, track in self._tracks.items():
            if "repair" in track.running or track.planner.follows & unplanned:
                continue
            inputs = track.planner.read_inputs(situation, plan)
            effort: Effort
            if (
                track.is_outdated(inputs, track.done_for.get("repair"))
                or track.candidate is not None
            ):
                effort = "repair"
            elif search and not (track.running or track.failed):
                effort = "search"
                if not track.is_outdated(inputs, track.done_for.get("search")):
                    continue
            else:
                continue
            seed = plan.version if plan else 0
            task = Task(self.incident.id, name, effort, inputs, track.answer, track.candidate, seed)
            jobs.append(Job(task, situation, plan, track.news(situation)))
            track.running.add(effort)
            track.done_for[effort], track.candidate = inputs, None
        return jobs

    def finish(self, *answers: tuple[Job, Any]) -> Outcome:
        """Answers that are handed in together make one plan."""
        current, failures = self.situation(), []
        for job, answer in answers:
            if failure := self._take(job, answer, current):
                failures.append((job.task.planner, failure))
        if not (fresh := [t.unpublished for t in self._tracks.values() if t.unpublished]):
            return Outcome(failures=failures)
        # A plan speaks for one moment. If the parts cannot share their own, they are carried on.
        basis = fresh[0].situation
        if (
            len(fresh) < len(self._tracks)
            or basis.roads != current.roads  # Or its km could be those of a road now closed.
            or any(job.situation is not basis or job.plan is not self.state.plan for job in fresh)
        ):
            basis = current
        news = list(dict.fromkeys(report for job in fresh for report in job.news))
        searched = any(job.task.candidate is not None for job in fresh)
        prompts = ["A longer search finished."] if searched else []
        if not (news or searched) and (plan := self.state.plan) and plan is not self._restored_plan:
            followers = all(self._tracks[job.task.planner].planner.follows for job in fresh)
            if followers and basis.now - plan.as_of < _MOMENT:
                prompts.append("It follows from the last version.")
        entry = self._entry(basis, current, news, prompts)
        return Outcome(entry, [] if failures else self._first_reflected(news), failures)

    def _take(self, job: Job, answer: Any, current: Situation) -> Failure | None:
        task, track = job.task, self._tracks[job.task.planner]
        track.running.discard(task.effort)
        if task.effort == "search":
            if isinstance(answer, Failure):
                return answer
            track.candidate = answer
            return None

        part = answer if isinstance(answer, Failure) else self._checked_part(track, job, answer)
        track.failed, track.part_inputs = isinstance(part, Failure), None
        if isinstance(part, Failure):
            text = (
                f"The {task.planner} planner failed, so this is its last good plan, "
                f"less what has become unsafe. {part.text}"
            )
            notice = Notice(kind="planner_failed", text=text)
            salvaged = track.planner.fallback_section(current, self.state.plan)
            track.part = replace(salvaged, notices=(*salvaged.notices, notice))
            track.part_inputs = task.inputs
            track.unpublished = Job(task, current, self.state.plan, track.news(current))
            return part

        track.answer = answer if track.planner.uses_previous else None
        plan = self.state.plan
        if job.situation.day != current.day or track.planner.safety_violations(part, current, plan):
            track.done_for.pop("repair", None)
            track.overtaken = not track.overtaken
            if track.overtaken:
                return None
            # Twice running: a stream of closures must not starve a slow planner for good.
            part = track.planner.fallback_section(current, self._plan_with(track, part, job))
            if track.planner.safety_violations(
                part, current, plan
            ):  # It lacks what has been committed.
                part = track.planner.fallback_section(current, plan)
            job = replace(job, situation=current, plan=self.state.plan)
        else:
            track.overtaken, track.part_inputs, track.seen = (
                False,
                task.inputs,
                job.situation.reports,
            )
        track.part, track.unpublished = part, job
        return None

    def refresh_plan(self) -> Outcome:
        """Publishes what changed without changing any planner's inputs, such as a notice."""
        tracks = [
            t for t in self._tracks.values() if not (t.planner.slow and "repair" in t.running)
        ]
        if not tracks or any("repair" in track.running or not track.part for track in tracks):
            return Outcome()
        situation, plan = self.situation(), self.state.plan
        if any(
            t.is_outdated(t.planner.read_inputs(situation, plan), t.part_inputs) for t in tracks
        ):
            return Outcome()
        for track in tracks:
            track.seen = situation.reports
        kinds = sorted(self._read_types)
        news = self._first_reflected([r for kind in kinds for r in situation.by_type[kind]])
        entry, self._restored_plan = self._entry(situation, situation, news, []), None
        return Outcome(entry, news)

    def solve_again(self) -> None:
        """For when an entry did not stand, or a failed planner is to be given another try."""

        def published(reports: Mapping[Subject, Report]) -> dict[Subject, Report]:
            return {s: r for s, r in reports.items() if not is_news_to(self.state.plan, r)}

        for track in self._tracks.values():
            track.done_for.pop("repair", None)
            track.part_inputs, track.seen = None, published(track.seen)
        self._reflected = published(self._reflected)

    def situation(self) -> Situation:
        if plan := self.state.plan:  # It may be from a worker whose clock is ahead of ours.
            self._now = max(self._now, plan.as_of)
        if self._clock:
            reports = dict(self.state.standing)
            self._now = max(self._now, self._clock())
        else:
            reports = self.state.standing_before(self.next_wake())
            self._now = max([self._now, *(report.event.time for report in reports.values())])
        return self._reader.situation(self.state, reports, self._now)

    def _first_reflected(self, news: Sequence[Report]) -> list[Report]:
        first = [r for r in news if self._reflected.get(r.event.subject) is not r]
        self._reflected.update((report.event.subject, report) for report in first)
        return first

    @staticmethod
    def _checked_part(track: _Track, job: Job, answer: Any) -> Part | Failure:
        try:
            part = track.planner.section_from_answer(answer, job.situation, job.plan)
            violations = track.planner.violations(part, job.situation, job.plan)
        except Exception as error:  # An answer can be wrong in any way.
            return Failure(f"Its answer could not be read: {error!r}")
        return Failure(f"The check refused its answer: {violations[0]}") if violations else part

    def _entry(
        self, basis: Situation, current: Situation, news: Sequence[Report], prompts: list[str]
    ) -> PlanEntry | None:
        before, tracks = self.state.plan, self._tracks.values()
        parts: list[Part] = []
        for track in tracks:
            upstream = {
                n: s for p in parts for n, s in p.sections.items() if n in track.planner.follows
            }
            parts.append(self._part_for(track, basis, upstream))
        if folder_news := self.state.folder_news:
            prompts = ["The incident folder changed."]
        elif before and before is self._restored_plan and not news:
            prompts.append("The service restarted.")
        plan = self._assembled(parts, basis)
        left_out = [
            (track.planner.name, reach, part.unserved)
            for track, part in zip(tracks, parts, strict=True)
            if part.unserved and (reach := track.planner.reach(basis, plan))
        ]
        plan = plan.model_copy(update={"repairs": self._repairs.rank(basis, left_out)})
        content = Plan.model_fields.keys() - _BOOKKEEPING
        same = before and all(getattr(before, name) == getattr(plan, name) for name in content)
        if same and not folder_news:
            return None
        changes = [Change(kind="folder_changed", text=text) for text in folder_news]
        changes += causes.general_changes(self.incident, before, plan, news)
        for track in tracks:
            changes += causes.with_events(track.planner.changes(before, plan), news)
        if before and not changes:
            changes = [Change(kind="figures", text="Figures changed, and no decision did.")]
        cause = causes.cause(self.incident, news, before, basis, prompts)
        plan = plan.model_copy(update={"cause": cause, "changes": tuple(changes)})
        return PlanEntry(checked_position=current.position, plan=plan)

    def _assembled(self, parts: Sequence[Part], basis: Situation) -> Plan:
        unserved = [row for part in parts for row in part.unserved]
        return Plan(
            incident=self.incident.id,
            version=self.state.plan.version + 1 if self.state.plan else 1,
            as_of=basis.now,
            day=basis.day,
            journal_position=basis.position,
            routes=tuple(route for part in parts for route in part.routes),
            unserved=tuple(sorted(unserved, key=lambda row: row.need != "evacuation")),
            closed_bridges=tuple(sorted(basis.closed_bridges)),
            closed_roads=tuple(sorted(basis.closed_roads)),
            notices=(*(notice for part in parts for notice in part.notices), *basis.notices),
            **{name: section for part in parts for name, section in part.sections.items()},
        )

    def _plan_with(self, track: _Track, part: Part, job: Job) -> Plan:
        """The plan that would stand if the part had gone out at once."""
        others = [t.part for t in self._tracks.values() if t is not track and t.part]
        return self._assembled([part, *others], job.situation)

    def _part_for(self, track: _Track, basis: Situation, upstream: dict[str, Any]) -> Part:
        """A planner's latest part, carried on to a later situation or `upstream` sections."""

        def with_upstream(plan: Plan | None) -> Plan | None:
            return plan.model_copy(update=upstream) if plan and upstream else plan

        planner, part, plan = track.planner, track.part, with_upstream(self.state.plan)
        job, track.unpublished = track.unpublished, None
        if part is None:
            return (
                planner.fallback_section(basis, plan)
                if getattr(plan, planner.name, None)
                else Part({})
            )
        if job and job.situation is basis and not upstream:
            return part
        inputs = planner.read_inputs(basis, with_upstream(job.plan) if job else plan)
        if track.is_outdated(inputs, track.part_inputs):
            plan = with_upstream(self._plan_with(track, part, job)) if job else plan
            track.part = replace(planner.fallback_section(basis, plan), notices=part.notices)
            track.part_inputs = None
            if not track.failed and "repair" not in track.running:
                track.done_for.pop("repair", None)  # Its inputs may yet change back.
        else:
            track.part = planner.refreshed_section(part, basis)
        return track.part
