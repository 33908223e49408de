"""Lets any worker answer for any incident, by passing requests on to the one that plans it."""

import asyncio
import ipaddress
import re
import socket
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress
from typing import Protocol, runtime_checkable
from urllib.parse import urlsplit

import aiohttp
from aiohttp import web
from aiohttp.typedefs import Handler
from yarl import URL

from stream_app.errors import BadInputError
from stream_app.service.driver import Driver
from stream_app.service.service import Service
from stream_app.web.access import HOLDER
from stream_app.web.answers import error_answer
from stream_app.web.bodies import read_body
from stream_app.web.origins import ADDRESS_HEADER, service_address

_FORWARDED = "Relief-Forwarded"
_REQUEST_HEADERS = (
    "Accept",
    "Accept-Encoding",
    "Accept-Language",
    "Authorization",
    "Content-Type",
    "Cookie",
    "If-None-Match",
    "Last-Event-ID",
)
_FEED_HEADERS = ("ce-", "x-limit-", "x-ushahidi-")
_HOP_HEADERS = {"connection", "content-length", "date", "keep-alive", "server", "transfer-encoding"}
_EDIT = re.compile(rb'"type"\s*:\s*"(resource|setting)"', re.IGNORECASE)
_EDIT_OR_WITHDRAWAL = re.compile(rb'"type"\s*:\s*"(resource|setting|withdrawal)"', re.IGNORECASE)
# A frozen owner accepts a connection and never answers. Only slow work may take longer.
_SHORT_TIMEOUT = aiohttp.ClientTimeout(total=5, sock_connect=2)
_STREAM_TIMEOUT = aiohttp.ClientTimeout(sock_read=60, sock_connect=2)
_LONG_TIMEOUT = aiohttp.ClientTimeout(total=130, sock_connect=2)

ASK_THE_OWNER = web.AppKey[
    Callable[[web.Request, bytes, dict[str, str]], Awaitable[web.StreamResponse | None]]
]("ask_the_owner")
"""Passes on a feed's message. It gives None if this worker must take the message itself."""


@runtime_checkable
class Ownership(Protocol):
    def owner(self, incident: str) -> str | None:
        """The URL of the worker that plans the incident, if it is known to be another one."""

    def may_have_lost_ownership(self) -> bool:
        """Whether another worker may have taken over, unknown to this one."""

    async def trouble(self) -> str | None: ...


def own_url(advertised: str | None, host: str, port: int) -> str:
    if advertised is None:
        name = socket.getfqdn() if ipaddress.ip_address(host).is_unspecified else host
        return f"http://[{name}]:{port}" if ":" in name else f"http://{name}:{port}"
    try:
        parts = urlsplit(advertised)
        is_valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid or parts.username or parts.path.strip("/") or parts.query or parts.fragment:
        raise BadInputError("--advertise must be a scheme, a host and a port: http://worker-1:8000")
    return advertised.rstrip("/")


def add_forwarding(app: web.Application, service: Service, driver: Driver) -> None:
    """Does nothing for a driver that has no other workers."""
    if isinstance(driver, Ownership):
        forwarder = _Forwarder(service, driver)
        app.cleanup_ctx.append(forwarder.connections)
        app.middlewares.append(forwarder.to_the_owner)
        app[ASK_THE_OWNER] = forwarder.owners_answer_to_feed


def _needs_the_state(request: web.Request) -> bool:
    """Whether only the incident's owner can answer. Any worker can append or read events."""
    route = request.match_info.route.resource
    path = route.canonical if route else ""
    return "{incident}" in path and not (path.endswith("/events") or "/feeds/" in path)


class _Forwarder:
    def __init__(self, service: Service, driver: Ownership) -> None:
        self._service = service
        self._driver = driver

    async def connections(self, _: web.Application) -> AsyncIterator[None]:
        async with aiohttp.ClientSession(
            cookie_jar=aiohttp.DummyCookieJar(),  # Otherwise users would share sessions.
            auto_decompress=False,
            skip_auto_headers=_REQUEST_HEADERS,
        ) as self._session:
            yield

    @web.middleware
    async def to_the_owner(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        incident = request.match_info.get("incident", "")
        if incident not in self._service.incidents:
            return await handler(request)
        if not _needs_the_state(request):
            answer = await self._owners_answer_to_edits(incident, request)
            return await handler(request) if answer is None else answer
        if incident in self._service.runners:
            if self._driver.may_have_lost_ownership():
                return error_answer(503, "this worker has stood still, and is catching up")
            return await handler(request)
        owner = self._driver.owner(incident)
        if owner is None or _FORWARDED in request.headers:
            trouble = await self._driver.trouble()
            return error_answer(503, trouble or f"{incident} is moving to another worker")
        try:
            return await self._answer_from(owner, request)
        except (aiohttp.ClientError, TimeoutError) as error:
            why = str(error) or "no answer in time"
            return error_answer(503, f"the worker that plans {incident} is at {owner}: {why}")

    async def _owners_answer_to_edits(
        self, incident: str, request: web.Request
    ) -> web.StreamResponse | None:
        """Only the owner can tell a sender that an edit contradicts the journal, or that a report
        is not the sender's own. If it does not answer, the event is stored from here."""
        if request.method != "POST" or not request.path.endswith("/events"):
            return None
        owner = self._driver.owner(incident)
        if owner is None or _FORWARDED in request.headers:
            return None
        has_edits = self._service.edits[incident].in_force.edition > 0
        is_limited = HOLDER in request and request[HOLDER].is_limited_to_own_reports
        pattern = _EDIT_OR_WITHDRAWAL if has_edits else _EDIT
        if is_limited or pattern.search(await read_body(request)):
            with suppress(aiohttp.ClientError, TimeoutError):
                return await self._answer_from(owner, request)
        return None

    async def owners_answer_to_feed(
        self, request: web.Request, body: bytes, headers: dict[str, str]
    ) -> web.StreamResponse | None:
        """Some senders never retry, so a message must not be lost for want of an owner."""
        owner = self._driver.owner(request.match_info["incident"])
        if owner is None or _FORWARDED in request.headers:
            return None
        try:
            return await self._answer_from(owner, request, body, headers)
        except (aiohttp.ClientError, TimeoutError):
            return None

    async def _answer_from(
        self,
        owner: str,
        request: web.Request,
        body: bytes | None = None,
        more_headers: dict[str, str] | None = None,
    ) -> web.StreamResponse:
        headers = {n: request.headers[n] for n in _REQUEST_HEADERS if n in request.headers}
        headers |= {n: v for n, v in request.headers.items() if n.lower().startswith(_FEED_HEADERS)}
        headers[ADDRESS_HEADER] = service_address(request)
        async with self._session.request(
            request.method,
            URL(owner + request.rel_url.raw_path_qs, encoded=True),
            headers=headers | (more_headers or {}) | {_FORWARDED: "1"},
            data=(await read_body(request) if body is None else body) or None,
            allow_redirects=False,
            timeout=_timeout_for(request.path),
        ) as answer:
            kept = [(n, v) for n, v in answer.headers.items() if n.lower() not in _HOP_HEADERS]
            if answer.content_type != "text/event-stream":
                return web.Response(status=answer.status, body=await answer.read(), headers=kept)
            stream = web.StreamResponse(headers=kept)
            await stream.prepare(request)
            with suppress(aiohttp.ClientError, ConnectionError, TimeoutError):  # It can be resumed.
                async for chunk in answer.content.iter_any():
                    async with asyncio.timeout(_STREAM_TIMEOUT.sock_read):
                        await stream.write(chunk)
            return stream


def _timeout_for(path: str) -> aiohttp.ClientTimeout:
    if path.endswith("/plans/stream"):
        return _STREAM_TIMEOUT
    is_quick = path.endswith("/status") or (path.startswith("/v1/") and "/layers/" not in path)
    return _SHORT_TIMEOUT if is_quick else _LONG_TIMEOUT
