"""Talks to a running service over HTTP, for the Python API and the command line."""

import asyncio
import os
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from urllib.parse import quote

import aiohttp
from aiohttp import ClientResponse

from schemas.plan import Plan
from stream_app.errors import BadInputError, ReliefError
from stream_app.intake.secrets import TOKEN

_RETRY_FOR_SECONDS = {408: 120, 429: 900, 503: 30}  # How long to retry, by HTTP status.
_TOKEN_VARIABLE = "RELIEF_TOKEN"


def _credentials(given: str | None) -> dict[str, str]:
    if not (token := (os.environ.get(_TOKEN_VARIABLE, "") if given is None else given).strip()):
        return {}
    if not TOKEN.fullmatch(token):
        name = _TOKEN_VARIABLE if given is None else "the token argument"
        raise BadInputError(f"{name} must hold a token, as relief token add prints it")
    return {"Authorization": f"Bearer {token}"}


@asynccontextmanager
async def connected(url: str, token: str | None = None) -> AsyncIterator["Connection"]:
    if "@" in url or "?" in url:  # Errors quote the URL, so it must hold no secret.
        raise BadInputError(
            f"--url must hold no password or query; put a token in {_TOKEN_VARIABLE}"
        )
    if not url.startswith(("http://", "https://")):
        raise BadInputError(f"--url {url}: must start with http:// or https://")
    timeout = aiohttp.ClientTimeout(sock_read=60)
    try:
        async with aiohttp.ClientSession(headers=_credentials(token), timeout=timeout) as session:
            yield Connection(session, url.rstrip("/"))
    except (aiohttp.ClientError, TimeoutError) as error:
        raise ReliefError(f"the service at {url}: {error or 'no answer in time'}") from None


class Connection:
    def __init__(self, session: aiohttp.ClientSession, url: str) -> None:
        self._session = session
        self._url = url

    async def send(self, incident: str, events: Sequence[str]) -> dict[int, str]:
        """Sends the events. Returns the reason for each one that was refused, by its index."""
        body = "\n".join(events).encode()
        async with await self._ask(_path_of(incident, "events"), body) as response:
            refused = (await response.json()).get("rejected", [])
            return {each["item"] - 1: each["reason"] for each in refused}

    async def events(self, incident: str) -> AsyncIterator[str]:
        async with await self._ask(_path_of(incident, "events")) as response:
            async for line in response.content:
                yield line.decode().rstrip("\n")

    async def plan(self, incident: str) -> Plan:
        async with await self._ask(_path_of(incident, "plan")) as response:
            return Plan.model_validate(await response.json())

    async def incidents(self) -> list[str]:
        async with await self._ask("/") as response:
            return [each["id"] for each in (await response.json())["incidents"]]

    async def _ask(self, path: str, body: bytes | None = None) -> ClientResponse:
        """POSTs the body, or GETs if there is none. It retries as `_RETRY_FOR_SECONDS` allows."""
        method, expected = ("GET", {200}) if body is None else ("POST", {202, 422})
        url, began = self._url + path, time.monotonic()
        while True:
            response = await self._session.request(method, url, data=body, read_bufsize=1 << 20)
            if response.status in expected:
                return response
            if time.monotonic() - began >= _RETRY_FOR_SECONDS.get(response.status, 0):
                raise await _failure(response)
            response.release()
            wait = response.headers.get("Retry-After", "")
            await asyncio.sleep(min(max(int(wait), 1), 60) if wait.isdecimal() else 2)


def _path_of(incident: str, route: str) -> str:
    return f"/v1/incidents/{quote(incident, safe='')}/{route}"


async def _failure(response: ClientResponse) -> ReliefError:
    problem = f"the service answered {response.status}: {await response.text()}"
    if response.status == 401:
        problem += f". Put a token in {_TOKEN_VARIABLE}"
    return BadInputError(problem) if response.status in (401, 403, 404) else ReliefError(problem)
