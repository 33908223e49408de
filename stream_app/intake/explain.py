"""Says what is wrong with input, naming the field and the value."""

import difflib
import json
import re
from collections.abc import Collection, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any

from pydantic import ValidationError

from stream_app.errors import BadInputError

_LONGEST_QUOTE = 80
_MAX_PROBLEMS = 5
_MOST_LISTED = 20
_COORDINATE = re.compile(r"(\b|_)(lat|lon)$|\.coordinates\.")
_CRITICAL_FIELDS = {"capacity", "homebound", "need", "oneway", "population", "until"}


class ColumnError(BadInputError):
    """An error that begins with the column, so it can follow the row: "row 3, column lat: ..."."""


def quote(value: Any) -> str:
    try:
        text = json.dumps(value, default=str, ensure_ascii=False)
    except (RecursionError, ValueError):
        text = "a value too large to show"
    if len(text) > _LONGEST_QUOTE:  # The closing quote shows where a private value ends.
        text = text[:_LONGEST_QUOTE].rstrip("\\") + ('..."' if text.startswith('"') else "...")
    return text.encode(errors="backslashreplace").decode()


def some_of(items: Sequence[object], most: int = _MOST_LISTED) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def explain(error: ValidationError, noun: str = "", known: Collection[str] = ()) -> str:
    """Describes the error. `noun` is the word for a field, and `known` are names to suggest."""
    problems = []
    for problem in error.errors(include_url=False)[:_MAX_PROBLEMS]:
        field = noun + ".".join(str(part) for part in problem["loc"] if "[" not in str(part))
        message = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
        if not problem["loc"]:
            problems.append(message)
        elif problem["type"] == "missing":
            problems += [] if isinstance(problem["loc"][-1], int) else [f"{field} is missing"]
        elif problem["type"] == "extra_forbidden":
            name = str(problem["loc"][-1])
            close = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.7)
            hint = f"; did you mean {close[0]}?" if close else ""
            if close == [name]:
                hint = " in this section; move it to its own"
            problems.append(f"{field} is not known to this version{hint}")
        elif isinstance(problem["input"], dict) and problem["type"] == "value_error":
            problems.append(f"{field}: {message}")
        else:
            advice = _advice(field, problem["input"]) if "_than" in problem["type"] else ""
            message = message if message.startswith(("must", "is ")) else f"is not valid: {message}"
            problems.append(f"{field}: {quote(problem['input'])} {message}{advice}")
    return "; ".join(dict.fromkeys(problems)) or f"{field} has too few values"


def _advice(field: str, value: Any) -> str:
    """A hint for a coordinate that is out of range."""
    if not _COORDINATE.search(field):
        return ""
    if abs(Decimal(str(value).strip())) > 360:
        return ": it looks projected, as in metres, so convert it to WGS 84 degrees"
    if field.endswith("lon"):
        return ": give a longitude to the west as a negative number"
    return ": latitude and longitude may be swapped"


def misspelling_of(name: str, known: Collection[str]) -> str | None:
    """Returns the known name that `name` is probably a misspelling of, or None."""
    return _misspelling_of(name, frozenset(known)) if len(name) < 100 else None


@lru_cache(maxsize=1024)  # A long log has the same few names on every line.
def _misspelling_of(name: str, known: frozenset[str]) -> str | None:
    words = set[str](re.findall("[a-z]+", name.lower()))
    if critical := sorted(words & _CRITICAL_FIELDS.intersection(known)):
        return critical[0]
    # In a short name, one wrong letter makes another word: "site" and "size".
    alike = [k for k in known if len(k) > 3 and abs(len(k) - len(name)) <= max(len(k) // 5, 1)]
    matches = difflib.get_close_matches(name.lower(), alike, n=1, cutoff=0.8)
    return matches[0] if matches else None


def unknown_id(field: str, value: str, known: Collection[str], where: str) -> str:
    padded = [other for other in known if other.lstrip("0").lower() == value.lstrip("0").lower()]
    hint = f"; did you mean {quote(padded[0])}?" if padded else ""
    return f"{field}: {quote(value)} is not {where}{hint}"
