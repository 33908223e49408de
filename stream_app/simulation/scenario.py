"""Draws a log of demand and bridge reports from a scenario."""

import random
from collections import defaultdict
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any

from schemas.events import EVENT, Event
from schemas.incident import Incident, ScenarioStep
from stream_app.errors import BadInputError
from stream_app.intake.folder import read_settings
from stream_app.intake.tables import Tables
from stream_app.simulation import new_madrid
from stream_app.state.calendar import Calendar

_REPORTING_TIME = timedelta(minutes=55)
_QUIET = ScenarioStep(day=1, demand_share=0, bridges_open=1)


def _read_scenario(folder: Path) -> list[ScenarioStep]:
    """The folder's scenario.csv, or the New Madrid scenario if it has none."""
    tables = Tables(folder, read_settings(folder))
    if not tables.files("scenario.csv"):
        return new_madrid.scenario()
    return [step for _, step in tables.rows("scenario.csv", ScenarioStep)]


def draw_events(incident: Incident, folder: Path, seed: int) -> Iterator[Event]:
    """Each day opens with the bridges whose state has changed, then every place's demand."""
    scenario = _read_scenario(folder)
    if not any(place.population for place in incident.places.values()):
        problem = "demand is drawn from it, but it is empty"
        raise BadInputError(f"places.csv, column population: {problem}")
    by_zone: defaultdict[str | None, list[ScenarioStep]] = defaultdict(list)
    for step in sorted(scenario, key=lambda step: -step.day):
        by_zone[step.zone].append(step)

    def step_for(zone: str | None, day: int) -> ScenarioStep:
        return next((step for step in by_zone[zone] or by_zone[None] if step.day <= day), _QUIET)

    # One draw for each bridge gives the paper's chances of failure and of repair on each day.
    draws = random.Random(seed)
    damage_draws = {bridge: draws.random() for bridge in incident.bridges}
    calendar, closed, number = Calendar(incident.settings), set[str](), 0
    for day in range(1, calendar.days + 1):
        reports: list[dict[str, Any]] = []
        for bridge in incident.bridges.values():
            is_closed = damage_draws[bridge.id] >= step_for(bridge.zone, day).bridges_open
            if is_closed != (bridge.id in closed):
                closed ^= {bridge.id}
                status = "closed" if is_closed else "open"
                reports.append({"type": "bridge", "bridge": bridge.id, "status": status})
        for place in incident.places.values():
            if place.mobile:
                people = round(place.mobile * step_for(place.zone, day).demand_share)
                reports.append({"type": "demand", "place": place.id, "people": people})
        for index, report in enumerate(reports):
            number += 1
            time = calendar.start_of(day) + _REPORTING_TIME * (index + 1) / len(reports)
            header = {"id": f"generated-{seed}-{number:06}", "incident": incident.id}
            yield EVENT.validate_python(header | {"time": time.replace(microsecond=0)} | report)
