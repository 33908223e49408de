"""What the supply solver is given, and what it answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from schemas.plan import Plan
from schemas.road_map import Conditions
from schemas.routes import Route
from schemas.supply_plan import HeldStops
from stream_app.planners.storm.inputs import TruckInputs
from stream_app.planners.supply.demand import SiteDemand, read_demand
from stream_app.planners.supply.setup import SupplySetup
from stream_app.state.goods import Entry, Pallets
from stream_app.state.situation import Situation
from stream_app.state.stock_counts import StockCount


@dataclass(frozen=True)
class SupplyFacts:
    """The inputs other than the trucks' progress. Only a change in these starts a new search."""

    demand: Mapping[str, SiteDemand]
    zones_without_site: tuple[str, ...]
    counts: Mapping[str, Sequence[StockCount]]
    lost: frozenset[str]
    roads: tuple[tuple[float, Conditions], ...]
    """Each state of the roads, with the hour from which it holds. The first is the present one."""
    trucks: tuple[str, ...]
    period: int


@dataclass(frozen=True)
class SupplyInputs(TruckInputs):
    facts: SupplyFacts
    promised: Mapping[str, Pallets]
    """By site, the goods in its account that other trucks are to load, or are taken to have."""
    queues: Mapping[str, Pallets]
    """By POD, the goods that today's people are to take."""
    entries: Mapping[str, Sequence[Entry]]
    aboard: Mapping[str, Pallets] = field(compare=False)
    latest_news: tuple[int, int] = field(compare=False)
    """The period, and the journal position of the last report other than a vehicle's position."""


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
    too_far: frozenset[str] = frozenset()
    """The sites that no crew can drive to from the goods within one shift."""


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
    rounds: tuple[tuple[int, int] | None, int] = None, 0
    """The `latest_news`, and how often the demand has changed since then."""


def read_inputs(setup: SupplySetup, situation: Situation, plan: Plan | None) -> SupplyInputs:
    hour = min(max(setup.hour(situation.now), 0), setup.last_hour)
    period, goods = int(hour / setup.settings.period_hours + 1e-9), situation.goods
    later = [(setup.hour(lapse), situation.roads_at(lapse)) for lapse in situation.road_lapses]
    facts = SupplyFacts(
        *read_demand(setup, situation, plan, period),
        counts=goods.counts,
        lost=situation.unusable_sites,
        roads=((0.0, situation.roads), *later),
        trucks=tuple(setup.trucks.whereabouts(situation, plan)),
        period=period,
    )
    assumed = setup.trucks.assumed_loads(situation, plan)
    reports = (report for report in situation.reports.values() if report.event.type != "position")
    return SupplyInputs.read(
        setup.trucks,
        situation,
        plan,
        facts=facts,
        promised=goods.promised_to_trucks("supply", plan, assumed),
        queues=goods.queues(plan),
        entries={site: lines for site in setup.incident.sites if (lines := goods.entries(site))},
        aboard={vehicle: goods.aboard(vehicle, load) for vehicle, load in assumed.items()},
        latest_news=(period, max((report.position for report in reports), default=-1)),
    )
