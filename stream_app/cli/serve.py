"""`serve`: wires the service to a driver and to HTTP, and runs until it is stopped."""

import asyncio
import contextlib
import gc
import ipaddress
import logging
import os
import signal
import socket
import threading
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from dataclasses import replace
from pathlib import Path

from aiohttp import web

from schemas.incident import Incident
from stream_app.cli.plan_view import show_update
from stream_app.cli.terminal import WARMING_UP, say
from stream_app.console.routes import add_console
from stream_app.drivers.embedded import EmbeddedDriver
from stream_app.drivers.kafka.cluster import Cluster
from stream_app.drivers.readers import reader_of
from stream_app.errors import BadInputError, ReliefError
from stream_app.intake.folder import read_incident
from stream_app.service.driver import Driver
from stream_app.service.service import Options, Service
from stream_app.web.forwarding import add_forwarding, own_url
from stream_app.web.routes import web_app

# Runs once the service is ready. The service stops when it returns.
Script = Callable[[Service, Driver], Awaitable[None]]


def listen(host: str, ports: Sequence[int]) -> socket.socket:
    """On the first of the ports that is free."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for port in ports:
        try:
            return socket.create_server((host, port), family=family, backlog=512)
        except OSError as error:
            problem = error.strerror
    raise ReliefError(f"cannot listen on {host}, port {ports[0]}: {problem}")


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def run(
    folders: Sequence[Path],
    options: Options,
    store: Cluster | Path,
    host: str,
    port: int,
    worker_id: str | None,
    advertise: str | None,
) -> None:
    incidents: dict[str, Incident] = {}
    for folder in folders:
        incident = read_incident(folder)
        if incidents.setdefault(incident.id, incident) is not incident:
            raise BadInputError(f"{folder}: another folder has the id {incident.id} too")
    listener = listen(host, [port])
    options = replace(options, on_plan=show_update)
    run_service(list(incidents.values()), options, store, listener, None, worker_id, advertise)


def run_service(
    incidents: Sequence[Incident],
    options: Options,
    store: Cluster | Path,
    listener: socket.socket,
    script: Script | None = None,
    worker_id: str | None = None,
    advertise: str | None = None,
) -> None:
    host, port = listener.getsockname()[:2]
    if not ipaddress.ip_address(host).is_loopback:
        say(f"Warning: anyone who can reach {host} can read plans and send events.", style="yellow")

    async def main() -> None:
        service = Service(incidents, options)
        driver: Driver
        if isinstance(store, Cluster):
            from stream_app.drivers.kafka.driver import KafkaDriver

            member = worker_id or f"{socket.gethostname()}-{port}"
            driver = KafkaDriver(service, store, member, own_url(advertise, host, port))
        else:
            driver = EmbeddedDriver(service, store)
        app = web_app(service, driver)
        add_console(app, service, driver, reader_of(store), options)
        if isinstance(store, Cluster):
            add_forwarding(app, service, driver)  # Last, so that it runs inside every guard.
        await _serve(service, driver, app, listener, script)

    _run_to_an_end(main())


def _run_to_an_end(main: Coroutine[None, None, None]) -> None:
    """Like `asyncio.run`, but Faust cannot hold the process open once its broker is gone."""
    loop, exit_code = asyncio.new_event_loop(), 1
    asyncio.set_event_loop(loop)
    try:
        loop.run_until_complete(main)
        exit_code = 0
    finally:
        loop.set_exception_handler(lambda *_: None)
        if leftovers := asyncio.all_tasks(loop):
            for task in leftovers:
                task.cancel()
            loop.run_until_complete(asyncio.wait(leftovers, timeout=1))
        last_resort = threading.Timer(3, os._exit, [exit_code])
        last_resort.daemon = True
        last_resort.start()


async def _report_trouble(service: Service, driver: Driver) -> None:
    reported = None
    while True:
        if (trouble := await driver.trouble()) != reported:
            logging.getLogger(__name__).warning(
                f"Not ready: {trouble}" if trouble else "Ready again"
            )
            reported = trouble
        await asyncio.sleep(5)


async def _serve(
    service: Service,
    driver: Driver,
    app: web.Application,
    listener: socket.socket,
    script: Script | None,
) -> None:
    async def work() -> None:
        await asyncio.gather(driver.start(), service.workers.start())
        gc.freeze()  # Or each full collection walks the incidents' tables, and stalls a plan.
        say(f"Serving {', '.join(service.incidents)} at {address_of(listener)}", style="green")
        say("Open that address in a browser for the operations console.")
        await (script or _report_trouble)(service, driver)

    http = web.AppRunner(app, access_log=None, shutdown_timeout=2)
    await http.setup()
    await web.SockSite(http, listener).start()
    say(WARMING_UP)
    working = service.watched(asyncio.create_task(work()))
    for number in signal.SIGINT, signal.SIGTERM:
        with contextlib.suppress(NotImplementedError):  # Windows has no such handlers.
            asyncio.get_running_loop().add_signal_handler(number, working.cancel)
    try:
        await asyncio.wait([working, service.failure], return_when=asyncio.FIRST_COMPLETED)
    finally:
        threading.excepthook = lambda _: None  # Faust's thread complains of being cancelled.
        working.cancel()
        service.disown_all()
        service.workers.stop()
        await http.cleanup()
        await driver.stop()
    if service.failure.done():
        service.failure.result()
