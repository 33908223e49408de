"""Reading back what a journal holds."""

import json
import sqlite3
from collections.abc import AsyncGenerator, AsyncIterable
from contextlib import closing, suppress

from pydantic import ValidationError

from schemas.events import Event
from schemas.journal import FORMAT, Entry, EventEntry
from schemas.stored import read_entry
from stream_app.errors import ReliefError
from stream_app.intake.explain import explain
from stream_app.state.fold import fingerprint


def parse_entry(content: bytes, where: str) -> Entry:
    try:
        return read_entry(content)
    except ValidationError as error:
        problem = f"is damaged, or from a newer version: {explain(error)}"
    with suppress(ValueError, LookupError, TypeError):
        if (written := json.loads(content)["format"]) > FORMAT:
            problem = f"has format {written}, which needs a newer reliefstream"
    raise ReliefError(f"{where}: this journal entry {problem}")


def is_position(content: bytes) -> bool:
    """Whether the entry is a vehicle's position. No user's text matches: its quotes are escaped."""
    return content.startswith(b'{"format":1,"kind":"event"') and b'"type":"position"' in content


async def distinct_events(
    entries: AsyncIterable[Entry], incident: str
) -> AsyncGenerator[Event, None]:
    # A temporary file, since days of positions would not fit in memory.
    with closing(sqlite3.connect("")) as seen:
        seen.execute("CREATE TABLE seen (digest BLOB PRIMARY KEY) WITHOUT ROWID")
        async for entry in entries:
            if isinstance(entry, EventEntry) and entry.incident == incident:
                digest = bytes.fromhex(fingerprint(entry.event))
                try:
                    added = seen.execute("INSERT OR IGNORE INTO seen VALUES (?)", (digest,))
                except sqlite3.Error as error:
                    raise ReliefError(f"a temporary file cannot be written: {error}") from None
                if added.rowcount:
                    yield entry.event
