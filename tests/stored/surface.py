"""The names that users' programs rely on.

`python -m tests.stored.surface` adds the new ones to surface.txt, and never takes one away.
"""

import asyncio
import json
import re
from enum import EnumType
from pathlib import Path

import typer

from schemas.documents import documents
from stream_app.cli.main import app
from stream_app.console.routes import add_console
from stream_app.intake.folder import read_incident
from stream_app.phones.wiring import add_phones
from stream_app.service.service import Options, Service
from stream_app.web.access_control import Policy
from stream_app.web.routes import web_app
from tests.stored.releases import RELEASES

LIST = Path(__file__).with_name("surface.txt")
_PUBLIC_IN_THE_CONSOLE = "/console/incidents/{}/plans/{}/{}"


def _commands(command, name):
    yield f"command {name}"
    prefix = command.context_settings.get("auto_envvar_prefix")
    for parameter in command.params:
        flags = [flag for flag in (*parameter.opts, *parameter.secondary_opts) if flag[0] == "-"]
        for flag in flags:
            yield f"command {name} {flag}"
            if isinstance(choices := parameter.type_descriptor.annotation, EnumType):
                yield from (f"command {name} {flag} {choice.value}" for choice in choices)
        if variable := parameter.envvar or (flags and prefix and f"{prefix}_{parameter.name}"):
            yield f"environment {variable.upper()}"
    for own_name, own in getattr(command, "commands", {}).items():
        yield from _commands(own, f"{name} {own_name}")


def _fields(schema, path, definitions):
    if reference := schema.get("$ref"):
        schema = definitions[reference.rpartition("/")[2]]
    if path == "event" and (kind := schema.get("properties", {}).get("type")):
        path = f"event {kind['const']}"
    for value in schema.get("enum", ()):
        yield f"{path} = {value}"
    for name, part in schema.get("properties", {}).items():
        yield (own := f"{path} {name}")
        yield from _fields(part, own, definitions)
    inner = [schema.get("items"), schema.get("additionalProperties")]
    inner += schema.get("patternProperties", {}).values()
    for part in (*schema.get("anyOf", ()), *schema.get("oneOf", ()), *inner):
        if isinstance(part, dict):
            yield from _fields(part, path, definitions)


def _documents():
    for file_name, text in documents().items():
        document, name = json.loads(text), file_name.removesuffix(".schema.json")
        if file_name == "asyncapi.json":
            yield from (f"topic {each['address']}" for each in document["channels"].values())
        elif name != "journal":
            yield from _fields(document, name, document.get("$defs"))


async def _served():
    options = Options()
    service = Service([read_incident(RELEASES[0] / "incident")], options)
    served = web_app(service, None, Policy())
    add_console(served, service, None, None, options)
    add_phones(served)
    names = []
    for route in served.router.routes():
        path = re.sub(r"\{\w+\}", "{}", route.resource.canonical)
        if not path.startswith(("/console", "/phone/")) or path == _PUBLIC_IN_THE_CONSOLE:
            names.append(f"route {route.method} {path}")
    for collector, own in service.metrics.registry._collector_to_names.items():
        if (name := min(own, key=len, default="")).startswith("relief_"):
            names.append(f"metric {name}")
            names += [f"metric {name} {label}" for label in getattr(collector, "_labelnames", ())]
    return names


def surface():
    return {
        *_commands(typer.main.get_command(app), "relief"),
        *_documents(),
        *asyncio.run(_served()),
    }


def pinned():
    return set(LIST.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    LIST.write_text("".join(f"{name}\n" for name in sorted(pinned() | surface())), encoding="utf-8")
