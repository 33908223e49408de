"""Reads what the service has stored, without the limits that it puts on what is sent.

A limit may be tightened in a later release, and what an earlier one admitted must still open.
"""

from functools import cache
from typing import Any, TypeVar, cast

from pydantic import TypeAdapter, ValidationError
from pydantic_core import SchemaValidator, core_schema

from schemas.events import EVENT, Event
from schemas.journal import ENTRY, Entry

_Stored = TypeVar("_Stored")

_LIMITS = frozenset({"ge", "gt", "le", "lt", "min_length", "max_length", "pattern"})
_RULES = ("function-before", "function-after")


def read_entry(content: bytes) -> Entry:
    return _read(ENTRY, content)


def read_event(content: bytes | str) -> Event:
    return _read(EVENT, content)


def _read(adapter: TypeAdapter[_Stored], content: bytes | str) -> _Stored:
    try:
        return adapter.validate_json(content)  # Nearly always enough, and much the quicker.
    except ValidationError:
        return cast(_Stored, _types_only(adapter).validate_json(content))


@cache
def _types_only(adapter: TypeAdapter[Any]) -> SchemaValidator:
    return SchemaValidator(_without_limits(adapter.core_schema))


def _without_limits(schema: Any) -> Any:
    """A copy of a pydantic core schema that checks types, and nothing else."""
    if isinstance(schema, list):
        return [_without_limits(each) for each in schema]
    if not isinstance(schema, dict):
        return schema
    if not isinstance(kind := schema.get("type"), str):  # A table of fields, or of choices.
        return {name: _without_limits(each) for name, each in schema.items()}
    reference = {"ref": schema["ref"]} if "ref" in schema else {}
    if kind in _RULES:
        return _without_limits(schema["schema"]) | reference
    if kind == "model":  # Its class has a validator of its own, which pydantic would use.
        return core_schema.no_info_after_validator_function(
            lambda read: schema["cls"].model_construct(read[2], **read[0]),
            _without_limits(schema["schema"]),
            **reference,
        )
    return {name: _without_limits(each) for name, each in schema.items() if name not in _LIMITS}
