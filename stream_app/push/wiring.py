"""Adds the streams, the layers and the webhooks to a service that has a console."""

from aiohttp import web

from stream_app.console.live import LIVE
from stream_app.push.layer_routes import LayerRoutes
from stream_app.push.stream import PlanStreams
from stream_app.push.webhooks import WebhookSender
from stream_app.service.driver import Driver
from stream_app.service.service import Service


def add_push(app: web.Application, service: Service, driver: Driver) -> None:
    layers = LayerRoutes(service)
    app.router.add_get("/v1/incidents/{incident}/layers", layers.index)
    app.router.add_get("/v1/incidents/{incident}/layers/{layer}", layers.layer)
    streams = PlanStreams(service)
    app.router.add_get("/v1/incidents/{incident}/plans/stream", streams.stream, allow_head=False)
    app.on_shutdown.append(streams.end_all)
    for incident, live in app[LIVE].items():
        for name in live.incident.settings.webhooks:
            service.run_while_owned(incident, WebhookSender(service, driver, live, name).run)
