"""Plays timed items at a chosen speed."""

import asyncio
import math
from collections.abc import AsyncIterator, Sequence
from datetime import datetime
from typing import TypeVar

Played = TypeVar("Played")

_BATCH_ITEMS = 500


async def paced(
    timed: Sequence[tuple[datetime, Played]],
    speed: float,
    longest_pause_seconds: float = math.inf,
    tick_seconds: float = 0.0,
) -> AsyncIterator[list[Played]]:
    """Yields the items in batches as they fall due. A speed of 0 means no waiting."""
    loop, batch = asyncio.get_running_loop(), list[Played]()
    due = released = loop.time()
    for index, (time, item) in enumerate(timed):
        if speed and index:
            due += min((time - timed[index - 1][0]).total_seconds() / speed, longest_pause_seconds)
        if batch and (len(batch) == _BATCH_ITEMS or due > released):
            yield batch
            batch = []
            await asyncio.sleep(max(due, released + tick_seconds) - loop.time())
            released = loop.time()
        batch.append(item)
    if batch:
        yield batch
