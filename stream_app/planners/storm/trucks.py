"""What the shelter and supply planners do alike with their trucks."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any, ClassVar

from schemas.events import Action, Visit
from schemas.incident import Incident, Site, VehicleJob
from schemas.plan import Plan
from schemas.routes import Route, RouteStop
from schemas.storm import TruckSettings
from stream_app.planners.fleet.planner import FleetInputs, FleetPlanner
from stream_app.planners.fleet.routes import Fleet
from stream_app.planners.interface import Answer, Part
from stream_app.state.fleet.tracking import Whereabouts
from stream_app.state.situation import Situation

HOUR = timedelta(hours=1)


def lost_sites(situation: Situation) -> frozenset[str]:
    return situation.closed_sites | situation.forbidden_sites


def not_yet_made(
    stops: Sequence[RouteStop], since: datetime | None, visits: Sequence[Visit]
) -> Sequence[RouteStop]:
    """`since` is the last visit that the stops took into account."""
    for visit in visits:
        work = [(stop.at, stop.action) for stop in stops]
        if (since is None or visit.time > since) and (visit.at, visit.action) in work:
            stops = stops[work.index((visit.at, visit.action)) + 1 :]
    return stops


class Trucks(Fleet):
    """The vehicles of one job that its settings put to work."""

    def __init__(self, incident: Incident, job: VehicleJob, settings: TruckSettings) -> None:
        super().__init__(incident, job)
        self.listed = tuple(self.vehicles)
        """With those beyond `trucks`, whose past work still counts."""
        self.vehicles = dict(list(self.vehicles.items())[: settings.trucks])
        self.cost_per_hour = settings.crew * settings.wage
        self.heaviest = max(map(self.tonnes, self.vehicles), default=1.0)
        self._incident, self._cost_per_km = incident, settings.cost_per_km

    def cost_per_km(self, vehicle: str) -> float:
        own = self._incident.vehicles[vehicle].cost_per_km
        return self._cost_per_km if own is None else own

    def visits(self, situation: Situation) -> dict[str, tuple[Visit, ...]]:
        return {v: tuple(situation.visits[v]) for v in self.listed if situation.visits.get(v)}

    def stop(
        self, site: Site, action: Action, arrive: datetime, leave: datetime, km: float, **more: Any
    ) -> RouteStop:
        times = {"arrive": self.time(arrive), "leave": self.time(leave)}
        where = {"at": site.id, "lat": site.lat, "lon": site.lon, "km": round(km, 3)}
        return RouteStop.model_validate({"action": action} | times | where | more)

    def cost(self, vehicle: str, stops: Sequence[RouteStop]) -> float:
        """Crews are paid for driving and handling, and not for waiting."""
        worked = stops[-1].leave - stops[0].leave
        for stop in stops[1:]:
            worked -= max((stop.earliest or stop.arrive) - stop.arrive, timedelta())
        km = sum(stop.km for stop in stops[1:])
        return round(worked / HOUR * self.cost_per_hour + km * self.cost_per_km(vehicle), 2)

    @staticmethod
    def is_on_the_road(here: Whereabouts) -> bool:
        return here.at == here.vehicle

    def safe(self, situation: Situation, plan: Plan | None) -> Iterator[Route]:
        """The published routes, each cut short before a violation or a site that is lost."""
        lost = lost_sites(situation)
        for route in self.fallback_routes(situation, plan):
            ends = (i for i, s in enumerate(route.stops) if s.action == "deliver" and s.at in lost)
            stops = route.stops[: next(ends, None)]
            figures = {
                "km": round(sum(s.km for s in stops), 3),
                "cost": self.cost(route.vehicle, stops),
            }
            yield route.model_copy(update={"stops": stops} | figures)


class TruckPlanner(FleetPlanner[FleetInputs, Answer]):
    reads = frozenset(
        {"demand", "bridge", "road", "site", "override", "position", "visit", "vehicle"}
    )
    slow: ClassVar[bool] = True
    trucks: Trucks

    def refreshed_section(self, part: Part, situation: Situation) -> Part:
        return self._with_routes(part, self.trucks.retimed(part.routes, situation), situation)

    def _with_routes(self, part: Part, routes: Iterable[Route], situation: Situation) -> Part:
        routes = tuple(routes)
        notices = [notice for notice in part.notices if notice.kind != "silent_vehicles"]
        notices += self.trucks.notices(routes, situation)
        return replace(part, routes=routes, notices=tuple(notices))
