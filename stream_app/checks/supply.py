"""The rules of the supply model: pallets are conserved, and nobody is served without them."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from schemas.kits import COTS, kits_per_truck, pallets_per_person
from schemas.routes import Route, RouteStop
from schemas.supply_plan import SupplyPlan
from stream_app.checks.trucks import TruckCheck

_SIGN_ON_TRUCK = {"load": 1, "deliver": -1}
_SLACK = 1e-6


class SupplyCheck(TruckCheck[SupplyPlan]):
    job = "supply"

    def _model_violations(self) -> Iterator[str]:
        for route in self.routes:
            yield from (f"{route.vehicle}: {found}" for found in self._load_violations(route))
        shelters = {site.id for site in self.incident.sites.values() if site.kind == "shelter"}
        full = {
            stop.at
            for stop in self.bound_for.values()
            if stop and stop.at in shelters and COTS in map(str.casefold, stop.pallets or ())
        }
        yield from self._commitment_violations(full)  # Their places may have been filled since.
        stops = [stop for route in self.routes for stop in route.stops[1:]]
        held = [stop for rest in self.section.held for stop in rest.stops]
        yield from self._cot_violations(stops + held)
        yield from self._service_violations(stops + held)

    def _load_violations(self, route: Route) -> Iterator[str]:
        commodities, settings = self.incident.commodities, self.incident.settings.supply
        vehicle = self.incident.vehicles[route.vehicle]
        size = vehicle.capacity / kits_per_truck(commodities.values())
        aboard = Counter(route.stops[0].pallets or {})
        for stop in route.stops[1:]:
            sign = _SIGN_ON_TRUCK.get(stop.action, 0)
            aboard.update({commodity: sign * n for commodity, n in (stop.pallets or {}).items()})
            if min(aboard.values(), default=0) < 0:
                yield f"delivers pallets to {stop.at} that it does not have"
            if stop.action == "load":
                space = sum(n / commodities[c].pallets_per_truck for c, n in aboard.items())
                tonnes = sum(n * (commodities[c].tonnes_per_pallet or 0) for c, n in aboard.items())
                if space > size + _SLACK or tonnes > (vehicle.payload_tonnes or math.inf) + _SLACK:
                    yield f"is overloaded at {stop.at}"
                if settings and settings.loads == "single" and len(+aboard) > 1:
                    yield f"mixes commodities at {stop.at}"

    def _kits(self, site: str, people: float) -> dict[str, float]:
        need = "pod" if self.incident.sites[site].kind in ("pod", "depot") else "shelter"
        commodities = self.incident.commodities.values()
        return {each.id: people * pallets_per_person(each, need) for each in commodities}

    def _cot_violations(self, stops: Sequence[RouteStop]) -> Iterator[str]:
        """No shelter is sent a pallet of cots for which it has no place at all."""
        settings, sites = self.incident.settings.supply, self.incident.sites
        cots = next(
            (c for c in self.incident.commodities.values() if c.id.casefold() == COTS), None
        )
        if not cots or not cots.shelter_units or (settings and settings.beyond_places):
            return
        sent, each = Counter[str](), pallets_per_person(cots, "shelter")
        for stop in stops:
            sent[stop.at] -= _SIGN_ON_TRUCK.get(stop.action, 0) * (stop.pallets or {}).get(
                cots.id, 0
            )
        shelters = self.plan.shelters.sites if self.plan and self.plan.shelters else ()
        kits = {row.site: row.kits for row in shelters}
        for site, pallets in (+sent).items():
            places = self.situation.reported_capacity.get(site, sites[site].capacity)
            if sites[site].kind == "shelter" and places is not None:
                free = max(places - kits.get(site, 0), 0) * each
                if pallets > math.ceil(free - _SLACK):
                    yield f"{site} is sent more cots than it has places"

    def _service_violations(self, stops: Sequence[RouteStop]) -> Iterator[str]:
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
                if stock > self._goods.stock[row.site, commodity] + 0.01:
                    yield f"{row.site} cannot have {stock} pallets of {commodity}"
                if needed > max(stock + coming[row.site, commodity], 0) + 0.01:
                    yield f"{row.site} has too little {commodity} to serve {row.served}"
        if sum(row.served for row in self.section.sites) != self.section.served:
            yield "the sites' served do not add up"
