"""`simulate`: a generated log, with crews that drive the routes planned for it."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

from schemas.events import Event, event_json
from schemas.incident import Incident
from stream_app.cli.terminal import say, working
from stream_app.drivers.replay import Replay
from stream_app.intake.folder import read_incident
from stream_app.planners.interface import Planner
from stream_app.simulation.exercise import TICK, Exercise
from stream_app.simulation.scenario import draw_events
from stream_app.state.wording import count
from stream_app.workflows.files import output_to, read_events
from stream_app.workflows.planning import raise_failures, warm_up

_SEARCH_EVERY = timedelta(hours=1)


def has_crews(incident: Incident) -> bool:
    return any(getattr(incident.settings, v.job, None) for v in incident.vehicles.values())


class OfflineExercise:
    """Runs an exercise with an engine in this process. It rarely searches, to save time."""

    def __init__(
        self,
        incident: Incident,
        script: Sequence[Event],
        seed: int,
        planners: Sequence[Planner[Any, Any]] | None = None,
    ) -> None:
        self.exercise = Exercise(incident, script, seed)
        self.run = Replay(incident, planners, clock=lambda: self.exercise.now)

    def events(self, tick: timedelta = TICK) -> Iterator[Event]:
        events: list[Event] | None = self.exercise.due_reports()
        next_search = self.exercise.now
        while events is not None:
            yield from events
            self.run.receive(events)
            if search := self.exercise.now >= next_search:
                next_search = self.exercise.now + _SEARCH_EVERY
            list(self.run.settle(search))  # Only the last plan matters, and the state has it.
            events = self.exercise.step(self.run.state.plan, tick)


def run(folder: Path, log: Path | None, seed: int, out: Path | None) -> None:
    incident, offline_exercise = read_incident(folder), None
    if log:
        script = list(read_events(incident, [log]).events)
    else:
        script = list(draw_events(incident, folder, seed))
    if has_crews(incident):
        offline_exercise = OfflineExercise(incident, script, seed)
        warm_up(offline_exercise.run)
        with working("Driving the routes..."):
            script = list(offline_exercise.events())
    with output_to(out) as file:
        file.writelines(event_json(event) + "\n" for event in script)
    say(f"Generated {count(len(script), 'event')}.")
    if offline_exercise:
        raise_failures(offline_exercise.run)
