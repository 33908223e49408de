"""`serve`: wires the service to a driver and to HTTP, and runs until it is stopped."""

import asyncio
import contextlib
import gc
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
from stream_app.cli.listening import Listener
from stream_app.cli.plan_view import show_update
from stream_app.cli.terminal import say
from stream_app.console.routes import add_console
from stream_app.drivers.embedded import EmbeddedDriver
from stream_app.drivers.kafka.cluster import Cluster
from stream_app.drivers.readers import JournalReader
from stream_app.errors import BadInputError
from stream_app.intake.folder import read_incident
from stream_app.phones.wiring import add_phones
from stream_app.polling.poller import add_polling
from stream_app.progress import WARMING_UP
from stream_app.push.wiring import add_push
from stream_app.service.driver import Driver
from stream_app.service.service import Options, Service
from stream_app.web.forwarding import add_forwarding
from stream_app.web.routes import web_app

log = logging.getLogger(__name__)

# Runs once the service is ready. The service stops when it returns.
Script = Callable[[Service, Driver], Awaitable[None]]


def read_incidents(folders: Sequence[Path]) -> list[Incident]:
    incidents: dict[str, Incident] = {}
    for folder in folders:
        incident = read_incident(folder)
        if incidents.setdefault(incident.id, incident) is not incident:
            raise BadInputError(f"{folder}: another folder has the id {incident.id} too")
    return list(incidents.values())


def run_service(
    incidents: Sequence[Incident],
    options: Options,
    store: Cluster | Path,
    listener: Listener,
    script: Script | None = None,
    worker_id: str | None = None,
) -> None:
    options = replace(options, on_plan=show_update)

    async def main() -> None:
        service = Service(incidents, options)
        driver: Driver
        if isinstance(store, Cluster):
            from stream_app.drivers.kafka.driver import KafkaDriver

            worker = worker_id or f"{socket.gethostname()}-{listener.port}"
            driver = KafkaDriver(service, store, worker, listener.advertised())
        else:
            driver = EmbeddedDriver(service, store)
        app = web_app(service, driver, listener.policy)
        add_console(app, service, driver, JournalReader(store), options)
        add_push(app, service, driver)
        add_phones(app)
        add_polling(service, driver)
        add_forwarding(app, service, driver)  # Added last, so it runs after the access checks.
        await _serve(service, driver, app, listener, script)

    _run_then_exit(main())


def _run_then_exit(main: Coroutine[None, None, None]) -> None:
    """Like `asyncio.run`, but Faust cannot hold the process open once its broker is gone."""
    loop, exit_code = asyncio.new_event_loop(), 1
    asyncio.set_event_loop(loop)
    try:
        loop.run_until_complete(main)
        exit_code = 0
    finally:
        loop.set_exception_handler(lambda *_: None)
        if unfinished := asyncio.all_tasks(loop):
            for task in unfinished:
                task.cancel()
            loop.run_until_complete(asyncio.wait(unfinished, timeout=1))
        forced_exit = threading.Timer(3, os._exit, [exit_code])
        forced_exit.daemon = True
        forced_exit.start()


async def _log_readiness(service: Service, driver: Driver) -> None:
    reported = None
    while True:
        if (problem := await driver.trouble()) != reported:
            log.warning(f"Not ready: {problem}" if problem else "Ready again")
            reported = problem
        await asyncio.sleep(5)


async def _serve(
    service: Service,
    driver: Driver,
    app: web.Application,
    listener: Listener,
    script: Script | None,
) -> None:
    async def work() -> None:
        await asyncio.gather(driver.start(), service.workers.start())
        gc.freeze()  # Otherwise each full collection scans the incidents and delays a plan.
        service.calls.warm_up()
        say(f"Serving {', '.join(service.incidents)} at {listener.url}", style="green")
        say("Open that address in a browser for the operations console.")
        await (script or _log_readiness)(service, driver)

    http = await listener.serve(app)
    say(WARMING_UP)
    work_task = service.supervise(asyncio.create_task(work()))
    for number in signal.SIGINT, signal.SIGTERM:
        with contextlib.suppress(NotImplementedError):  # Windows has no such handlers.
            asyncio.get_running_loop().add_signal_handler(number, work_task.cancel)
    try:
        await asyncio.wait([work_task, service.failure], return_when=asyncio.FIRST_COMPLETED)
    finally:
        threading.excepthook = lambda _: None  # Faust's thread complains of being cancelled.
        work_task.cancel()
        service.disown_all()
        service.workers.stop()
        service.calls.close()
        await http.cleanup()
        await driver.stop()
    if service.failure.done():
        service.failure.result()
