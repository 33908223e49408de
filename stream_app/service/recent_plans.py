"""The last few plans, so that a reader who is a little behind need not read the journal."""

import asyncio
from collections import deque
from contextlib import suppress

from schemas.plan import Plan

_PLANS_KEPT = 8


class RecentPlans:
    def __init__(self) -> None:
        self._plans = deque[Plan](maxlen=_PLANS_KEPT)
        self._added = asyncio.Event()

    def add(self, plan: Plan) -> None:
        self._plans.append(plan)
        self._added.set()
        self._added = asyncio.Event()

    def get(self, version: int) -> Plan | None:
        return next((plan for plan in self._plans if plan.version == version), None)

    async def wait(self, seconds: float) -> bool:
        """Waits for the next plan, and returns whether it came in time."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                return await self._added.wait()
        return False
