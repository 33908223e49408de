"""What the supply solver is given, and what it answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from schemas.events import SiteReport, Visit
from schemas.plan import Plan
from schemas.road_map import Conditions
from schemas.routes import Route
from schemas.supply_plan import HeldStops
from stream_app.planners.storm.inputs import TruckInputs, shelter_base
from stream_app.planners.supply.demand import SiteDemand, read_demand
from stream_app.planners.supply.setup import SupplySetup
from stream_app.state.situation import Situation
from stream_app.state.situation_reader import events_in


@dataclass(frozen=True)
class SupplyFacts:
    """The inputs other than the trucks' progress. Only a change in these starts a new search."""

    demand: Mapping[str, SiteDemand]
    zones_without_site: tuple[str, ...]
    counts: Mapping[str, SiteReport]
    lost: frozenset[str]
    roads: tuple[tuple[float, Conditions], ...]
    """Each state of the roads, with the hour from which it holds. The first is the present one."""
    trucks: tuple[str, ...]
    period: int


@dataclass(frozen=True)
class SupplyInputs(TruckInputs):
    facts: SupplyFacts
    kit_deliveries: Sequence[Visit] = field(compare=False)
    """The deliveries that the shelter planner's trucks have made."""


@dataclass(frozen=True)
class Limits:
    """The limits on service that no choice of routes could overcome."""

    cut_off: frozenset[str] = frozenset()
    exhausted: tuple[str, ...] = ()
    """The commodities that run out."""
    least_penalty: float = 0
    """The penalty that would remain even with any number of trucks."""
    cost_penalty: float = 0
    """The penalty of people whose kits cost more than their wait."""


@dataclass(frozen=True)
class SupplyAnswer:
    routes: tuple[Route, ...] = ()
    held: tuple[HeldStops, ...] = ()
    limits: Limits = Limits()
    fair_share: float | None = None
    """The share that fairness raises every zone to; None until a search has found it."""
    fairness_cost: int = 0
    repaired_for: SupplyFacts | None = None
    searched_for: SupplyFacts | None = None
    full_search_for: SupplyFacts | None = None
    """The facts of the last search that did not start from the routes before it."""


def read_inputs(setup: SupplySetup, situation: Situation, plan: Plan | None) -> SupplyInputs:
    incident, base = setup.incident, shelter_base(setup.incident)
    hour = min(max(setup.hour(situation.now), 0), setup.last_hour)
    later = [(setup.hour(lapse), situation.roads_at(lapse)) for lapse in situation.road_lapses]
    facts = SupplyFacts(
        *read_demand(setup, situation, plan),
        counts={
            report.site: report
            for report in events_in(situation.by_type["site"], SiteReport)
            if report.stock is not None and report.site in incident.sites
            # A count in kits at the shelter planner's base is that planner's.
            if isinstance(report.stock, dict) or report.site != base
        },
        lost=situation.unusable_sites,
        roads=((0.0, situation.roads), *later),
        trucks=tuple(setup.trucks.whereabouts(situation, plan)),
        period=int(hour / setup.settings.period_hours + 1e-9),
    )
    kit_trucks = (v.id for v in incident.vehicles.values() if v.job == "shelters")
    visits = (visit for truck in kit_trucks for visit in situation.visits.get(truck, ()))
    deliveries = [visit for visit in visits if visit.action == "deliver"]
    return SupplyInputs.read(setup.trucks, situation, plan, facts=facts, kit_deliveries=deliveries)
