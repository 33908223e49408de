"""Says what is wrong with input, naming the field and the value."""

import difflib
import json
import re
from collections.abc import Collection
from typing import Any

from pydantic import ValidationError

_LONGEST_QUOTE = 80
_MOST_PROBLEMS = 5
_DANGEROUS_TO_MISS = {"capacity", "homebound", "need", "oneway", "population", "until"}


def quote(value: Any) -> str:
    try:
        text = json.dumps(value, default=str, ensure_ascii=False)
    except (RecursionError, ValueError):
        text = "a value too large to show"
    text = text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "..."
    return text.encode(errors="backslashreplace").decode()


def explain(error: ValidationError, noun: str = "") -> str:
    """`noun` is what the reader calls a field, such as "column "."""
    problems = []
    for problem in error.errors(include_url=False)[:_MOST_PROBLEMS]:
        field = noun + ".".join(str(part) for part in problem["loc"] if "[" not in str(part))
        message = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
        if not problem["loc"]:
            problems.append(message)
        elif problem["type"] == "missing":
            problems += [] if isinstance(problem["loc"][-1], int) else [f"{field} is missing"]
        elif problem["type"] == "extra_forbidden":
            problems.append(f"{field} is not known to this version")
        else:
            problems.append(f"{field}: {quote(problem['input'])} {_as_predicate(message)}")
    return "; ".join(dict.fromkeys(problems)) or f"{field} has too few values"


def _as_predicate(message: str) -> str:
    return message if message.startswith(("must", "is ")) else f"is not valid: {message}"


def misspelling_of(name: str, known: Collection[str]) -> str | None:
    """The known name that this was probably meant to be."""
    words = set[str](re.findall("[a-z]+", name.lower()))
    if telling := sorted(words & _DANGEROUS_TO_MISS.intersection(known)):
        return telling[0]
    # In a short name, one wrong letter makes another word: "site" and "size".
    alike = [k for k in known if len(k) > 3 and abs(len(k) - len(name)) <= max(len(k) // 5, 1)]
    matches = difflib.get_close_matches(name.lower(), alike, n=1, cutoff=0.8)
    return matches[0] if matches else None


def unknown_id(field: str, value: str, known: Collection[str], where: str) -> str:
    padded = [other for other in known if other.lstrip("0").lower() == value.lstrip("0").lower()]
    hint = f"; did you mean {quote(padded[0])}?" if padded else ""
    return f"{field}: {quote(value)} is not {where}{hint}"
