"""Talks to a running service over HTTP: for `relief send` and `relief record`."""

import asyncio
import os
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from urllib.parse import quote

import aiohttp
from aiohttp import ClientResponse

from stream_app.errors import BadInputError, ReliefError
from stream_app.intake.secrets import TOKEN

_PATIENCE_SECONDS = {408: 120, 429: 900, 503: 30}  # By the status that asks for another try.
_TOKEN_VARIABLE = "RELIEF_TOKEN"


def _credentials() -> dict[str, str]:
    if not (token := os.environ.get(_TOKEN_VARIABLE, "").strip()):
        return {}
    if not TOKEN.fullmatch(token):
        raise BadInputError(f"{_TOKEN_VARIABLE} must hold a token, as relief token add prints it")
    return {"Authorization": f"Bearer {token}"}


@asynccontextmanager
async def connected(url: str) -> AsyncIterator["Client"]:
    if "@" in url or "?" in url:  # Errors quote the address.
        raise BadInputError(
            f"--url must hold no password or query; put a token in {_TOKEN_VARIABLE}"
        )
    if not url.startswith(("http://", "https://")):
        raise BadInputError(f"--url {url}: must start with http:// or https://")
    timeout = aiohttp.ClientTimeout(sock_read=60)
    try:
        async with aiohttp.ClientSession(headers=_credentials(), timeout=timeout) as session:
            yield Client(session, url.rstrip("/"))
    except (aiohttp.ClientError, TimeoutError) as error:
        raise ReliefError(f"the service at {url}: {error or 'no answer in time'}") from None


class Client:
    def __init__(self, session: aiohttp.ClientSession, url: str) -> None:
        self._session = session
        self._url = url

    async def send(self, incident: str, events: Sequence[str]) -> dict[int, str]:
        """Returns the reasons for those that were refused, by index."""
        async with await self._ask("POST", incident, "\n".join(events).encode()) as response:
            if response.status not in (202, 422):
                raise await _failure(response)
            refused = (await response.json()).get("rejected", [])
            return {each["item"] - 1: each["reason"] for each in refused}

    async def events(self, incident: str) -> AsyncIterator[str]:
        async with await self._ask("GET", incident) as response:
            if response.status != 200:
                raise await _failure(response)
            async for line in response.content:
                yield line.decode().rstrip("\n")

    async def _ask(self, method: str, incident: str, body: bytes | None = None) -> ClientResponse:
        """Tries again for as long as the answer asks for that, within reason."""
        url, began = f"{self._url}/v1/incidents/{quote(incident, safe='')}/events", time.monotonic()
        while True:
            response = await self._session.request(method, url, data=body, read_bufsize=1 << 20)
            if time.monotonic() - began >= _PATIENCE_SECONDS.get(response.status, 0):
                return response
            response.release()
            wait = response.headers.get("Retry-After", "")
            await asyncio.sleep(min(max(int(wait), 1), 60) if wait.isdecimal() else 2)


async def _failure(response: ClientResponse) -> ReliefError:
    problem = f"the service answered {response.status}: {await response.text()}"
    if response.status == 401:
        problem += f". Put a token in {_TOKEN_VARIABLE}"
    return BadInputError(problem) if response.status in (401, 403, 404) else ReliefError(problem)
