"""What the shelter and supply planners both read from the situation."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Self

from schemas.events import Visit
from schemas.plan import Plan
from schemas.routes import AssumedLoad, Route, RouteStop
from stream_app.planners.storm.trucks import Trucks
from stream_app.state.fleet.tracking import Whereabouts
from stream_app.state.goods import stops_left
from stream_app.state.shifts import Crew
from stream_app.state.situation import Situation


@dataclass(frozen=True)
class TruckInputs:
    """The trucks' progress. Neither passing time nor a truck on its route needs a new solve."""

    visits: Mapping[str, Sequence[Visit]]
    now: datetime = field(compare=False)
    whereabouts: Mapping[str, Whereabouts] = field(compare=False)
    assumed_loads: Mapping[str, AssumedLoad | None] = field(compare=False)
    strays: frozenset[Any] = field(compare=False)
    crews: Mapping[str, Crew] = field(compare=False)

    @classmethod
    def read(cls, trucks: Trucks, situation: Situation, plan: Plan | None, **more: Any) -> Self:
        whereabouts = trucks.whereabouts(situation, plan)
        return cls(
            {v: tuple(situation.visits[v]) for v in trucks.listed if situation.visits.get(v)},
            max(situation.now, trucks.incident.settings.start),
            whereabouts,
            trucks.assumed_loads(situation, plan),
            trucks.strays(situation, plan),
            {v: trucks.crew(here, situation, plan) for v, here in whereabouts.items()},
            **more,
        )

    def all_visits(self) -> Iterator[Visit]:
        return (visit for visits in self.visits.values() for visit in visits)

    def stops_left(self, route: Route, held: Sequence[RouteStop] = ()) -> Sequence[RouteStop]:
        return stops_left(route, self.visits.get(route.vehicle, ()), held)
