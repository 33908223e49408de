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
from stream_app.intake.feeds.reader import feed_for
from stream_app.intake.proposal import proposed_mapping
from stream_app.reports.summary import day_rows
from stream_app.state.wording import count
from stream_app.workflows.exporting import export_name, write_export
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


def plan(
    incident: Incident,
    log: Path | None,
    seconds: float | None,
    as_json: bool,
    exports: Sequence[Path] = (),
) -> None:
    names = {path: export_name(path) for path in exports}
    events = read_events(incident, [log] if log else []).events
    run = snapshot(incident, events, stop_after(seconds))
    with result_of(plan_from_scratch, run) as result:
        if as_json:
            print(plan_json(result))
        else:
            show_plan(run.engine.incident, result)  # The log's edits may have changed it.
    for path, name in names.items():
        write_export(run, result, name, path)
        say(f"Wrote {path}")


def show_replay(incident: Incident, result: rs.ReplayResult, out: Path) -> None:
    if incident.settings.pods:
        show_table(day_rows(result.summary), range(6))
    show(str(result), style="bold")
    say(f"The plans, the summary and report.html are in {out}")


def convert(folder: Path, paths: Sequence[Path], feed: str | None, out: Path | None) -> None:
    incident = rs.load(folder)
    unmapped = [] if feed else [path for path in paths if not feed_for(incident, path)]
    try:
        log = read_events(incident, paths, feed=feed)
    except rs.BadInputError:
        _propose_mappings(unmapped, incident)
        raise
    with output_to(out) as file:
        file.writelines(event_json(event) + "\n" for event in log.events)
    say(f"Wrote {count(len(log.events), 'event')}.")
    if log.rejections:
        raise rs.BadInputError(f"{count(len(log.rejections), 'record')} could not be used")


def _propose_mappings(paths: Sequence[Path], incident: Incident) -> None:
    for path in paths:
        if path.is_file() and (lines := proposed_mapping(path, incident)):
            say(f"{path} has columns of its own. Check this guess, and add it to incident.toml:")
            for line in "", *lines, "":
                say(line)
