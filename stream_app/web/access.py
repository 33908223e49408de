"""What each route needs, what each role may do, and which events a token may file."""

import logging
from collections.abc import Callable, Sequence
from enum import Enum
from typing import TypeVar

from aiohttp import web

from schemas.journal import EventEntry
from stream_app.intake.explain import quote
from stream_app.intake.secrets import REMOVED, TOKEN, TOKEN_PREFIX
from stream_app.web.tokens import Holder, Role, hash_of

log = logging.getLogger(__name__)

HOLDER = web.RequestKey("holder", Holder)
"""Absent where the service has no tokens, and from a stranger's request to an open route."""
OPERATORS_IDS = "operator-"

_Handler = TypeVar("_Handler", bound=Callable[..., object])


class Need(Enum):
    """The value finishes the sentence "A viewer's token cannot ..."."""

    NOTHING = "ask"
    A_TOKEN = "read this"
    REPORT = "send reports"
    READ = "read plans or events"
    READ_ALL = "read metrics"
    ACT = "act at the console"
    UNDECLARED = "use a route that names no role"


ROLES: dict[Need, tuple[Role, ...]] = {
    Need.A_TOKEN: ("reporter", "viewer", "operator"),
    Need.REPORT: ("reporter", "operator"),
    Need.READ: ("viewer", "operator"),
    Need.READ_ALL: ("viewer", "operator"),
    Need.ACT: ("operator",),
    Need.UNDECLARED: (),
}


def needs(need: Need) -> Callable[[_Handler], _Handler]:
    """Marks a route's handler. No token opens one that has no mark."""

    def mark(handler: _Handler) -> _Handler:
        vars(handler)["need"] = need
        return handler

    return mark


def need_of(handler: object) -> Need:
    return getattr(handler, "need", Need.UNDECLARED)


def wants_the_page(request: web.Request) -> bool:
    """The console's page holds nothing of any incident, and is where one signs in."""
    is_root = request.path == "/" and request.method in ("GET", "HEAD")
    return is_root and "text/html" in request.headers.get("Accept", "")


def why_not(holder: Holder, need: Need, incident: str | None) -> str | None:
    if holder.role not in ROLES[need]:
        return f"this token's role is {holder.role}, which cannot {need.value}"
    if incident is not None and not holder.covers(incident):
        return f"this token is not for the incident {quote(incident)}"
    if need is Need.READ_ALL and holder.incidents:
        return "metrics are of every incident, and this token is limited to some"
    return None


def as_filed(request: web.Request, entries: Sequence[EventEntry]) -> Sequence[EventEntry]:
    """What the journal takes from this request's token. One forbidden event refuses them all."""
    if (holder := request.get(HOLDER)) is None:
        return entries
    if holder.role != "operator" and (deed := next(filter(None, map(_operators, entries)), None)):
        log.warning("Refused %s: only an operator can %s", quote(holder.name), deed)
        raise web.HTTPForbidden(text=f"only an operator's token can {deed}; nothing is stored")
    return [_signed(entry, holder) for entry in entries]


def _operators(entry: EventEntry) -> str | None:
    """What the event does that only an operator may, if anything."""
    event = entry.event
    if event.type == "override":
        return "send an override"
    # A position's id is made from its vehicle's, and edits nothing.
    if event.id.startswith(OPERATORS_IDS) and event.type != "position":
        return f"send, edit or withdraw a report whose id begins with {OPERATORS_IDS}"
    return None


def _signed(entry: EventEntry, holder: Holder) -> EventEntry:
    """`by` is the token's name, and the token itself is left out of whatever field it is in."""
    changes = {
        name: value.replace(found, REMOVED)
        for name, value in vars(entry.event).items()
        if type(value) is str and TOKEN_PREFIX in value
        for found in TOKEN.findall(value)
        if hash_of(found) == holder.sha256  # An id that only looks like one must stay whole.
    }
    if entry.event.by is not None:
        changes["by"] = holder.name
    if not changes:
        return entry
    return entry.model_copy(update={"event": entry.event.model_copy(update=changes)})
