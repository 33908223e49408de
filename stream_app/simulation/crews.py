"""Generated crews, who drive the published routes and report as real ones would."""

import random
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import count
from operator import attrgetter
from typing import Any

import numpy as np

from schemas.events import EVENT, Event
from schemas.incident import Incident
from schemas.plan import Plan
from schemas.routes import Route, RouteStop
from stream_app.state.fleet.legs import Leg, point_at

_PACE = (0.9, 1.2)  # The least and the most time that a leg takes, as multiples of the plan's.
_BACKING_KM = 0.1


@dataclass
class _Crew:
    pace: float
    route: Route | None = None
    next_stop: int = 1
    leg: Leg | None = None
    driven: float = 0
    """The share of the leg's time that it has driven."""
    position: tuple[float, float] | None = None
    arrived: datetime | None = None
    """When it reached its next stop, if it is at work there."""
    last_visit: datetime | None = None
    visits: list[tuple[datetime, str, str]] = field(default_factory=list)
    off_route: bool = False
    """Whether its route misses its location, so that it waits for a new route."""


class Crews:
    """Call `follow` with each new plan, and then `work` for the time until the next."""

    def __init__(self, incident: Incident, seed: int) -> None:
        self._incident = incident
        draws = random.Random(seed)
        self._crews = {vehicle: _Crew(draws.uniform(*_PACE)) for vehicle in incident.vehicles}
        self._ids = (f"generated-{seed}-crew-{number:06}" for number in count(1))
        self.km = 0.0
        """The distance that all the crews have driven so far."""

    @property
    def busy(self) -> bool:
        return any(c.route and c.next_stop < len(c.route.stops) for c in self._crews.values())

    def follow(self, plan: Plan) -> None:
        routes = {route.vehicle: route for route in plan.routes}
        for vehicle, crew in self._crews.items():
            if (route := routes.get(vehicle)) != crew.route:
                self._adopt_route(crew, route)

    def work(self, start: datetime, end: datetime) -> list[Event]:
        """Returns the visits from `start` to `end`, and the position of each crew that is out."""
        events = [e for vehicle in self._crews for e in self._work(vehicle, start, end)]
        return sorted(events, key=attrgetter("time"))

    def _adopt_route(self, crew: _Crew, route: Route | None) -> None:
        old = crew.route
        working_at = old.stops[crew.next_stop].at if old and crew.arrived else None
        crew.route, crew.next_stop, crew.off_route = route, 1, False
        if route is None or len(route.stops) == 1:
            crew.arrived = None
            return
        work = [(stop.at, str(stop.action)) for stop in route.stops]
        for time, at, action in crew.visits:  # The plan may not know of the latest visits.
            is_new = route.last_visit is None or time > route.last_visit
            if is_new and (at, action) in work[crew.next_stop :]:
                crew.next_stop = work.index((at, action), crew.next_stop) + 1
        if crew.next_stop == len(route.stops) or route.stops[crew.next_stop].at != working_at:
            crew.arrived = None
        self._begin_leg(crew)
        if crew.leg and crew.position:
            gap_km, segment, share = crew.leg.nearest(*crew.position)
            minutes = crew.leg.usual_minutes
            done = minutes[:segment].sum() + share * minutes[segment]
            crew.driven = done / minutes.sum() if minutes.sum() else 1
            crew.off_route = bool(self._incident.roads) and (
                gap_km > self._incident.settings.fleet.off_route_km
            )

    def _begin_leg(self, crew: _Crew) -> None:
        crew.leg, crew.driven = None, 0
        if crew.route and crew.next_stop < len(crew.route.stops):
            before, stop = crew.route.stops[crew.next_stop - 1 : crew.next_stop + 1]
            crew.leg = Leg(self._incident, point_at(before), point_at(stop), stop.path)

    def _work(self, vehicle: str, now: datetime, end: datetime) -> Iterator[Event]:
        crew = self._crews[vehicle]
        route, began_at = crew.route, crew.position
        if route and len(route.stops) == 1 and crew.leg:
            self._back_out(crew, crew.leg)
        while route and crew.leg and not crew.off_route and crew.next_stop < len(route.stops):
            before, stop = route.stops[crew.next_stop - 1 : crew.next_stop + 1]
            if crew.arrived is None:
                now = max(now, (before if before.action == "return" else route.stops[0]).leave)
                if now >= end:
                    break
                whole = (stop.arrive - before.leave) * crew.pace
                needed = whole * (1 - crew.driven)
                share = 1 - crew.driven if now + needed <= end else (end - now) / whole
                self.km += share * stop.km
                crew.driven += share
                if now + needed > end:
                    crew.position = _position_on(crew.leg, crew.driven)
                    break
                crew.arrived, crew.position = now + needed, (stop.lat, stop.lon)
            work = stop.leave - max(stop.arrive, stop.earliest or stop.arrive)
            done = max(crew.arrived, stop.earliest or crew.arrived) + work
            if stop.action == "return":  # A crew reports that it is home before it rests.
                done = crew.arrived
            # Each visit gets a second of its own, so that their order is plain.
            now = max(done, now, crew.last_visit + timedelta(seconds=1) if crew.last_visit else now)
            if (now := now.replace(microsecond=0)) > end:
                break
            yield self._visit(vehicle, stop, now)
            crew.visits.append((now, stop.at, stop.action))
            crew.last_visit, crew.arrived, crew.next_stop = now, None, crew.next_stop + 1
            self._begin_leg(crew)
        if crew.position and crew.leg and route and (crew.position != began_at or crew.off_route):
            lat, lon = (round(degrees, 6) for degrees in crew.position)
            yield self._event(end, type="position", vehicle=vehicle, lat=lat, lon=lon)

    def _back_out(self, crew: _Crew, leg: Leg) -> None:
        """A crew that is caught on a closed road goes back a little, the way it came."""
        step = _BACKING_KM / max(leg.km, _BACKING_KM)
        self.km += min(step, crew.driven) * leg.km
        crew.driven = max(crew.driven - step, 0)
        crew.position = _position_on(leg, crew.driven)

    def _visit(self, vehicle: str, stop: RouteStop, time: datetime) -> Event:
        work = stop.model_dump(include={"at", "action", "people", "serious", "pallets"})
        return self._event(time, type="visit", vehicle=vehicle, **work)

    def _event(self, time: datetime, **fields: Any) -> Event:
        header = {"id": next(self._ids), "incident": self._incident.id, "time": time}
        return EVENT.validate_python(header | fields)


def _position_on(leg: Leg, driven: float) -> tuple[float, float]:
    ends = np.cumsum(leg.usual_minutes)
    segment = min(int(np.searchsorted(ends, driven * ends[-1])), len(ends) - 1)
    left = (ends[segment] - driven * ends[-1]) / max(leg.usual_minutes[segment], 1e-12)
    return leg.position(segment, min(max(1 - float(left), 0), 1))
