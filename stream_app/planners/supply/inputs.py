"""What the supply planner is given, and what it answers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np

from schemas.events import SiteReport, Visit
from schemas.incident import Incident
from schemas.kits import kits_per_truck, pallets_per_person
from schemas.plan import Plan
from schemas.road_map import Conditions, Floats
from schemas.routes import AssumedLoad, Route
from schemas.supply import SupplySettings
from schemas.supply_plan import HeldStops
from stream_app.planners.fleet.routes import assumed_load
from stream_app.planners.storm.trucks import HOUR, Trucks, lost_sites
from stream_app.planners.supply.wants import Want, Wants
from stream_app.state.calendar import Calendar
from stream_app.state.fleet.tracking import Whereabouts
from stream_app.state.situation import Situation


@dataclass(frozen=True)
class Facts:
    """All but the trucks' progress."""

    wants: Mapping[str, Want]
    bare_zones: tuple[str, ...]
    counts: Mapping[str, SiteReport]
    lost: frozenset[str]
    roads: tuple[tuple[float, Conditions], ...]
    """With the hour from which each holds. The first are those of now."""
    trucks: tuple[str, ...]
    period: int


@dataclass(frozen=True)
class SupplyInputs:
    facts: Facts
    visits: Mapping[str, Sequence[Visit]]
    now: datetime = field(compare=False)
    whereabouts: Mapping[str, Whereabouts] = field(compare=False)
    assumed_loads: Mapping[str, AssumedLoad | None] = field(compare=False)
    kit_visits: Sequence[Visit] = field(compare=False)
    """The deliveries of the shelter planner's trucks."""
    strays: frozenset[Any] = field(compare=False)


@dataclass(frozen=True)
class Limits:
    """What no routes could overcome."""

    cut_off: frozenset[str] = frozenset()
    exhausted: tuple[str, ...] = ()
    penalty: float = 0
    """With any number of trucks."""
    too_dear: float = 0
    """The penalty of people whose kits cost more than their wait."""


@dataclass(frozen=True)
class SupplyAnswer:
    routes: tuple[Route, ...] = ()
    held: tuple[HeldStops, ...] = ()
    limits: Limits = Limits()
    floor: float | None = None
    """The share that fairness raises every zone to; None until a search has found it."""
    fairness_cost: int = 0
    repaired: Facts | None = None
    polished: Facts | None = None
    searched: Facts | None = None
    """The last facts that each kind of solve has seen."""


class Terms:
    """What does not change. Pallets are arrays by commodity, and hours count from the start."""

    def __init__(self, incident: Incident, settings: SupplySettings) -> None:
        self.incident, self.settings = incident, settings
        self.trucks, self.wants = Trucks(incident, "supply", settings), Wants(incident, settings)
        table = list(incident.commodities.values())
        self.commodities = list(incident.commodities)
        self.space = np.array([1 / each.pallets_per_truck for each in table])
        self._kits = {
            need: np.array([pallets_per_person(each, need) for each in table])
            for need in ("shelter", "pod")
        }
        full = kits_per_truck(table)
        self.sizes = {v.id: v.capacity / full for v in self.trucks.vehicles.values()}
        self.first_stock = {site: np.zeros(len(table)) for site in incident.sites}
        self.prices = {
            site.id: np.array(
                [each.price * (site.kind == "supplier") for each in table], dtype=float
            )
            for site in incident.sites.values()
        }
        for row in incident.stock:
            column = self.commodities.index(row.commodity)
            self.first_stock[row.site][column] = math.inf if row.pallets is None else row.pallets
            if row.price is not None:
                self.prices[row.site][column] = row.price
        self._last_hour = self.hour(Calendar(incident.settings).end)

    def hour(self, moment: datetime) -> float:
        return (moment - self.incident.settings.start) / HOUR

    def moment(self, hour: float) -> datetime:
        return self.trucks.time(self.incident.settings.start + hour * HOUR)

    def kit(self, site: str) -> Floats:
        return self._kits["pod" if self.incident.sites[site].kind == "pod" else "shelter"]

    def array(self, pallets: Mapping[str, float] | None) -> Floats:
        return np.array([(pallets or {}).get(each, 0) for each in self.commodities], dtype=float)

    def named(self, pallets: Floats) -> dict[str, int]:
        return {c: round(n) for c, n in zip(self.commodities, pallets.tolist(), strict=True) if n}

    def periods(self, facts: Facts) -> int:
        """From the present one to the end of the horizon."""
        hours = self.settings.period_hours
        left = min(self.settings.horizon_hours, self._last_hour - facts.period * hours)
        return max(math.ceil(left / hours - 1e-9), 1)

    def read_inputs(self, situation: Situation, plan: Plan | None) -> SupplyInputs:
        whereabouts, routes = self.trucks.whereabouts(situation, plan), self.trucks.routes_in(plan)
        now, vehicles = max(situation.now, self.incident.settings.start), self.incident.vehicles
        later = [(self.hour(lapse), situation.roads_at(lapse)) for lapse in situation.road_lapses]
        facts = Facts(
            *self.wants.read(situation, plan),
            counts={
                event.site: event
                for report in situation.by_type["site"]
                if isinstance(event := report.event, SiteReport) and self._is_mine(event)
            },
            lost=lost_sites(situation),
            roads=((0.0, situation.roads), *later),
            trucks=tuple(whereabouts),
            period=int(min(self.hour(now), self._last_hour) / self.settings.period_hours + 1e-9),
        )
        return SupplyInputs(
            facts,
            self.trucks.visits(situation),
            now,
            whereabouts,
            {v: assumed_load(routes.get(v), here) for v, here in whereabouts.items()},
            [
                visit
                for vehicle, visits in situation.visits.items()
                if vehicle in vehicles and vehicles[vehicle].job == "shelters"
                for visit in visits
                if visit.action == "deliver"
            ],
            self.trucks.strays(situation, plan),
        )

    def _is_mine(self, report: SiteReport) -> bool:
        """A count in kits at the shelter planner's base is that planner's."""
        if report.stock is None or report.site not in self.incident.sites:
            return False
        if isinstance(report.stock, dict) or not (shelters := self.incident.settings.shelters):
            return True
        homes = (v.home for v in self.incident.vehicles.values() if v.job == "shelters")
        return report.site != (shelters.base or next(homes, None))
