"""Checks every request's origin, token, permission and rate before its route runs."""

import base64
import logging
import time
from collections import Counter
from dataclasses import dataclass

from aiohttp import web
from aiohttp.typedefs import Handler

from schemas.fields import LONGEST_ID
from schemas.journal import AccessEntry
from stream_app.intake.secrets import TOKEN
from stream_app.service.service import Service
from stream_app.web import origins
from stream_app.web.access import (
    HOLDER,
    NEEDING_NO_TOKEN,
    ROLE_IN_ADDRESS,
    Permission,
    permission_of,
    wants_the_page,
    why_forbidden,
)
from stream_app.web.answers import too_many
from stream_app.web.bodies import RESERVATION, BodyReservation
from stream_app.web.feeds import feed_of, is_from_survey123_web_app
from stream_app.web.rates import Buckets, network_of
from stream_app.web.sessions import COOKIE, Session, session_in
from stream_app.web.tokens import Holder, Role, Tokens, hash_of

log = logging.getLogger(__name__)

_BURST_SECONDS = 10
_BYTES_A_REQUEST = 16 * 1024  # So that a large batch does not count as one small request.
_FAILURE_BURST, _FAILURES_A_SECOND = 10, 0.2
PROBES = ("/healthz", "/readyz")


@dataclass(frozen=True)
class Policy:
    tokens: Tokens | None = None
    """None means that anyone may do anything, so the service must be on loopback."""
    rate_limit: float = 0
    host_names: frozenset[str] = frozenset()
    """The host names that a service with no tokens accepts, besides localhost and its addresses."""


class AccessControl:
    def __init__(self, policy: Policy, service: Service) -> None:
        self.tokens = policy.tokens
        self._policy, self._incidents = policy, service.incidents
        self._credentials = service.credentials
        rate = policy.rate_limit
        # Separate, so that requests from many addresses cannot evict a token's bucket.
        self._by_token = Buckets(rate, rate * _BURST_SECONDS)
        self._by_address = Buckets(rate, rate * _BURST_SECONDS)
        self._failures = Buckets(_FAILURES_A_SECOND, _FAILURE_BURST)
        self._body_bytes = Counter[str]()

    @web.middleware
    async def check(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        is_open = request.match_info.http_exception is not None or wants_the_page(request)
        permission = Permission.NOTHING if is_open else permission_of(request.match_info.handler)
        self._check_origin(request, permission)
        holder = self._holder(request, permission)
        buckets = self._by_token if holder else self._by_address
        caller = holder.sha256 if holder else network_of(request.remote)
        reservation = request[RESERVATION] = BodyReservation(self._body_bytes, caller)
        try:
            if request.path not in PROBES and (wait := buckets.take(caller)):
                raise too_many(f"over {self._policy.rate_limit:g} requests a second", wait)
            if self.tokens and permission not in NEEDING_NO_TOKEN:
                self._check_role(request, holder, permission)
            if holder:
                request[HOLDER] = holder
            return await handler(request)
        except web.HTTPTooManyRequests as error:
            feed = feed_of(request, self._incidents)
            if feed and feed.format == "kobo":  # Kobo retries after a 503, but never after a 429.
                wait_for = {"Retry-After": error.headers["Retry-After"]}
                raise web.HTTPServiceUnavailable(text=error.text, headers=wait_for) from None
            raise
        finally:
            reservation.release()
            buckets.charge(caller, reservation.size // _BYTES_A_REQUEST)

    def failure(self, request: web.Request, permission: Permission) -> web.HTTPException:
        """The answer to a wrong token. Only wrong tokens are slowed, so nobody is locked out."""
        if wait := self._failures.take(address := network_of(request.remote)):
            return too_many("too many wrong tokens from this address", wait)
        log.warning("Refused an unknown or revoked token from %s", address)
        return _unauthorized("the token is unknown or revoked", permission)

    def is_revoked(self, request: web.Request) -> bool:
        """Whether a request that is still being answered has lost its token or its session."""
        permission = permission_of(request.match_info.handler)
        return self._holder(request, permission) != request.get(HOLDER)

    def holders_for(self, incident: str) -> list[Holder]:
        """The holders of the tokens in force, from the file and from operators' links."""
        listed = self.tokens.holders() if self.tokens else []
        holders = [*listed, *map(_holder_of_link, self._credentials.issued.values())]
        return [
            h for h in holders if h.covers(incident) and h.sha256 not in self._credentials.ended
        ]

    def session(self, request: web.Request) -> Session | None:
        """The browser's session, unless it has ended."""
        if self.tokens is None or self._credentials.is_restoring:
            return None
        session = session_in(request.cookies.get(COOKIE, ""), self.tokens, time.time())
        return session if session and session.sha256 not in self._credentials.ended else None

    def require_the_journal(self) -> None:
        """Keeps a phone or a console from taking a restart to mean that its access has ended."""
        if self.tokens and self._credentials.is_restoring:
            raise web.HTTPServiceUnavailable(text="the service is still reading its journal")

    def _check_origin(self, request: web.Request, permission: Permission) -> None:
        # With tokens any host name is safe, since the browser has no session for another name.
        host, names = request.headers.get("Host", "localhost"), self._policy.host_names
        if not self.tokens and not origins.names_this_machine(host, names):
            raise web.HTTPForbidden(
                text="without --tokens, the service answers only to localhost and its addresses"
            )
        if permission is Permission.PUBLIC:
            return
        if permission is Permission.READ_LAYERS and self.tokens and _tokens_in_the_address(request):
            return  # A web map asks from its own origin. The token lets it in, and never a cookie.
        if not origins.is_from_another_origin(request, writes=permission is Permission.REPORT):
            return
        is_a_link_to_the_page = wants_the_page(request) and origins.is_a_followed_link(request)
        if not (is_a_link_to_the_page or is_from_survey123_web_app(request, self._incidents)):
            raise web.HTTPForbidden(text="a page of another origin may not use this service")

    def _holder(self, request: web.Request, permission: Permission) -> Holder | None:
        if self.tokens is None:
            return None
        offered = _tokens_in(request, permission)
        if holder := next(filter(None, map(self._holder_of_token, offered)), None):
            return holder
        # Reports never use the cookie: a browser adds it unasked, and one report route is a GET.
        if permission is Permission.REPORT or _tokens_in_the_address(request):
            return None
        return session.holder if (session := self.session(request)) else None

    def _holder_of_token(self, token: str) -> Holder | None:
        assert self.tokens is not None
        holder, credentials = self.tokens.holder_of(token), self._credentials
        if holder and not (holder.vehicle or holder.site):
            return holder
        # Operators issue and revoke the other tokens through the journal.
        if credentials.is_restoring or not TOKEN.fullmatch(token):
            return None
        if entry := credentials.issued.get(sha256 := hash_of(token)):
            return _holder_of_link(entry)
        return None if sha256 in credentials.ended else holder

    def _check_role(
        self, request: web.Request, holder: Holder | None, permission: Permission
    ) -> None:
        if holder is None:
            if (offered := _tokens_in(request, permission)) or COOKIE in request.cookies:
                self.require_the_journal()
            if offered:
                raise self.failure(request, permission)
            raise _unauthorized("this needs a token: Authorization: Bearer TOKEN", permission)
        role = ROLE_IN_ADDRESS.get(permission, "reporter")
        if holder.role != role and _tokens_in_the_address(request):
            raise web.HTTPForbidden(
                text=f"only a {role}'s token may go in this address, since proxies log those"
            )
        if reason := why_forbidden(holder, permission, request.match_info.get("incident")):
            raise web.HTTPForbidden(text=reason)


ACCESS = web.AppKey("access_control", AccessControl)


def _holder_of_link(entry: AccessEntry) -> Holder:
    role: Role = "crew" if entry.vehicle else "manager"
    return Holder(
        name=f"{role} of {entry.vehicle or entry.site}"[:LONGEST_ID],
        role=role,
        sha256=entry.sha256,
        incidents=(entry.incident,),
        vehicle=entry.vehicle,
        site=entry.site,
    )


def _unauthorized(text: str, permission: Permission) -> web.HTTPException:
    # A field app may wait for a Basic challenge. On other routes it would open a browser prompt.
    scheme = "Basic" if permission is Permission.REPORT else "Bearer"
    challenge = {"WWW-Authenticate": f'{scheme} realm="reliefstream"'}
    return web.HTTPUnauthorized(text=text, headers=challenge)


def _tokens_in_the_address(request: web.Request) -> list[str]:
    in_query = map(request.query.get, ("token", "access_token"))  # CloudEvents has the second.
    return [each for each in (request.match_info.get("token"), *in_query) if each]


def _tokens_in(request: web.Request, permission: Permission) -> list[str]:
    offered = _tokens_in_the_address(request) if permission in ROLE_IN_ADDRESS else []
    scheme, _, value = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "basic":
        try:
            user, _, password = base64.b64decode(value).decode("latin-1").partition(":")
        except ValueError:
            return [*offered, value]
        return [*offered, password.strip(), user]
    return [*offered, value.strip()] if scheme else offered
