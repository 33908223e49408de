"""Field types that events, incident files and plans share."""

import re
import unicodedata
from datetime import UTC, datetime, timezone, tzinfo
from typing import Annotated, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
)

MAX_PEOPLE = 100_000_000

_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_DOT_AS_THOUSANDS = re.compile(r"\d{1,3}(\.\d{3})+")
_HAS_CLOCK_TIME = re.compile(r"\d{4}-?\d\d-?\d\d[T ]\d\d:?\d\d")


class Model(BaseModel):
    """An immutable record."""

    model_config = ConfigDict(
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        str_strip_whitespace=True,
        use_attribute_docstrings=True,
    )


def _composed(text: str) -> str:
    """An accent can be stored as a character of its own, which would make two ids of one."""
    return unicodedata.normalize("NFC", text)


def _printable(text: str) -> str:
    if _CONTROL_CHARACTER.search(text):
        raise ValueError("must not hold control characters")
    return _composed(text)


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


def _unambiguous_count(value: Any) -> Any:
    if isinstance(value, str) and _DOT_AS_THOUSANDS.fullmatch(value.strip()):
        raise ValueError("must be a whole number, with no thousands separator")
    return _not_boolean(value)


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError("must be an IANA time zone, such as America/Chicago") from None
    return name


def in_zone(moment: datetime, zone: tzinfo | None) -> datetime:
    if zone is None:
        raise ValueError("must have a UTC offset, such as -06:00 or Z")
    local = moment.replace(tzinfo=zone)
    if local.utcoffset() != local.replace(fold=1).utcoffset():
        raise ValueError(f"is repeated or skipped when clocks change in {zone}; add a UTC offset")
    return local


def with_fixed_offset(moment: datetime) -> datetime:
    """Python adds and compares two times of one named zone by their wall clocks; this stops it."""
    return datetime.fromisoformat(moment.isoformat())


def _instant(value: Any, info: ValidationInfo) -> datetime:
    """Takes ISO 8601 alone: a bare number could be seconds, milliseconds or a date."""
    if isinstance(value, str) and _HAS_CLOCK_TIME.match(text := value.strip().upper()):
        value = datetime.fromisoformat(text)
    if not isinstance(value, datetime):
        raise ValueError("must be an ISO 8601 date and time, such as 2027-02-01T06:30:00-06:00")
    if not 1900 <= value.year <= 9000:
        raise ValueError("must be between the years 1900 and 9000")
    moment = value if value.tzinfo else in_zone(value, (info.context or {}).get("timezone"))
    offset = moment.utcoffset()
    if offset is not None and offset.total_seconds() % 60:
        return moment.astimezone(UTC)  # RFC 3339 has no seconds in an offset.
    return moment if isinstance(moment.tzinfo, timezone) else with_fixed_offset(moment)


AnyCase = BeforeValidator(_lower)
Numeric = BeforeValidator(_not_boolean)
Whole = BeforeValidator(_unambiguous_count)

Id = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_printable)]
Text = Annotated[str, Field(max_length=1000), AfterValidator(_composed)]
ZoneName = Annotated[str, AfterValidator(_known_zone)]
Instant = Annotated[datetime, BeforeValidator(_instant)]
People = Annotated[int, Field(ge=0, le=MAX_PEOPLE), Whole]
Latitude = Annotated[float, Field(ge=-90, le=90), Numeric]
Longitude = Annotated[float, Field(ge=-180, le=180), Numeric]
Amount = Annotated[float, Field(ge=0, le=1e12), Numeric]
Positive = Annotated[float, Field(gt=0, le=1e12), Numeric]
Share = Annotated[float, Field(ge=0, le=1), Numeric]
