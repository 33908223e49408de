"""`plan` and `replay`, which need no running service."""

import json
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

from schemas.events import Event
from schemas.incident import Incident
from schemas.plan import plan_json
from solvers.stop import Stop
from stream_app.cli.compare import other_policies
from stream_app.cli.logs import PLAIN_PROGRESS_EVERY, logs_in
from stream_app.cli.plan_view import show_plan
from stream_app.cli.terminal import (
    WARMING_UP,
    output_to,
    progress_bar,
    say,
    show,
    show_table,
    working,
)
from stream_app.drivers.replay import Replay, replay, snapshot
from stream_app.errors import BadInputError, ReliefError
from stream_app.intake.changes import parse_change
from stream_app.intake.folder import read_incident
from stream_app.intake.logs import Log
from stream_app.planners.interface import Planner
from stream_app.planners.registry import planners_for
from stream_app.reports.replay import ReplayReport
from stream_app.reports.summary import Summary, day_rows
from stream_app.service.deadline import Seconds
from stream_app.state.calendar import Calendar
from stream_app.state.wording import count

_MOST_EVENTS_COMPARED = 50_000


def incident_in(folder: Path, changes: Sequence[str] | None) -> Incident:
    return read_incident(folder, dict(map(parse_change, changes or ())))


def log_in(path: Path | None, incident: Incident) -> Log:
    return logs_in([path], incident) if path else Log()


def raise_failures(run: Replay) -> None:
    if run.failures:
        raise ReliefError(
            f"a planner failed {count(len(run.failures), 'time')}. {run.failures[0].text}"
        )


def stop_after(seconds: float | None) -> Callable[[], Stop] | None:
    return None if seconds is None else lambda: Seconds(seconds)


def plan(incident: Incident, log: Path | None, seconds: float | None, as_json: bool) -> None:
    run = snapshot(incident, log_in(log, incident).events, stop_after(seconds))
    with working(WARMING_UP):
        run.warm_up()
    with working("Searching..."):
        result = run.from_scratch()
    if as_json:
        print(plan_json(result))
    else:
        show_plan(incident, result)
    raise_failures(run)


def planners_under(
    policy: str, incident: Incident, events: Sequence[Event], seed: int
) -> list[Planner[Any, Any]]:
    if policy == "default":
        return planners_for(incident)
    if incident.settings.pods is None or incident.settings.pods.objective != "coverage":
        raise BadInputError(f"--policy {policy}: is for the coverage objective of [pods]")
    from stream_app.planners.pods.policies import Hindsight, PaperRule

    pods = PaperRule(incident, seed) if policy == "paper" else Hindsight(incident, seed, events)
    return [pods if each.name == pods.name else each for each in planners_for(incident)]


def _with_progress(events: Sequence[Event], calendar: Calendar) -> Iterator[Event]:
    day, days = 0, calendar.day_at(events[-1].time)
    with progress_bar() as bar:
        task = bar.add_task("Replaying", total=len(events))
        for done, event in enumerate(events):
            new_day = day != (day := calendar.day_at(event.time))
            if new_day or done % 50 == 0:
                bar.update(task, completed=done, description=f"Day {day} of {days}")
            if bar.disable and (new_day or done % PLAIN_PROGRESS_EVERY == 0):
                say(f"Replaying day {day} of {days}, from event {done + 1:,} of {len(events):,}...")
            yield event


def replay_log(
    incident: Incident,
    paths: Sequence[Path],
    feed: str | None,
    out: Path,
    policy: str,
    seed: int,
    burst_minutes: float,
    compare: bool | None,
) -> None:
    log, summary = logs_in(paths, incident, feed), Summary()
    if not log.events:
        raise BadInputError(f"{', '.join(map(str, paths))}: has no events")
    planners = planners_under(policy, incident, log.events, seed)
    run, events = (
        Replay(incident, planners),
        _with_progress(log.events, Calendar(incident.settings)),
    )
    report, burst = ReplayReport(incident, run.state.standing), timedelta(minutes=burst_minutes)
    with output_to(out / "plans.jsonl") as file:
        with working(WARMING_UP):
            run.warm_up()
        for result in replay(run, events, burst):
            file.write(plan_json(result) + "\n")
            summary.add(result)
            report.add(result)
    figures = {
        "incident": incident.id,
        "policy": policy,
        "events": len(log.events),
        "rejected": len(log.rejections),
        "ignored": log.ignored.total(),
        "planner_failures": len(run.failures),
    } | summary.figures()
    for planner in planners:
        if hasattr(planner, "upper_bound"):
            with working("Working out an upper bound..."):
                figures["upper_bound"] = planner.upper_bound()
    under = partial(planners_under, incident=incident, events=log.events, seed=seed)
    if compare is None and not (compare := len(log.events) <= _MOST_EVENTS_COMPARED):
        say("The log is long, so other policies are not replayed; --compare asks for them.")
    others = other_policies(incident, log.events, burst, policy, under) if compare else {}
    files = {
        "summary.json": json.dumps(figures, indent=2) + "\n",
        "report.html": report.page(figures, others),
    }
    for name, text in files.items():
        with output_to(out / name) as file:
            file.write(text)
    with output_to(out / "rejected.jsonl") as file:
        file.writelines(each.model_dump_json() + "\n" for each in log.rejections)
    if incident.settings.pods:
        show_table(day_rows(figures), range(6))
    for line in report.headlines(figures):
        show(line, style="bold")
    say(f"The plans, the summary and report.html are in {out}")
    raise_failures(run)
