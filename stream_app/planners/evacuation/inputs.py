"""What the evacuation solver is given, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from schemas.evacuation import ExtraVehicles
from schemas.plan import Plan, Reason
from schemas.road_map import Conditions
from schemas.routes import Route
from stream_app.planners.evacuation.setup import EvacuationSetup
from stream_app.planners.fleet.waiting import Reopening, reopenings
from stream_app.state.casualties import Case
from stream_app.state.fleet.tracking import Whereabouts
from stream_app.state.shifts import Crew
from stream_app.state.situation import Situation

_LAST_PART_OF_A_SHIFT = 0.25


@dataclass(frozen=True)
class EvacuationInputs:
    """New inputs need a new solve, unless only time has passed or a vehicle kept to its route."""

    waiting: tuple[Case, ...]
    aboard: Mapping[str, tuple[Case, ...]]
    """The casualties aboard each vehicle that is in service."""
    beds: Mapping[str, float]
    """The number of free beds at each open hospital."""
    roads: Conditions
    last_visits: Mapping[str, datetime | None]
    """When each vehicle that is in service last reported a visit."""
    pinned: Mapping[str, str]
    """The vehicle that an operator has chosen for a request."""
    lost_homes: frozenset[str]
    """The vehicles' homes that are closed, so that crews cannot change there."""
    due_home: frozenset[str]
    """The vehicles that are away from home near the end of their shift."""
    now: datetime = field(compare=False)
    crews: Mapping[str, Crew] = field(compare=False)
    whereabouts: Mapping[str, Whereabouts] = field(compare=False)
    strays: frozenset[tuple[str, Any]] = field(compare=False)
    reopenings: tuple[Reopening, ...] = ()


class Explanation(NamedTuple):
    reason: Reason
    sentence: str


@dataclass(frozen=True)
class EvacuationAnswer:
    routes: tuple[Route, ...] = ()
    explanations: Mapping[str, Explanation] = field(default_factory=dict)
    """Why no route takes some people to hospital, by the id of their request or vehicle."""
    extra_vehicles: tuple[ExtraVehicles, ...] = ()
    late_with_extra: int = 0
    reserve: tuple[str, ...] = ()


def home_time(began: datetime, ends: datetime) -> datetime:
    """The time in a shift from which a vehicle with nothing more to do goes home."""
    return ends - (ends - began) * _LAST_PART_OF_A_SHIFT


def pinned_vehicles(setup: EvacuationSetup, situation: Situation) -> dict[str, str]:
    return {at: v for at, v in situation.pinned_stops.items() if v in setup.fleet.vehicles}


def read_inputs(
    setup: EvacuationSetup, situation: Situation, plan: Plan | None
) -> EvacuationInputs:
    whereabouts, casualties = setup.fleet.whereabouts(situation, plan), situation.casualties
    # Slight cases are loaded until the serious ones' limit is near, so a small delay can break it.
    least_delay = timedelta(minutes=setup.incident.settings.fleet.eta_minutes)
    delayed_with_mixed_load = {
        (vehicle, here.seen)
        for vehicle, here in whereabouts.items()
        if here.delay >= least_delay and any(0 < (s.serious or 0) < s.people for s in here.ahead)
    }
    fleet, now = setup.fleet, situation.now
    crews = {name: fleet.crew(here, situation, plan) for name, here in whereabouts.items()}
    due_home = (
        name
        for name, crew in crews.items()
        if crew.began
        and not crew.is_fresh(now)
        and now >= home_time(crew.began, crew.began + crew.shift)
        if whereabouts[name].at != fleet.vehicles[name].home
    )
    return EvacuationInputs(
        waiting=casualties.waiting,
        aboard=casualties.aboard,
        beds=casualties.beds,
        roads=situation.roads,
        last_visits={vehicle: here.last_visit for vehicle, here in whereabouts.items()},
        pinned=pinned_vehicles(setup, situation),
        lost_homes=situation.closed_sites.intersection(v.home for v in fleet.vehicles.values()),
        due_home=frozenset(due_home),
        reopenings=reopenings(fleet, "evacuation", situation, plan),
        now=now,
        crews=crews,
        whereabouts=whereabouts,
        strays=fleet.strays(situation, plan) | delayed_with_mixed_load,
    )
