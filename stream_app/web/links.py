"""The links that open a phone's page. Each holds a token for one vehicle or one site.

A token is made from the incident's key, so that it can be printed again though the journal holds
only its hash. It goes in the link's fragment, which browsers do not send and proxies cannot log.
"""

import hmac
import json
from collections.abc import Iterable
from itertools import count
from typing import Literal, NamedTuple
from urllib.parse import urlencode

import segno
from aiohttp import web

from schemas.journal import AccessEntry
from stream_app.errors import ReliefError
from stream_app.web.access import DRIVER, HOLDER, SERVICE
from stream_app.web.access_control import ACCESS
from stream_app.web.origins import service_address
from stream_app.web.tokens import hash_of, token_from


class Post(NamedTuple):
    """Where someone works."""

    kind: Literal["vehicle", "site"]
    id: str


def qr_code(link: str) -> str:
    """Returns the picture as a data URI."""
    return str(segno.make_qr(link, error="m").svg_data_uri(scale=4, light="#fff"))


async def links_for(request: web.Request, incident: str, posts: Iterable[Post]) -> dict[Post, str]:
    """Returns each post's link, and issues its token if none is in force."""
    tokens: dict[Post, str | None] = dict.fromkeys(posts)
    if request.config_dict[ACCESS].tokens and tokens:
        tokens |= await _issued(request, incident, list(tokens))
    page, links = f"{service_address(request)}phone/", {}
    for post, token in tokens.items():
        fields = {"incident": incident, post.kind: post.id} | ({"token": token} if token else {})
        links[post] = f"{page}#{urlencode(fields)}"
    return links


async def revoke(request: web.Request, incident: str, post: Post) -> None:
    """Ends every token for the post, whether it came in a link or from the tokens file."""
    holders = request.config_dict[ACCESS].holders_for(incident)
    hashes = [holder.sha256 for holder in holders if getattr(holder, post.kind) == post.id]
    await store(request, [AccessEntry(incident=incident, sha256=h, ended=True) for h in hashes])


async def store(request: web.Request, entries: list[AccessEntry]) -> None:
    """Journals the entries in the caller's name. They apply here at once, ahead of the fold."""
    if entries:
        by = {"by": request[HOLDER].name}
        await request.config_dict[DRIVER].append([entry.model_copy(update=by) for entry in entries])
    for entry in entries:
        request.config_dict[SERVICE].credentials.note(entry)


async def _issued(request: web.Request, incident: str, posts: list[Post]) -> dict[Post, str]:
    service = request.config_dict[SERVICE]
    if (key := await service.calls.keys.for_sealing(incident)) is None:
        raise ReliefError("no link can be made, since the incident's key cannot be kept")
    tokens = {post: _next_token(key, post, service.credentials.ended) for post in posts}
    entries = [
        AccessEntry.model_validate({"incident": incident, "sha256": sha256, post.kind: post.id})
        for post, token in tokens.items()
        if (sha256 := hash_of(token)) not in service.credentials.issued
    ]
    await store(request, entries)
    return tokens


def _next_token(key: bytes, post: Post, ended: set[str]) -> str:
    """The first of the post's endless series of tokens that has not been revoked."""
    series = (hmac.digest(key, json.dumps(["link", *post, n]).encode(), "sha256") for n in count())
    return next(token for token in map(token_from, series) if hash_of(token) not in ended)
