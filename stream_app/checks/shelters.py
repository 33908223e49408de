"""The rules of the shelter model."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise

from schemas.kits import kit_tonnes
from schemas.routes import Route
from schemas.shelters import ShelterPlan, ShelterSettings
from stream_app.checks.graph import haversine_km
from stream_app.checks.trucks import TruckCheck
from stream_app.state.stock_counts import BEFORE_ALL

_HOUR, _SLACK = timedelta(hours=1), timedelta(seconds=2)


@dataclass
class ShelterCheck(TruckCheck[ShelterPlan]):
    job = "shelters"

    def __post_init__(self) -> None:
        incident = self.incident
        self._settings = settings = incident.settings.shelters or ShelterSettings()
        self._shelters = {s.id: s for s in incident.sites.values() if s.kind == "shelter"}
        self._trucks = [v for v in incident.vehicles.values() if v.job == "shelters"]
        self._base = incident.shelter_base
        hours = incident.settings.storm.landfall_hours if settings.hours is None else settings.hours
        self._deadline = incident.settings.start + hours * _HOUR

    def _model_violations(self) -> Iterator[str]:
        # Kits by shelter: those that a truck has already set out with, and all the others.
        committed, chosen = Counter[str](), Counter[str]()
        for route in self.routes:
            stop = self.bound_for.get(route.vehicle)
            first = [(s.at, s.action) for s in route.stops[1:2]]
            is_bound = stop and first == [(stop.at, "deliver")]
            drops = [stop for stop in route.stops if stop.action == "deliver"]
            for index, drop in enumerate(drops):
                (committed if is_bound and not index else chosen)[drop.at] += drop.people
            for violation in self._route_violations(route, len(drops) > bool(is_bound)):
                yield f"{route.vehicle}: {violation}"
        full = {s.site for s in self.section.sites if s.delivered + committed[s.site] >= s.capacity}
        full |= {site for site, places in self.situation.reported_capacity.items() if not places}
        yield from self._commitment_violations(full)
        yield from self._site_violations(committed, chosen)
        yield from self._tier_violations(committed, chosen)
        yield from self._limit_violations(committed, chosen)

    def _capacity(self, site: str) -> int:
        return self.situation.reported_capacity.get(site, self._shelters[site].capacity or 0)

    def _route_violations(self, route: Route, has_new_stops: bool) -> Iterator[str]:
        """Checks one route. A truck that can only finish its leg and go home may be late."""
        settings, vehicle = self._settings, self.incident.vehicles[route.vehicle]
        aboard, payload = route.stops[0].people, vehicle.payload_tonnes or math.inf
        kit = kit_tonnes(self.incident.commodities.values())
        for stop in route.stops[1:]:
            if stop.action == "deliver" and stop.at not in self._shelters:
                yield f"delivers to {stop.at}, which is no shelter"
            if stop.action != "deliver" and stop.at != self._base:
                yield f"has a {stop.action} at {stop.at}, which is not the base"
            aboard += {"deliver": -stop.people, "return": -aboard}.get(stop.action, stop.people)
            is_over = aboard > vehicle.capacity or aboard * kit > payload + 1e-6
            if aboard < 0 or (stop.action == "load" and stop.people and is_over):
                yield f"leaves {stop.at} with {aboard} kits"
            work = timedelta(seconds=stop.people * settings.kit_seconds / settings.crew)
            work += timedelta(minutes=settings.stop_minutes) * (stop.action == "deliver")
            if stop.leave - stop.begins < work - _SLACK:
                yield f"has too little time at {stop.at}"
        if len(route.stops) > 1 and route.stops[-1].action != "return":
            yield "does not end at the base"
        if has_new_stops and route.stops[-1].arrive > self._deadline + _SLACK:
            yield "is back after the deadline"

    def _site_violations(self, committed: Counter[str], chosen: Counter[str]) -> Iterator[str]:
        section = self.section
        rows, places = {row.site: row for row in section.sites}, Counter[str]()
        must_fill, abroad = self._settings.fill == "always", Counter[str]()
        if list(rows) != list(section.open) or (committed + chosen).keys() - rows.keys():
            yield "the open shelters are not those that get kits"
        for site, row in rows.items():
            capacity = self._capacity(site)
            if self._is_lost(site):
                yield f"{site} cannot be used"
            if row.kits != row.delivered + committed[site] + chosen[site]:
                yield f"{site} does not get the {row.kits} kits that are stated"
            is_short = row.kits + self.situation.goods.places_supplied(site) < capacity
            if row.kits > capacity or (must_fill and chosen[site] and is_short):
                yield f"{site} gets {row.kits} kits for {capacity} places"
            guests = row.guests or {}
            if sum(guests.values()) > row.kits or not all(self._is_near(site, z) for z in guests):
                yield f"{site} cannot take its guests"
            places[self._shelters[site].zone or ""] += row.kits - sum(guests.values())
            abroad.update(guests)
        for zone in section.zones:
            if zone.served != min(zone.demand, (has := places[zone.zone] + abroad[zone.zone])):
                yield f"{zone.zone} has {has} places, and serves {zone.served}"
        bases = [self._base] if self._base else []
        for site in self._connected("shelters", section.cut_off, bases):
            yield f"{site} is said to be cut off, and is not"

    def _is_near(self, site: str, zone: str) -> bool:
        """Whether any of a zone's places could be in range. A matrix may give any distance."""
        shelter, places = self._shelters[site], self.incident.places.values()
        return bool(self.incident.matrix) or any(
            haversine_km(place.lat, place.lon, shelter.lat, shelter.lon) <= self._settings.max_km
            for place in places
            if (place.zone or "") == zone
        )

    def _tier_violations(self, committed: Counter[str], chosen: Counter[str]) -> Iterator[str]:
        section = self.section
        out_of_reach = {*section.cut_off, *section.too_far}.difference(section.open)
        tiers: defaultdict[str | None, defaultdict[int, list[str]]]
        tiers = defaultdict(lambda: defaultdict(list))
        for site, row in self._shelters.items():
            if self._capacity(site) and site not in out_of_reach and not self._is_lost(site):
                tiers[row.zone][1 if row.tier is None else row.tier].append(site)
        begun = {row.site for row in section.sites if row.delivered or committed[row.site]}
        for zone in tiers.values():
            for before, tier in pairwise(sorted(zone)):
                share = sum(site in section.open for site in zone[before]) / len(zone[before])
                is_too_soon = share < self._settings.tier_share - 1e-6
                for site in zone[tier]:
                    if chosen[site] and site not in begun and is_too_soon:
                        yield f"{site} opens with only {share:.0%} of tier {before} open"

    def _limit_violations(self, committed: Counter[str], chosen: Counter[str]) -> Iterator[str]:
        settings, section, routes = self._settings, self.section, self.routes
        staff = settings.staff_per_place * settings.staff_hours * settings.wage
        cost = section.spent + staff * (committed + chosen).total()
        for route in routes:
            rate = self.incident.vehicles[route.vehicle].cost_per_km
            cost += route.km * (settings.cost_per_km if rate is None else rate)
            hours = (route.stops[-1].leave - route.stops[0].leave) / _HOUR
            hours -= sum((stop.begins - stop.arrive) / _HOUR for stop in route.stops[1:])
            cost += hours * settings.crew * settings.wage
        if not math.isclose(cost, section.cost, rel_tol=1e-6, abs_tol=0.01 * (len(routes) + 2)):
            yield f"the cost is {cost:.2f}, not {section.cost:.2f}"
        if chosen and settings.budget is not None and cost > settings.budget:
            yield f"the cost of {cost:.2f} is over the budget"
        counts = self.situation.goods.counts.get(self._base or "", ())
        was_counted = any(count.time > BEFORE_ALL for count in counts)
        if settings.stock is not None and not was_counted:
            loaded = sum(s.people for route in routes for s in route.stops if s.action == "load")
            visits = (v for truck in self._trucks for v in self.situation.visits.get(truck.id, ()))
            used = sum(visit.people for visit in visits if visit.action == "deliver")
            if loaded > max(settings.stock - used, 0):
                yield f"{loaded} kits are loaded, which the base does not have"
