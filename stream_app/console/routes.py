"""The console's routes. Those that change or try anything take a POST of JSON."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import PurePath

from aiohttp import web
from pydantic import ValidationError

from schemas.journal import EventEntry, Rejection
from stream_app.console import assets, exports, sign_in
from stream_app.console.actions import event_from_action
from stream_app.console.archive import Archive
from stream_app.console.calls import CallRoutes
from stream_app.console.compressed import Compressed
from stream_app.console.json_body import read_json
from stream_app.console.live import LiveIncident
from stream_app.console.what_if import Question, Snapshot, WhatIfWorker
from stream_app.drivers.readers import JournalReader
from stream_app.errors import BadInputError, ReliefError, TooLargeError
from stream_app.intake.explain import explain, unknown_id
from stream_app.intake.validator import EventValidator
from stream_app.service.background_process import BackgroundProcess
from stream_app.service.driver import Driver
from stream_app.service.service import Options, Service, wall_time
from stream_app.state.fold import State
from stream_app.web.access import HOLDER, Permission, authorized, requires, wants_the_page
from stream_app.web.answers import known_incident, too_many

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]

_WHAT_IF_SECONDS, _EXPORT_SECONDS = 90, 120
_WHAT_IF_IDLE_SECONDS = 600  # An idle what-if process is ended, since it uses much memory.
_POLICY = "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'self'"
_SHEETS_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def add_console(
    app: web.Application, service: Service, driver: Driver, reader: JournalReader, options: Options
) -> None:
    console = _Console(service, driver, reader, options)
    own = web.Application(middlewares=[_bad_input_as_422])
    own.router.add_get("/static/{name}", console.asset)
    own.router.add_get("/session", sign_in.who)
    own.router.add_post("/session", sign_in.sign_in)
    own.router.add_delete("/session", sign_in.sign_out)
    own.router.add_get("/incidents/{incident}/folder", console.incident_data)
    own.router.add_get("/incidents/{incident}/status", console.status)
    own.router.add_get("/incidents/{incident}/plans", console.summaries)
    own.router.add_get(r"/incidents/{incident}/plans/{version:\d{1,9}}", console.plan_data)
    own.router.add_get(r"/incidents/{incident}/plans/{version:\d{1,9}}/{name}", console.export)
    own.router.add_post("/incidents/{incident}/actions", console.act)
    own.router.add_post("/incidents/{incident}/what-if", console.what_if)
    calls = CallRoutes(service)
    own.router.add_get("/incidents/{incident}/calls", calls.queue)
    own.router.add_post("/incidents/{incident}/addresses", calls.find_address)
    app.add_subapp("/console", own)
    app.middlewares.append(console.page_for_browsers)
    app.on_shutdown.append(console.close)


@web.middleware
async def _bad_input_as_422(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except TooLargeError:
        raise
    except BadInputError as error:
        raise web.HTTPUnprocessableEntity(text=str(error)) from None


class _Console:
    def __init__(
        self, service: Service, driver: Driver, reader: JournalReader, options: Options
    ) -> None:
        self._service, self._driver, incidents = service, driver, service.incidents
        self._archive = BackgroundProcess(partial(Archive, incidents, reader))
        new_worker = partial(WhatIfWorker, incidents)
        self._what_if_worker = BackgroundProcess(new_worker, _WHAT_IF_IDLE_SECONDS)
        self._is_what_if_running = False
        self._live = {
            name: LiveIncident(incident, service, driver, self._archive, options.follow_events)
            for name, incident in incidents.items()
        }
        clock = None if options.follow_events else wall_time
        self._validator = EventValidator(incidents.values(), clock, max(options.ahead_minutes, 1))
        service.admission.on_rejection = self._note_rejection
        self._texts = assets.texts()
        self._assets: dict[str, Compressed] = {}
        self._policy = f"{_POLICY}; img-src 'self' data: {assets.tile_origins(incidents.values())}"

    async def close(self, _: web.Application) -> None:
        self._archive.close()
        self._what_if_worker.close()

    @web.middleware
    async def page_for_browsers(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if wants_the_page(request):
            page = await self._asset("console.html")
            return page.response(request, {"Content-Security-Policy": self._policy.strip()})
        response = await handler(request)
        if request.path == "/":
            response.headers["Vary"] = "Accept"
        return response

    @requires(Permission.NOTHING)
    async def asset(self, request: web.Request) -> web.Response:
        """A script or a style sheet of the console."""
        if (name := request.match_info["name"]) not in self._texts or name.endswith(".html"):
            raise web.HTTPNotFound
        return (await self._asset(name)).response(request)

    @requires(Permission.READ)
    async def incident_data(self, request: web.Request) -> web.Response:
        """For the console: the incident's places, sites and roads."""
        return (await self._live_incident(request).incident_data()).response(request)

    @requires(Permission.READ)
    async def status(self, request: web.Request) -> web.Response:
        """For the console: the plan's version, positions, and operators' standing actions."""
        return (await self._live_incident(request).status()).response(request)

    @requires(Permission.READ)
    async def summaries(self, request: web.Request) -> web.Response:
        """For the console: a line for each plan after a version."""
        after = request.query.get("after", "0")
        if not (after.isdecimal() and len(after) < 10):
            raise BadInputError("after: must be a plan's version")
        return web.json_response(await self._live_incident(request).summaries(int(after)))

    @requires(Permission.READ)
    async def plan_data(self, request: web.Request) -> web.Response:
        """For the console: one plan, ready to draw."""
        return (await self._plan_data(request)).response(request)

    @requires(Permission.READ)
    async def export(self, request: web.Request) -> web.Response:
        """One plan as CSV, GeoJSON, GPX, or sheets to print."""
        incident, name = self._live_incident(request).incident, request.match_info["name"]
        if name not in exports.NAMES:
            raise web.HTTPNotFound(text=f"the exports are {', '.join(exports.NAMES)}")
        for field, known in ("vehicle", incident.vehicles), ("site", incident.sites):
            if (value := request.query.get(field)) is not None and value not in known:
                raise web.HTTPNotFound(text=unknown_id(field, value, known, "known"))
        vehicle, site = request.query.get("vehicle"), request.query.get("site")
        miles = request.query.get("units", incident.settings.console.units) == "miles"
        arguments = await self._plan_data(request), name, exports.Selection(vehicle, site, miles)
        file: Compressed = await self._archive.call(
            _EXPORT_SECONDS, Archive.export, incident.id, *arguments
        )
        if name == "sheets.html":
            return file.response(request, {"Content-Security-Policy": _SHEETS_POLICY})
        saved_as = f"{incident.id}-{int(request.match_info['version'])}-{name}"
        return file.response(request, {"Content-Disposition": f'attachment; filename="{saved_as}"'})

    @requires(Permission.ACT)
    async def act(self, request: web.Request) -> web.Response:
        """For the console: an operator's override, report or withdrawal, with no id or time."""
        live, fields = self._live_incident(request), await read_json(request)
        if (holder := request.get(HOLDER)) and isinstance(fields, dict):
            fields["by"] = holder.name
        state = _planned_here(live)
        event = event_from_action(self._validator, live.incident, fields, live.now(), state)
        if event.by is None:
            raise BadInputError("by is missing: give the operator's name")
        entry = EventEntry(received=wall_time(), event=event)
        await self._driver.append(authorized(request, [entry]))
        live.expire_status()
        return web.json_response({"id": event.id}, status=202)

    @requires(Permission.ACT)
    async def what_if(self, request: web.Request) -> web.Response:
        """For the console: the plan that would follow from changed facts. Nothing is stored."""
        live = self._live_incident(request)
        try:
            question = Question.model_validate(await read_json(request))
        except ValidationError as error:
            raise BadInputError(explain(error)) from None
        state, name = _planned_here(live), live.incident.id
        if self._is_what_if_running:
            raise too_many("another what-if is running", 5)
        self._is_what_if_running = True
        try:
            snapshot = await Snapshot.of(self._service.runners[name].engine)
            events = [
                event_from_action(self._validator, live.incident, fields, snapshot.now, state)
                for fields in question.events
            ]
            answer: Compressed = await self._what_if_worker.call(
                _WHAT_IF_SECONDS, WhatIfWorker.answer, name, snapshot, question, events
            )
        finally:
            self._is_what_if_running = False
        return answer.response(request)

    def _note_rejection(self, incident: str, refused: Rejection) -> None:
        """Shows a rejection on its incident's console, or on all if the incident is unknown."""
        for live in [self._live[incident]] if incident in self._live else self._live.values():
            live.note_rejection(refused)

    async def _asset(self, name: str) -> Compressed:
        if name not in self._assets:
            content = self._texts[name].encode()
            kind = f"{assets.CONTENT_TYPES[PurePath(name).suffix]}; charset=utf-8"
            self._assets[name] = await asyncio.to_thread(Compressed.of, content, kind)
        return self._assets[name]

    async def _plan_data(self, request: web.Request) -> Compressed:
        version = int(request.match_info["version"])
        if not (plan_data := await self._live_incident(request).plan_data(version)):
            raise web.HTTPNotFound(text=f"this worker has no plan {version}")
        return plan_data

    def _live_incident(self, request: web.Request) -> LiveIncident:
        return self._live[known_incident(request, self._live)]


def _planned_here(live: LiveIncident) -> State:
    if (state := live.state) is None or state.plan is None:
        raise ReliefError(f"this worker has no plan for {live.incident.id}")
    return state
