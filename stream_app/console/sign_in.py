"""Signing in and out. The session is a cookie that the page's scripts cannot read."""

import time

from aiohttp import web

from schemas.journal import AccessEntry
from stream_app.console.json_body import read_json
from stream_app.errors import BadInputError
from stream_app.web.access import HOLDER, ROLES, SERVICE, Permission, requires
from stream_app.web.access_control import ACCESS
from stream_app.web.links import store
from stream_app.web.sessions import COOKIE, SESSION_SECONDS, session_for
from stream_app.web.tokens import Holder

_LARGEST_BODY_BYTES = 1024


def _user_response(request: web.Request, holder: Holder | None) -> web.Response:
    if request.config_dict[ACCESS].tokens is None:
        return web.json_response({"name": None, "may_read": True, "may_act": True})
    role = holder and holder.role
    rights = {"may_read": role in ROLES[Permission.READ], "may_act": role in ROLES[Permission.ACT]}
    return web.json_response({"name": holder and holder.name} | rights)


@requires(Permission.NOTHING)
async def who(request: web.Request) -> web.Response:
    """For the console: who is signed in, and what they may do."""
    if COOKIE in request.cookies:
        request.config_dict[ACCESS].require_the_journal()
    return _user_response(request, request.get(HOLDER))


@requires(Permission.NOTHING)
async def sign_in(request: web.Request) -> web.Response:
    """For the console: takes a viewer's or an operator's token, and begins a session."""
    access, fields = request.config_dict[ACCESS], await read_json(request, _LARGEST_BODY_BYTES)
    if access.tokens is None:
        raise BadInputError("this service has no tokens, and needs no sign-in")
    if not isinstance(fields, dict) or not isinstance(token := fields.get("token"), str):
        raise BadInputError("token is missing")
    if (holder := access.tokens.holder_of(token := token.strip())) is None:
        raise access.failure(request, Permission.READ)
    if holder.role not in ROLES[Permission.READ]:
        raise web.HTTPForbidden(text="the console needs a viewer's or an operator's token")
    response = _user_response(request, holder)
    response.set_cookie(
        COOKIE,
        session_for(token, holder, time.time()),
        max_age=SESSION_SECONDS,
        httponly=True,
        samesite="Strict",
        # Behind a proxy, only the browser's Origin header shows that it uses TLS.
        secure=request.secure or request.headers.get("Origin", "").startswith("https:"),
    )
    return response


@requires(Permission.NOTHING)
async def sign_out(request: web.Request) -> web.Response:
    """For the console: ends this browser's session, for every worker and any copy of the cookie."""
    access, incidents = request.config_dict[ACCESS], request.config_dict[SERVICE].incidents
    access.require_the_journal()
    if session := access.session(request):
        ends = [AccessEntry(incident=i, sha256=session.sha256, ended=True) for i in incidents]
        await store(request, ends)
    response = _user_response(request, None)
    response.del_cookie(COOKIE)
    return response
