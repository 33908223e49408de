"""Field types that events, incident files and plans share."""

import re
import unicodedata
from datetime import UTC, datetime, timezone, tzinfo
from functools import partial
from typing import Annotated, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    WithJsonSchema,
)

MAX_PEOPLE = 100_000_000

LONGEST_ID, _LONGEST_TEXT = 200, 1000
_MOST_GROWTH_IN_COMPOSING = 3  # Unicode's bound for NFC.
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


def _composed(most_characters: int, text: str) -> str:
    """Normalises to NFC, so that two encodings of an accent give one id, and checks the length.

    Composing also splits some Bengali and Hindi letters into a letter and its marks. So marks do
    not count, and a text that was short enough when it was sent is short enough when it is read.
    """
    most_with_marks = _MOST_GROWTH_IN_COMPOSING * most_characters
    if len(text) <= most_with_marks:  # Composing a long run of marks takes quadratic time.
        text = unicodedata.normalize("NFC", text)
    if len(text) > most_characters and (
        len(text) > most_with_marks
        or sum(unicodedata.category(each)[0] != "M" for each in text) > most_characters
    ):
        raise ValueError(f"must have at most {most_characters:,} characters")
    return text


def _printable(text: str) -> str:
    if _CONTROL_CHARACTER.search(text):
        raise ValueError("must not hold control characters")
    return text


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
    """Replaces a named zone by its offset, since Python ignores clock changes within a zone."""
    return datetime.fromisoformat(moment.isoformat())


def _check_year(moment: datetime) -> None:
    if not 1900 <= moment.year <= 9000:
        raise ValueError("must be between the years 1900 and 9000")


def _instant(value: Any, info: ValidationInfo) -> datetime:
    """Accepts only ISO 8601, because a bare number could be seconds, milliseconds or a date."""
    if isinstance(value, str) and _HAS_CLOCK_TIME.match(text := value.strip().upper()):
        value = datetime.fromisoformat(text)
    if not isinstance(value, datetime):
        raise ValueError("must be an ISO 8601 date and time, such as 2027-02-01T06:30:00-06:00")
    _check_year(value)
    moment = value if value.tzinfo else in_zone(value, (info.context or {}).get("timezone"))
    offset = moment.utcoffset()
    if offset is not None and offset.total_seconds() % 60:
        moment = moment.astimezone(UTC)  # RFC 3339 has no seconds in an offset.
        _check_year(moment)
    return moment if isinstance(moment.tzinfo, timezone) else with_fixed_offset(moment)


AnyCase = BeforeValidator(_lower)
Numeric = BeforeValidator(_not_boolean)
Whole = BeforeValidator(_unambiguous_count)

Id = Annotated[
    str,
    Field(min_length=1),
    AfterValidator(_printable),
    AfterValidator(partial(_composed, LONGEST_ID)),
    WithJsonSchema({"maxLength": LONGEST_ID, "minLength": 1, "type": "string"}),
]
Text = Annotated[
    str,
    AfterValidator(partial(_composed, _LONGEST_TEXT)),
    WithJsonSchema({"maxLength": _LONGEST_TEXT, "type": "string"}),
]
ZoneName = Annotated[str, AfterValidator(_known_zone)]
Instant = Annotated[datetime, BeforeValidator(_instant)]
People = Annotated[int, Field(ge=0, le=MAX_PEOPLE), Whole]
Latitude = Annotated[float, Field(ge=-90, le=90), Numeric]
Longitude = Annotated[float, Field(ge=-180, le=180), Numeric]
Amount = Annotated[float, Field(ge=0, le=1e12), Numeric]
Positive = Annotated[float, Field(gt=0, le=1e12), Numeric]
Share = Annotated[float, Field(ge=0, le=1), Numeric]
