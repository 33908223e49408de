"""`poll`: shows what a feed would bring in now, and stores nothing."""

import asyncio
from datetime import UTC, datetime
from pathlib import Path

from schemas.events import Event, event_json
from schemas.incident import Incident
from stream_app.cli.terminal import say, show_table
from stream_app.errors import BadInputError, ReliefError
from stream_app.intake.feeds.context import Arrival
from stream_app.intake.feeds.memory import Memory
from stream_app.intake.feeds.posts import FeedMessage, Reading, read_message
from stream_app.intake.feeds.reader import feed_named
from stream_app.intake.folder import read_incident
from stream_app.intake.validator import EventValidator
from stream_app.polling import poller
from stream_app.polling.addresses import PollError
from stream_app.polling.fetcher import Fetcher, new_session, secret_of
from stream_app.polling.paging import Scan
from stream_app.state.calendar import Calendar
from stream_app.state.wording import count

_MOST_SHOWN = 20
_SHOWN_FIELDS = (
    *("status", "people", "serious", "slight", "need", "place", "site", "bridge", "road", "name"),
    *("vehicle", "lat", "lon", "max_tonnes", "not_before", "until"),
)


def run(folder: Path, name: str, as_json: bool) -> None:
    incident = read_incident(folder)
    if not feed_named(incident, name).url:
        raise BadInputError(
            f"[feeds.{name}] in incident.toml has no url. To try a file, use relief convert"
        )
    reading, error = asyncio.run(_poll(incident, name))
    changes = reading.polled(Memory(), name, None)
    events = [event for some in changes for event in some if event.type != "withdrawal"]
    if as_json:
        for event in events:
            print(event_json(event))
    elif events:
        rows = [_row(incident, event) for event in events[:_MOST_SHOWN]]
        show_table([["Type", "Time", "Report", "Id"], *rows], ())
        if len(events) > _MOST_SHOWN:
            say(f"And {len(events) - _MOST_SHOWN:,} more, which --json shows.")
    for reason, number in reading.ignored.most_common():
        say(f"Ignored {count(number, 'record')}: {reason}.")
    for each in reading.rejections[:_MOST_SHOWN]:
        say(f"Refused, {each.source}: {each.reason}", style="yellow")
    say(f"The feed {name} would bring in {count(len(events), 'event')}. Nothing was stored.")
    if error:
        raise ReliefError(f"the poll failed: {error}")
    if reading.refused:
        raise BadInputError(f"{count(len(reading.refused), 'record')} could not be used")


async def _poll(incident: Incident, name: str) -> tuple[Reading, PollError | None]:
    wall, feed = datetime.now(UTC), feed_named(incident, name)
    now = min(max(wall, incident.settings.start), Calendar(incident.settings).end)
    arrival = Arrival(wall, now, live=now == wall, is_polled=True)
    validator = EventValidator([incident], clock=(lambda: wall) if arrival.live else None)

    async def read(message: FeedMessage) -> Reading:
        return read_message(message, incident, validator, arrival)

    async with new_session() as session:
        scan = Scan(name, feed, incident, Fetcher(feed, secret_of(name, feed), session))
        return await poller.read(scan, await poller.fetch(scan), read)


def _row(incident: Incident, event: Event) -> list[str]:
    def text(value: object) -> str:
        if isinstance(value, datetime):
            return f"{value.astimezone(incident.settings.zone):%Y-%m-%d %H:%M}"
        return str(value)

    given = [(name, getattr(event, name, None)) for name in _SHOWN_FIELDS]
    report = ", ".join(f"{name} {text(value)}" for name, value in given if value is not None)
    return [event.type, text(event.time), report, event.id]
