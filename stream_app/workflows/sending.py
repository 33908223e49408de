"""Sends events to a running service. The service validates them all, even unreadable ones."""

import json
import re
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import groupby
from pathlib import Path
from typing import Any, get_args, get_type_hints

from schemas.events import EVENT_MODELS
from stream_app.errors import BadInputError, RefusedEventsError
from stream_app.intake.batches import Item
from stream_app.intake.logs import GIVEN
from stream_app.intake.reading.grids import Expected
from stream_app.intake.reading.records import records
from stream_app.intake.reading.source import Source
from stream_app.intake.validator import model_for
from stream_app.progress import progress
from stream_app.simulation.pacing import paced

_DURATION = re.compile(r"(?P<amount>[+-]?\d{1,9}(\.\d+)?)(?P<unit>[smhd])")
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}
_TIME_FIELDS = {
    name
    for model in EVENT_MODELS.values()
    for name, kind in get_type_hints(model).items()
    if datetime in (kind, *get_args(kind))
}


@dataclass
class Outgoing:
    """One line of a log, or one event that a program gave."""

    origin: str
    text: str
    due: datetime = field(init=False)
    fields: dict[str, Any] | None = None
    time: datetime | None = None
    topic: str = "demand"
    problem: str | None = None

    @property
    def incident(self) -> str:
        return str((self.fields or {}).get("incident") or "unknown")


# Sends lines of one incident, and returns the reason for each that was refused, by index.
Deliver = Callable[[str, list[Outgoing]], Awaitable[Mapping[int, str] | None]]


def _as_time(text: Any) -> datetime | None:
    with suppress(ValueError, TypeError):
        return datetime.fromisoformat(text)
    return None


def _lines_of(path: Path) -> Iterator[Outgoing]:
    with Source(path) as source:
        for record in records(source, Expected()):
            if not record.text:
                raise BadInputError(
                    f"{path}: is not events as JSON; relief convert writes them from other files"
                )
            yield Outgoing(f"{path}, line {record.number}", record.text.replace("\n", " "))


def read_outgoing(
    paths: Sequence[Path], given: Sequence[str], shift: str | None, incident: str | None
) -> list[Outgoing]:
    """Reads the lines to send. A line with no time is sent together with the line before it."""
    lines = [line for path in paths for line in _lines_of(path)]
    lines += [Outgoing(f"{GIVEN}, item {number}", text) for number, text in enumerate(given, 1)]
    for line in lines:
        try:
            line.fields = Item(1, line.text).fields()
            line.time = _as_time(line.fields.get("time"))
            line.topic = model_for(line.fields).topic
        except BadInputError as error:
            line.problem = str(error)
    last = next((line.time for line in lines if line.time), datetime.now(UTC))
    for line in lines:
        last = line.time or last
        line.due = last if last.tzinfo else last.replace(tzinfo=UTC)
    by = _shift_by(shift, lines) if shift else timedelta()
    for line in lines if shift or incident else ():
        _rewrite(line, by, incident)
    return lines


def _shift_by(shift: str, lines: Sequence[Outgoing]) -> timedelta:
    if match := _DURATION.fullmatch(shift):
        return timedelta(seconds=float(match["amount"]) * _SECONDS[match["unit"]])
    start = datetime.now(UTC) if shift == "now" else _as_time(shift)
    if start is None or start.tzinfo is None:
        raise BadInputError(
            f"--shift {shift}: must be a duration such as 36h or -7d, 'now', "
            "or a time with a UTC offset"
        )
    if any(line.time and not line.time.tzinfo for line in lines):
        raise BadInputError("the log has times with no UTC offset, so --shift must be a duration")
    return start - min((line.due for line in lines), default=start)


def _rewrite(line: Outgoing, shift: timedelta, incident: str | None) -> None:
    if line.fields is None:
        return
    for name in _TIME_FIELDS:
        if shift and (time := _as_time(line.fields.get(name))):
            with suppress(OverflowError):
                line.fields[name] = (time + shift).isoformat()
    if incident:
        line.fields["incident"] = incident
    line.text = json.dumps(line.fields)


async def send_all(lines: Sequence[Outgoing], deliver: Deliver, speed: float) -> int:
    """Sends the lines in order of time, and counts them. Raises at the end if any was refused."""
    timed, sent = [(line.due, line) for line in sorted(lines, key=lambda line: line.due)], 0
    with progress().bar() as move_bar:
        async for batch in paced(timed, speed):
            # An unreadable line goes alone, so that it cannot spoil its neighbours.
            for _, (*group,) in groupby(batch, lambda x: id(x) if x.problem else x.incident):
                for index, reason in (await deliver(group[0].incident, group) or {}).items():
                    group[index].problem = reason
            sent += len(batch)
            move_bar("Sending", sent / len(lines))
    if reasons := [f"{line.origin}: {line.problem}" for line in lines if line.problem]:
        message = f"{reasons[0]} ({len(reasons):,} of {sent:,} refused; any others were taken)"
        raise RefusedEventsError(message, reasons, sent - len(reasons))
    return sent
