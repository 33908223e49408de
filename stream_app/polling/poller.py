"""Polls each feed while this worker owns its incident. All that must last is in the journal."""

import asyncio
import logging
import random
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from schemas.feeds import Format
from stream_app.errors import ReliefError
from stream_app.intake.feeds.memory import Memory
from stream_app.intake.feeds.posts import FeedMessage, Reading
from stream_app.polling import arcgis, hazards, paging
from stream_app.polling.addresses import PollError
from stream_app.polling.fetcher import Fetcher, new_session, secret_of
from stream_app.polling.paging import Rule, Scan
from stream_app.service.driver import Driver, StorageError
from stream_app.service.service import Service
from stream_app.state.fold import State

log = logging.getLogger(__name__)

_RULES: dict[Format, Rule] = {
    "kobo": paging.kobo,
    "odk": paging.odk,
    "survey123": arcgis.layer,
    "arcgis": arcgis.layer,
    "table": arcgis.layer,
    "wzdx": paging.linked,
    "cifs": paging.linked,
    "cap": hazards.alerts,
    "shakemap": hazards.earthquakes,
}
_LONGEST_BACKOFF_SECONDS = _LONGEST_FRESH_SECONDS = 300
_LONGEST_RETRY_AFTER_SECONDS = 6 * 3600
# An unchanged list is read again this often, since a schedule's next days come into view.
_REREAD_SECONDS = 600
_JITTER = 0.1


class Fetched(NamedTuple):
    pages: list[bytes]
    error: PollError | None
    """Why the pages are not the whole list."""


async def fetch(scan: Scan) -> Fetched:
    pages: list[bytes] = []
    scan.fetcher.begin()
    scan.kept_ids, scan.missed = set(), None
    try:
        async for page in _RULES[scan.feed.format](scan):
            pages.append(page)
    except PollError as error:
        return Fetched(pages, error)
    return Fetched(pages, scan.missed)


async def read(
    scan: Scan, fetched: Fetched, read_message: Callable[[FeedMessage], Awaitable[Reading]]
) -> tuple[Reading, PollError | None]:
    """Returns what the pages hold, and why that is not the whole list, if it is not."""
    whole, error = Reading(), fetched.error
    for number, page in enumerate(fetched.pages, start=1):
        origin = f"the feed {scan.name}, page {number}"
        message = FeedMessage(scan.incident.id, scan.name, origin, page, is_polled=True)
        one = await read_message(message)
        # An error that came with the status 200 reads as a page of bad records with no ids. But a
        # table's row can get an id from its content, so there only a good row shows a real page.
        has_records = any(each.is_whole or scan.feed.format != "table" for each in one.versions)
        if one.refused and not (has_records or one.events or one.ignored):
            one.unreadable = one.unreadable or one.rejections[0].reason
        whole.add(one)
    if whole.unreadable and not error:
        error = PollError(f"the list cannot be read: {whole.unreadable}")
    return whole, error


def wait_seconds(every: float, failures: int, asked: float, fresh: float) -> float:
    """The time to the next poll. `asked` is the source's Retry-After, and `fresh` its max-age."""
    if not failures:
        return max(every, min(fresh, _LONGEST_FRESH_SECONDS))
    backoff = min(every * 2.0 ** min(failures - 1, 16), max(every, _LONGEST_BACKOFF_SECONDS))
    return max(backoff * random.uniform(1, 1 + _JITTER), min(asked, _LONGEST_RETRY_AFTER_SECONDS))


def add_polling(service: Service, driver: Driver) -> None:
    """Raises if a feed's secret is missing, so that the service does not start without it."""

    async def poll(incident: str, name: str, secret: str, state: State) -> None:
        async with new_session() as session:
            fetcher = Fetcher(service.incidents[incident].settings.feeds[name], secret, session)
            await Poller(service, driver, incident, name, state, fetcher).run()

    for incident in service.incidents.values():
        for name, feed in incident.settings.feeds.items():
            if feed.url:
                duty = partial(poll, incident.id, name, secret_of(name, feed))
                service.run_while_owned(incident.id, duty)


class Poller:
    def __init__(
        self,
        service: Service,
        driver: Driver,
        incident: str,
        name: str,
        state: State,
        fetcher: Fetcher,
    ) -> None:
        self._service, self._driver, self._incident, self._name = service, driver, incident, name
        self._state, self._fetcher = state, fetcher
        self._feed = service.incidents[incident].settings.feeds[name]
        self._health = service.feeds.health.of(incident, name)
        self._stored: object = None
        """The last whole list that was stored, with what its reading depended on."""
        self._reread_at = 0.0
        self._refusals: set[tuple[str, str]] = set()

    async def run(self) -> None:
        failures = 0
        while True:
            asked = 0.0
            try:
                await self.poll()
                failures = 0
            except Exception as error:  # No source's answer may stop the service.
                failures, asked = failures + 1, getattr(error, "wait_seconds", 0)
                self._fetcher.distrust()
                self._note_failure(error)
            fresh = self._fetcher.fresh_seconds
            await asyncio.sleep(wait_seconds(self._feed.every_seconds, failures, asked, fresh))

    async def poll(self) -> None:
        """Stores what has changed. Raises, after storing what it can, if the list is not whole."""
        service, incident = self._service, self._service.incidents[self._incident]
        held_ids = partial(Memory(self._state).polled_ids, self._name)
        scan = Scan(self._name, self._feed, incident, self._fetcher, held_ids)
        fetched = await fetch(scan)
        basis = fetched, scan.kept_ids, incident
        # A message that was posted to this feed meanwhile may have been an old one.
        if (basis, self._health.stored) != self._stored or time.monotonic() >= self._reread_at:
            self._stored = None
            reading, error = await read(scan, fetched, service.admission.read_message)
            await self._tell_of_refusals(reading, is_whole=error is None)
            memory = await service.feeds.memory(self._incident, self._feed)
            # After a pause, another worker may have stored a later list.
            if getattr(self._driver, "may_have_lost_ownership", bool)():
                return
            kept = scan.kept_ids if self._feed.complete and not error else None
            events = reading.polled(memory, self._name, kept)
            stored = await service.feeds.store(
                self._incident, self._name, reading, events, self._driver.append
            )
            self._health.count(stored=stored, ignored=reading.ignored.total())
            if error:
                raise error
            self._stored = basis, self._health.stored
            self._reread_at = time.monotonic() + _REREAD_SECONDS
        self._health.succeeded()

    async def _tell_of_refusals(self, reading: Reading, is_whole: bool) -> None:
        """Tells of a bad record once, and not at every poll."""
        refused = {(each.reason, each.payload): each for each in reading.rejections}
        new = [each for name, each in refused.items() if name not in self._refusals]
        self._refusals = set(refused) if is_whole else self._refusals | set(refused)
        for each in new:
            self._service.admission.note_refusal(each, self._incident)
            self._health.refused(each.reason)
        if new:
            with suppress(StorageError):  # They are logged even if this fails.
                await self._driver.keep_rejections(new)

    def _note_failure(self, error: Exception) -> None:
        text = str(error) if isinstance(error, ReliefError) else f"{type(error).__name__} occurred"
        if not (self._health.is_failing and text == self._health.last_error):
            is_ours = not isinstance(error, ReliefError)
            log.warning("%s: the feed %s: %s", self._incident, self._name, text, exc_info=is_ours)
        self._health.failed(text)
