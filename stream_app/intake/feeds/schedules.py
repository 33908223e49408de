"""The weekly schedule of a CIFS closure, such as every night from 21:00 to 05:00."""

import re
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Any

from schemas.fields import with_fixed_offset
from stream_app.errors import BadInputError
from stream_app.intake.feeds.messages import as_list

Period = tuple[datetime, datetime]

DAYS_AHEAD = 7

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_HOURS = re.compile(r"([01]?\d|2[0-4]):([0-5]\d)-([01]?\d|2[0-4]):([0-5]\d)")
_MINUTES_A_DAY = 24 * 60
_MOST_A_DAY = 48


def periods(schedule: Any, today: date, zone: tzinfo) -> list[Period]:
    """Returns the closed periods from yesterday until a week ahead. Those that touch are joined."""
    minutes = _minutes_by_day(schedule)
    joined: list[Period] = []
    for day in (today + timedelta(days=ahead) for ahead in range(-1, DAYS_AHEAD + 1)):
        midnight = datetime.combine(day, time(), zone)
        for span in sorted(minutes["everyday"] + minutes[_DAYS[day.weekday()]]):
            start, end = (with_fixed_offset(midnight + timedelta(minutes=each)) for each in span)
            if joined and start <= joined[-1][1]:
                joined[-1] = joined[-1][0], max(end, joined[-1][1])
            else:
                joined.append((start, end))
    return joined


def _minutes_by_day(schedule: Any) -> dict[str, list[tuple[int, int]]]:
    minutes: dict[str, list[tuple[int, int]]] = {day: [] for day in ("everyday", *_DAYS)}
    problem = BadInputError("schedule must give each day's hours, as in monday: 09:00-11:00")
    for days in as_list(schedule):
        if not isinstance(days, dict):
            raise problem
        for day, hours in days.items():
            spans = "".join(",".join(map(str, as_list(hours))).split()).split(",")
            if day.lower() not in minutes or len(spans) > _MOST_A_DAY:
                raise problem
            for span in filter(None, spans):
                if not (found := _HOURS.fullmatch(span)):
                    raise problem
                start, end = (60 * int(found[at]) + int(found[at + 1]) for at in (1, 3))
                end += end == _MINUTES_A_DAY - 1  # 23:59 is how lists write midnight.
                minutes[day.lower()].append((start, end if end > start else end + _MINUTES_A_DAY))
    if not any(minutes.values()):
        raise problem
    return minutes
