"""What the shelter solver is given, and what it answers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from schemas.plan import Plan, Reason
from schemas.road_map import Conditions
from schemas.routes import Route
from stream_app.planners.fleet.waiting import Reopening, reopenings
from stream_app.planners.shelters.setup import ShelterSetup
from stream_app.planners.storm.inputs import TruckInputs
from stream_app.state.situation import Situation
from stream_app.state.stock_counts import StockCount


@dataclass(frozen=True)
class ShelterFacts:
    """The inputs other than the trucks' progress. Only a change in these starts a new search."""

    demand: Mapping[str, int]
    """The number of people who need shelter in each zone."""
    capacity: Mapping[str, int]
    """The number of places at each shelter, even one that cannot be used."""
    counts: Mapping[str, Sequence[StockCount]]
    lost: frozenset[str]
    forbidden: frozenset[str]
    roads: Conditions
    trucks: tuple[str, ...]
    is_past_deadline: bool


@dataclass(frozen=True)
class ShelterInputs(TruckInputs):
    facts: ShelterFacts
    stock: float
    """The kits that the trucks may load at the base."""
    held: Mapping[str, int]
    """The kits that each shelter has received."""
    supplied: Mapping[str, int]
    """The places at each shelter that supply trucks have brought cots for."""
    aboard: Mapping[str, int] = field(compare=False)
    reopenings: tuple[Reopening, ...] = ()


@dataclass(frozen=True)
class ShelterAnswer:
    routes: tuple[Route, ...] = ()
    reasons: Mapping[str, Reason] = field(default_factory=dict)
    """The reason why each shelter that is not filled stays so."""
    fair_share: float = 0
    fairness_cost: float = 0
    searched_for: ShelterFacts | None = None
    nearby: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By zone: the shelters of other zones that its people can use, nearest first."""


def read_inputs(setup: ShelterSetup, situation: Situation, plan: Plan | None) -> ShelterInputs:
    sites, needs = setup.shelters.keys() | {setup.base.id}, setup.zones.needs(situation, "shelter")
    goods, assumed = situation.goods, setup.trucks.assumed_loads(situation, plan)
    facts = ShelterFacts(
        demand={zone: sum(need) for zone, need in needs.items()},
        capacity={
            site: situation.reported_capacity.get(site, shelter.capacity or 0)
            for site, shelter in setup.shelters.items()
        },
        counts={site: counts for site, counts in goods.counts.items() if site in sites},
        lost=situation.unusable_sites & sites,
        forbidden=situation.forbidden_sites & sites,
        roads=situation.roads,
        trucks=tuple(setup.trucks.whereabouts(situation, plan)),
        is_past_deadline=situation.now >= setup.deadline,
    )
    return ShelterInputs.read(
        setup.trucks,
        situation,
        plan,
        facts=facts,
        reopenings=reopenings(setup.trucks, "shelter", situation, plan),
        stock=goods.people_for("shelters", plan, assumed).get(setup.base.id, math.inf),
        held={
            site: 0 if site in facts.lost else min(goods.kits_received(site), places)
            for site, places in facts.capacity.items()
        },
        supplied={site: goods.places_supplied(site) for site in setup.shelters},
        aboard={vehicle: goods.kits_aboard(vehicle, load) for vehicle, load in assumed.items()},
    )
