"""`record`: writes a journal's events to a log."""

import asyncio
from collections.abc import AsyncIterator
from pathlib import Path

from schemas.calls import PRIVATE_FIELDS
from schemas.events import Event, event_json
from schemas.stored import read_event
from stream_app.cli.terminal import say
from stream_app.drivers import sqlite_journal
from stream_app.drivers.kafka import client as kafka
from stream_app.drivers.kafka.cluster import Cluster
from stream_app.drivers.kafka.keys import KeyTopics
from stream_app.drivers.key_files import KeyFiles
from stream_app.errors import BadInputError
from stream_app.intake.explain import quote
from stream_app.intake.private import unsealed, without_details
from stream_app.service.calls import KeyStore
from stream_app.state.wording import count
from stream_app.web import client as http
from stream_app.workflows.files import output_to

_PROGRESS_EVERY = 50_000


def key_store(store: Cluster | Path) -> KeyStore:
    return KeyFiles(store) if isinstance(store, Path) else KeyTopics(store)


async def journal_events(incident: str, store: Cluster | Path) -> AsyncIterator[Event]:
    if isinstance(store, Path):
        async for event in sqlite_journal.read_events(store, incident):
            yield event
    else:
        async with kafka.connected(store) as broker:
            async for event in broker.events(incident):
                yield event


async def _lines(incident: str, source: Cluster | Path | str, private: bool) -> AsyncIterator[str]:
    if isinstance(source, str):
        async with http.connected(source) as service:
            async for line in service.events(incident):
                may_hold_details = not private and any(f'"{n}":' in line for n in PRIVATE_FIELDS)
                yield event_json(without_details(read_event(line))) if may_hold_details else line
        return
    keys = await key_store(source).read(incident) if private else []
    async for event in journal_events(incident, source):
        yield event_json(unsealed(event, keys) if private else without_details(event))


def run(
    incident: str, source: Cluster | Path | str, out: Path | None, private: bool = False
) -> None:
    async def copy() -> int:
        written = 0
        with output_to(out) as file:
            async for line in _lines(incident, source, private):
                file.write(line + "\n")
                written += 1
                if written % _PROGRESS_EVERY == 0:
                    say(f"{written:,} events so far...")
            if not written:
                raise BadInputError(f"the journal holds no events of an incident {quote(incident)}")
        return written

    say(f"Recorded {count(asyncio.run(copy()), 'event')} of {incident}.")
