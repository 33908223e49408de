"""Records of refused input, which must not become a store of secrets."""

import json
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from schemas.calls import PRIVATE_FIELDS
from schemas.feeds import EVENT_FIELDS
from schemas.journal import Rejection
from stream_app.errors import BadInputError
from stream_app.intake.batches import Item
from stream_app.intake.secrets import REMOVED, without_tokens

_LONGEST_PAYLOAD = 16_000
_OVERRIDE_ONLY = {"by", "reason"}
# In an event `name` is a road's name, but in other input it is more often a person's.
_KEPT_FIELDS = EVENT_FIELDS - {"name", *PRIVATE_FIELDS} - _OVERRIDE_ONLY
_PRIVATE_NAME = re.compile("|".join(PRIVATE_FIELDS), re.IGNORECASE)
_PROSE = re.compile(r"[\w-]+\s*:")
_NAMED_VALUE = re.compile(
    r"""(?<![\w-])(?P<name>[\w-]{1,64})["']?\s{0,8}[:=]\s{0,8}"""
    r"""(?P<value>"(?:[^"\\\n]|\\.)*"?|'[^'\n]*'?|[^\s,&{}\[\]"<>]*)"""
)
_QUOTED_VALUE = re.compile(r'(?<!\btype): ("(?:[^"\\]|\\.)*"?|\d+\b|[\[{].*(?= (?:must|is) ))')
_PERSONAL = re.compile(
    r"[^\W\d]{2}\s+\S|\S\s+[^\W\d]{3}|@\D|^[\[{]"  # Several words, an address, or a whole group.
    r'|^"?\+?\d{9,}"?$|\b\d{3}[ )-]+\d{3,4}\b|\+\d{1,3}[ (-]\d'
)


def rejection(item: Item, error: BadInputError, source: str) -> Rejection:
    return _rejection(str(error), source, _redacted(item))


def feed_rejection(fields: Mapping[str, Any], error: BadInputError, source: str) -> Rejection:
    """Keeps the fields that a feed's message was mapped to, and never the message itself.

    A form's answer can hold anything, so sentences, addresses and phone numbers are removed too.
    """
    reason = _QUOTED_VALUE.sub(
        lambda found: f": {REMOVED}" if _PERSONAL.search(found[1]) else found[0], str(error)
    )
    kept = {
        name: REMOVED
        if name not in ("type", "id", "revision", "geometry") and _PERSONAL.search(str(value))
        else value
        for name, value in _kept(fields).items()
    }
    return _rejection(reason, source, json.dumps(kept, ensure_ascii=False, default=str))


def call_row_rejection(error: BadInputError, source: str) -> Rejection:
    """Keeps no value of a table's row, since a stray comma moves an address into other columns."""
    return _rejection(_QUOTED_VALUE.sub(f": {REMOVED}", str(error)), source, REMOVED)


def _rejection(reason: str, source: str, payload: str) -> Rejection:
    reason, source, payload = (
        without_tokens(text)[:_LONGEST_PAYLOAD].encode(errors="backslashreplace").decode()
        for text in (reason, source, payload)
    )
    return Rejection(reason=reason, source=source, payload=payload, received=datetime.now(UTC))


def _redacted(item: Item) -> str:
    try:
        fields = item.fields()
    except BadInputError:  # Only what can be recognised is kept: the rest could be anything.
        # In broken text, nothing shows where a private value ends. It may even go on in this line.
        is_whole = item.text.lstrip().startswith(("{", "["))
        pairs = _NAMED_VALUE.finditer(_PRIVATE_NAME.split(item.text[:_LONGEST_PAYLOAD])[0])
        kept = [
            f"{pair['name']}: {pair['value']}"
            for pair in pairs
            if pair["name"] in _KEPT_FIELDS and (is_whole or not _PROSE.match(pair[0]))
        ]
        return ", ".join([*kept, REMOVED])
    whole = _kept(fields)
    return item.text.strip() if whole == fields else json.dumps(whole, ensure_ascii=False)


def _kept(fields: Mapping[str, Any]) -> dict[str, Any]:
    kept = _KEPT_FIELDS | _OVERRIDE_ONLY if fields.get("type") == "override" else _KEPT_FIELDS
    return {
        name: value
        if name in kept and (name in ("geometry", "stock") or not isinstance(value, dict | list))
        else REMOVED
        for name, value in fields.items()
    }
