"""The console's routes. Those that change or try anything take a POST of JSON."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import PurePath
from typing import Annotated, Any, TypeVar

from aiohttp import web
from pydantic import BaseModel, Field, ValidationError

from schemas.journal import EventEntry, Rejection
from stream_app.console import assets, exports, sign_in
from stream_app.console.archive import Archive
from stream_app.console.calls import CallRoutes
from stream_app.console.compressed import Compressed
from stream_app.console.edit_forms import edit_forms_json
from stream_app.console.filing import Filing, planned_here
from stream_app.console.incident_data import editable_json, incident_json
from stream_app.console.json_body import read_json
from stream_app.console.live import LIVE, LiveIncident
from stream_app.console.situation_report.page import Layout
from stream_app.console.situation_report.record import Period
from stream_app.console.spreadsheets import Spreadsheet
from stream_app.console.what_if import Question, Snapshot, WhatIfWorker, actions_for
from stream_app.drivers.readers import JournalReader
from stream_app.errors import BadInputError, ReliefError, TooLargeError
from stream_app.intake.explain import explain, unknown_id
from stream_app.intake.limits import MAX_BATCH_EVENTS, MAX_BODY_BYTES, MAX_EVENT_BYTES
from stream_app.service.background_process import BackgroundProcess
from stream_app.service.driver import Driver
from stream_app.service.service import Options, Service, wall_time
from stream_app.web.access import HOLDER, Permission, authorized, requires, wants_the_page
from stream_app.web.answers import known_incident, too_many
from stream_app.web.links import links_for

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
_Body = TypeVar("_Body", bound=BaseModel)

_WHAT_IF_SECONDS = 90
_WHAT_IF_IDLE_SECONDS = 600  # An idle what-if process is ended, since it uses much memory.
_POLICY = "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'self'"
_SHEETS_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_SHEETS_HEADERS = {"Content-Security-Policy": _SHEETS_POLICY, "Cache-Control": "no-store"}


def add_console(
    app: web.Application, service: Service, driver: Driver, reader: JournalReader, options: Options
) -> None:
    console = _Console(service, driver, reader, options)
    own = web.Application(middlewares=[bad_input_as_422])
    own.router.add_get("/static/{name}", console.asset)
    own.router.add_get("/session", sign_in.who)
    own.router.add_post("/session", sign_in.sign_in)
    own.router.add_delete("/session", sign_in.sign_out)
    own.router.add_get("/incidents/{incident}/folder", console.incident_data)
    own.router.add_get("/incidents/{incident}/tables", console.tables)
    own.router.add_get("/incidents/{incident}/forms", console.edit_forms)
    own.router.add_get("/incidents/{incident}/status", console.status)
    own.router.add_get("/incidents/{incident}/plans", console.summaries)
    own.router.add_get(r"/incidents/{incident}/plans/{version:\d{1,9}}", console.plan_data)
    own.router.add_get(r"/incidents/{incident}/plans/{version:\d{1,9}}/{name}", console.export)
    own.router.add_get("/incidents/{incident}/situation-report", console.situation_report)
    own.router.add_post("/incidents/{incident}/actions", console.act)
    own.router.add_post("/incidents/{incident}/batches", console.act_together)
    own.router.add_post("/incidents/{incident}/spreadsheets", console.preview)
    own.router.add_post("/incidents/{incident}/what-if", console.what_if)
    calls = CallRoutes(service)
    own.router.add_get("/incidents/{incident}/calls", calls.queue)
    own.router.add_post("/incidents/{incident}/addresses", calls.find_address)
    app[LIVE] = console.live
    app.add_subapp("/console", own)
    app.middlewares.append(console.page_for_browsers)
    app.on_shutdown.append(console.close)


@web.middleware
async def bad_input_as_422(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except TooLargeError:
        raise
    except BadInputError as error:
        raise web.HTTPUnprocessableEntity(text=str(error)) from None


class _Batch(BaseModel):
    actions: Annotated[list[dict[str, Any]], Field(min_length=1, max_length=MAX_BATCH_EVENTS)]


class _Console:
    def __init__(
        self, service: Service, driver: Driver, reader: JournalReader, options: Options
    ) -> None:
        self._service, self._driver = service, driver
        incidents = {name: edits.in_force.folder for name, edits in service.edits.items()}
        self._archive = BackgroundProcess(partial(Archive, incidents, reader))
        new_worker = partial(WhatIfWorker, incidents)
        self._what_if_worker = BackgroundProcess(new_worker, _WHAT_IF_IDLE_SECONDS)
        self._is_what_if_running = False
        self.live = {
            name: LiveIncident(incident, service, driver, self._archive, options.follow_events)
            for name, incident in incidents.items()
        }
        self._filing = Filing(service, options)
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
        return (await self._live_incident(request).encoded(incident_json)).response(request)

    @requires(Permission.READ)
    async def tables(self, request: web.Request) -> web.Response:
        """For the console: the tables and planners in force, or those of one `version`."""
        live, incident = self._live_incident(request), None
        if "version" in request.query:
            incident, _ = await live.incident_of(_version_in(request, "version"))
        return (await live.encoded(editable_json, incident)).response(request)

    @requires(Permission.ACT)
    async def edit_forms(self, request: web.Request) -> web.Response:
        """For the console: the columns, rows and settings that an operator can edit."""
        return (await self._live_incident(request).encoded(edit_forms_json)).response(request)

    @requires(Permission.READ)
    async def status(self, request: web.Request) -> web.Response:
        """For the console: the plan's version, positions, and operators' standing actions."""
        return (await self._live_incident(request).status()).response(request)

    @requires(Permission.READ)
    async def summaries(self, request: web.Request) -> web.Response:
        """For the console: a line for each plan after a version."""
        after = _version_in(request, "after")
        return web.json_response(await self._live_incident(request).summaries(after))

    @requires(Permission.READ)
    async def plan_data(self, request: web.Request) -> web.Response:
        """For the console: one plan, ready to draw."""
        return (await self._plan_data(request)).response(request)

    @requires(Permission.READ)
    async def export(self, request: web.Request) -> web.Response:
        """One plan as CSV, GeoJSON, a GeoPackage, KML, GPX, or sheets to print."""
        live, name = self._live_incident(request), request.match_info["name"]
        if name not in exports.NAMES:
            raise web.HTTPNotFound(text=f"the exports are {', '.join(exports.NAMES)}")
        incident, _ = await live.incident_of(version := int(request.match_info["version"]))
        for field, known in ("vehicle", incident.vehicles), ("site", incident.sites):
            if (value := request.query.get(field)) is not None and value not in known:
                raise web.HTTPNotFound(text=unknown_id(field, value, known, "known"))
        vehicle, site = request.query.get("vehicle"), request.query.get("site")
        miles = request.query.get("units", incident.settings.console.units) == "miles"
        selection = exports.Selection(vehicle, site, miles)
        if name == "sheets.html":
            selection = await self._with_links(request, incident.id, selection)
        if not (file := await live.export(version, name, selection)):
            raise web.HTTPNotFound(text=f"this worker has no plan {version}")
        if name == "sheets.html":
            return file.response(request, _SHEETS_HEADERS)
        saved_as = f"{incident.id}-{version}-{name}"
        return file.response(request, {"Content-Disposition": f'attachment; filename="{saved_as}"'})

    async def _with_links(
        self, request: web.Request, incident: str, selection: exports.Selection
    ) -> exports.Selection:
        holder, plan = request.get(HOLDER), self._service.plan(incident)
        if plan and holder and holder.role == "operator":
            with suppress(ReliefError):  # Paper is needed most when the journal is down.
                links = await links_for(request, incident, selection.posts(plan))
                return replace(selection, links=tuple(links.items()))
        return selection

    @requires(Permission.READ)
    async def situation_report(self, request: web.Request) -> web.Response:
        """Two pages to print for the next shift, about the period `from` one time `to` another."""
        live, query = self._live_incident(request), request.query
        settings = live.incident.settings
        period = Period.asked(settings, query.get("from"), query.get("to"), live.now())
        layout = Layout(query.get("units", settings.console.units) == "miles", "whole" in query)
        if not (page := await live.situation_report(period, layout)):
            raise web.HTTPNotFound(text="no plan had been made by the end of that period")
        return page.response(request, {"Content-Security-Policy": _SHEETS_POLICY})

    @requires(Permission.ACT)
    async def act(self, request: web.Request) -> web.Response:
        """For the console: an override, edit, report or withdrawal, with no id or time."""
        return await self._file(request, self._live_incident(request), [await read_json(request)])

    @requires(Permission.ACT)
    async def act_together(self, request: web.Request) -> web.Response:
        """For the console: several actions. All are stored, or none, and one undo covers them."""
        live, batch = (
            self._live_incident(request),
            await read_model(request, _Batch, MAX_BODY_BYTES),
        )
        return await self._file(request, live, batch.actions)

    async def _file(
        self, request: web.Request, live: LiveIncident, actions: list[Any]
    ) -> web.Response:
        if holder := request.get(HOLDER):
            actions = [a | {"by": holder.name} if isinstance(a, dict) else a for a in actions]
        events = await self._filing.events(live, actions)
        if any(event.by is None for event in events):
            raise BadInputError("by is missing: give the operator's name")
        entries = [EventEntry(received=wall_time(), event=event) for event in events]
        await self._driver.append(authorized(request, entries))
        live.expire_status()
        first = events[0].id
        whole = first.rpartition("#")[0] if len(events) > 1 else first
        return web.json_response({"id": whole}, status=202)

    @requires(Permission.ACT)
    async def preview(self, request: web.Request) -> web.Response:
        """For the console: the edits that a spreadsheet would make. Nothing is stored."""
        live, sheet = (
            self._live_incident(request),
            await read_model(request, Spreadsheet, MAX_BODY_BYTES),
        )
        return web.json_response(await self._filing.preview(live, sheet))

    @requires(Permission.ACT)
    async def what_if(self, request: web.Request) -> web.Response:
        """For the console: the plan that would follow from changed facts. Nothing is stored."""
        live, question = self._live_incident(request), await read_model(request, Question)
        plan, name = planned_here(live).plan, live.incident.id
        assert plan is not None
        if self._is_what_if_running:
            raise too_many("another what-if is running", 5)
        self._is_what_if_running = True
        try:
            actions = actions_for(question, live.incident, plan)
            events = await self._filing.events(live, [{"by": "what-if"} | a for a in actions])
            edits, snapshot = live.edits, await Snapshot.of(self._service.runners[name].engine)
            answer: Compressed = await self._what_if_worker.call(
                _WHAT_IF_SECONDS, WhatIfWorker.answer, name, edits, snapshot, events
            )
        finally:
            self._is_what_if_running = False
        return answer.response(request)

    def _note_rejection(self, incident: str, refused: Rejection) -> None:
        """Shows a rejection on its incident's console, or on all if the incident is unknown."""
        for live in [self.live[incident]] if incident in self.live else self.live.values():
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
        return self.live[known_incident(request, self.live)]


def _version_in(request: web.Request, name: str) -> int:
    version = request.query.get(name, "0")
    if not (version.isdecimal() and len(version) < 10):
        raise BadInputError(f"{name}: must be a plan's version")
    return int(version)


async def read_model(
    request: web.Request, model: type[_Body], most_bytes: int = MAX_EVENT_BYTES
) -> _Body:
    try:
        return model.model_validate(await read_json(request, most_bytes))
    except ValidationError as error:
        raise BadInputError(explain(error)) from None
