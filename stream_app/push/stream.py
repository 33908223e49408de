"""The plans as server-sent events."""

import asyncio
from contextlib import suppress

from aiohttp import web

from schemas.plan import plan_json
from stream_app.console.live import LIVE
from stream_app.errors import ReliefError
from stream_app.push.plans import plans_after
from stream_app.service.service import Service
from stream_app.web.access import Permission, requires
from stream_app.web.access_control import ACCESS
from stream_app.web.answers import known_incident, too_many

_MOST_STREAMS = 100
_WRITE_SECONDS = 60
_HEADERS = {"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"}  # For nginx.


class PlanStreams:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._open: set[asyncio.Timeout] = set()
        """Each open stream's deadline, which is set only to end it."""
        self._latest: dict[str, tuple[int, bytes]] = {}
        """Each incident's newest event, so that a plan is encoded once for all who keep up."""

    @requires(Permission.READ)
    async def stream(self, request: web.Request) -> web.StreamResponse:
        """Each plan as a server-sent event, whose id is its version."""
        incident = known_incident(request, self._service.incidents)
        latest = plan.version if (plan := self._service.plan(incident)) else 0
        seen = _last_seen(request)
        if seen is None or seen > latest:  # A later version than ours is from another journal.
            seen = max(latest - 1, 0)
        if len(self._open) >= _MOST_STREAMS:
            raise too_many(f"{_MOST_STREAMS} streams are open already", 30)
        response = web.StreamResponse(headers=_HEADERS)
        with suppress(ConnectionError, TimeoutError, ReliefError):  # The reader will resume.
            async with asyncio.timeout(None) as deadline:
                self._open.add(deadline)
                try:
                    await response.prepare(request)
                    await self._send(request, response, incident, seen)
                finally:
                    self._open.remove(deadline)
        return response

    async def end_all(self, _: web.Application) -> None:
        """A service that stops waits for its requests, and only then hands its incidents over."""
        for deadline in self._open:
            deadline.reschedule(0)

    async def _send(
        self, request: web.Request, response: web.StreamResponse, incident: str, seen: int
    ) -> None:
        async for plan in plans_after(self._service, request.config_dict[LIVE][incident], seen):
            if request.config_dict[ACCESS].is_revoked(request):
                return
            content = b":\n\n"  # A comment, which keeps proxies from closing an idle connection.
            if plan:
                version, content = self._latest.get(incident, (0, b""))
                if plan.version != version:
                    content = f"id: {plan.version}\ndata: {plan_json(plan)}\n\n".encode()
                if plan.version > version:
                    self._latest[incident] = plan.version, content
            async with asyncio.timeout(_WRITE_SECONDS):
                await response.write(content)


def _last_seen(request: web.Request) -> int | None:
    """A browser that reconnects sends the header, and its first address again."""
    text = request.headers.get("Last-Event-ID") or request.query.get("after")
    if text is not None and not (text.isascii() and text.isdecimal() and len(text) < 10):
        raise web.HTTPUnprocessableEntity(text="Last-Event-ID and after must be a plan's version")
    return None if text is None else int(text)
