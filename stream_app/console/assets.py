"""The files that pages are made of. The map and chart libraries come from their packages."""

from collections.abc import Iterable
from functools import cache
from importlib import import_module
from pathlib import Path
from urllib.parse import urlsplit

from schemas.incident import Incident

CONTENT_TYPES = {".js": "text/javascript", ".css": "text/css", ".html": "text/html"}
_LIBRARIES = {"leaflet.js": "leaflet", "leaflet.css": "leaflet", "d3.js": "d3"}


@cache
def files() -> dict[str, Path]:
    own = {path.name: path for path in (Path(__file__).parent / "static").iterdir()}
    return {name: path for name, path in own.items() if path.suffix in CONTENT_TYPES} | {
        name: Path(import_module(f"xstatic.pkg.{package}").BASE_DIR, name)
        for name, package in _LIBRARIES.items()
    }


def tile_origins(incidents: Iterable[Incident]) -> str:
    """For a content security policy, which lets a page ask no other host for anything."""
    addresses = (urlsplit(tiles) for each in incidents if (tiles := each.settings.console.tiles))
    return " ".join(sorted({f"{a.scheme}://{a.netloc.replace('{s}', '*')}" for a in addresses}))
