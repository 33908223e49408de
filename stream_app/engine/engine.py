"""Decides when each planner runs, and turns checked answers into plans for the journal.

A driver folds the journal into the state, runs the jobs that `due` returns, hands each answer to
`finish`, and appends the entry that it gets back. It must see that entry folded before it calls
the engine again.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Literal

from schemas.events import Assessment, Subject
from schemas.incident import Incident
from schemas.journal import PlanEntry
from schemas.plan import Change, Notice, Plan
from stream_app.engine import causes
from stream_app.engine.calendar import Calendar
from stream_app.engine.jobs import Failure, Job, Task
from stream_app.engine.observer import Observer, is_news_to
from stream_app.engine.planner import Part, Planner
from stream_app.engine.situation import Situation
from stream_app.engine.state import Report, State

# Wall time, or None to follow the events.
Clock = Callable[[], datetime] | None

_BOOKKEEPING = {"version", "as_of", "journal_position", "cause", "changes"}


@dataclass
class Outcome:
    entry: PlanEntry | None = None
    """To append; None when the standing plan needs no change."""
    reflected: Sequence[Report] = ()
    """The reports that the plan reflects for the first time, once `entry` stands."""
    failure: Failure | None = None


@dataclass
class _Track:
    planner: Planner[Any, Any]
    answer: Any = None
    candidate: Any = None
    part: Part | None = None
    part_inputs: Any = None
    failed: bool = False
    done_for: dict[str, Any] = field(default_factory=dict)
    """By effort: the inputs last solved."""
    running: set[str] = field(default_factory=set)


class Engine:
    def __init__(
        self, incident: Incident, planners: Sequence[Planner[Any, Any]], state: State, clock: Clock
    ) -> None:
        self.incident = incident
        self.state = state
        self._clock = clock
        self._calendar = Calendar(incident.settings)
        self._observer = Observer(incident, {need for p in planners for need in p.needs})
        plan = state.plan
        self._tracks = {p.name: _Track(p, answer=plan and p.recall(plan)) for p in planners}
        self._read_types = {"casualty", "demand"}.union(*(p.reads for p in planners))
        self._now = plan.as_of if plan else clock() if clock else incident.settings.start
        self._restored_plan = plan
        self._seen: Mapping[Subject, Report] = {
            subject: report
            for subject, report in state.standing.items()
            if not is_news_to(plan, report)
        }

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
    def busy(self) -> bool:
        return any(track.running for track in self._tracks.values())

    def is_stirred_by(self, event_type: str) -> bool:
        return self._clock is None or event_type in self._read_types

    def due(self, search: bool = True) -> list[Job]:
        if all("repair" in track.running for track in self._tracks.values()):
            return []
        situation, plan, jobs = self.situation(), self.state.plan, []
        for name, track in self._tracks.items():
            if "repair" in track.running:
                continue
            inputs = track.planner.observe(situation, plan)
            effort: Literal["repair", "search"]
            if inputs != track.done_for.get("repair") or track.candidate is not None:
                effort = "repair"
            elif search and not (track.running or track.failed):
                effort = "search"
                if inputs == track.done_for.get("search"):
                    continue
            else:
                continue
            seed = plan.version if plan else 0
            task = Task(self.incident.id, name, effort, inputs, track.answer, track.candidate, seed)
            jobs.append(Job(task, situation, plan, self._news(situation)))
            track.running.add(effort)
            track.done_for[effort], track.candidate = inputs, None
        return jobs

    def finish(self, job: Job, answer: Any) -> Outcome:
        task, track = job.task, self._tracks[job.task.planner]
        track.running.discard(task.effort)
        if task.effort == "search":
            if isinstance(answer, Failure):
                return Outcome(failure=answer)
            track.candidate = answer
            return Outcome()

        current = self.situation()
        part = answer if isinstance(answer, Failure) else self._checked_part(track, job, answer)
        track.failed, track.part_inputs = isinstance(part, Failure), None
        if isinstance(part, Failure):
            text = (
                f"The {task.planner} planner failed, so this is its last good plan, "
                f"less what has become unsafe. {part.text}"
            )
            notice = Notice(kind="planner_failed", text=text)
            salvaged = track.planner.salvage(current, self.state.plan)
            track.part = replace(salvaged, notices=(*salvaged.notices, notice))
            track.part_inputs = task.inputs
            return Outcome(self._entry(current, current, self._news(current), track), failure=part)

        track.answer = answer
        if job.situation.day != current.day or track.planner.hazards(
            part, current, self.state.plan
        ):
            track.done_for.pop("repair", None)
            return Outcome()
        track.part, track.part_inputs = part, task.inputs
        self._seen = job.situation.reports
        # Another planner may have published from a later situation while this one was solving.
        basis = job.situation if job.plan is self.state.plan else current
        entry = self._entry(basis, current, job.news, track, searched=task.candidate is not None)
        return Outcome(entry, job.news)

    def restate(self) -> Outcome:
        """Publishes what changed without changing any planner's inputs, such as a notice."""
        tracks = self._tracks.values()
        if any("repair" in track.running for track in tracks):
            return Outcome()
        situation, plan = self.situation(), self.state.plan
        if any(track.planner.observe(situation, plan) != track.part_inputs for track in tracks):
            return Outcome()
        news, self._seen = self._news(situation), situation.reports
        entry, self._restored_plan = self._entry(situation, situation, news, None), None
        return Outcome(entry, news)

    def solve_again(self) -> None:
        """For when an entry did not stand, or a failed planner is to be given another try."""
        for track in self._tracks.values():
            track.done_for.pop("repair", None)
            track.part_inputs = None
        self._seen = {s: r for s, r in self._seen.items() if not is_news_to(self.state.plan, r)}

    def situation(self) -> Situation:
        if self._clock:
            reports = dict(self.state.standing)
            self._now = max(self._now, self._clock())
        else:
            reports = self.state.standing_before(self.next_wake())
            self._now = max([self._now, *(report.event.time for report in reports.values())])
        return self._observer.situation(self.state, reports, self._now)

    def _news(self, situation: Situation) -> list[Report]:
        return [
            report
            for subject, report in situation.reports.items()
            if self._seen.get(subject) is not report and report.event.type in self._read_types
        ]

    @staticmethod
    def _checked_part(track: _Track, job: Job, answer: Any) -> Part | Failure:
        try:
            part = track.planner.write(answer, job.situation, job.plan)
            faults = track.planner.faults(part, job.situation, job.plan)
        except Exception as error:  # An answer can be wrong in any way.
            return Failure(f"Its answer could not be read: {error!r}")
        return Failure(f"The check refused its answer: {faults[0]}") if faults else part

    def _entry(
        self,
        basis: Situation,
        current: Situation,
        news: Sequence[Report],
        fresh: _Track | None,
        searched: bool = False,
    ) -> PlanEntry | None:
        before = self.state.plan
        parts = [
            track.part if track is fresh and track.part else self._carried(track, current)
            for track in self._tracks.values()
        ]
        prompts = ["A longer search finished."] if searched else []
        if before and before is self._restored_plan and not news:
            prompts.append("The service restarted.")
        plan = Plan(
            incident=self.incident.id,
            version=before.version + 1 if before else 1,
            as_of=basis.now,
            day=basis.day,
            journal_position=basis.position,
            cause=causes.cause(self.incident, news, before, basis, prompts),
            unserved=tuple(row for part in parts for row in part.unserved),
            closed_bridges=tuple(sorted(basis.closed_bridges)),
            closed_roads=tuple(sorted(basis.closed_roads)),
            notices=(*(notice for part in parts for notice in part.notices), *basis.notices),
            **{name: section for part in parts for name, section in part.sections.items()},
        )
        content = Plan.model_fields.keys() - _BOOKKEEPING
        if before and all(getattr(before, name) == getattr(plan, name) for name in content):
            return None
        changes = list(causes.general_changes(self.incident, before, plan, news))
        for track in self._tracks.values():
            changes += causes.with_events(track.planner.changes(before, plan), news)
        if before and not changes:
            changes = [Change(kind="figures", text="Figures changed, and no decision did.")]
        plan = plan.model_copy(update={"changes": tuple(changes)})
        return PlanEntry(checked_position=current.position, plan=plan)

    def _carried(self, track: _Track, current: Situation) -> Part:
        """A planner's last part, for a plan that something else has caused."""
        part, plan = track.part, self.state.plan
        if part is not None and track.planner.observe(current, plan) == track.part_inputs:
            return part
        return replace(track.planner.salvage(current, plan), notices=part.notices if part else ())
