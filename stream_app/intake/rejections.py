"""Records of refused input, which must not become a store of secrets."""

import json
import re
from datetime import UTC, datetime

from schemas.events import EVENT_MODELS
from schemas.journal import Rejection
from stream_app.errors import BadInputError
from stream_app.intake.batches import Item

_REMOVED = "[removed]"
_LONGEST_PAYLOAD = 16_000
# `name` is a road's in an event, but more often a person's in whatever else arrives.
_EVENT_FIELDS = {name for model in EVENT_MODELS.values() for name in model.model_fields} - {"name"}
_NAMED_VALUE = re.compile(
    r"""(?P<lead>(?<![\w-])(?P<name>[\w-]{1,64})["']?\s{0,8}[:=]\s{0,8})"""
    r"""(?P<value>"(?:[^"\\]|\\.)*"?|'[^']*'?|[^,&{}\[\]"\n]*)"""
)


def rejection(item: Item, error: BadInputError, source: str) -> Rejection:
    payload = _redacted(item)[:_LONGEST_PAYLOAD].encode(errors="backslashreplace").decode()
    return Rejection(reason=str(error), source=source, payload=payload, received=datetime.now(UTC))


def _redacted(item: Item) -> str:
    try:
        fields = item.fields()
    except BadInputError:
        return _NAMED_VALUE.sub(_redact_match, item.text[:_LONGEST_PAYLOAD])
    kept = {
        name: value
        if name in _EVENT_FIELDS
        and (name in ("geometry", "stock") or not isinstance(value, dict | list))
        else _REMOVED
        for name, value in fields.items()
    }
    return item.text.strip() if kept == fields else json.dumps(kept, ensure_ascii=False)


def _redact_match(match: re.Match[str]) -> str:
    if match["name"] in _EVENT_FIELDS or not match["value"]:
        return match[0]
    return f'{match["lead"]}"{_REMOVED}"'
