"""A client for a running service."""

import asyncio
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from typing import TYPE_CHECKING, TypeVar

from reliefstream._arguments import Events, check_amounts, paths_and_json
from schemas.plan import Plan
from stream_app.errors import BadInputError, ReliefError

if TYPE_CHECKING:
    from stream_app.web.client import Connection

_Result = TypeVar("_Result")

_POLL_SECONDS = 0.5


class Client:
    """Talks to the service at `url`. Without a `token`, it uses any that is in RELIEF_TOKEN.

    Each call waits for its answer, and holds no connection open afterwards.
    """

    def __init__(self, url: str, token: str | None = None) -> None:
        self._url, self._token = url, token

    def incidents(self) -> list[str]:
        """The ids of the incidents that are served, and that the token may read."""
        return self._call(lambda service: service.incidents())

    def plan(self, incident: str) -> Plan:
        """The current plan."""
        return self._call(lambda service: service.plan(incident))

    def wait_for_plan(self, incident: str, *, after: int, timeout: float = 60) -> Plan:
        """The current plan, once its version is above `after`.

        Raises `ReliefError` if that takes more than `timeout` seconds.
        """
        check_amounts(after=after, timeout=timeout)

        async def wait(service: "Connection") -> Plan:
            with suppress(TimeoutError):
                async with asyncio.timeout(timeout):
                    while True:
                        if (plan := await service.plan(incident)).version > after:
                            return plan
                        await asyncio.sleep(_POLL_SECONDS)
            raise ReliefError(f"{incident}: no plan after version {after} came in {timeout:g} s")

        return self._call(wait)

    def send(
        self,
        events: Events,
        *,
        incident: str | None = None,
        shift: str | None = None,
        speed: float = 0,
    ) -> int:
        """Sends events in order of time, and returns their number. A file must hold JSON.

        They go to `incident`, or else each to the one that it names. `shift` and `speed` are as
        for `relief send`. If some are refused, the others are stored, and then
        `RefusedEventsError` is raised. It is safe to send an event again.
        """
        from stream_app.workflows.sending import read_outgoing, send_all

        check_amounts(speed=speed)
        paths, given = paths_and_json(events)
        lines = read_outgoing(paths, given, shift and str(shift), incident)
        for line in lines[len(lines) - len(given) :]:
            if line.fields and "incident" not in line.fields:
                raise BadInputError(f"{line.origin}: incident is missing; pass incident=ID")
        return self._call(
            lambda service: send_all(
                lines, lambda to, group: service.send(to, [line.text for line in group]), speed
            )
        )

    def _call(self, work: Callable[["Connection"], Awaitable[_Result]]) -> _Result:
        """In a thread of its own, since in a notebook this one is already running an event loop."""
        from stream_app.web.client import connected

        async def connect_and_work() -> _Result:
            async with connected(self._url, self._token) as service:
                return await work(service)

        with closing(asyncio.new_event_loop()) as loop, ThreadPoolExecutor(1) as thread:
            task = loop.create_task(connect_and_work())
            try:
                return thread.submit(loop.run_until_complete, task).result()
            finally:
                loop.call_soon_threadsafe(task.cancel)  # So that Ctrl-C stops it.
