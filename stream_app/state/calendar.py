"""The days of an incident."""

from bisect import bisect_right
from collections.abc import Callable
from datetime import datetime, time, timedelta

from schemas.fields import with_fixed_offset
from schemas.settings import Settings

Clock = Callable[[], datetime] | None
"""A function that returns the real time, or None if time follows the events' own times."""


class Calendar:
    def __init__(self, settings: Settings) -> None:
        self.days = settings.days
        self._zone = settings.zone
        first = settings.start.astimezone(self._zone)
        later = [first + timedelta(days=days) for days in range(1, settings.days + 1)]
        self._starts = [self.local(with_fixed_offset(start)) for start in (first, *later)]

    @property
    def end(self) -> datetime:
        return self._starts[-1]

    def local(self, moment: datetime) -> datetime:
        return with_fixed_offset(moment.astimezone(self._zone))

    def start_of(self, day: int) -> datetime:
        return self._starts[min(day - 1, self.days)]

    def last_moment_of(self, day: int) -> datetime:
        return self.start_of(day + 1) - timedelta(microseconds=1)

    def day_at(self, moment: datetime) -> int:
        """Times before the incident count as its first day, and times after it as its last."""
        return min(max(bisect_right(self._starts, moment), 1), self.days)

    def next_day_break(self, moment: datetime) -> datetime | None:
        """When the next day begins, or the last one ends."""
        index = max(bisect_right(self._starts, moment), 1)
        return self._starts[index] if index <= self.days else None

    def when_clock_reads(self, reading: time, day: int) -> datetime:
        start = self.start_of(day)
        date = start.date() + timedelta(days=reading < start.time())
        moment = with_fixed_offset(datetime.combine(date, reading, self._zone))
        return max(self.local(moment), start)
