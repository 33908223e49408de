"""Generates the JSON Schema files and the AsyncAPI document: `python -m schemas.documents DIR`."""

import json
import sys
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from schemas import incident, supply
from schemas.events import EVENT, EVENT_MODELS, INPUT_TOPICS
from schemas.journal import (
    ENTRY,
    AccessEntry,
    EditsEntry,
    EventEntry,
    FolderEntry,
    PlanEntry,
    Rejection,
    WebhookEntry,
)
from schemas.plan import Plan
from schemas.settings import Settings

_MODELS: dict[str, type[BaseModel]] = {
    "plan": Plan,
    "rejection": Rejection,
    "incident.toml": Settings,
    "places.csv": incident.Place,
    "sites.csv": incident.Site,
    "bridges.csv": incident.Bridge,
    "roads.csv": incident.Road,
    "matrix.csv": incident.Trip,
    "vehicles.csv": incident.Vehicle,
    "zones.csv": incident.Zone,
    "commodities.csv": supply.Commodity,
    "stock.csv": supply.Stock,
    "scenario.csv": incident.ScenarioStep,
}


def _as_asyncapi(schema: Any) -> Any:
    """Drops pydantic's OpenAPI-style `discriminator`, which AsyncAPI spells differently."""
    if isinstance(schema, dict):
        return {key: _as_asyncapi(part) for key, part in schema.items() if key != "discriminator"}
    if isinstance(schema, list):
        return [_as_asyncapi(part) for part in schema]
    return schema


def _asyncapi() -> dict[str, Any]:
    topics: dict[str, list[type[BaseModel]]] = {
        topic: [model for model in EVENT_MODELS.values() if model.topic == topic]
        for topic in INPUT_TOPICS
    }
    topics |= {"plans": [Plan], "rejected": [Rejection]}
    topics["journal"] = [EventEntry, PlanEntry, FolderEntry, EditsEntry, WebhookEntry, AccessEntry]
    references, schemas = models_json_schema(
        [(model, "validation") for models in topics.values() for model in models],
        ref_template="#/components/schemas/{model}",
    )
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "reliefstream", "version": "1"},
        "defaultContentType": "application/json",
        "servers": {"kafka": {"host": "127.0.0.1:9092", "protocol": "kafka"}},
        "channels": {
            topic: {
                "address": f"relief.{topic}",
                "messages": {
                    model.__name__: {"payload": references[model, "validation"]} for model in models
                },
            }
            for topic, models in topics.items()
        },
        "operations": {
            topic: {
                "action": "receive" if topic in INPUT_TOPICS else "send",
                "channel": {"$ref": f"#/channels/{topic}"},
            }
            for topic in topics
        },
        "components": {"schemas": _as_asyncapi(schemas["$defs"])},
    }


def documents() -> dict[str, str]:
    """The text of each generated file, by name."""
    schemas = {name: model.model_json_schema() for name, model in _MODELS.items()}
    schemas |= {"event": EVENT.json_schema(), "journal": ENTRY.json_schema()}
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    files = {f"{name}.schema.json": dialect | schema for name, schema in schemas.items()}
    files["asyncapi.json"] = _asyncapi()
    return {name: json.dumps(content, indent=2) + "\n" for name, content in files.items()}


if __name__ == "__main__":
    for file_name, text in documents().items():
        Path(sys.argv[1], file_name).write_text(text, encoding="utf-8")
