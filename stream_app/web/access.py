"""What each route needs, what each role may do, and which events a token may file."""

import logging
from collections.abc import Callable, Sequence
from enum import Enum
from typing import Literal, TypeVar, get_args

from aiohttp import web

from schemas.events import Event
from schemas.journal import EventEntry
from stream_app.intake.explain import quote
from stream_app.intake.secrets import REMOVED, TOKEN, TOKEN_PREFIX
from stream_app.service.driver import Driver
from stream_app.service.service import Service
from stream_app.web.tokens import Holder, Role, hash_of

log = logging.getLogger(__name__)

HOLDER = web.RequestKey("holder", Holder)
"""The holder of the request's token. It is absent if the request needed and gave no token."""
SERVICE = web.AppKey("service", Service)
DRIVER = web.AppKey[Driver]("driver")
OPERATORS_IDS = "operator-"

_Handler = TypeVar("_Handler", bound=Callable[..., object])


class Permission(Enum):
    """The value finishes the sentence "A viewer's token cannot ..."."""

    NOTHING = "ask"
    PUBLIC = "read a public page"
    """Like `NOTHING`, but other sites may link to it, or fetch it."""
    A_TOKEN = "read this"
    REPORT = "send reports"
    READ = "read plans or events"
    READ_ROUTE = "read a vehicle's route"
    READ_LAYERS = "read map layers"
    READ_ALL = "read metrics"
    ACT = "act at the console"
    DRIVE = "use a crew's page"
    MANAGE = "use a site manager's page"
    UNDECLARED = "use a route that names no role"


NEEDING_NO_TOKEN = Permission.NOTHING, Permission.PUBLIC
ROLES: dict[Permission, tuple[Role, ...]] = {
    Permission.A_TOKEN: get_args(Role),
    Permission.REPORT: ("reporter", "operator", "crew", "manager"),
    Permission.READ_ROUTE: ("crew", "viewer", "operator"),
    Permission.READ: ("viewer", "operator"),
    Permission.READ_LAYERS: ("map", "viewer", "operator"),
    Permission.READ_ALL: ("viewer", "operator"),
    Permission.ACT: ("operator",),
    Permission.DRIVE: ("crew",),
    Permission.MANAGE: ("manager",),
    Permission.UNDECLARED: (),
}
ROLE_IN_ADDRESS: dict[Permission, Role] = {
    Permission.REPORT: "reporter",
    Permission.READ_LAYERS: "map",
}
"""The tokens that may go in an address, for apps that can send no header. Proxies log those."""


def requires(permission: Permission) -> Callable[[_Handler], _Handler]:
    """Declares what a route's handler needs. A handler with no declaration refuses every token."""

    def mark(handler: _Handler) -> _Handler:
        vars(handler)["permission"] = permission
        return handler

    return mark


def permission_of(handler: object) -> Permission:
    return getattr(handler, "permission", Permission.UNDECLARED)


def wants_the_page(request: web.Request) -> bool:
    """Whether a browser asks for the console's page, which has no incident data, to sign in."""
    is_root = request.path == "/" and request.method in ("GET", "HEAD")
    return is_root and "text/html" in request.headers.get("Accept", "")


def why_forbidden(holder: Holder, permission: Permission, incident: str | None) -> str | None:
    if holder.role not in ROLES[permission]:
        return f"this token's role is {holder.role}, which cannot {permission.value}"
    if incident is not None and not holder.covers(incident):
        return f"this token is not for the incident {quote(incident)}"
    if permission is Permission.READ_ALL and holder.incidents:
        return "metrics are of every incident, and this token is limited to some"
    return None


def require_own(request: web.Request, field: Literal["vehicle", "site"], named: str | None) -> None:
    """Refuses a token that is for another vehicle or site. Call it before any 404."""
    if (own := getattr(request.get(HOLDER), field, None)) and own != named:
        raise web.HTTPForbidden(text=f"this token is only for the {field} {quote(own)}")


def may_read_details(request: web.Request, vehicle: str | None = None) -> bool:
    """Whether the caller may read the private details of every call, or of one vehicle's."""
    if (holder := request.get(HOLDER)) is None or holder.role == "operator":
        return True
    return vehicle is not None and holder.vehicle == vehicle


def authorized(request: web.Request, entries: Sequence[EventEntry]) -> Sequence[EventEntry]:
    """Returns the entries as the journal stores them. Raises if the token may not send any one."""
    if (holder := request.get(HOLDER)) is None:
        return entries
    service = request.config_dict[SERVICE]
    for entry in entries if holder.role != "operator" else ():
        if reason := _why_not_sent(holder, entry.event, service):
            log.warning("Refused %s: %s", quote(holder.name), reason)
            raise web.HTTPForbidden(text=f"{reason}; nothing is stored")
    return [_attributed(entry, holder) for entry in entries]


def _why_not_sent(holder: Holder, event: Event, service: Service) -> str | None:
    if action := _operator_only(event, service):
        return f"only an operator's token can {action}"
    is_about_roads = event.type in ("road", "bridge")
    if event.type != "withdrawal":
        if holder.vehicle and not is_about_roads and vars(event).get("vehicle") != holder.vehicle:
            return f"this token can report only on roads and the vehicle {quote(holder.vehicle)}"
        if holder.site and vars(event).get("site") != holder.site:
            return f"this token can report only on the site {quote(holder.site)}"
    # This tells the sender. If the other report is not known here yet, the fold protects it.
    if holder.is_limited_to_own_reports and (state := service.state_of(event.incident)):
        versions = [] if event.type == "position" else state.events_about(event.id)
        if any(
            each.type != "withdrawal" and each.limited_sender != holder.name for each in versions
        ):
            return (
                f"the id {quote(event.id)} is that of another sender's report, and this token "
                "can withdraw or edit only its own"
            )
    return None


def _operator_only(event: Event, service: Service) -> str | None:
    """Returns what the event does that only an operator may do, or None."""
    if event.type == "override":
        return "send an override"
    if service.edits[event.incident].is_about_an_edit(event):
        return "send or withdraw a resource or setting event"
    # A position's id is made from its vehicle's, and edits nothing.
    if event.id.startswith(OPERATORS_IDS) and event.type != "position":
        return f"send, edit or withdraw a report whose id begins with {OPERATORS_IDS}"
    return None


def _attributed(entry: EventEntry, holder: Holder) -> EventEntry:
    """Names the token's holder, and removes the token itself from any field that has it."""
    changes = {
        name: value.replace(found, REMOVED)
        for name, value in vars(entry.event).items()
        if type(value) is str and TOKEN_PREFIX in value
        for found in TOKEN.findall(value)
        if hash_of(found) == holder.sha256  # An id that only looks like a token is kept.
    }
    if entry.event.by is not None:
        changes["by"] = holder.name
    if holder.is_limited_to_own_reports:
        changes["limited_sender"] = holder.name
    if not changes:
        return entry
    return entry.model_copy(update={"event": entry.event.model_copy(update=changes)})
