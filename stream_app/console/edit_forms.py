"""What the console's forms for edits are made from: the columns, rows and settings in force."""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel
from pydantic_core import to_json

from schemas.incident import Incident, PodTruck
from stream_app.intake.edits.rows import ROW_MODELS, cells_of
from stream_app.intake.edits.settings import LIVE_SECTIONS, PLANNER_NAMES, value_of


def edit_forms_json(incident: Incident) -> bytes:
    """The forms come from the models, so a new column or setting needs no change to the page."""
    tables = {
        table: {
            "columns": list(_fields(model)),
            "rows": [
                cells_of(row)
                for row in getattr(incident, table).values()
                if not isinstance(row, PodTruck)
            ],
        }
        for table, model in ROW_MODELS.items()
    }
    settings = incident.settings
    sections = {
        name: [
            field | {"value": value_of(settings, field["name"])}
            for field in _fields(type(section), f"{name}.")
        ]
        for name in LIVE_SECTIONS
        if (section := getattr(settings, name))
    }
    planners = {name: getattr(settings, name) is not None for name in PLANNER_NAMES}
    return to_json({"tables": tables, "sections": sections, "planners": planners})


def _fields(model: type[BaseModel], prefix: str = "") -> Iterator[dict[str, Any]]:
    schema = model.model_json_schema()
    for name, field in model.model_fields.items():
        if isinstance(inner := field.annotation, type) and issubclass(inner, BaseModel):
            yield from _fields(inner, f"{prefix}{name}.")
            continue
        own = schema["properties"][name]
        first = own.get("anyOf", [own])[0]
        yield {
            "name": prefix + name,
            "type": first.get("type"),
            "choices": first.get("enum"),
            "required": field.is_required(),
            "help": " ".join((field.description or "").replace("`", "").split()),
        }
