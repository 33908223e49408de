"""One HTML file that needs nothing else: the console's map, and the data to draw on it."""

import base64
import gzip
import re
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from schemas.incident import Incident
from stream_app.console import assets
from stream_app.console.incident_data import incident_json
from stream_app.console.scene import Scene

_IMPORT = re.compile(r'(?<=from ")\./([\w.]+)(?=")')
_POLICY = (
    "default-src 'none'; script-src data: 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:"
)


def report_page(
    incident: Incident, summary: Sequence[str], script: str, data: Any, scenes: Sequence[Scene]
) -> str:
    """`script` is the module that draws it. `summary` can be read without that."""
    files = assets.files() | {p.name: p for p in (Path(__file__).parent / "static").iterdir()}
    texts = {name: path.read_text(encoding="utf-8") for name, path in files.items()}
    title = escape(incident.settings.name or incident.id)
    contents = {"incident": incident_json(incident), "data": to_json(data)}
    contents |= {f"plan-{number}": scene.encoded() for number, scene in enumerate(scenes)}
    packed = "\n".join(
        f'<script type="text/plain" id="{name}">{_base64(gzip.compress(content, mtime=0))}</script>'
        for name, content in contents.items()
    )
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{title}</title>
<link rel="icon" href="data:,">
<style>{texts["leaflet.css"]}{texts["parts.css"]}{texts["report.css"]}</style>
<header><h1>{title}</h1></header>
<main id="report">
<div class="summary">{"".join(f"<p>{escape(line)}</p>" for line in summary)}</div>
<noscript>The map and the tables need JavaScript.</noscript>
</main>
{packed}
<script src="{_address(texts["leaflet.js"])}"></script>
<script src="{_address(texts["d3.js"])}"></script>
<script type="importmap">{to_json({"imports": _modules(script, texts)}).decode()}</script>
<script type="module">import "{script}";</script>
</html>
"""


def _modules(first: str, texts: dict[str, str]) -> dict[str, str]:
    """All that it imports. A module in a data address must name the others without a path."""
    modules, waiting = {}, [first]
    while waiting:
        if (name := waiting.pop()) not in modules:
            modules[name] = _address(_IMPORT.sub(r"\1", texts[name]))
            waiting += _IMPORT.findall(texts[name])
    return modules


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _address(script: str) -> str:
    return f"data:text/javascript;charset=utf-8;base64,{_base64(script.encode())}"
