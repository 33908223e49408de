"""One HTML file that needs nothing else: the console's map, and the data to draw on it."""

import base64
import gzip
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from schemas.incident import Incident
from stream_app.console import assets
from stream_app.console.incident_data import incident_json
from stream_app.console.plan_data import PlanData
from stream_app.console.templating import render

_IMPORT = re.compile(r'(?<=from ")[\w./]*/([\w.]+)(?=")')


def report_page(
    incident: Incident,
    summary: Sequence[str],
    script: str,
    data: Any,
    plans_data: Sequence[PlanData],
) -> str:
    """Returns the page's HTML. `script` draws the report, and `summary` shows without scripts."""
    texts = assets.texts() | assets.texts_in(Path(__file__).parent / "static")
    contents = {"incident": incident_json(incident), "data": to_json(data)}
    contents |= {f"plan-{number}": each.encoded() for number, each in enumerate(plans_data)}
    return render(
        "report.html",
        title=incident.settings.name or incident.id,
        summary=summary,
        packed={name: _base64(gzip.compress(each, mtime=0)) for name, each in contents.items()},
        styles=[texts[name] for name in ("leaflet.css", "parts.css", "report.css")],
        libraries=[_address(texts[name]) for name in ("leaflet.js", "d3.js")],
        modules=_modules(script, texts),
        script=script,
    )


def _modules(first: str, texts: dict[str, str]) -> dict[str, str]:
    """Returns `first` and all its imports as data URLs, in which imports can have no path."""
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
