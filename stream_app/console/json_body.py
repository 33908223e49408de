"""Reads what the console's page posts."""

import json
from typing import Any

from aiohttp import web

from stream_app.errors import BadInputError
from stream_app.intake.limits import MAX_EVENT_BYTES
from stream_app.web.bodies import read_body


async def read_json(request: web.Request, most_bytes: int = MAX_EVENT_BYTES) -> Any:
    # Another site's page can post a form or plain text here, but browsers stop it posting JSON.
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="Content-Type must be application/json")
    body = await read_body(request, most_bytes)
    try:
        return json.loads(body)
    except (ValueError, RecursionError):
        raise BadInputError("the body is not JSON") from None
