"""The rules of the supply model: pallets are conserved, and nobody is served without them."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime

from schemas.events import SiteReport
from schemas.kits import kits_per_truck, pallets_per_person
from schemas.routes import Route, RouteStop
from schemas.supply_plan import SupplyPlan
from stream_app.checks.trucks import TruckCheck

_SIGN_ON_TRUCK = {"load": 1, "deliver": -1}
_SLACK = 1e-6
_Stock = defaultdict[tuple[str, str], float]  # Pallets, by site and commodity.


class SupplyCheck(TruckCheck[SupplyPlan]):
    def _model_violations(self) -> Iterator[str]:
        for route in self.routes:
            yield from (f"{route.vehicle}: {found}" for found in self._load_violations(route))
        yield from self._commitment_violations()
        stops = [stop for route in self.routes for stop in route.stops[1:]]
        held = [stop for rest in self.section.held for stop in rest.stops]
        most_stock = self._most_stock()
        yield from self._stock_violations(stops, most_stock)
        yield from self._service_violations(stops + held, most_stock)

    def _load_violations(self, route: Route) -> Iterator[str]:
        commodities, settings = self.incident.commodities, self.incident.settings.supply
        size = self.incident.vehicles[route.vehicle].capacity / kits_per_truck(commodities.values())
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
                if settings and settings.loads == "single" and len(+aboard) > 1:
                    yield f"mixes commodities at {stop.at}"

    def _most_stock(self) -> _Stock:
        """The most that each site can have of each commodity: as if none had been handed out."""
        incident, pallets = self.incident, _Stock(float)
        counted, counted_in_kits = dict[tuple[str, str], datetime](), set[str]()
        for row in incident.stock:
            pallets[row.site, row.commodity] = math.inf if row.pallets is None else row.pallets
        for event in (report.event for report in self.situation.by_type["site"]):
            if not isinstance(event, SiteReport) or event.site not in incident.sites:
                continue
            if isinstance(event.stock, dict):
                for commodity, amount in event.stock.items():
                    pallets[event.site, commodity] = amount
                    counted[event.site, commodity] = event.time
            elif event.stock is not None:
                # A count in kits may be the shelter planner's, so it can only raise the limit.
                counted_in_kits.add(event.site)
                for commodity, amount in self._kits(event.site, event.stock).items():
                    pallets[event.site, commodity] = max(amount, pallets[event.site, commodity])
        visits = [
            visit
            for vehicle in incident.vehicles.values()
            for visit in self.situation.visits.get(vehicle.id, ())
            if vehicle.job == "supply" and visit.at in incident.sites
        ]
        for visit in sorted(visits, key=lambda visit: visit.time):
            moved = self._kits(visit.at, visit.people) if visit.pallets is None else visit.pallets
            sign = _SIGN_ON_TRUCK.get(visit.action, 0)
            for commodity, amount in moved.items():
                key = visit.at, commodity
                is_counted = key in counted and visit.time <= counted[key]
                if not is_counted and (sign < 0 or visit.at not in counted_in_kits):
                    pallets[key] = max(pallets[key] - sign * math.ceil(amount - 1e-9), 0)
        return pallets

    def _kits(self, site: str, people: float) -> dict[str, float]:
        need = "pod" if self.incident.sites[site].kind == "pod" else "shelter"
        commodities = self.incident.commodities.values()
        return {each.id: people * pallets_per_person(each, need) for each in commodities}

    def _stock_violations(self, stops: Sequence[RouteStop], most_stock: _Stock) -> Iterator[str]:
        """Finds loads of more than is there. Goods count from their arrival, until a load ends."""
        stock = most_stock.copy()
        timed = [(s.leave, 1, s) if s.action == "load" else (s.arrive, -1, s) for s in stops]
        for _, sign, stop in sorted(timed, key=lambda each: each[:2]):
            for commodity, pallets in (stop.pallets or {}).items():
                stock[stop.at, commodity] -= sign * pallets
                if stock[stop.at, commodity] < -_SLACK:
                    yield f"more {commodity} is loaded at {stop.at} than is there"

    def _service_violations(self, stops: Sequence[RouteStop], most_stock: _Stock) -> Iterator[str]:
        coming = Counter[tuple[str, str]]()
        for stop in stops:
            for commodity, pallets in (stop.pallets or {}).items():
                coming[stop.at, commodity] -= _SIGN_ON_TRUCK.get(stop.action, 0) * pallets
        for row in self.section.sites:
            if self._is_lost(row.site):
                yield f"{row.site} cannot be used"
            if not row.served_so_far <= row.served <= row.demand:
                yield f"{row.site} serves {row.served} of {row.demand}"
            to_serve = row.served - row.served_so_far - 1  # Less one, for rounding.
            for commodity, needed in self._kits(row.site, to_serve).items():
                stock = row.stock.get(commodity, 0)
                if stock > most_stock[row.site, commodity] + 0.01:
                    yield f"{row.site} cannot have {stock} pallets of {commodity}"
                if needed > max(stock + coming[row.site, commodity], 0) + 0.01:
                    yield f"{row.site} has too little {commodity} to serve {row.served}"
        if sum(row.served for row in self.section.sites) != self.section.served:
            yield "the sites' served do not add up"
