"""`record`: writes a journal's events to a log."""

import asyncio
from collections.abc import AsyncIterator
from pathlib import Path

from schemas.events import event_json
from stream_app.cli.terminal import say
from stream_app.drivers import sqlite_journal
from stream_app.drivers.kafka import client as kafka
from stream_app.drivers.kafka.cluster import Cluster
from stream_app.errors import BadInputError
from stream_app.intake.explain import quote
from stream_app.state.wording import count
from stream_app.web import client as http
from stream_app.workflows.files import output_to

_PROGRESS_EVERY = 50_000


async def _lines(incident: str, source: Cluster | Path | str) -> AsyncIterator[str]:
    if isinstance(source, Path):
        async for event in sqlite_journal.read_events(source, incident):
            yield event_json(event)
    elif isinstance(source, Cluster):
        async with kafka.connected(source) as broker:
            async for event in broker.events(incident):
                yield event_json(event)
    else:
        async with http.connected(source) as service:
            async for line in service.events(incident):
                yield line


def run(incident: str, source: Cluster | Path | str, out: Path | None) -> None:
    async def copy() -> int:
        written = 0
        with output_to(out) as file:
            async for line in _lines(incident, source):
                file.write(line + "\n")
                written += 1
                if written % _PROGRESS_EVERY == 0:
                    say(f"{written:,} events so far...")
            if not written:
                raise BadInputError(f"the journal holds no events of an incident {quote(incident)}")
        return written

    say(f"Recorded {count(asyncio.run(copy()), 'event')} of {incident}.")
