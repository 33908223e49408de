"""`erase`: destroys an incident's keys, and with them the private details of its calls."""

import asyncio
from collections import Counter
from pathlib import Path

import typer

from stream_app.cli.record import journal_events, key_store
from stream_app.cli.terminal import say
from stream_app.drivers.kafka.cluster import Cluster
from stream_app.errors import BadInputError, ReliefError
from stream_app.intake.explain import quote
from stream_app.intake.private import plain_details, unsealed
from stream_app.state.wording import count


async def _survey(incident: str, store: Cluster | Path) -> Counter[str]:
    keys, found = await key_store(store).read(incident), Counter[str]()
    found["keys"] = len(keys)
    async for event in journal_events(incident, store):
        found["events"] += 1
        if plain_details(event):
            found["plain"] += 1
        elif plain_details(unsealed(event, keys)):
            found["sealed"] += 1
    return found


def run(incident: str, store: Cluster | Path, is_confirmed: bool) -> None:
    found = asyncio.run(_survey(incident, store))
    if not found["events"]:
        raise BadInputError(f"the journal holds no events of an incident {quote(incident)}")
    details = f"the addresses, contacts and notes in {count(found['sealed'], 'report')}"
    if found["keys"]:
        if not is_confirmed:
            typer.confirm(f"Erase {details} of {incident}? This cannot be undone", abort=True)
        asyncio.run(key_store(store).destroy(incident))
        say(f"Erased {details} of {incident}. The journal and its plans are unchanged.")
    else:
        say(f"Nothing was erased: {incident} has no key here that this user may read.")
    if isinstance(store, Cluster):
        say(f"{store.topic('demand')} keeps what was sent to it until its retention ends.")
    if found["plain"]:
        plain = count(found["plain"], "report")
        raise ReliefError(f"the details of {plain} remain: no key could be kept when they came")
