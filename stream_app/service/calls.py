"""Prepares calls for the journal: finds their addresses, and encrypts their private fields."""

import asyncio
import logging
import time
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Protocol, TypeVar

from schemas.events import Event
from schemas.incident import Incident
from schemas.journal import Entry, EventEntry
from stream_app.errors import ReliefError
from stream_app.intake.addresses.geocoder import Match
from stream_app.intake.addresses.lookup import AddressLookup, address_to_find, with_match
from stream_app.intake.private import new_key, plain_details, sealed
from stream_app.service.background_process import BackgroundProcess
from stream_app.service.child_process import CallError
from stream_app.service.driver import StorageError

log = logging.getLogger(__name__)

_AnyEntry = TypeVar("_AnyEntry", bound=Entry)

_KEYS_KEPT_SECONDS = 10  # After this long, a running service notices that a key is destroyed.
_PATIENCE_SECONDS, _MAP_SECONDS = 30, 1800
_ADDRESSES_A_CALL = 50


class KeyStore(Protocol):
    """Raises `StorageError` if trying again may help, and another `ReliefError` if it will not."""

    async def read(self, incident: str) -> list[bytes]:
        """Returns the incident's keys. Every worker gets the same one first."""

    async def add(self, incident: str, key: bytes) -> None: ...

    async def destroy(self, incident: str) -> None: ...


class Keys:
    """The incidents' keys. Each is made with its incident's first private detail."""

    def __init__(self) -> None:
        self.store: KeyStore | None = None
        """The driver sets this."""
        self._read: dict[str, tuple[float, list[bytes]]] = {}
        self._lock = asyncio.Lock()

    async def for_reading(self, incident: str) -> list[bytes]:
        try:
            return await self._keys(incident, must_exist=False)
        except ReliefError:
            return []

    async def for_sealing(self, incident: str) -> bytes | None:
        """Returns None if no key can ever be kept. A call must not be lost for that."""
        try:
            return next(iter(await self._keys(incident, must_exist=True)), None)
        except StorageError:
            raise
        except ReliefError as error:
            harm = "so private details are journalled as plain text, and cannot be erased"
            log.error("%s: no key can be kept, %s. %s", incident, harm, error)
            return None

    async def _keys(self, incident: str, must_exist: bool) -> list[bytes]:
        async with self._lock:
            expires, keys = self._read.get(incident, (0, []))
            if self.store and (time.monotonic() > expires or (must_exist and not keys)):
                try:
                    keys = await _stored_keys(self.store, incident, must_exist)
                except ReliefError:
                    if not keys:  # Otherwise the keys that were read last still serve.
                        raise
                self._read[incident] = time.monotonic() + _KEYS_KEPT_SECONDS, keys
            return keys


async def _stored_keys(store: KeyStore, incident: str, must_exist: bool) -> list[bytes]:
    if (keys := await store.read(incident)) or not must_exist:
        return keys
    await store.add(incident, new_key())
    return await store.read(incident)  # Another worker's key may have come first.


def _find_all(lookups: Mapping[str, AddressLookup], name: str, addresses: list[str]) -> list[Match]:
    return [lookups[name].find(address) for address in addresses]


class CallIntake:
    def __init__(self, incidents: Mapping[str, Incident]) -> None:
        self.keys = Keys()
        self._incidents = incidents
        lookups = {name: AddressLookup(incident) for name, incident in incidents.items()}
        # A process of its own, since reading a map in a thread would slow the event loop.
        self._process = BackgroundProcess(partial(dict, lookups), low_priority=False)
        self._running: dict[asyncio.Task[list[Match]], float] = {}

    def warm_up(self) -> None:
        """Starts to read the street maps, so that the first call need not wait."""
        for name, incident in self._incidents.items():
            if incident.map_file:
                self._start(name, [""])

    def close(self) -> None:
        for task in self._running:
            task.cancel()
        self._process.close()

    async def find(self, incident: str, addresses: list[str]) -> list[Match]:
        """An address that is not found in time is unsure, so that other reports are not held up."""
        oldest = min(self._running.values(), default=time.monotonic())
        if (seconds := oldest + _PATIENCE_SECONDS - time.monotonic()) > 0:
            done, _ = await asyncio.wait([self._start(incident, addresses)], timeout=seconds)
            if done:
                return done.pop().result()
        return [Match()] * len(addresses)

    async def prepared(self, entries: Sequence[_AnyEntry]) -> Sequence[_AnyEntry]:
        """Returns the entries as the journal stores them. Every driver calls it before a write."""
        calls = [
            (at, entry.event)
            for at, entry in enumerate(entries)
            if isinstance(entry, EventEntry) and plain_details(entry.event)
        ]
        result = list(entries)
        for incident in {event.incident for _, event in calls}:
            own = [call for call in calls if call[1].incident == incident]
            key = await self.keys.for_sealing(incident)
            for start in range(0, len(own), _ADDRESSES_A_CALL):
                places, events = zip(*own[start : start + _ADDRESSES_A_CALL], strict=True)
                for at, event in zip(places, await self._located(incident, events), strict=True):
                    stored = sealed(event, key) if key else event
                    result[at] = result[at].model_copy(update={"event": stored})
                await asyncio.sleep(0)
        return result

    async def _located(self, incident: str, events: Sequence[Event]) -> list[Event]:
        addresses = list(filter(None, map(address_to_find, events)))
        matches = iter(await self.find(incident, addresses) if addresses else ())
        return [with_match(e, next(matches)) if address_to_find(e) else e for e in events]

    def _start(self, incident: str, addresses: list[str]) -> asyncio.Task[list[Match]]:
        async def look_up() -> list[Match]:
            try:
                return list(await self._process.call(_MAP_SECONDS, _find_all, incident, addresses))
            except (ReliefError, CallError) as error:
                why = error if isinstance(error, ReliefError) else "a fault"  # It may quote one.
                log.error("%s: addresses cannot be looked up: %s", incident, why)
                return [Match()] * len(addresses)

        self._running[task := asyncio.create_task(look_up())] = time.monotonic()
        task.add_done_callback(self._running.pop)
        return task
