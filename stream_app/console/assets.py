"""The files that pages are made of. The map and chart libraries come from their packages."""

import inspect
import json
from collections.abc import Iterable
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import get_args
from urllib.parse import urlsplit

from schemas.events import Need
from schemas.incident import Incident
from stream_app.planners.registry import PLANNERS
from stream_app.state.names import REASON_WORDS

CONTENT_TYPES = {".js": "text/javascript", ".css": "text/css", ".html": "text/html"}
_LIBRARIES = {"leaflet.js": "leaflet", "leaflet.css": "leaflet", "d3.js": "d3"}


def texts_in(folder: Path) -> dict[str, str]:
    paths = (path for path in folder.iterdir() if path.suffix in CONTENT_TYPES)
    return {path.name: path.read_text("utf-8") for path in paths}


@cache
def texts() -> dict[str, str]:
    """Returns the text of each script and style sheet, by the name that it is served under."""
    libraries = {
        name: Path(import_module(f"xstatic.pkg.{package}").BASE_DIR, name).read_text("utf-8")
        for name, package in _LIBRARIES.items()
    }
    return texts_in(Path(__file__).parent / "static") | libraries | _planner_modules()


def _planner_modules() -> dict[str, str]:
    """Each planner's console.js, and registry.js, which joins it to what Python declares."""
    modules, imports, entries = {}, [], []
    for planner in PLANNERS:
        name, display = planner.name, planner.display
        path = Path(inspect.getfile(planner)).with_name("console.js")
        script = path.read_text("utf-8") if path.exists() else "export default {};"
        modules[f"{name}.console.js"] = script
        declared = {
            "name": name,
            "title": display.title,
            "need": display.need or name,
            "demandNeeds": [need for need in get_args(Need) if need in planner.needs],
            "tables": [table.name for table in display.tables],
        }
        imports.append(f'import {name}Console from "./{name}.console.js";\n')
        entries.append(f"{{ ...{json.dumps(declared)}, ...{name}Console }}")
    reasons = f"export const REASONS = {json.dumps(REASON_WORDS)};\n"
    registry = f"{''.join(imports)}{reasons}export default [{', '.join(entries)}];"
    return modules | {"registry.js": registry}


def tile_origins(incidents: Iterable[Incident]) -> str:
    """Returns the map tile hosts, the only other hosts that the content security policy allows."""
    addresses = (urlsplit(tiles) for each in incidents if (tiles := each.settings.console.tiles))
    return " ".join(sorted({f"{a.scheme}://{a.netloc.replace('{s}', '*')}" for a in addresses}))
