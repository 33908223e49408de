"""The rules that the shelter and supply plans share."""

from collections.abc import Collection, Iterator, Mapping, Sequence

from schemas.incident import Incident
from schemas.plan import Unserved
from schemas.routes import Route, RouteStop
from schemas.shelters import ShelterPlan
from schemas.supply_plan import SupplyPlan
from stream_app.checks.routes import RouteCheck
from stream_app.state.situation import Situation


class TruckCheck:
    def __init__(self, incident: Incident, routes: RouteCheck) -> None:
        self._incident, self._routes = incident, routes

    def safety_violations(self, routes: Sequence[Route], situation: Situation) -> list[str]:
        lost = situation.closed_sites | situation.forbidden_sites
        return self._routes.safety_violations(routes, situation) + [
            f"{route.vehicle}: {stop.at} cannot be used"
            for route in routes
            for stop in route.stops
            if stop.action == "deliver" and stop.at in lost
        ]

    def _road_violations(self, routes: Sequence[Route], situation: Situation) -> list[str]:
        unsafe = self.safety_violations(routes, situation)
        return unsafe or self._routes.violations(routes, situation)

    def _heaviest_tonnes(self, job: str) -> float:
        usual = self._incident.settings.fleet.tonnes
        fleet = self._incident.vehicles.values()
        return max((each.tonnes or usual for each in fleet if each.job == job), default=usual)

    def _commitment_violations(
        self,
        routes: Sequence[Route],
        bound_for: Mapping[str, RouteStop | None],
        situation: Situation,
        full: Collection[str] = (),
    ) -> Iterator[str]:
        """A loaded truck keeps the delivery that it is bound for, if it is safe and wanted."""
        lost = situation.closed_sites | situation.forbidden_sites | set(full)
        for route in routes:
            stop, start = bound_for.get(route.vehicle), route.stops[0]
            if not stop or stop.action != "deliver" or stop.at in lost or len(route.stops) == 1:
                continue
            has_goods = (start.pallets or {}).keys() & (stop.pallets or {}).keys() or start.people
            instead, tonnes = route.stops[1].at, self._heaviest_tonnes(route.job)
            is_turned = has_goods and instead != stop.at
            if is_turned and self._routes.connected(situation, tonnes, [stop.at], [instead]):
                yield f"{route.vehicle}: is turned away from {stop.at}"


def share_violations(
    section: ShelterPlan | SupplyPlan, unserved: Sequence[Unserved]
) -> Iterator[str]:
    for name in "demand", "served":
        if sum(getattr(zone, name) for zone in section.zones) != getattr(section, name):
            yield f"the zones' {name} does not add up"
    if section.served + sum(row.people for row in unserved) != section.demand:
        yield "the served and the unserved do not add up to the demand"
