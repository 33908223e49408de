"""The routes that take events, and that give plans, health and metrics."""

import asyncio
import json
from contextlib import aclosing, suppress
from itertools import islice

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST

from schemas.events import event_json
from schemas.journal import EventEntry, Rejection
from schemas.plan import plan_json
from stream_app.errors import ReliefError, TooLargeError
from stream_app.intake.batches import Item, items_in
from stream_app.intake.explain import unknown_id
from stream_app.intake.feeds import cloudevents
from stream_app.intake.limits import MAX_BATCH_EVENTS, MAX_BODY_BYTES
from stream_app.intake.private import unsealed, without_details
from stream_app.intake.reading.source import marked_encoding
from stream_app.service.call_details import details_of_stops, with_details
from stream_app.service.driver import Driver, StorageError
from stream_app.service.scrape import scrape
from stream_app.service.service import Service
from stream_app.state.fleet.directions import directed_route
from stream_app.state.fleet.geojson import routes_geojson
from stream_app.web import openapi
from stream_app.web.access import (
    DRIVER,
    HOLDER,
    SERVICE,
    Permission,
    authorized,
    may_read_details,
    require_own,
    requires,
    why_forbidden,
)
from stream_app.web.access_control import ACCESS, AccessControl, Policy
from stream_app.web.answers import error_answer, errors_as_json, intake_answer, known_incident
from stream_app.web.bodies import read_body
from stream_app.web.feeds import add_feed_routes


def web_app(service: Service, driver: Driver, policy: Policy) -> web.Application:
    routes, access = _Routes(service, driver), AccessControl(policy, service)
    app = web.Application(client_max_size=MAX_BODY_BYTES)
    app.middlewares.extend([errors_as_json, access.check])
    app[ACCESS], app[SERVICE], app[DRIVER] = access, service, driver
    app.on_response_prepare.append(_add_security_headers)
    app.router.add_get("/", routes.index)
    app.router.add_post("/v1/incidents/{incident}/events", routes.take_events)
    app.router.add_get("/v1/incidents/{incident}/events", routes.events, allow_head=False)
    app.router.add_get("/v1/incidents/{incident}/plan", routes.plan)
    app.router.add_get("/v1/incidents/{incident}/routes.geojson", routes.route_shapes)
    app.router.add_get("/v1/incidents/{incident}/vehicles/{vehicle}/route", routes.vehicle_route)
    add_feed_routes(app, service, driver, policy.rate_limit)
    app.router.add_get("/openapi.json", routes.openapi)
    app.router.add_get("/healthz", routes.health)
    app.router.add_get("/readyz", routes.readiness)
    app.router.add_get("/metrics", routes.metrics)
    return app


async def _add_security_headers(_: web.Request, response: web.StreamResponse) -> None:
    """No proxy may cache an answer for the next caller, and no other site may embed one."""
    response.headers.setdefault("Cache-Control", "no-store")
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers.setdefault("Cross-Origin-Resource-Policy", "same-origin")


class _Routes:
    def __init__(self, service: Service, driver: Driver) -> None:
        self._service = service
        self._driver = driver
        self._document: str | None = None
        self._ready_check: asyncio.Task[str | None] | None = None

    @requires(Permission.READ)
    async def index(self, request: web.Request) -> web.Response:
        """The incidents and their routes."""
        holder = request.get(HOLDER)
        incidents = [
            {"id": name} | {route: f"/v1/incidents/{name}/{route}" for route in ("plan", "events")}
            for name in self._service.incidents
            if holder is None or holder.covers(name)
        ]
        return web.json_response({"incidents": incidents})

    @requires(Permission.REPORT)
    async def take_events(self, request: web.Request) -> web.Response:
        """Takes events. The good ones of a batch are stored even when others are refused."""
        incident, body = request.match_info["incident"], await read_body(request)
        try:
            text = body.decode(marked_encoding(body), errors="surrogateescape")
        except UnicodeDecodeError:
            text = body.decode(errors="surrogateescape")
        items = list(islice(items_in(text), MAX_BATCH_EVENTS + 1))
        if envelope := cloudevents.attributes_in(request.headers.items()):
            items = [Item(1, text, envelope)]
        if len(items) > MAX_BATCH_EVENTS:
            raise TooLargeError(f"the batch is over {MAX_BATCH_EVENTS:,} events; send it in parts")
        if not text.strip():
            return error_answer(422, "the body is empty", accepted=0, rejected=[])

        route = f"POST {request.rel_url.raw_path[:200]}"
        sent = [(item, f"{route}, item {item.number}") for item in items]
        verdicts = await self._service.admission.admit_request(sent, incident)
        entries = [each for each in verdicts if isinstance(each, EventEntry)]
        numbered = zip((item.number for item in items), verdicts, strict=True)
        refused = [(number, each) for number, each in numbered if isinstance(each, Rejection)]
        if entries:
            await self._driver.append(authorized(request, entries))
        if refused:
            with suppress(StorageError):  # The sender is told either way.
                await self._driver.keep_rejections([rejection for _, rejection in refused])
        return intake_answer(len(entries), refused, {}, 202)

    @requires(Permission.READ)
    async def events(self, request: web.Request) -> web.StreamResponse:
        """The accepted events, each once. Only an operator gets the private details of calls."""
        incident, is_operator = self._known(request), may_read_details(request)
        keys = await self._service.calls.keys.for_reading(incident) if is_operator else []
        response = web.StreamResponse(headers={"Content-Type": "application/x-ndjson"})
        async with aclosing(self._driver.events(incident)) as events:
            event = await anext(events, None)  # A failure here can still become a 503.
            await response.prepare(request)
            try:
                while event is not None:
                    shown = unsealed(event, keys) if is_operator else without_details(event)
                    await response.write(event_json(shown).encode() + b"\n")
                    event = await anext(events, None)
            except (ReliefError, ConnectionError):
                if request.transport:  # Cut the connection, to show that the answer is incomplete.
                    request.transport.abort()
        return response

    @requires(Permission.READ)
    async def plan(self, request: web.Request) -> web.Response:
        """The standing plan."""
        incident = self._known(request)
        if plan := self._service.plan(incident):
            return web.json_response(text=plan_json(plan))
        return error_answer(503, await self._trouble() or f"another worker plans {incident}")

    @requires(Permission.A_TOKEN)
    async def openapi(self, request: web.Request) -> web.Response:
        """This document."""
        if self._document is None:
            with_tokens = request.app[ACCESS].tokens is not None
            self._document = json.dumps(openapi.document(request.app.router, with_tokens))
        return web.json_response(text=self._document)

    @requires(Permission.READ_ROUTE)
    async def route_shapes(self, request: web.Request) -> web.Response:
        """The plan's routes as GeoJSON: a line for each leg, and a point for each stop."""
        name, vehicle = self._known(request), request.query.get("vehicle")
        require_own(request, "vehicle", vehicle)
        incident = self._service.incidents[name]
        if vehicle is not None and vehicle not in incident.vehicles:
            raise web.HTTPNotFound(text=unknown_id("vehicle", vehicle, incident.vehicles, "known"))
        if (plan := self._service.plan(name)) is None:
            return await self.plan(request)
        routes = [route for route in plan.routes if vehicle in (None, route.vehicle)]
        text = await asyncio.to_thread(lambda: json.dumps(routes_geojson(incident, plan, routes)))
        return web.Response(text=text, content_type="application/geo+json")

    @requires(Permission.READ_ROUTE)
    async def vehicle_route(self, request: web.Request) -> web.Response:
        """One vehicle's route in the standing plan, with turn-by-turn directions."""
        name, vehicle = self._known(request), request.match_info["vehicle"]
        require_own(request, "vehicle", vehicle)
        incident = self._service.incidents[name]
        if vehicle not in incident.vehicles:
            raise web.HTTPNotFound(text=unknown_id("vehicle", vehicle, incident.vehicles, "known"))
        if (plan := self._service.plan(name)) is None:
            return await self.plan(request)
        route = await asyncio.to_thread(directed_route, incident, plan, vehicle)
        if may_read_details(request, vehicle):
            route = with_details(route, await details_of_stops(self._service, name, vehicle))
        return web.json_response(text=route.model_dump_json(exclude_none=True))

    @requires(Permission.NOTHING)
    async def health(self, request: web.Request) -> web.Response:
        """Answers while the process runs."""
        return web.json_response({"status": "alive"})

    @requires(Permission.NOTHING)
    async def readiness(self, request: web.Request) -> web.Response:
        """Whether the state is restored, the planners are warm and the journal answers."""
        # One check at a time, so that requests with no token cannot flood the broker.
        if self._ready_check is None or self._ready_check.done():
            self._ready_check = asyncio.create_task(self._trouble())
        if not (trouble := await asyncio.shield(self._ready_check)):
            return web.json_response({"status": "ready"})
        holder = request.get(HOLDER)
        may_read = holder is not None and not why_forbidden(holder, Permission.READ, None)
        if request.app[ACCESS].tokens and not may_read:
            trouble = "not ready; a viewer's token shows why"  # It may name a broker or a path.
        return error_answer(503, trouble)

    @requires(Permission.READ_ALL)
    async def metrics(self, request: web.Request) -> web.Response:
        """Prometheus metrics."""
        body = await scrape(self._service, self._driver)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def _trouble(self) -> str | None:
        return await self._driver.trouble() or self._service.trouble()

    def _known(self, request: web.Request) -> str:
        return known_incident(request, self._service.incidents)
