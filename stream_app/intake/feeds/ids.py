"""The ids and revisions of the events that adapters make."""

import hashlib
from datetime import datetime
from typing import Any

_LONGEST_ID = 160  # In characters. It leaves room for a suffix on each part of a report.


def milliseconds(time: datetime) -> int:
    return max(round(time.timestamp() * 1000), 1)


def digest(value: Any) -> str:
    return hashlib.blake2b(ascii(value).encode(), digest_size=8).hexdigest()


def short_id(text: str) -> str:
    return text if len(text) <= _LONGEST_ID else f"{text[: _LONGEST_ID - 17]}~{digest(text)}"


def withdrawal(report: str, revision: int, time: datetime) -> dict[str, Any]:
    return {"type": "withdrawal", "id": report, "revision": revision, "time": time}
