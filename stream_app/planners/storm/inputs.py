"""What the shelter and supply planners both read from the situation."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Self

from schemas.events import Visit
from schemas.incident import Incident
from schemas.plan import Plan
from schemas.routes import AssumedLoad, Route, RouteStop
from stream_app.planners.fleet.routes import assumed_load
from stream_app.planners.storm.trucks import Trucks
from stream_app.state.fleet.tracking import Whereabouts
from stream_app.state.situation import Situation


@dataclass(frozen=True)
class TruckInputs:
    """The trucks' progress. Neither passing time nor a truck on its route needs a new solve."""

    visits: Mapping[str, Sequence[Visit]]
    now: datetime = field(compare=False)
    whereabouts: Mapping[str, Whereabouts] = field(compare=False)
    assumed_loads: Mapping[str, AssumedLoad | None] = field(compare=False)
    strays: frozenset[Any] = field(compare=False)

    @classmethod
    def read(cls, trucks: Trucks, situation: Situation, plan: Plan | None, **more: Any) -> Self:
        whereabouts, routes = trucks.whereabouts(situation, plan), trucks.routes_in(plan)
        return cls(
            {v: tuple(situation.visits[v]) for v in trucks.listed if situation.visits.get(v)},
            max(situation.now, trucks.incident.settings.start),
            whereabouts,
            {v: assumed_load(routes.get(v), here) for v, here in whereabouts.items()},
            trucks.strays(situation, plan),
            **more,
        )

    def all_visits(self) -> Iterator[Visit]:
        return (visit for visits in self.visits.values() for visit in visits)

    def visits_after(self, vehicle: str, time: datetime | None) -> list[Visit]:
        return [v for v in self.visits.get(vehicle, ()) if time is None or v.time > time]

    def stops_left(self, route: Route, held: Sequence[RouteStop] = ()) -> Sequence[RouteStop]:
        """The route's stops and then the held ones, less those that have been reported as made."""
        stops = (*route.stops[1:], *held)
        for visit in self.visits_after(route.vehicle, route.last_visit):
            work = [(stop.at, stop.action) for stop in stops]
            if (visit.at, visit.action) in work:
                stops = stops[work.index((visit.at, visit.action)) + 1 :]
        return stops


def shelter_base(incident: Incident) -> str | None:
    """Returns the id of the site where the shelter planner's trucks load."""
    homes = (v.home for v in incident.vehicles.values() if v.job == "shelters")
    settings = incident.settings.shelters
    return (settings.base or next(homes, None)) if settings else None
