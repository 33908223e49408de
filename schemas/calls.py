"""The fields that make a report of need a call: where the caller is, and how to reach them."""

import json
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

PRIVATE_FIELDS = ("address", "contact", "note")
"""Only operators and the assigned crew may read these."""
CALL_FIELDS = frozenset({*PRIVATE_FIELDS, "sealed_details", "address_match"})

_LONGEST_DETAIL = 2000


def _as_text(value: Any) -> str | None:
    """Takes any value, so that no call is refused for a detail, and no error quotes one."""
    if value is None:
        return None
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
    text = text.encode(errors="replace").decode().strip()
    return (text if len(text) <= _LONGEST_DETAIL else text[: _LONGEST_DETAIL - 1] + "…") or None


Private = Annotated[str | None, BeforeValidator(_as_text), Field(repr=False)]
Sealed = Annotated[str, Field(pattern=r"^[0-9a-f]{8}\.[\w=-]+$", max_length=100_000)]
AddressMatch = Literal["sure", "unsure"]
