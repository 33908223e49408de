"""Dates and times as people and programs write them."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import Any, Literal

from schemas.fields import in_zone, with_fixed_offset

Order = Literal["day_first", "month_first"]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SPREADSHEET_EPOCH = datetime.fromisoformat("1899-12-30")
_MONTHS = "january february march april may june july august september october november december"
_NUMBER = re.compile(r"\d{5,19}([.,]\d+)?([eE]\+?\d\d?)?")
_ISO = re.compile(r"\d{4}-?\d\d-?\d\d[T ]\d\d:?\d\d")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    r"(?:,? (?:at )?|t)(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"|(?= ?[ap]\.?m))(?: ?(?P<half>[ap])\.?m\.?)?"
    r"(?: ?(?P<zone>[a-z]{1,5})?(?: ?(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?)$"
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)")
_DAY, _MONTH, _YEAR = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<month>[a-z]{3,9})\.?", r"\d{4}|\d\d"
_WORDED = (
    re.compile(rf"{_DAY}[ -]{_MONTH},?[ -](?P<year>{_YEAR})"),
    re.compile(rf"{_MONTH} {_DAY},? (?P<year>{_YEAR})"),
)
_UNREADABLE = "must be a date and time, such as 2027-02-01 06:30"


def order_of(text: str) -> Order | None:
    """Whether the day or the month comes first, if only one order gives a date."""
    if match := _YEAR_LAST.match(text):
        first, second = int(match[1]), int(match[3])
        if first > 12 >= second:
            return "day_first"
        if second > 12 >= first:
            return "month_first"
    return None


def read_time(
    value: Any, zone: tzinfo, order: Callable[[], Order], day_ends: bool = False
) -> datetime:
    """Parses a time. A date alone is its day's start or end. Errors read on from the value."""
    try:
        moment = _moment(value, zone, order)
        if not isinstance(moment, datetime):
            moment = datetime.fromordinal(moment.toordinal() + day_ends)
    except OverflowError:
        raise ValueError(_UNREADABLE) from None
    if not 1900 <= moment.year <= 9000:
        raise ValueError(_UNREADABLE)
    return with_fixed_offset(moment if moment.tzinfo else in_zone(moment, zone))


def _moment(value: Any, zone: tzinfo, order: Callable[[], Order]) -> date:
    if isinstance(value, date):
        return value
    if isinstance(value, int | float):
        return _from_number(value)
    if not isinstance(value, str) or len(value) > 80:
        raise ValueError(_UNREADABLE)
    if _ISO.match(value):
        with suppress(ValueError):
            return datetime.fromisoformat(value)
    text = _WEEKDAY.sub("", " ".join(value.lower().split()))
    if _NUMBER.fullmatch(text):
        return _from_number(int(text) if text.isdigit() else float(text.replace(",", ".")))
    if clock := _CLOCK.search(text):
        return _at(_date(text[: clock.start()], order), clock, zone)
    return _date(text, order)


def _from_number(number: float) -> date:
    """Reads a number as a time. Its size tells its unit, for any time from 1973 to 2100."""
    if 20_000 <= number < 80_000:
        moment = _SPREADSHEET_EPOCH + timedelta(seconds=round(number * 86_400))
        return moment if number % 1 else moment.date()
    if 19_000_101 <= number <= 21_001_231 and not number % 1:
        return _calendar_day(int(number) // 10_000, int(number) // 100 % 100, int(number) % 100)
    for per_second in 1, 10**3, 10**6, 10**9:
        if 10**8 <= number / per_second < 5 * 10**9:
            return _EPOCH + timedelta(microseconds=number * 10**6 // per_second)
    raise ValueError(_UNREADABLE)


def _date(text: str, order: Callable[[], Order]) -> date:
    if match := _YEAR_FIRST.fullmatch(text):
        return _calendar_day(*map(int, match.groups()))
    if match := _YEAR_LAST.fullmatch(text):
        first, second = int(match[1]), int(match[3])
        # Nobody who writes 1.2.2027 puts the month first.
        dotted = match[2] == "." and second <= 12
        if first == second or dotted or order() == "day_first":
            return _calendar_day(int(match[4]), second, first)
        return _calendar_day(int(match[4]), first, second)
    for pattern in _WORDED:
        if match := pattern.fullmatch(text):
            for month, name in enumerate(_MONTHS.split(), start=1):
                if name.startswith(match["month"]):
                    return _calendar_day(int(match["year"]), month, int(match["day"]))
    raise ValueError(_UNREADABLE)


def _calendar_day(year: int, month: int, day: int) -> date:
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return date(year, month, day)
    except ValueError:
        raise ValueError(f"is not a date: there is no day {day} in month {month}") from None


def _at(day: date, clock: re.Match[str], zone: tzinfo) -> datetime:
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if clock["half"] and hour <= 12:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    elif clock["half"] == "a" or (hour, minute, second) > (24, 0, 0):
        raise ValueError(_UNREADABLE)
    if minute > 59 or second >= 61 or int(clock["hours"] or 0) > 23:
        raise ValueError(_UNREADABLE)
    moment = datetime.fromordinal(day.toordinal())
    moment += timedelta(hours=hour, minutes=minute, seconds=second)
    if clock["sign"] or clock["zone"] in ("z", "utc", "gmt"):
        offset = timedelta(hours=int(clock["hours"] or 0), minutes=int(clock["minutes"] or 0) % 60)
        return moment.replace(tzinfo=timezone(-offset if clock["sign"] == "-" else offset))
    if not clock["zone"]:
        return moment
    for fold in 0, 1:  # CST is in three countries, so only the zone's own names are taken.
        local = moment.replace(tzinfo=zone, fold=fold)
        if (local.tzname() or "").lower() == clock["zone"]:
            return local
    raise ValueError(f"names a zone that {zone} is not in at that time; give a UTC offset")
