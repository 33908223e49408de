"""Reads logs with a report of progress, and writes results without risk to earlier ones."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from schemas.incident import Incident
from stream_app.intake.causes import causes_of
from stream_app.intake.logs import Log, read_logs
from stream_app.progress import RECORDS_PER_MILESTONE, progress
from stream_app.state.wording import count

_MOST_CAUSES_SHOWN = 200
_MOST_REASONS_SHOWN = 10


def read_events(
    incident: Incident, paths: Sequence[Path], given: Sequence[str] = (), feed: str | None = None
) -> Log:
    """Reads the logs, and reports bad records at once, so that a person can stop and fix them."""
    with progress().bar() as move_bar:

        def on_progress(path: Path, records: int, share: float | None) -> None:
            move_bar("Reading", share)
            if records % RECORDS_PER_MILESTONE == 0:
                percent = f", {share:.0%}" if share else ""
                progress().milestone(f"Read {records:,} records of {path.name}{percent}...")

        log = read_logs(paths, incident, feed, on_progress, given)
    for cause in causes_of(log.rejections)[:_MOST_CAUSES_SHOWN]:
        progress().note(f"{cause.first.source}: {cause.first.reason}", style="yellow")
        if cause.records > 1:
            text = f"  {count(cause.records, 'record')} have this cause: {cause.places}"
            progress().note(text, style="yellow")
    if log.rejections:
        progress().note(f"Set aside: {count(len(log.rejections), 'record')}.", style="yellow")
    for reason, number in log.ignored.most_common(_MOST_REASONS_SHOWN):
        progress().note(f"No event from {count(number, 'record')}: {reason}.")
    return log


@contextmanager
def output_to(path: Path | None) -> Iterator[TextIO]:
    """Opens the output. The file appears only when complete, so a failure keeps the old one."""
    if path is None:
        yield sys.stdout
        return
    if path.exists() and not path.is_file():  # Such as a pipe.
        with path.open("w", encoding="utf-8") as stream:
            yield stream
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(path.name + ".partial")
    try:
        with draft.open("w", encoding="utf-8", newline="\n") as stream:
            yield stream
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
