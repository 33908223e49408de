"""A whole replay of a log: its plans, its summary and its report."""

import json
import logging
from collections.abc import Iterator, Sequence
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

from schemas.events import Event
from schemas.incident import Incident
from schemas.plan import Plan, plan_json
from stream_app.drivers.replay import Replay, replay
from stream_app.intake.causes import causes_of
from stream_app.intake.edits.applying import with_all_additions
from stream_app.intake.logs import Log
from stream_app.planners.interface import Planner
from stream_app.progress import RECORDS_PER_MILESTONE, progress
from stream_app.reports.replay import ReplayReport
from stream_app.reports.summary import Summary
from stream_app.state.calendar import Calendar
from stream_app.workflows.files import output_to
from stream_app.workflows.planning import (
    POLICIES,
    has_policies,
    planners_after_edit,
    planners_under,
    warm_up,
)

log = logging.getLogger(__name__)

_MOST_EVENTS_COMPARED = 50_000
_EVENTS_PER_BAR_MOVE = 50


class LogReplay:
    """One replay. Read all its plans first, then its figures, and then write its report."""

    def __init__(self, incident: Incident, log: Log, policy: str, seed: int, burst: timedelta):
        self._incident, self._log, self._burst = incident, log, burst
        self._policy, self._seed = policy, seed
        self._planners = planners_under(policy, incident, log.events, seed)
        self._summary = Summary()
        self.run = Replay(incident, self._planners, new_planners=self._planners_for)
        self.report = ReplayReport(with_all_additions(incident, log.edits), self.run.state.standing)

    def _planners_for(
        self, incident: Incident, policy: str | None = None
    ) -> list[Planner[Any, Any]]:
        return planners_after_edit(policy or self._policy, incident, self._log.events, self._seed)

    def _pods_alone(self, incident: Incident, policy: str) -> list[Planner[Any, Any]]:
        planners = self._planners_for(incident, policy)
        return [each for each in planners if each.name == "pods"] or planners

    def plans(self) -> Iterator[Plan]:
        warm_up(self.run)
        calendar = Calendar(self._incident.settings)
        if self._log.events[-1].time >= calendar.end:
            note = f"What is reported from {calendar.end:%d %b %H:%M} on is after the last day"
            progress().note(f"{note}, and changes no day's figures. To count it, raise days.")
        events = _with_progress(self._log.events, calendar)
        for plan in replay(self.run, events, self._burst):
            self._summary.add(plan)
            self.report.add(plan)
            yield plan

    def plans_written_to(self, out: Path) -> Iterator[Plan]:
        with output_to(out / "plans.jsonl") as file:
            for plan in self.plans():
                file.write(plan_json(plan) + "\n")
                yield plan

    def figures(self) -> dict[str, Any]:
        figures = {
            "incident": self._incident.id,
            "policy": self._policy,
            "events": len(self._log.events),
            "rejected": len(self._log.rejections),
            "ignored": self._log.ignored.total(),
            "planner_failures": len(self.run.failures),
        } | self._summary.figures()
        for planner in self._planners:
            if hasattr(planner, "upper_bound") and not self._log.edits:  # It is for the folder.
                with progress().step("Working out an upper bound..."):
                    figures["upper_bound"] = planner.upper_bound()
        return figures

    def write_report(self, out: Path, figures: dict[str, Any], compare: bool | None) -> None:
        if compare is None and not (compare := len(self._log.events) <= _MOST_EVENTS_COMPARED):
            note = "The log is long, so other policies are not replayed; --compare asks for them."
            progress().note(note)
        others = dict(self._other_policies()) if compare and has_policies(self._incident) else {}
        for name, texts in (
            ("summary.json", [json.dumps(figures, indent=2), "\n"]),
            ("report.html", [self.report.page(figures, others, causes_of(self._log.rejections))]),
            ("rejected.jsonl", (each.model_dump_json() + "\n" for each in self._log.rejections)),
        ):
            with output_to(out / name) as file:
                file.writelines(texts)

    def _other_policies(self) -> Iterator[tuple[str, dict[str, Any]]]:
        for policy in (each for each in POLICIES if each != self._policy):
            with progress().step(f"Replaying under the {policy} policy, to compare..."):
                run = Replay(self._incident, new_planners=partial(self._pods_alone, policy=policy))
                summary = Summary()
                for plan in replay(run, self._log.events, self._burst):
                    summary.add(plan)
            if run.failures:
                log.warning("The %s policy is left out. %s", policy, run.failures[0].text)
            else:
                yield policy, summary.figures()


def _with_progress(events: Sequence[Event], calendar: Calendar) -> Iterator[Event]:
    day, days = 0, calendar.day_at(events[-1].time)
    with progress().bar() as move_bar:
        for done, event in enumerate(events):
            new_day = day != (day := calendar.day_at(event.time))
            if new_day or done % _EVENTS_PER_BAR_MOVE == 0:
                move_bar(f"Day {day} of {days}", done / len(events))
            if new_day or done % RECORDS_PER_MILESTONE == 0:
                position = f"event {done + 1:,} of {len(events):,}"
                progress().milestone(f"Replaying day {day} of {days}, from {position}...")
            yield event
