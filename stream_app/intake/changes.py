"""Settings given on the command line."""

import tomllib
from decimal import Decimal, InvalidOperation
from typing import Any, get_args

from schemas.settings import Settings
from stream_app.errors import BadInputError

MOST_VALUES = 200


def _value(text: str) -> Any:
    """As TOML, except that text needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()


def _sections_with(name: str) -> list[str]:
    return [
        f"{section}.{name}"
        for section, field in Settings.model_fields.items()
        for model in (field.annotation, *get_args(field.annotation))
        if name in getattr(model, "model_fields", ())
    ]


def _split(option: str) -> tuple[str, str]:
    name, _, text = (part.strip() for part in option.partition("="))
    if not name or not text:
        raise BadInputError(f"{option}: must be NAME=VALUE, such as pods.budget=200")
    if name not in Settings.model_fields and (homes := _sections_with(name)):
        raise BadInputError(f"{option}: name its section too: {' or '.join(homes)}")
    return name, text


def parse_change(option: str) -> tuple[str, Any]:
    name, text = _split(option)
    return name, _value(text)


def parse_variation(option: str) -> tuple[str, list[Any]]:
    """`NAME=a,b,c`, or `NAME=FROM:TO:STEP` with both ends included."""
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
