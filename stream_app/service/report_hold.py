"""Delays damage reports briefly, so that a steady stream of them cannot block every plan.

The fold refuses a plan if such a report reaches the journal after the plan was checked. So when a
runner's plans are refused several times in a row, new reports wait while it offers the next.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager

from schemas.events import EVENT_MODELS
from schemas.journal import Entry, EventEntry
from stream_app.planners.registry import REFUSING_TYPES

HELD_TOPICS = frozenset(EVENT_MODELS[kind].topic for kind in REFUSING_TYPES)

_REFUSALS_BEFORE_HOLD = 2
_QUIET_SECONDS, _LONGEST_WAIT_SECONDS, _LONGEST_HOLD_SECONDS = 0.2, 1.0, 3.0
_POLL_SECONDS = 0.02


class ReportHold:
    """Makes new damage reports wait while one incident's plan is checked and offered."""

    def __init__(self) -> None:
        self.refusals = 0
        self._last_report_at = self._ends_at = 0.0

    @property
    def is_on(self) -> bool:
        return time.monotonic() < self._ends_at

    def record_arrival(self, entry: EventEntry) -> None:
        if entry.event.topic in HELD_TOPICS:
            self._last_report_at = time.monotonic()

    @asynccontextmanager
    async def hold_if_refused(self) -> AsyncIterator[None]:
        """After repeated refusals, holds new reports and waits for earlier ones to be folded."""
        began = time.monotonic()
        try:
            if self.refusals >= _REFUSALS_BEFORE_HOLD:
                self._ends_at = began + _LONGEST_HOLD_SECONDS
                while (now := time.monotonic()) < began + _LONGEST_WAIT_SECONDS:
                    if now > max(began, self._last_report_at) + _QUIET_SECONDS:
                        break
                    await asyncio.sleep(_POLL_SECONDS)
            yield
        finally:
            self._ends_at = 0.0


async def wait_for_holds(holds: Iterable[ReportHold], entries: Sequence[Entry]) -> None:
    on = [hold for hold in holds if hold.is_on]
    if on and any(isinstance(e, EventEntry) and e.event.topic in HELD_TOPICS for e in entries):
        while on := [hold for hold in on if hold.is_on]:  # noqa: ASYNC110 - a hold also lapses.
            await asyncio.sleep(_POLL_SECONDS)
