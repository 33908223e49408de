"""Reads request bodies, within limits on their size, their speed and their total memory."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from aiohttp import web

from stream_app.errors import TooLargeError
from stream_app.intake import limits
from stream_app.web.answers import too_many


class BodyReservation:
    """The bytes of one request, which count against the limits until it is answered."""

    def __init__(self, bytes_by_caller: Counter[str], caller: str) -> None:
        self._bytes, self._caller = bytes_by_caller, caller
        self.size = 0

    def grow(self, size: int) -> None:
        if self._bytes[self._caller] + size > limits.MAX_HELD_BYTES_EACH:
            raise too_many("too many large requests at once", 2)
        if self._bytes.total() + size > limits.MAX_HELD_BYTES:
            raise web.HTTPServiceUnavailable(text="the service is busy with other requests")
        self._bytes[self._caller] += size
        self.size += size

    def release(self) -> None:
        self._bytes[self._caller] -= self.size
        if not self._bytes[self._caller]:
            del self._bytes[self._caller]


RESERVATION = web.RequestKey("reservation", BodyReservation)
_BODY = web.RequestKey("body", bytes)


@asynccontextmanager
async def minimum_speed() -> AsyncIterator[Callable[[int], None]]:
    """Times out a slow body. Call the yielded function with each chunk's size to gain time."""
    now = asyncio.get_running_loop().time
    try:
        async with asyncio.timeout(limits.MAX_STALL_SECONDS) as deadline:

            def arrived(size: int) -> None:
                earned = (deadline.when() or 0) + size / limits.MIN_BYTES_A_SECOND
                if not deadline.expired():
                    deadline.reschedule(min(earned, now() + limits.MAX_STALL_SECONDS))

            yield arrived
    except TimeoutError:
        raise web.HTTPRequestTimeout(text="the body came too slowly; send it again") from None
    except ConnectionError:
        raise web.HTTPBadRequest(text="the body was cut short") from None


async def read_body(request: web.Request, max_bytes: int = limits.MAX_BODY_BYTES) -> bytes:
    """Call this, and never `request.read()`, which limits nothing but the size."""
    if _BODY not in request:
        request[_BODY] = await _read(request, max_bytes)
    return request[_BODY]


async def _read(request: web.Request, max_bytes: int) -> bytes:
    reservation, body = request[RESERVATION], bytearray()
    async with minimum_speed() as arrived:
        while chunk := await request.content.readany():
            arrived(len(chunk))
            if len(body) + len(chunk) > max_bytes:
                raise TooLargeError(f"the body is over {max_bytes:,} bytes; send it in parts")
            reservation.grow(len(chunk))
            body += chunk
    return bytes(body)
