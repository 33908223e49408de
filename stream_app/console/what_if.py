"""Makes the plan that would follow the live one under changed facts, and publishes nothing."""

import asyncio
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import count, cycle, islice
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from schemas.edits import EDIT_TYPES, Edits
from schemas.events import Event, event_json
from schemas.incident import Incident, PodTruck, Vehicle, VehicleJob
from schemas.journal import EventEntry
from schemas.plan import Plan, plan_json
from schemas.stored import read_event
from solvers.stop import Steps
from stream_app.console.compressed import Compressed
from stream_app.console.incident_data import what_if_settings
from stream_app.console.plan_data import PlanData, plan_data_of
from stream_app.drivers.replay import Replay
from stream_app.engine.causes import general_changes
from stream_app.engine.engine import Engine
from stream_app.engine.jobs import Failure, Job
from stream_app.errors import BadInputError, ReliefError
from stream_app.intake.edits.applying import edited
from stream_app.intake.edits.rows import cells_of
from stream_app.intake.explain import unknown_id
from stream_app.planners.registry import planners_for
from stream_app.service.deadline import Seconds
from stream_app.state.situation import Situation

_SEARCH_SECONDS = 4
_REPORTS_PER_BATCH = 100
_STAMP = {"id", "incident", "time", "revision", "by"}


class Question(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    events: Annotated[list[dict[str, Any]], Field(max_length=50)] = []
    settings: dict[str, float] = {}
    """New values for budgets and counts, by dotted name."""
    vehicles: dict[VehicleJob, Annotated[int, Field(ge=0, le=50)]] = {}
    """How many vehicles to add, by job."""


@dataclass(frozen=True)
class Snapshot:
    """A copy of the live state as JSON. Pickling so many models would stall the event loop."""

    now: datetime
    plan: str
    reports: list[tuple[int, str]]
    earlier_pod_demand: tuple[int, ...]

    @classmethod
    async def of(cls, engine: Engine) -> "Snapshot":
        situation, plan = engine.situation(), engine.state.plan
        assert plan is not None
        reports: list[tuple[int, str]] = []
        for number, report in enumerate(list(situation.reports.values())):
            if number % _REPORTS_PER_BATCH == 0:
                await asyncio.sleep(0.001)
            if report.event.type in EDIT_TYPES:  # The what-if is given the incident in force.
                continue
            # A casualty's time limits count from the first report, so all its reports are copied.
            is_casualty = report.event.type == "casualty"
            history = engine.state.history_of(report) if is_casualty else [report.event]
            reports += [(report.position, event_json(event)) for event in history]
        return cls(situation.now, plan_json(plan), reports, situation.earlier_pod_demand)


class _WhatIfData(PlanData):
    events: list[dict[str, Any]]
    """The actions that an operator files to adopt the what-if."""


class WhatIfWorker:
    """Answers what-if questions. It runs in a background process."""

    def __init__(self, folders: Mapping[str, Incident]) -> None:
        self._folders = folders

    def answer(
        self, name: str, edits: Edits, snapshot: Snapshot, events: Sequence[Event]
    ) -> Compressed:
        """`edits` are those in force, and `events` are the changed facts."""
        live = Plan.model_validate_json(snapshot.plan)
        run = _WhatIfReplay(edited(self._folders[name], edits), snapshot, live, events)
        list(run.settle(search=True))
        if run.failures:
            raise ReliefError(f"a planner failed. {run.failures[0].text}")
        plan, incident = run.state.plan or live, run.engine.incident
        changes = [*general_changes(incident, live, plan, ())]
        changes += [c for planner in planners_for(incident) for c in planner.changes(live, plan)]
        update = {"version": live.version, "cause": "", "changes": tuple(changes)}
        plan_data = plan_data_of(incident, plan.model_copy(update=update), run.state.standing)
        sent = [e.model_dump(mode="json", exclude_none=True, exclude=_STAMP) for e in events]
        return Compressed.of(_WhatIfData.model_construct(**vars(plan_data), events=sent).encoded())


def actions_for(question: Question, incident: Incident, live: Plan) -> Iterator[dict[str, Any]]:
    """Yields the actions that would make the question's facts true."""
    yield from question.events
    allowed = what_if_settings(incident)
    for name, value in question.settings.items():
        if name not in allowed:
            raise BadInputError(unknown_id("settings", name, allowed, "open to a what-if"))
        yield {"type": "setting", "name": name, "value": value}
    for job, more in question.vehicles.items():
        models = _vehicles_to_copy(incident, job, live)
        if more and not models:
            raise BadInputError(f"vehicles: there is no {job} vehicle to add more of")
        names = (f"extra {job} {number}" for number in count(1))
        unused = (name for name in names if name not in incident.vehicles)
        for name, model in zip(islice(unused, more), cycle(models)):
            yield {"type": "resource", "table": "vehicles", "row": cells_of(model) | {"id": name}}


def _vehicles_to_copy(incident: Incident, job: VehicleJob, live: Plan) -> list[Vehicle]:
    """Returns the job's vehicles, largest first. Closed PODs' trucks are only a last resort."""
    running = {s.site for s in (live.pods.sites if live.pods else ()) if s.opens_day <= live.day}
    fleet = [vehicle for vehicle in incident.vehicles.values() if vehicle.job == job]
    working = [v for v in fleet if not isinstance(v, PodTruck) or v.home in running]
    return sorted(working or fleet, key=lambda vehicle: -vehicle.capacity)


class _StepsOrSeconds:
    """A stop rule: a search's usual number of steps or a few seconds, whichever ends first."""

    def __init__(self, steps: int) -> None:
        self._limits = Steps(steps), Seconds(_SEARCH_SECONDS)

    def progress(self, steps: int) -> float:
        return max(limit.progress(steps) for limit in self._limits)


class _EngineWithPastDemand(Engine):
    """An engine that is given earlier days' POD demand, since a snapshot lacks old reports."""

    earlier_pod_demand: tuple[int, ...] = ()

    def situation(self) -> Situation:
        return replace(super().situation(), earlier_pod_demand=self.earlier_pod_demand)


class _WhatIfReplay(Replay):
    def __init__(
        self, incident: Incident, snapshot: Snapshot, live: Plan, events: Sequence[Event]
    ) -> None:
        now = max([snapshot.now, *(event.time for event in events)])
        super().__init__(incident)
        for position, text in sorted(snapshot.reports):
            entry = EventEntry.model_construct(received=now, event=read_event(text))
            self.state.restore(position, entry)
        self.state.plan = live
        self._position = max(self.state.position, live.journal_position)
        self.receive(events)
        planners = list(self._planners.values())
        self.engine = _EngineWithPastDemand(incident, planners, self.state, lambda: now)
        self.engine.earlier_pod_demand = snapshot.earlier_pod_demand

    def solve(self, job: Job) -> Any:
        planner = self._planners[job.task.planner]
        try:
            return job.task.run(planner, _StepsOrSeconds(planner.search_steps))
        except Exception as error:
            return Failure(f"It raised {error!r}.")
