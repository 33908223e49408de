"""`plan`, `replay` and `simulate`, which need no running service."""

import json
from datetime import timedelta
from pathlib import Path

from schemas.events import event_json
from schemas.incident import Incident
from schemas.plan import plan_json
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
from stream_app.drivers.replay import Replay, replay
from stream_app.engine.calendar import Calendar
from stream_app.engine.wording import count
from stream_app.errors import ReliefError
from stream_app.intake.folder import read_incident
from stream_app.intake.logs import Log, read_log
from stream_app.reports.page import report_page
from stream_app.reports.summary import Summary, day_rows, headline
from stream_app.service.deadline import Seconds
from stream_app.simulation.scenario import draw_events, read_scenario

_MOST_REJECTIONS_SHOWN = 10


def _read_log(path: Path, incident: Incident) -> Log:
    log = read_log(path, incident)
    for refused in log.rejections[:_MOST_REJECTIONS_SHOWN]:
        say(f"{refused.source}: {refused.reason}", style="yellow")
    if log.rejections:
        say(f"Set aside: {count(len(log.rejections), 'line')} of the log.", style="yellow")
    return log


def _raise_failures(run: Replay) -> None:
    if run.failures:
        raise ReliefError(
            f"a planner failed {count(len(run.failures), 'time')}. {run.failures[0].text}"
        )


def plan(folder: Path, log: Path | None, seconds: float | None, as_json: bool) -> None:
    incident = read_incident(folder)
    events = _read_log(log, incident).events if log else []
    now = events[-1].time if events else incident.settings.start
    run = Replay(
        incident, clock=lambda: now, new_stop=None if seconds is None else lambda: Seconds(seconds)
    )
    run.receive(events)
    with working(WARMING_UP):
        run.warm_up()
    with working("Searching..."):
        result = run.from_scratch()
    if as_json:
        print(plan_json(result))
    else:
        show_plan(incident, result)
    _raise_failures(run)


def replay_log(folder: Path, path: Path, out: Path, policy: str, burst_minutes: float) -> None:
    incident = read_incident(folder)
    log, run, summary = _read_log(path, incident), Replay(incident), Summary()
    days = Calendar(incident.settings).day_at(log.events[-1].time) if log.events else 1
    with output_to(out / "plans.jsonl") as plans:
        with working(WARMING_UP):
            run.warm_up()
        with progress_bar() as bar:
            task, day = bar.add_task("Replaying", total=days), 0
            for result in replay(run, log.events, timedelta(minutes=burst_minutes)):
                plans.write(plan_json(result) + "\n")
                summary.add(result)
                if result.day != day:
                    day = result.day
                    bar.update(task, completed=day - 1, description=f"Day {day} of {days}")
                    if bar.disable:
                        say(f"Replaying day {day} of {days}...")
    figures = {
        "incident": incident.id,
        "policy": policy,
        "events": len(log.events),
        "rejected": len(log.rejections),
        "planner_failures": len(run.failures),
    } | summary.figures()
    files = {
        "summary.json": json.dumps(figures, indent=2) + "\n",
        "report.html": report_page(incident.settings.name or incident.id, figures),
        "rejected.jsonl": "".join(each.model_dump_json() + "\n" for each in log.rejections),
    }
    for name, text in files.items():
        with output_to(out / name) as file:
            file.write(text)
    show_table(day_rows(figures), range(6))
    show(headline(figures), style="bold")
    say(f"The plans, the summary and report.html are in {out}")
    _raise_failures(run)


def simulate(folder: Path, seed: int, out: Path | None) -> None:
    events = list(draw_events(read_incident(folder), read_scenario(folder), seed))
    with output_to(out) as file:
        file.writelines(event_json(event) + "\n" for event in events)
    say(f"Generated {count(len(events), 'event')}.")
