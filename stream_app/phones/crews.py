"""Gives each crew's phone its route, and tells the console who has seen theirs."""

import asyncio
import hashlib
import time
from itertools import pairwise
from typing import Any, NamedTuple

import shapely
from aiohttp import web
from pydantic_core import to_json

from schemas.directions import DirectedRoute
from schemas.fields import Model
from schemas.incident import Incident
from stream_app.console.compressed import Compressed
from stream_app.console.routes import read_model
from stream_app.phones.outlines import Outline, changes
from stream_app.phones.situations import Current, Situations, about
from stream_app.service.call_details import details_of_stops
from stream_app.state.fleet.directions import directed_route
from stream_app.state.fleet.legs import Leg, point_at
from stream_app.web.access import SERVICE, Permission, requires

_LINE_DEGREES = 2e-5  # A leg's line is simplified to within about 2 m.


class _Question(Model):
    has: str | None = None
    """The `mark` of the route that the phone holds."""
    seen: Outline | None = None


class _Contact(NamedTuple):
    time: float
    seen: Outline | None
    given: Outline


class CrewRoutes:
    def __init__(self, situations: Situations) -> None:
        self._situations = situations
        self._routes: dict[tuple[str, str], tuple[object, DirectedRoute]] = {}
        self._contacts: dict[tuple[str, str], _Contact] = {}
        """Each phone's last request, by incident and vehicle. The next one restores it."""

    @requires(Permission.DRIVE)
    async def route(self, request: web.Request) -> web.Response:
        """For a crew's page: its route, and what has changed since the crew last looked."""
        current, vehicle = self._situations.for_request(request), request.match_info["vehicle"]
        question, service = await read_model(request, _Question), request.config_dict[SERVICE]
        incident, visits = current.incident, current.situation.visits.get(vehicle, ())
        route = await self._route(current, vehicle)
        latest = Outline.of(route).after(visits)
        self._contacts[incident.id, vehicle] = _Contact(time.monotonic(), question.seen, latest)
        details = await details_of_stops(service, incident.id, vehicle)
        mark = hashlib.sha256(to_json([route.stops, latest.last_visit, details])).hexdigest()
        answer = about(request, incident) | {
            "job": route.job,
            "is_out": vehicle in current.situation.out_vehicles,
            "mark": mark,
            "outline": latest,
            "changes": changes(question.seen.after(visits), latest) if question.seen else [],
        }
        if question.has != mark:
            stops = await asyncio.to_thread(_stops_to_show, incident, route, details)
            answer["stops"] = stops[len(stops) - len(latest.stops) :]
        return Compressed.of(to_json(answer)).response(request, {"Cache-Control": "no-store"})

    @requires(Permission.READ)
    async def who_has_seen(self, request: web.Request) -> web.Response:
        """For the console: whether each crew has seen its latest route."""
        current, rows = self._situations.for_request(request), []
        name, working = current.incident.id, {r.vehicle for r in current.plan.routes if r.stops[1:]}
        for vehicle in current.incident.vehicles:
            row: dict[str, object] = {"vehicle": vehicle}
            if contact := self._contacts.get((name, vehicle)):
                state = await self._state_of(contact, current, vehicle)
                rows.append(row | {"state": state, "age": round(time.monotonic() - contact.time)})
            elif vehicle in working:
                rows.append(row | {"state": "no_contact"})
        return web.json_response(rows)

    async def _state_of(self, contact: _Contact, current: Current, vehicle: str) -> str:
        visits = current.situation.visits.get(vehicle, ())
        latest = Outline.of(await self._route(current, vehicle)).after(visits)
        if contact.seen and not changes(contact.seen.after(visits), latest):
            return "seen"
        return "not_received" if changes(contact.given.after(visits), latest) else "received"

    async def _route(self, current: Current, vehicle: str) -> DirectedRoute:
        """Directions take time, so they are kept while new plans leave this route as it is."""
        incident, plan, _ = current
        source = incident, [route for route in plan.routes if route.vehicle == vehicle]
        kept = self._routes.get(key := (incident.id, vehicle))
        if kept is None or kept[0] != source:
            route = await asyncio.to_thread(directed_route, incident, plan, vehicle)
            kept = self._routes[key] = source, route
        return kept[1]


def _stops_to_show(
    incident: Incident, route: DirectedRoute, details: dict[str, list[dict[str, str]]]
) -> list[dict[str, Any]]:
    stops = []
    for before, stop in pairwise(route.stops):
        leg = Leg(incident, point_at(before), point_at(stop), stop.path)
        line = shapely.LineString(leg.points).simplify(_LINE_DEGREES)
        is_a_place = stop.action in ("deliver", "pickup") and stop.at in incident.places
        site = None if is_a_place else incident.sites.get(stop.at)
        at_the_site = [{"address": site.address}] if site and site.address else []
        stops.append(
            stop.model_dump(mode="json", exclude={"path"}, exclude_none=True)
            | {
                "set_out": before.leave,
                "calls": details.get(stop.at, at_the_site),
                "line": shapely.get_coordinates(line).round(5).tolist() if stop.path else [],
            }
        )
    return stops
