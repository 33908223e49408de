"""`plan`, `replay` and `convert`, which need no running service."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import reliefstream as rs
from schemas.events import event_json
from schemas.incident import Incident
from schemas.plan import plan_json
from stream_app.cli.plan_view import show_plan
from stream_app.cli.terminal import say, show, show_table
from stream_app.drivers.replay import snapshot
from stream_app.intake.changes import parse_changes
from stream_app.reports.summary import day_rows
from stream_app.state.wording import count
from stream_app.workflows.files import output_to, read_events
from stream_app.workflows.planning import plan_from_scratch, stop_after


def incident_in(folder: Path, changes: Sequence[str] | None) -> Incident:
    return rs.load(folder, settings=parse_changes(changes))


@contextmanager
def result_of(work: Callable[..., Any], *arguments: Any, **options: Any) -> Iterator[Any]:
    """Yields the result of `work`. If a planner failed, it yields a partial one, then raises."""
    try:
        yield work(*arguments, **options)
    except rs.PlannerError as error:
        yield error.result
        raise


def plan(incident: Incident, log: Path | None, seconds: float | None, as_json: bool) -> None:
    events = read_events(incident, [log] if log else []).events
    run = snapshot(incident, events, stop_after(seconds))
    with result_of(plan_from_scratch, run) as result:
        if as_json:
            print(plan_json(result))
        else:
            show_plan(run.engine.incident, result)  # The log's edits may have changed it.


def show_replay(incident: Incident, result: rs.ReplayResult, out: Path) -> None:
    if incident.settings.pods:
        show_table(day_rows(result.summary), range(6))
    show(str(result), style="bold")
    say(f"The plans, the summary and report.html are in {out}")


def convert(folder: Path, paths: Sequence[Path], feed: str | None, out: Path | None) -> None:
    log = read_events(rs.load(folder), paths, feed=feed)
    with output_to(out) as file:
        file.writelines(event_json(event) + "\n" for event in log.events)
    say(f"Wrote {count(len(log.events), 'event')}.")
    if log.rejections:
        raise rs.BadInputError(f"{count(len(log.rejections), 'record')} could not be used")
