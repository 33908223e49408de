"""Operators' edits to an incident's tables and settings, made while it runs."""

import json
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
)

from schemas.event_base import BaseEvent, Subject
from schemas.fields import AnyCase, Id, Model

TableName = Literal["vehicles", "sites", "places", "zones", "bridges"]


def _storable(value: Any) -> Any:
    try:
        json.dumps(value, allow_nan=False, ensure_ascii=False, default=str).encode()
    except (ValueError, RecursionError):
        raise ValueError("must hold only finite numbers and valid text") from None
    return value


class _RowWithId(Model):
    id: Id


class ResourceEdit(BaseEvent):
    """Adds, replaces or retires one row of a table."""

    topic = "overrides"

    type: Literal["resource"] = "resource"
    table: Annotated[TableName, AnyCase]
    row: Annotated[dict[str, Any], AfterValidator(_storable)]
    """The whole row, with the columns of that table's file. To retire a row, `id` is enough."""
    retired: bool = False
    by: Id
    """The operator who made the edit."""

    @field_validator("row")
    @classmethod
    def _has_an_id(cls, row: dict[str, Any]) -> dict[str, Any]:
        return row | {"id": _RowWithId.model_validate(row).id}

    @property
    def row_id(self) -> str:
        return str(self.row["id"])

    @property
    def subject(self) -> Subject:
        return ("resource", self.table, self.row_id)


class SettingEdit(BaseEvent):
    """Changes one of the planners' settings, or switches a planner on or off."""

    topic = "overrides"

    type: Literal["setting"] = "setting"
    name: Id
    """The setting's dotted name, such as `pods.budget`, or the name of a planner."""
    value: Annotated[Any, AfterValidator(_storable)]
    """The new value, or null for the default. For a planner, it is true or false."""
    by: Id
    """The operator who made the edit."""

    @model_serializer(mode="wrap")
    def _with_null(self, handler: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        """Keeps a null value, though other null fields are left out of what is stored."""
        fields = handler(self)
        fields.setdefault("value", None)
        return fields

    @property
    def subject(self) -> Subject:
        return ("setting", self.name)


Edit = ResourceEdit | SettingEdit
Edits = tuple[Annotated[Edit, Field(discriminator="type")], ...]
EDIT_TYPES = frozenset({"resource", "setting"})
