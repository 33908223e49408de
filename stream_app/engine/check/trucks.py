"""The rules that the shelter and supply plans share."""

from collections.abc import Collection, Iterator, Mapping, Sequence

from schemas.incident import Incident
from schemas.plan import Unserved
from schemas.routes import Route, RouteStop
from schemas.shelters import ShelterPlan
from schemas.supply_plan import SupplyPlan
from stream_app.engine.check.routes import RouteCheck
from stream_app.engine.situation import Situation


def delivery_hazards(routes: Sequence[Route], situation: Situation) -> Iterator[str]:
    lost = situation.closed_sites | situation.forbidden_sites
    for route in routes:
        for stop in route.stops:
            if stop.action == "deliver" and stop.at in lost:
                yield f"{route.vehicle}: {stop.at} cannot be used"


def left_commitments(
    incident: Incident,
    roads: RouteCheck,
    routes: Sequence[Route],
    bound_for: Mapping[str, RouteStop | None],
    situation: Situation,
    homes: Sequence[str] = (),
    full: Collection[str] = (),
) -> Iterator[str]:
    """A loaded truck keeps the delivery that it is bound for, if that is still safe and wanted."""
    lost = situation.closed_sites | situation.forbidden_sites | set(full)
    for route in routes:
        stop, start = bound_for.get(route.vehicle), route.stops[0]
        if stop is None or stop.action != "deliver" or stop.at in lost or len(route.stops) == 1:
            continue
        has_it = (start.pallets or {}).keys() & (stop.pallets or {}).keys() or start.people
        if has_it and route.stops[1].at != stop.at:
            fleet = [v for v in incident.vehicles.values() if v.job == route.job]
            tonnes = max(vehicle.tonnes or incident.settings.fleet.tonnes for vehicle in fleet)
            if roads.connected(situation, tonnes, [stop.at], homes or [route.stops[1].at]):
                yield f"{route.vehicle}: is turned away from {stop.at}"


def share_faults(section: ShelterPlan | SupplyPlan, unserved: Sequence[Unserved]) -> Iterator[str]:
    for name in "demand", "served":
        if sum(getattr(zone, name) for zone in section.zones) != getattr(section, name):
            yield f"the zones' {name} does not add up"
    if section.served + sum(row.people for row in unserved) != section.demand:
        yield "the served and the unserved do not add up to the demand"
