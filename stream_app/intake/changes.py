"""Settings that are changed for one run."""

import tomllib
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from functools import cache
from typing import Any, get_args

from schemas.settings import Settings
from stream_app.errors import BadInputError

MOST_VALUES = 200


def _value(text: str) -> Any:
    """Parses a value as TOML, except that text needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()


@cache
def setting_names() -> frozenset[str]:
    """The name of every setting and section, without the section that it is in."""
    schema = Settings.model_json_schema()
    parts = [schema, *schema.get("$defs", {}).values()]
    return frozenset(name for part in parts for name in part.get("properties", ()))


def require_section(name: str, shown: str) -> None:
    """Refuses a name such as `budget`, and offers `pods.budget`."""
    full_names = [
        f"{section}.{name}"
        for section, field in Settings.model_fields.items()
        for model in (field.annotation, *get_args(field.annotation))
        if name in getattr(model, "model_fields", ())
    ]
    if full_names and name not in Settings.model_fields:
        raise BadInputError(f"{shown}: name its section too: {' or '.join(full_names)}")


def _split(option: str) -> tuple[str, str]:
    name, _, text = (part.strip() for part in option.partition("="))
    if not name or not text:
        raise BadInputError(f"{option}: must be NAME=VALUE, such as pods.budget=200")
    require_section(name, option)
    return name, text


def parse_changes(options: Iterable[str] | None) -> dict[str, Any]:
    return {name: _value(text) for name, text in map(_split, options or ())}


def parse_variation(option: str) -> tuple[str, list[Any]]:
    """Parses `NAME=a,b,c`, or `NAME=FROM:TO:STEP` with both ends included."""
    name, text = _split(option)
    if "," in text or text.count(":") != 2:
        whole = _value(f"[{text}]")
        return name, whole if isinstance(whole, list) else [_value(v) for v in text.split(",")]
    try:
        first, last, step = map(Decimal, text.split(":"))
        steps = int((last - first) // step) if step > 0 and last >= first else -1
    except (InvalidOperation, OverflowError):
        steps = -1
    if not 0 <= steps < MOST_VALUES:
        raise BadInputError(f"{option}: FROM:TO:STEP must rise, in at most {MOST_VALUES} values")
    return name, [_value(f"{first + index * step:f}") for index in range(steps + 1)]
