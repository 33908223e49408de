"""Sends each webhook its messages, in order and at least once.

Only the incident's owner sends, and the journal records how far each webhook has got. Every webhook
has a task of its own that nothing waits for, so a dead receiver delays only its own messages.
"""

import asyncio
import hashlib
import logging
import random
from http import HTTPStatus

import aiohttp

from schemas.journal import WebhookEntry
from stream_app.console.live import LiveIncident
from stream_app.push.messages import message_body
from stream_app.push.plans import plans_after
from stream_app.push.receiver import Receiver
from stream_app.service.driver import Driver
from stream_app.service.service import Service
from stream_app.state.fold import State

log = logging.getLogger(__name__)

_FIRST_RETRY_SECONDS, _LAST_RETRY_SECONDS, _LONGEST_RETRY_AFTER_SECONDS = 1.0, 300.0, 3600.0
_AFTER_ERROR_SECONDS = 5.0
_MOST_PLANS_UNRECORDED = 100  # Plans with nothing to send, which a restart would read again.
# These refuse one message for good. Sending it for ever would hold back all the later ones.
_BAD_MESSAGE = (400, 413, 422)


class WebhookSender:
    def __init__(self, service: Service, driver: Driver, live: LiveIncident, name: str) -> None:
        self._service, self._driver, self._live, self._name = service, driver, live, name
        self._incident = live.incident.id
        self._webhook = live.incident.settings.webhooks[name]
        self._receiver = Receiver.of(name, self._webhook)
        self._failing = service.metrics.webhook_failing
        self._sent = 0
        """The last plan that was sent, so that it is not repeated while the journal is down."""
        for outcome in "sent", "failed", "dropped":
            self._count(outcome, 0)

    async def run(self, state: State) -> None:
        """Sends until it is cancelled, or the receiver says that it is gone."""
        # A new webhook starts with the next plan, and is not sent the whole history.
        first = state.plan.version if state.plan else 0
        self._failing.labels(self._incident, self._name).set(0)
        try:
            async with aiohttp.ClientSession(
                cookie_jar=aiohttp.DummyCookieJar(), trust_env=True
            ) as session:
                while True:
                    try:
                        await self._send_after(session, state, first)
                    except Exception as error:  # Raising would end the service, and the plans.
                        log.warning("%s: webhook %s waits: %r", self._incident, self._name, error)
                    await asyncio.sleep(_AFTER_ERROR_SECONDS)
        finally:
            self._failing.remove(self._incident, self._name)

    async def _send_after(self, session: aiohttp.ClientSession, state: State, first: int) -> None:
        if (recorded := state.webhooks.get(self._name)) is None:
            await self._record(recorded := first)
        if self._sent > recorded:
            await self._record(recorded := self._sent)
        async for plan in plans_after(self._service, self._live, recorded):
            if plan is None:
                continue
            if body := message_body(self._webhook, self._live.incident, plan):
                # The time tells this plan from one of the same number in an earlier exercise.
                which = f"{self._incident} {self._name} {plan.as_of.isoformat()}".encode()
                digest = hashlib.blake2b(which, digest_size=8).hexdigest()
                await self._deliver(session, f"plan-{plan.version}-{digest}", body)
                self._sent = plan.version
            if body or plan.version >= recorded + _MOST_PLANS_UNRECORDED:
                await self._record(recorded := plan.version)

    async def _deliver(self, session: aiohttp.ClientSession, message_id: str, body: bytes) -> None:
        gap, reported = _FIRST_RETRY_SECONDS, None
        while True:
            attempt = await self._receiver.post(session, message_id, body)
            self._failing.labels(self._incident, self._name).set(attempt.problem is not None)
            if attempt.problem is None:
                return self._count("sent")
            about = f"{self._incident}: the webhook {self._name}"
            if attempt.status in _BAD_MESSAGE:
                log.error("%s refuses %s, which is dropped: %s", about, message_id, attempt.problem)
                return self._count("dropped")
            self._count("failed")
            if attempt.status == HTTPStatus.GONE:
                log.error("%s says that it is gone, and is not used until a restart", about)
                await asyncio.Event().wait()
            if attempt.problem != reported:
                log.warning("%s will be tried again: %s", about, reported := attempt.problem)
            asked = min(attempt.retry_after_seconds, _LONGEST_RETRY_AFTER_SECONDS)
            await asyncio.sleep(max(asked, gap * random.uniform(0.5, 1)))
            gap = min(2 * gap, _LAST_RETRY_SECONDS)

    async def _record(self, version: int) -> None:
        entry = WebhookEntry(incident=self._incident, webhook=self._name, version=version)
        await self._driver.append([entry])

    def _count(self, outcome: str, number: int = 1) -> None:
        self._service.metrics.webhooks.labels(self._incident, self._name, outcome).inc(number)
