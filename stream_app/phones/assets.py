"""The files of the phone's page. They hold nothing of any incident."""

import hashlib
import json
from pathlib import Path

from aiohttp import web

from stream_app.console import assets as console_assets
from stream_app.console.compressed import Compressed
from stream_app.web.access import Permission, requires

STATIC = Path(__file__).parent / "static"
_POLICY = (
    "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_PAGE, _WORKER = "phone.html", "offline.js"
_FROM_THE_CONSOLE = "dom.js", "format.js"


class Assets:
    def __init__(self) -> None:
        texts = console_assets.texts_in(STATIC)
        texts |= {name: console_assets.texts()[name] for name in _FROM_THE_CONSOLE}
        # A browser fetches the files again only when the service worker's own text has changed.
        edition = hashlib.blake2b(json.dumps(texts, sort_keys=True).encode(), digest_size=8)
        kept = {
            "edition": edition.hexdigest(),
            "files": ["./", *sorted(texts.keys() - {_PAGE, _WORKER})],
        }
        texts[_WORKER] = f"const KEPT = {json.dumps(kept)};\n{texts[_WORKER]}"
        self._files = {
            name: Compressed.of(
                text.encode(), f"{console_assets.CONTENT_TYPES[Path(name).suffix]}; charset=utf-8"
            )
            for name, text in texts.items()
        }

    @requires(Permission.PUBLIC)
    async def page(self, request: web.Request) -> web.Response:
        """The page for a crew or a site's manager. It is empty without a token."""
        return self._files[_PAGE].response(request, {"Content-Security-Policy": _POLICY})

    @requires(Permission.PUBLIC)
    async def file(self, request: web.Request) -> web.Response:
        """A script or a style sheet of the pages for phones."""
        if (name := request.match_info["name"]) not in self._files or name == _PAGE:
            raise web.HTTPNotFound
        return self._files[name].response(request)
