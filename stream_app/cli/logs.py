"""Reads logs for a command, saying how far it is and what it set aside; and `convert`."""

from collections.abc import Sequence
from pathlib import Path

from schemas.events import event_json
from schemas.incident import Incident
from stream_app.cli.terminal import output_to, progress_bar, say
from stream_app.errors import BadInputError
from stream_app.intake.folder import read_incident
from stream_app.intake.logs import Log, read_logs
from stream_app.state.wording import count

_MOST_REASONS_SHOWN = 10
PLAIN_PROGRESS_EVERY = 100_000


def logs_in(paths: Sequence[Path], incident: Incident, feed: str | None = None) -> Log:
    with progress_bar() as bar:
        task = bar.add_task("Reading", total=None, visible=False)

        def show_progress(path: Path, records: int, share: float | None) -> None:
            total = None if share is None else 1
            bar.update(task, total=total, completed=share, visible=True)
            if bar.disable and records % PLAIN_PROGRESS_EVERY == 0:
                say(
                    f"Read {records:,} records of {path.name}{f', {share:.0%}' if share else ''}..."
                )

        log = read_logs(paths, incident, feed, show_progress)
    for refused in log.rejections[:_MOST_REASONS_SHOWN]:
        say(f"{refused.source}: {refused.reason}", style="yellow")
    if log.rejections:
        say(f"Set aside: {count(len(log.rejections), 'record')}.", style="yellow")
    for reason, number in log.ignored.most_common(_MOST_REASONS_SHOWN):
        say(f"No event from {count(number, 'record')}: {reason}.")
    return log


def convert(folder: Path, paths: Sequence[Path], feed: str | None, out: Path | None) -> None:
    log = logs_in(paths, read_incident(folder), feed)
    with output_to(out) as file:
        file.writelines(event_json(event) + "\n" for event in log.events)
    say(f"Wrote {count(len(log.events), 'event')}.")
    if log.rejections:
        raise BadInputError(f"{count(len(log.rejections), 'record')} could not be used")
