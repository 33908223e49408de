"""The trucks of the shelter or the supply planner: their stops, costs and safe routes."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any

from schemas.events import Action
from schemas.incident import Incident, Site, VehicleJob
from schemas.plan import Plan
from schemas.profile import Profile
from schemas.routes import AssumedLoad, Route, RouteStop
from schemas.storm import TruckSettings
from stream_app.planners.fleet.routes import Fleet, assumed_load, with_stops
from stream_app.state.fleet.tracking import Whereabouts, work_begins
from stream_app.state.shifts import Crew
from stream_app.state.situation import Situation

HOUR = timedelta(hours=1)


class Trucks(Fleet):
    """The vehicles of one job that its settings put to work."""

    def __init__(self, incident: Incident, job: VehicleJob, settings: TruckSettings) -> None:
        super().__init__(incident, job)
        self.cost_per_km = self.costs_per_km(settings.cost_per_km)
        self.listed = tuple(self.vehicles)
        """The ids of all the job's trucks. Past work counts even if `trucks` leaves one out."""
        self.vehicles = dict(list(self.vehicles.items())[: settings.trucks])
        self.cost_per_hour = settings.crew * settings.wage
        self.strictest = Profile.strictest(map(self.profile, self.vehicles))

    def assumed_loads(
        self, situation: Situation, plan: Plan | None
    ) -> dict[str, AssumedLoad | None]:
        routes, whereabouts = self.routes_in(plan), self.whereabouts(situation, plan)
        return {v: assumed_load(routes.get(v), here) for v, here in whereabouts.items()}

    def setting_out(
        self, here: Whereabouts, crew: Crew, leave: datetime, relieved: bool = False, **aboard: Any
    ) -> RouteStop:
        """A route's start. It shows a relief crew only while the truck is where that takes over."""
        is_relief = here.at in crew.relief_sites and (relieved or crew.new_shift(leave))
        return self.start(here, leave, new_shift="relief" if is_relief else None, **aboard)

    def stop(
        self, site: Site, action: Action, arrive: datetime, leave: datetime, km: float, **more: Any
    ) -> RouteStop:
        times = {"arrive": self.time(arrive), "leave": self.time(leave)}
        where = {"at": site.id, "lat": site.lat, "lon": site.lon, "km": round(km, 3)}
        return RouteStop.model_validate({"action": action} | times | where | more)

    def cost(self, vehicle: str, stops: Sequence[RouteStop]) -> float:
        """Returns the cost of km and crew. Crews are paid to drive and handle, but not to wait."""
        worked = stops[-1].leave - stops[0].leave
        for stop in stops[1:]:
            worked -= work_begins(stop) - stop.arrive
        km = sum(stop.km for stop in stops[1:])
        return round(worked / HOUR * self.cost_per_hour + km * self.cost_per_km[vehicle], 2)

    @staticmethod
    def is_on_the_road(here: Whereabouts) -> bool:
        return here.at == here.vehicle

    def safe_routes(self, situation: Situation, plan: Plan | None) -> Iterator[Route]:
        """Yields the published routes, each cut before its first unsafe stop or unusable site."""
        lost = situation.unusable_sites
        for route in self.fallback_routes(situation, plan):
            ends = (i for i, s in enumerate(route.stops) if s.action == "deliver" and s.at in lost)
            stops = route.stops[: next(ends, None)]
            cost = self.cost(route.vehicle, stops)
            yield with_stops(route, stops).model_copy(update={"cost": cost})
