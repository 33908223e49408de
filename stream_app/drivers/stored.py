"""Reading back what a journal holds."""

import json
from collections.abc import AsyncGenerator, AsyncIterable
from contextlib import suppress

from pydantic import ValidationError

from schemas.events import Event
from schemas.journal import ENTRY, FORMAT, Entry, EventEntry
from stream_app.engine.state import fingerprint
from stream_app.errors import ReliefError
from stream_app.intake.explain import explain


def parse_entry(content: bytes, where: str) -> Entry:
    try:
        return ENTRY.validate_json(content)
    except ValidationError as error:
        problem = f"is damaged, or from a newer version: {explain(error)}"
    with suppress(ValueError, LookupError, TypeError):
        if (written := json.loads(content)["format"]) > FORMAT:
            problem = f"has format {written}, which needs a newer reliefstream"
    raise ReliefError(f"{where}: this journal entry {problem}")


async def distinct_events(
    entries: AsyncIterable[Entry], incident: str
) -> AsyncGenerator[Event, None]:
    seen = set()
    async for entry in entries:
        if not isinstance(entry, EventEntry) or entry.incident != incident:
            continue
        if (mark := fingerprint(entry.event)) not in seen:
            seen.add(mark)
            yield entry.event
