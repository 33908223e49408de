"""A MkDocs hook that adds the JSON Schemas to fields.md, as tables that a person can read."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Schema = dict[str, Any]

_FOLDER = Path(__file__).parent / "schemas"
_SETTINGS = "incident.toml.schema.json"


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    return "\n".join([markdown, *_lines()]) if page.file.src_uri == "fields.md" else markdown


def _lines() -> Iterator[str]:
    settings = _read(_SETTINGS)
    titles = dict(_section_titles(settings, settings["$defs"]))
    yield from _models("Settings", settings, "incident.toml", titles)
    yield "## Tables\n"
    for file in sorted(_FOLDER.glob("*.csv.schema.json")):
        yield from _table(file.name.removesuffix(".schema.json"), _read(file.name), {})
    yield from _models("Events", _read("event.schema.json"), None, {})
    yield from _models("Plans", _read("plan.schema.json"), "Plan", {})


def _read(name: str) -> Schema:
    return json.loads((_FOLDER / name).read_text(encoding="utf-8"))


def _section_titles(model: Schema, models: Schema, path: str = "") -> Iterator[tuple[str, str]]:
    """Each model's name, with the header that it has in incident.toml."""
    for key, field in model["properties"].items():
        if name := _model_in(field):
            header = f"{path}{key}.NAME" if field.get("type") == "object" else f"{path}{key}"
            yield name, f"[{header}]"
            yield from _section_titles(models[name], models, f"{header}.")


def _model_in(schema: Any) -> str | None:
    if isinstance(schema, dict) and "$ref" in schema:
        return schema["$ref"].rpartition("/")[2]
    inner = schema.values() if isinstance(schema, dict) else schema
    return next(filter(None, map(_model_in, inner)), None) if type(schema) in (dict, list) else None


def _models(heading: str, schema: Schema, root: str | None, titles: Schema) -> Iterator[str]:
    yield f"## {heading}\n"
    if root:
        yield from _table(root, schema, titles)
    for name in titles or schema["$defs"]:
        yield from _table(titles.get(name, name), schema["$defs"][name], titles)


def _table(title: str, model: Schema, titles: Schema) -> Iterator[str]:
    yield f"### {title}\n\n{model.get('description', '')}\n"
    yield "| Name | Values | Default | Notes |\n| --- | --- | --- | --- |"
    for name, field in model["properties"].items():
        default = "required" if name in model.get("required", ()) else ""
        if field.get("default") is not None and not _model_in(field):
            default = f"`{json.dumps(field['default'])}`"
        notes = " ".join(field.get("description", "").split())
        yield f"| `{name}` | {_values(field, titles)} | {default} | {notes} |"
    yield ""


def _values(field: Schema, titles: Schema) -> str:
    if choices := field.get("anyOf") or field.get("oneOf"):
        return ", ".join(_values(each, titles) for each in choices if each.get("type") != "null")
    if name := _model_in(field):
        title = titles.get(name, name)
        link = f"[`{title}`](#{''.join(filter(str.isidentifier, title.lower()))})"
        return f"list of {link}" if field.get("type") == "array" else link
    if words := field.get("enum") or ("const" in field and [field["const"]]):
        return ", ".join(f"`{word}`" for word in words)
    return field.get("format") or field.get("type", "")
