"""What a page must know of an incident: its map, which is fixed, and its tables and settings."""

import base64
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel
from pydantic_core import to_json

from schemas.incident import Incident
from schemas.road_map import RoadMap
from stream_app.planners.registry import PLANNERS
from stream_app.state.calendar import Calendar
from stream_app.state.names import cost_unit, vehicle_name
from stream_app.state.streets import streets_of_bridge
from stream_app.state.wording import capital

_STEPS_A_DEGREE = 100_000  # Coordinates are rounded to about a metre.
_SHOWN = {"id", "name", "lat", "lon", "zone", "population", "kind", "capacity", "job", "home"}


def what_if_settings(incident: Incident) -> dict[str, float | None]:
    """The settings that a what-if may change, by dotted name, with their present values."""
    found = {}
    for planner in PLANNERS:
        section = getattr(incident.settings, planner.name)
        if section and hasattr(section, name := planner.display.what_if_setting(section)):
            found[f"{planner.name}.{name}"] = getattr(section, name)
    return found


def incident_json(incident: Incident) -> bytes:
    settings, calendar = incident.settings, Calendar(incident.settings)
    return to_json(
        {
            "id": incident.id,
            "name": settings.name or incident.id,
            "timezone": settings.timezone,
            "day_starts": [calendar.start_of(day) for day in range(1, settings.days + 2)],
            **settings.console.model_dump(),
            **_editable(incident),
            "roads": _roads(incident.roads),
        }
    )


def editable_json(incident: Incident) -> bytes:
    """The part that `resource` and `setting` events can change."""
    return to_json(_editable(incident))


def _editable(incident: Incident) -> dict[str, Any]:
    return {
        "planners": [each.name for each in PLANNERS if getattr(incident.settings, each.name)],
        "what_if_settings": what_if_settings(incident),
        "cost_units": {each.name: cost_unit(incident, each.name) for each in PLANNERS},
        "places": _rows(incident.places.values()),
        "sites": _rows(incident.sites.values()),
        "bridges": [_with_streets(incident, row) for row in _rows(incident.bridges.values())],
        "vehicles": [
            row | {"name": capital(vehicle_name(incident, row["id"]))}
            for row in _rows(incident.vehicles.values())
        ],
    }


def _rows(table: Iterable[BaseModel]) -> list[dict[str, Any]]:
    return [row.model_dump(include=_SHOWN, exclude_none=True) for row in table]


def _with_streets(incident: Incident, bridge: dict[str, Any]) -> dict[str, Any]:
    streets = streets_of_bridge(incident, bridge["id"])
    return bridge | {"name": capital(streets)} if streets else bridge


def _roads(roads: RoadMap) -> dict[str, Any]:
    steps = np.rint(roads.points * _STEPS_A_DEGREE).astype(np.int64)
    return {
        "edition": roads.edition,
        "drawn": roads.drawn,
        "ids": list(roads.ids),
        "names": list(roads.names),
        "steps_a_degree": _STEPS_A_DEGREE,
        "points": _packed(np.diff(steps, axis=0, prepend=0)),  # Differences compress well.
        "first_point": _packed(roads.first_point),
        "ends": _packed(roads.ends),
        "kmh": _packed(np.nan_to_num(roads.kmh)),
        "streets": _streets(roads, roads.streets) if roads.streets else None,
    }


def _streets(roads: RoadMap, streets: RoadMap) -> dict[str, Any]:
    """What a page needs to draw the plans that release 0.1.0 stored."""
    first_roads = [roads.named[street][0] for street in streets.ids]
    return {
        "edition": streets.edition,
        "ends": _packed(streets.ends),
        "roads": _packed(first_roads),
    }


def _packed(numbers: ArrayLike) -> str:
    return base64.b64encode(np.asarray(numbers).astype("<i4").tobytes()).decode()
