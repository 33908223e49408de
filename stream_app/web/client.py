"""Talks to a running service over HTTP: for `relief send` and `relief record`."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from urllib.parse import quote

import aiohttp

from stream_app.errors import BadInputError, ReliefError

_TRIES = 15


@asynccontextmanager
async def connected(url: str) -> AsyncIterator["Client"]:
    if not url.startswith(("http://", "https://")):
        raise BadInputError(f"--url {url}: must start with http:// or https://")
    try:
        async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(sock_read=60)) as session:
            yield Client(session, url.rstrip("/"))
    except (aiohttp.ClientError, TimeoutError) as error:
        raise ReliefError(f"the service at {url}: {error or 'no answer in time'}") from None


class Client:
    def __init__(self, session: aiohttp.ClientSession, url: str) -> None:
        self._session = session
        self._url = url

    def _events_url(self, incident: str) -> str:
        return f"{self._url}/v1/incidents/{quote(incident, safe='')}/events"

    async def send(self, incident: str, events: Sequence[str]) -> dict[int, str]:
        """Returns the reasons for those that were refused, by index."""
        body = "\n".join(events).encode()
        for _ in range(_TRIES):
            async with self._session.post(self._events_url(incident), data=body) as response:
                if response.status in (202, 422):
                    refused = (await response.json()).get("rejected", [])
                    return {each["item"] - 1: each["reason"] for each in refused}
                problem = f"the service answered {response.status}: {await response.text()}"
            if response.status != 503:
                break
            await asyncio.sleep(2)
        raise ReliefError(problem)

    async def events(self, incident: str) -> AsyncIterator[str]:
        async with self._session.get(self._events_url(incident), read_bufsize=1 << 20) as response:
            if response.status != 200:
                kind = BadInputError if response.status == 404 else ReliefError
                raise kind(f"the service answered {response.status}: {await response.text()}")
            async for line in response.content:
                yield line.decode().rstrip("\n")
