"""`send`: a log into a running service. The service judges the events, even unreadable ones."""

import asyncio
import json
import re
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import groupby
from pathlib import Path
from typing import Any

from stream_app.cli.terminal import progress_bar, say
from stream_app.drivers.kafka import client as kafka
from stream_app.drivers.kafka.cluster import Cluster
from stream_app.errors import BadInputError
from stream_app.intake.batches import Item
from stream_app.intake.gate import model_for
from stream_app.intake.reading.grids import Expected
from stream_app.intake.reading.records import records
from stream_app.intake.reading.source import Source
from stream_app.simulation.pacing import paced
from stream_app.state.wording import count
from stream_app.web import client as http

_DURATION = re.compile(r"(?P<amount>[+-]?\d{1,9}(\.\d+)?)(?P<unit>[smhd])")
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}
_MOST_PROBLEMS_SHOWN = 20


@dataclass
class _Line:
    number: int
    text: str
    fields: dict[str, Any] | None = None
    topic: str = "demand"
    problem: str | None = None

    @property
    def incident(self) -> str:
        return str((self.fields or {}).get("incident") or "unknown")


def _time_in(fields: dict[str, Any] | None, name: str) -> datetime | None:
    with suppress(ValueError, TypeError):
        return datetime.fromisoformat((fields or {}).get(name, ""))
    return None


def _comparable(time: datetime) -> datetime:
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def _items(path: Path) -> Iterator[Item]:
    with Source(path) as source:
        for record in records(source, Expected()):
            if not record.text:
                raise BadInputError(
                    f"{path}: is not events as JSON; relief convert writes them from other files"
                )
            yield Item(record.number, " ".join(record.text.split("\n")))


def _read(path: Path) -> list[tuple[datetime, _Line]]:
    """In order of time. A line with none stays behind the line before it."""
    lines = []
    for item in _items(path):
        lines.append(line := _Line(item.number, item.text))
        try:
            line.fields = item.fields()
            line.topic = model_for(line.fields).topic
        except BadInputError as error:
            line.problem = str(error)
    times = [_time_in(line.fields, "time") for line in lines]
    last, timed = next(filter(None, times), datetime.now(UTC)), []
    for time, line in zip(times, lines, strict=True):
        last = time or last
        timed.append((_comparable(last), line))
    return sorted(timed, key=lambda pair: pair[0])


def _shift_by(shift: str, timed: Sequence[tuple[datetime, _Line]]) -> timedelta:
    if match := _DURATION.fullmatch(shift):
        return timedelta(seconds=float(match["amount"]) * _SECONDS[match["unit"]])
    start = datetime.now(UTC) if shift == "now" else _time_in({"start": shift}, "start")
    if start is None or start.tzinfo is None:
        raise BadInputError(
            f"--shift {shift}: must be a duration such as 36h or -7d, 'now', "
            "or a time with a UTC offset"
        )
    if any((time := _time_in(line.fields, "time")) and not time.tzinfo for _, line in timed):
        raise BadInputError("the log has times with no UTC offset, so --shift must be a duration")
    return start - timed[0][0] if timed else timedelta()


def _rewrite(line: _Line, shift: timedelta, incident: str | None) -> None:
    if line.fields is None:
        return
    for name in "time", "until":
        if shift and (time := _time_in(line.fields, name)):
            with suppress(OverflowError):
                line.fields[name] = (time + shift).isoformat()
    if incident:
        line.fields["incident"] = incident
    line.text = json.dumps(line.fields)


@asynccontextmanager
async def _sender(target: Cluster | str) -> AsyncIterator[Callable[[list[_Line]], Awaitable[None]]]:
    """Sends lines of one incident, and notes on each line any reason that comes back."""
    if isinstance(target, Cluster):
        async with kafka.connected(target) as broker:
            yield lambda lines: broker.send(lines[0].incident, [(x.topic, x.text) for x in lines])
        return
    async with http.connected(target) as service:

        async def post(lines: list[_Line]) -> None:
            refused = await service.send(lines[0].incident, [line.text for line in lines])
            for index, reason in refused.items():
                lines[index].problem = reason

        yield post


def run(
    path: Path, target: Cluster | str, speed: float, shift: str | None, incident: str | None
) -> None:
    timed = _read(path)
    if shift or incident:
        by = _shift_by(shift, timed) if shift else timedelta()
        for _, line in timed:
            _rewrite(line, by, incident)

    async def play() -> None:
        async with _sender(target) as send:
            with progress_bar() as bar:
                task = bar.add_task("Sending", total=len(timed))
                async for batch in paced(timed, speed):
                    # An unreadable line goes alone, so that it cannot spoil its neighbours.
                    for _, lines in groupby(batch, lambda x: x.number if x.problem else x.incident):
                        await send(list(lines))
                    bar.advance(task, len(batch))

    asyncio.run(play())
    refused = sorted((line.number, line.problem) for _, line in timed if line.problem)
    for number, problem in refused[:_MOST_PROBLEMS_SHOWN]:
        say(f"{path}, line {number}: {problem}", style="yellow")
    sent = f"Sent {count(len(timed) - len(refused), 'event')}."
    if isinstance(target, Cluster):
        sent += f" Any that the service refuses go to {target.topic('rejected')}."
    say(sent)
    if refused:
        raise BadInputError(f"{count(len(refused), 'line')} could not be used")
