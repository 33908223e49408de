"""What the shelter solver is given, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from schemas.events import SiteReport
from schemas.incident import Incident
from schemas.kits import pallets_per_person
from schemas.plan import Plan, Reason
from schemas.road_map import Conditions
from schemas.routes import Route
from stream_app.planners.shelters.setup import ShelterSetup
from stream_app.planners.storm.inputs import TruckInputs
from stream_app.state.situation import Situation
from stream_app.state.situation_reader import events_in


@dataclass(frozen=True)
class ShelterFacts:
    """The inputs other than the trucks' progress. Only a change in these starts a new search."""

    demand: Mapping[str, int]
    """The number of people who need shelter in each zone."""
    capacity: Mapping[str, int]
    """The number of places at each shelter, even one that cannot be used."""
    counts: Mapping[str, tuple[datetime, int]]
    """By site: when its kits were reported, and how many."""
    lost: frozenset[str]
    forbidden: frozenset[str]
    roads: Conditions
    trucks: tuple[str, ...]
    is_past_deadline: bool


@dataclass(frozen=True)
class ShelterInputs(TruckInputs):
    facts: ShelterFacts


@dataclass(frozen=True)
class ShelterAnswer:
    routes: tuple[Route, ...] = ()
    reasons: Mapping[str, Reason] = field(default_factory=dict)
    """The reason why each shelter that is not filled stays so."""
    fair_share: float = 0
    fairness_cost: float = 0
    searched_for: ShelterFacts | None = None


def read_inputs(setup: ShelterSetup, situation: Situation, plan: Plan | None) -> ShelterInputs:
    sites, needs = setup.shelters.keys() | {setup.base.id}, setup.zones.needs(situation, "shelter")
    facts = ShelterFacts(
        demand={zone: sum(need) for zone, need in needs.items()},
        capacity={
            site: situation.reported_capacity.get(site, shelter.capacity or 0)
            for site, shelter in setup.shelters.items()
        },
        counts={
            report.site: (report.time, kits)
            for report in events_in(situation.by_type["site"], SiteReport)
            if report.site in sites and (kits := _kits_in(setup.incident, report)) is not None
        },
        lost=situation.unusable_sites & sites,
        forbidden=situation.forbidden_sites & sites,
        roads=situation.roads,
        trucks=tuple(setup.trucks.whereabouts(situation, plan)),
        is_past_deadline=situation.now >= setup.deadline,
    )
    return ShelterInputs.read(setup.trucks, situation, plan, facts=facts)


def _kits_in(incident: Incident, report: SiteReport) -> int | None:
    if not isinstance(report.stock, dict):
        return None if report.stock is None else int(report.stock)
    if incident.settings.supply:
        return None  # Pallets are the supply planner's.
    kits = (
        report.stock.get(each.id, 0) / pallets
        for each in incident.commodities.values()
        if (pallets := pallets_per_person(each, "shelter"))
    )
    return int(min(kits, default=0) + 1e-6)
