"""What crosses between the engine and the worker that plans evacuation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from schemas.evacuation import ExtraVehicles
from schemas.plan import Reason
from schemas.road_map import Conditions
from schemas.routes import Route
from stream_app.state.casualties import Case
from stream_app.state.fleet.tracking import Whereabouts


@dataclass(frozen=True)
class EvacuationInputs:
    """Neither the clock nor a vehicle that keeps to its route calls for a solve."""

    waiting: tuple[Case, ...]
    aboard: Mapping[str, tuple[Case, ...]]
    """Of the vehicles that can work."""
    beds: Mapping[str, float]
    """Free at each open hospital."""
    roads: Conditions
    last_visits: Mapping[str, datetime | None]
    """Of each vehicle that can work."""
    pinned: Mapping[str, str]
    """The vehicle that an operator has chosen for a request."""
    now: datetime = field(compare=False)
    whereabouts: Mapping[str, Whereabouts] = field(compare=False)
    strays: frozenset[tuple[str, Any]] = field(compare=False)


@dataclass(frozen=True)
class EvacuationAnswer:
    routes: tuple[Route, ...] = ()
    reasons: Mapping[str, Reason] = field(default_factory=dict)
    """For each request or vehicle with people whom no route takes to hospital."""
    extra: tuple[ExtraVehicles, ...] = ()
    late_with_extra: int | None = None
