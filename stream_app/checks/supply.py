"""The rules of the supply model: pallets are conserved, and nobody is served without them."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

from schemas.events import SiteReport
from schemas.incident import Incident
from schemas.kits import kits_per_truck, pallets_per_person
from schemas.plan import Unserved
from schemas.routes import Route, RouteStop
from schemas.supply import SupplySettings
from schemas.supply_plan import SupplyPlan
from stream_app.checks.routes import RouteCheck
from stream_app.checks.trucks import TruckCheck, share_violations
from stream_app.state.situation import Situation

_SIGN_ON_TRUCK = {"load": 1, "deliver": -1}
_SLACK = 1e-6


class SupplyCheck(TruckCheck):
    def __init__(self, incident: Incident, routes: RouteCheck) -> None:
        super().__init__(incident, routes)
        self._settings = incident.settings.supply or SupplySettings()
        self._full_truck = kits_per_truck(incident.commodities.values())

    def violations(
        self,
        section: SupplyPlan,
        routes: Sequence[Route],
        unserved: Sequence[Unserved],
        bound_for: Mapping[str, RouteStop | None],
        situation: Situation,
    ) -> list[str]:
        if violations := self._road_violations(routes, situation):
            return violations
        stops = [stop for route in routes for stop in route.stops[1:]]
        held = [stop for rest in section.held for stop in rest.stops]
        most_stock = self._most_stock(situation)
        return [
            *(f"{r.vehicle}: {found}" for r in routes for found in self._load_violations(r)),
            *self._commitment_violations(routes, bound_for, situation),
            *self._stock_violations(stops, most_stock),
            *self._service_violations(section, stops + held, most_stock, situation),
            *share_violations(section, unserved),
        ]

    def _load_violations(self, route: Route) -> Iterator[str]:
        commodities = self._incident.commodities
        size = self._incident.vehicles[route.vehicle].capacity / self._full_truck
        aboard = Counter(route.stops[0].pallets or {})
        for stop in route.stops[1:]:
            sign = _SIGN_ON_TRUCK.get(stop.action, 0)
            aboard.update({commodity: sign * n for commodity, n in (stop.pallets or {}).items()})
            if min(aboard.values(), default=0) < 0:
                yield f"delivers pallets to {stop.at} that it does not have"
            if stop.action == "load":
                space = sum(n / commodities[c].pallets_per_truck for c, n in aboard.items())
                if space > size + _SLACK:
                    yield f"is overloaded at {stop.at}"
                if self._settings.loads == "single" and len(+aboard) > 1:
                    yield f"mixes commodities at {stop.at}"

    def _most_stock(self, situation: Situation) -> defaultdict[tuple[str, str], float]:
        """The most that each site can have of each commodity: as if none had been handed out."""
        incident, counted = self._incident, dict[tuple[str, str], datetime]()
        pallets = defaultdict[tuple[str, str], float](float)
        for row in incident.stock:
            pallets[row.site, row.commodity] = math.inf if row.pallets is None else row.pallets
        for report in situation.by_type["site"]:
            if isinstance(event := report.event, SiteReport) and event.site in incident.sites:
                count = event.stock
                if isinstance(count, float):
                    count = self._kits(event.site, count)
                for commodity, amount in (count or {}).items():
                    # A count in kits may be the shelter planner's, so it can only raise the limit.
                    if isinstance(event.stock, dict):
                        pallets[event.site, commodity] = amount
                        counted[event.site, commodity] = event.time
                    else:
                        pallets[event.site, commodity] = max(amount, pallets[event.site, commodity])
        kit_counts = {
            r.event.site
            for r in situation.by_type["site"]
            if isinstance(r.event, SiteReport) and isinstance(r.event.stock, float)
        }
        visits = [
            visit
            for vehicle in incident.vehicles.values()
            for visit in situation.visits.get(vehicle.id, ())
            if vehicle.job == "supply" and visit.at in incident.sites
        ]
        for visit in sorted(visits, key=lambda visit: visit.time):
            moved = self._kits(visit.at, visit.people) if visit.pallets is None else visit.pallets
            sign = _SIGN_ON_TRUCK.get(visit.action, 0)
            for commodity, amount in moved.items():
                key = visit.at, commodity
                is_counted = key in counted and visit.time <= counted[key]
                if not is_counted and (sign < 0 or visit.at not in kit_counts):
                    pallets[key] = max(pallets[key] - sign * math.ceil(amount - 1e-9), 0)
        return pallets

    def _kits(self, site: str, people: float) -> dict[str, float]:
        need = "pod" if self._incident.sites[site].kind == "pod" else "shelter"
        commodities = self._incident.commodities.values()
        return {each.id: people * pallets_per_person(each, need) for each in commodities}

    @staticmethod
    def _stock_violations(
        stops: Sequence[RouteStop], most_stock: Mapping[tuple[str, str], float]
    ) -> Iterator[str]:
        """Goods can be used from when they arrive, and must be there when a truck leaves."""
        stock = defaultdict(float, most_stock)
        timed = [(s.leave, 1, s) if s.action == "load" else (s.arrive, -1, s) for s in stops]
        for _, sign, stop in sorted(timed, key=lambda each: each[:2]):
            for commodity, pallets in (stop.pallets or {}).items():
                stock[stop.at, commodity] -= sign * pallets
                if stock[stop.at, commodity] < -_SLACK:
                    yield f"more {commodity} is loaded at {stop.at} than is there"

    def _service_violations(
        self,
        section: SupplyPlan,
        stops: Sequence[RouteStop],
        most_stock: Mapping[tuple[str, str], float],
        situation: Situation,
    ) -> Iterator[str]:
        coming = Counter[tuple[str, str]]()
        for stop in stops:
            for commodity, pallets in (stop.pallets or {}).items():
                coming[stop.at, commodity] -= _SIGN_ON_TRUCK.get(stop.action, 0) * pallets
        for row in section.sites:
            if row.site in situation.closed_sites | situation.forbidden_sites:
                yield f"{row.site} cannot be used"
            if not row.served_so_far <= row.served <= row.demand:
                yield f"{row.site} serves {row.served} of {row.demand}"
            to_serve = row.served - row.served_so_far - 1  # Less one, for rounding.
            for commodity, needed in self._kits(row.site, to_serve).items():
                stock = row.stock.get(commodity, 0)
                if stock > most_stock.get((row.site, commodity), 0) + 0.01:
                    yield f"{row.site} cannot have {stock} pallets of {commodity}"
                if needed > max(stock + coming[row.site, commodity], 0) + 0.01:
                    yield f"{row.site} has too little {commodity} to serve {row.served}"
        if sum(row.served for row in section.sites) != section.served:
            yield "the sites' served do not add up"
