"""Reading back what a journal holds."""

from collections.abc import AsyncGenerator, AsyncIterable

from pydantic import ValidationError

from schemas.events import Event
from schemas.journal import ENTRY, Entry, EventEntry
from stream_app.engine.state import fingerprint
from stream_app.errors import ReliefError
from stream_app.intake.explain import explain


def parse_entry(content: bytes, where: str) -> Entry:
    try:
        return ENTRY.validate_json(content)
    except ValidationError as error:
        raise ReliefError(
            f"{where}: this journal entry is damaged, or from a newer version: {explain(error)}"
        ) from None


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
