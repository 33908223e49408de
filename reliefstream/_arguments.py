"""Turns what a Python program passes into what the command line would have read."""

import json
import sys
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from decimal import Decimal
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from schemas.events import BaseEvent
from stream_app.errors import BadInputError
from stream_app.intake.changes import require_section

if TYPE_CHECKING:
    import polars as pl

PathName: TypeAlias = str | PathLike[str]
Events: TypeAlias = (
    "PathName | Mapping[str, Any] | BaseEvent | pl.DataFrame | pl.LazyFrame | Iterable[Events]"
)

_LARGEST_AMOUNT = 1e9


def check_amounts(**amounts: object) -> None:
    for name, amount in amounts.items():
        if not (isinstance(amount, Real) and 0 <= float(amount) <= _LARGEST_AMOUNT):
            raise BadInputError(f"{name}: {amount!r} must be a number, and not negative")


def plain_settings(settings: object) -> dict[str, Any]:
    if not isinstance(settings, Mapping | None):
        raise BadInputError('settings: must be a dict, such as {"pods.budget": 200}')
    changes = {str(name): plain(value) for name, value in (settings or {}).items()}
    for name in changes:
        require_section(name, shown=name)
    return changes


def plain(value: Any) -> Any:
    """With lists and Python's own numbers, in place of tuples, series and NumPy's types."""
    if isinstance(value, Mapping):
        return {str(name): plain(each) for name, each in value.items() if each is not None}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return [plain(each) for each in value]
    return float(value) if isinstance(value, Decimal) else value


def paths_and_json(events: Events) -> tuple[list[Path], list[str]]:
    """The files among `events`, and each of the other events as JSON."""
    paths, texts = list[Path](), list[str]()
    for each in _flattened(events):
        if isinstance(each, Path):
            paths.append(each)
        else:
            texts.append(_as_json(plain(each), len(texts) + 1))
    return paths, texts


def _flattened(events: Any) -> Iterator[Path | Mapping[str, Any]]:
    polars = sys.modules.get("polars")  # Whoever has a frame has imported it.
    if isinstance(events, str | PathLike):
        yield Path(events)
    elif isinstance(events, Mapping):
        yield events
    elif isinstance(events, BaseEvent):
        yield events.model_dump(mode="json")
    elif polars and isinstance(events, polars.DataFrame | polars.LazyFrame):
        # By way of text, 35.1 stays 35.1 and does not become 35.099998.
        exact = polars.col(polars.Float32).cast(polars.String).cast(polars.Float64)
        yield from events.lazy().with_columns(exact).collect().iter_rows(named=True)
    elif hasattr(events, "columns"):
        raise BadInputError("events: a frame must be a Polars frame; see polars.from_pandas")
    elif isinstance(events, Iterable) and not isinstance(events, bytes):
        for each in events:
            yield from _flattened(each)
    else:
        kind = type(events).__name__
        raise BadInputError(f"events: must be paths, dicts or a Polars frame, and not {kind}")


def _as_json(fields: dict[str, Any], number: int) -> str:
    """NaN is refused: read as absent or as the id "nan", it could change a plan unnoticed."""
    pairs = []
    for name, value in fields.items():
        try:
            text = json.dumps(value, allow_nan=False, default=_time_as_text)
        except (TypeError, ValueError):
            raise BadInputError(
                f"events, item {number}: {name}: {value!r:.80} must be text, a finite number or "
                "a datetime; leave a field out with None"
            ) from None
        pairs.append(f"{json.dumps(name)}: {text}")
    return f"{{{', '.join(pairs)}}}"


def _time_as_text(value: object) -> str:
    if not isinstance(value, date):
        raise TypeError
    return value.isoformat()
