"""Addresses that always give the current plan's layers, for a GIS or a spreadsheet to refresh."""

from aiohttp import web

from stream_app.console.exports import LAYER_FILES, Selection
from stream_app.console.live import LIVE
from stream_app.errors import ReliefError
from stream_app.service.service import Service
from stream_app.web.access import HOLDER, Permission, requires
from stream_app.web.answers import known_incident


class LayerRoutes:
    def __init__(self, service: Service) -> None:
        self._service = service

    @requires(Permission.READ_LAYERS)
    async def index(self, request: web.Request) -> web.Response:
        """The addresses of the current plan's layers."""
        known_incident(request, self._service.incidents)
        return web.json_response({"layers": [f"{request.path}/{name}" for name in LAYER_FILES]})

    @requires(Permission.READ_LAYERS)
    async def layer(self, request: web.Request) -> web.Response:
        """One layer of the current plan, as GeoJSON or CSV."""
        incident = known_incident(request, self._service.incidents)
        if (name := request.match_info["layer"]) not in LAYER_FILES:
            raise web.HTTPNotFound(text=f"the layers are {', '.join(LAYER_FILES)}")
        live, plan = request.config_dict[LIVE][incident], self._service.plan(incident)
        if plan is None or not (file := await live.export(plan.version, name, Selection())):
            raise ReliefError(f"this worker has no plan for {incident} yet")
        headers = {"Relief-Plan-Version": str(plan.version)}
        if "token" in request.query and HOLDER in request:  # So that a web map may read it.
            headers["Access-Control-Allow-Origin"] = "*"
        return file.response(request, headers)
