"""The Retry-After header of another server's answer."""

from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime


def seconds_to_wait(retry_after: str) -> float:
    """The header gives either seconds or a date. One that cannot be read asks for no wait."""
    if retry_after.isdecimal() and len(retry_after) < 10:
        return int(retry_after)
    with suppress(ValueError, TypeError, OverflowError):
        return max((parsedate_to_datetime(retry_after) - datetime.now(UTC)).total_seconds(), 0)
    return 0
