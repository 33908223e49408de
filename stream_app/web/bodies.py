"""Reads request bodies, within bounds on their size, their slowness and their sum."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from aiohttp import web

from stream_app.errors import TooLargeError
from stream_app.intake import limits
from stream_app.web.answers import too_many


class Claim:
    """The bytes of one request, which count as held until it is answered."""

    def __init__(self, held: "Held", caller: str) -> None:
        self._held, self._caller = held, caller
        self.size = 0

    def grow(self, size: int) -> None:
        held = self._held
        if held.by_caller[self._caller] + size > limits.MAX_HELD_BYTES_EACH:
            raise too_many("too many large requests at once", 2)
        if held.total + size > limits.MAX_HELD_BYTES:
            raise web.HTTPServiceUnavailable(text="the service is busy with other requests")
        held.by_caller[self._caller] += size
        held.total += size
        self.size += size

    def release(self) -> None:
        if self.size:
            held = self._held
            held.total -= self.size
            held.by_caller[self._caller] -= self.size
            if not held.by_caller[self._caller]:
                del held.by_caller[self._caller]


class Held:
    def __init__(self) -> None:
        self.total = 0
        self.by_caller: Counter[str] = Counter()


CLAIM = web.RequestKey("claim", Claim)


@asynccontextmanager
async def arriving() -> AsyncIterator[Callable[[int], None]]:
    """Gives a function to call with each chunk's size. Bytes buy time, but cannot save it up."""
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


async def read_body(request: web.Request, most: int = limits.MAX_BODY_BYTES) -> bytes:
    """Use this, once, and not `request.read()`, which knows no bound but the size."""
    claim, body = request[CLAIM], bytearray()
    async with arriving() as arrived:
        while chunk := await request.content.readany():
            arrived(len(chunk))
            if len(body) + len(chunk) > most:
                raise TooLargeError(f"the body is over {most:,} bytes; send it in parts")
            claim.grow(len(chunk))
            body += chunk
    return bytes(body)
