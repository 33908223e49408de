"""`demo`: an embedded service on a generated example, with its log played into it."""

import asyncio
import os
import shlex
import sys
import tempfile
import threading
import webbrowser
from collections.abc import AsyncIterator, Sequence
from datetime import timedelta
from itertools import groupby
from pathlib import Path

from schemas.events import Event
from schemas.journal import EventEntry
from stream_app.cli.listening import Listener
from stream_app.cli.serve import run_service
from stream_app.cli.simulate import has_crews
from stream_app.cli.terminal import say
from stream_app.intake.folder import read_incident
from stream_app.intake.logs import read_log
from stream_app.service.driver import Driver
from stream_app.service.service import Options, Service, wall_time
from stream_app.simulation.examples import LOG_NAME, write_example
from stream_app.simulation.exercise import Exercise
from stream_app.simulation.pacing import paced

_LONGEST_PAUSE_SECONDS = 3
_TICK_SECONDS = 1.5  # Slow enough to read each plan.
_LONGEST_TICK_SECONDS = 900  # The most incident time between two reports from a crew.


def save(name: str, folder: Path) -> None:
    write_example(name, folder)
    command = ["relief", "replay", str(folder), str(folder / LOG_NAME), "--out", "results"]
    say(f"Wrote the example to {folder}. Try: {shlex.join(command)}")


def _has_a_desktop() -> bool:
    """Whether there is a desktop. Without one, Python would run a text browser in our terminal."""
    is_graphical = sys.platform != "linux" or bool({"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ))
    return is_graphical and sys.stdout.isatty()


async def _crew_batches(
    exercise: Exercise, service: Service, incident: str, speed: float
) -> AsyncIterator[list[Event]]:
    tick = timedelta(seconds=min(max(speed * _TICK_SECONDS, 1), _LONGEST_TICK_SECONDS))
    tick = tick if speed else timedelta(seconds=_LONGEST_TICK_SECONDS)
    while True:
        await asyncio.sleep(tick.total_seconds() / speed if speed else 0)
        await service.runners[incident].caught_up.wait()
        if (events := exercise.step(service.plan(incident), tick)) is None:
            return
        if events:
            yield events


async def scripted_batches(
    script: Sequence[Event], caught_up: asyncio.Event, speed: float
) -> AsyncIterator[list[Event]]:
    """Yields batches of events, each once the plans have caught up, which can be slow."""
    tick_seconds = _TICK_SECONDS if speed else 0
    for index, (_, day) in enumerate(groupby(script, lambda event: event.time.date())):
        if index and speed:
            await asyncio.sleep(_LONGEST_PAUSE_SECONDS)
        timed = [(event.time, event) for event in day]
        async for events in paced(timed, speed, _LONGEST_PAUSE_SECONDS, tick_seconds):
            await caught_up.wait()
            yield events


def run(name: str, listener: Listener, speed: float, once: bool) -> None:
    with tempfile.TemporaryDirectory(prefix="relief-demo-") as scratch:
        folder = Path(scratch)
        write_example(name, folder)
        incident = read_incident(folder)
        script = list(read_log(folder / LOG_NAME, incident).events)
        say(f"{incident.settings.name}: {len(script):,} generated reports.", style="bold")

        async def play(service: Service, driver: Driver) -> None:
            if not once and _has_a_desktop():
                threading.Thread(target=webbrowser.open, args=[listener.url], daemon=True).start()
            if has_crews(incident):
                exercise = Exercise(incident, script, seed=1)
                batches = _crew_batches(exercise, service, incident.id, speed)
            else:
                batches = scripted_batches(script, service.runners[incident.id].caught_up, speed)
            async for events in batches:
                await driver.append([EventEntry(received=wall_time(), event=e) for e in events])
            await service.runners[incident.id].settled.wait()
            say("All the reports have been played.", style="green")
            if not once:
                say(f"The console is at {listener.url}. Press Ctrl-C to stop.")
                await asyncio.Event().wait()

        run_service([incident], Options(follow_events=True), folder / "data", listener, play)
