"""What the shelter planner is given, and what it answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise
from typing import Any

from schemas.events import SiteReport, Visit
from schemas.incident import Incident
from schemas.kits import pallets_per_person
from schemas.plan import Plan, Reason
from schemas.road_map import Conditions, Point
from schemas.routes import AssumedLoad, Route
from schemas.shelters import ShelterSettings
from solvers.roads.geometry import km_between
from stream_app.planners.fleet.routes import assumed_load
from stream_app.planners.storm.trucks import HOUR, Trucks, lost_sites
from stream_app.planners.storm.zones import Zones
from stream_app.state.fleet.tracking import Whereabouts
from stream_app.state.situation import Situation


@dataclass(frozen=True)
class Facts:
    """All but the trucks' progress."""

    demand: Mapping[str, int]
    """By zone."""
    capacity: Mapping[str, int]
    """Of every shelter."""
    counts: Mapping[str, tuple[datetime, int]]
    """By site: when its kits were reported, and how many."""
    lost: frozenset[str]
    forbidden: frozenset[str]
    roads: Conditions
    trucks: tuple[str, ...]
    too_late: bool


@dataclass(frozen=True)
class ShelterInputs:
    facts: Facts
    visits: Mapping[str, Sequence[Visit]]
    now: datetime = field(compare=False)
    whereabouts: Mapping[str, Whereabouts] = field(compare=False)
    assumed_loads: Mapping[str, AssumedLoad | None] = field(compare=False)
    strays: frozenset[Any] = field(compare=False)


@dataclass(frozen=True)
class ShelterAnswer:
    routes: tuple[Route, ...] = ()
    obstacles: Mapping[str, Reason] = field(default_factory=dict)
    """Why each shelter that is left short is."""
    goal: float = 0
    """The share that fairness raises every zone to."""
    fairness_cost: float = 0
    searched: Facts | None = None


class Depot:
    """Reads the situation, and keeps account of kits and money from the trucks' visits."""

    def __init__(self, incident: Incident, settings: ShelterSettings) -> None:
        self.incident, self.settings = incident, settings
        self.trucks, self.zones = Trucks(incident, "shelters", settings), Zones(incident)
        self.shelters = {s.id: s for s in incident.sites.values() if s.kind == "shelter"}
        homes = (incident.vehicles[vehicle].home for vehicle in self.trucks.listed)
        self.base = incident.sites[settings.base or next(homes, next(iter(self.shelters)))]
        landfall = incident.settings.storm.landfall_hours
        hours = landfall if settings.hours is None else settings.hours
        self.deadline = incident.settings.start + hours * HOUR

    def read_inputs(self, situation: Situation, plan: Plan | None) -> ShelterInputs:
        whereabouts, routes = self.trucks.whereabouts(situation, plan), self.trucks.routes_in(plan)
        mine, needs = self.shelters.keys() | {self.base.id}, self.zones.needs(situation, "shelter")
        facts = Facts(
            demand={zone: sum(need) for zone, need in needs.items()},
            capacity={
                site: situation.reported_capacity.get(site, shelter.capacity or 0)
                for site, shelter in self.shelters.items()
            },
            counts={
                event.site: (event.time, kits)
                for report in situation.by_type["site"]
                if isinstance(event := report.event, SiteReport) and event.site in mine
                if (kits := self._kits_in(event)) is not None
            },
            lost=lost_sites(situation) & mine,
            forbidden=situation.forbidden_sites & mine,
            roads=situation.roads,
            trucks=tuple(whereabouts),
            too_late=situation.now >= self.deadline,
        )
        return ShelterInputs(
            facts,
            self.trucks.visits(situation),
            max(situation.now, self.incident.settings.start),
            whereabouts,
            {v: assumed_load(routes.get(v), here) for v, here in whereabouts.items()},
            self.trucks.strays(situation, plan),
        )

    def _kits_in(self, report: SiteReport) -> int | None:
        if not isinstance(report.stock, dict):
            return None if report.stock is None else int(report.stock)
        if self.incident.settings.supply:
            return None  # Pallets are the supply planner's.
        kits = (
            report.stock.get(each.id, 0) / pallets
            for each in self.incident.commodities.values()
            if (pallets := pallets_per_person(each, "shelter"))
        )
        return int(min(kits, default=0) + 1e-6)

    def held(self, inputs: ShelterInputs) -> dict[str, int]:
        """By shelter. A count can raise it but not lower it, since kits in use are not counted."""
        delivered = dict.fromkeys(self.shelters, 0)
        counted = {site: kits for site, (_, kits) in inputs.facts.counts.items()}
        for visit in (visit for visits in inputs.visits.values() for visit in visits):
            if visit.action == "deliver" and visit.at in delivered:
                delivered[visit.at] += visit.people
                if visit.at in counted and visit.time > inputs.facts.counts[visit.at][0]:
                    counted[visit.at] += visit.people
        return {
            site: min(max(delivered[site], counted.get(site, 0)), capacity)
            * (site not in inputs.facts.lost)
            for site, capacity in inputs.facts.capacity.items()
        }

    def loads(self, inputs: ShelterInputs) -> tuple[dict[str, int], float]:
        """The kits on each truck, and at the base. Kits that a truck must have had were loaded."""
        start = float("inf") if self.settings.stock is None else self.settings.stock
        counted, stock = inputs.facts.counts.get(self.base.id, (None, start))
        aboard = {}
        for vehicle in self.trucks.listed:
            kits, visits = 0, inputs.visits.get(vehicle, ())
            for visit in visits:
                taken = {
                    "load": visit.people,
                    "deliver": max(visit.people - kits, 0),
                    "return": -kits,
                }.get(visit.action, 0)
                kits += taken - visit.people * (visit.action == "deliver")
                stock -= taken * (counted is None or visit.time > counted)
            if assumed := inputs.assumed_loads.get(vehicle):
                since = [v for v in visits if assumed.after is None or v.time > assumed.after]
                if all(visit.action == "deliver" for visit in since):
                    left = max(assumed.people - sum(visit.people for visit in since), 0)
                    kits, stock = left, stock - (left - kits)
            aboard[vehicle] = kits
        return aboard, max(stock, 0)

    def spent(self, inputs: ShelterInputs) -> float:
        """Staff for the kits delivered, crews by the times of their visits, km by straight line."""
        money, sites, settings = 0.0, self.incident.sites, self.settings
        for vehicle, visits in inputs.visits.items():
            known = [visit for visit in visits if visit.at in sites]
            shift = self.incident.vehicles[vehicle].shift_hours or settings.shift_hours
            hours = sum(v.people * settings.kit_hours for v in known[:1] if v.action == "load")
            km = 0.0
            for before, visit in pairwise(known):
                km += km_between(Point.of(sites[before.at]), Point.of(sites[visit.at]))
                rested = before.action == "return"
                longest = visit.people * settings.kit_hours if rested else shift
                hours += min((visit.time - before.time) / HOUR, longest)
            money += (
                km * self.incident.settings.roads.detour_factor * self.trucks.cost_per_km(vehicle)
            )
            money += hours * self.trucks.cost_per_hour
            money += settings.cost_per_kit * sum(v.people for v in known if v.action == "deliver")
        return round(money, 2)
