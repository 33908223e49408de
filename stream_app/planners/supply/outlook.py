"""What a schedule will do: who is served when, where stock runs out, and what it costs."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from schemas.road_map import Floats
from schemas.routes import Route, RouteStop
from schemas.supply_plan import HeldStops, SupplySite
from stream_app.planners.storm.zones import zone_of
from stream_app.planners.supply.inputs import SupplyInputs, Terms
from stream_app.planners.supply.ledger import Ledger, people_covered

_STEP_HOURS = 0.25


class Outlook:
    def __init__(
        self,
        terms: Terms,
        inputs: SupplyInputs,
        ledger: Ledger,
        routes: Sequence[Route],
        held: Iterable[HeldStops],
    ) -> None:
        self._terms, self._ledger = terms, ledger
        facts = inputs.facts
        self.end = (facts.period + terms.periods(facts)) * terms.settings.period_hours
        first = math.floor(ledger.now / _STEP_HOURS) + 1
        steps = np.arange(first, math.ceil(self.end / _STEP_HOURS) + 1) * _STEP_HOURS
        self._hours = np.array([ledger.now, *steps])

        schedules = {route.vehicle: list(route.stops) for route in routes}
        for rest in held:
            schedules.get(rest.vehicle, []).extend(rest.stops)
        changes: defaultdict[str, list[tuple[float, Floats]]] = defaultdict(list)
        for stop in (stop for stops in schedules.values() for stop in stops[1:]):
            changes[stop.at].append(self._change(stop))
        self.trucking_cost = sum(terms.trucks.cost(v, stops) for v, stops in schedules.items())
        self.bought, self.purchase_cost = terms.array(None), 0.0
        for site, each in changes.items():
            each.sort(key=lambda change: (change[0], -change[1].sum()))
            if site in terms.prices:
                taken = -np.cumsum([pallets for _, pallets in each], axis=0).min(axis=0).clip(max=0)
                self.bought += taken * (terms.prices[site] > 0)
                self.purchase_cost += float(taken @ terms.prices[site])

        self.penalties: dict[str, float] = {}
        self.short_of: dict[str, set[str]] = {}
        """By site, the commodities that it lacks at the end."""
        self.needed = terms.array(None)
        self.sites = [self._site(site, inputs, changes[site]) for site in facts.wants]
        self.penalty = sum(self.penalties.values())
        self.cost = self.trucking_cost + self.purchase_cost
        self.objective = self.penalty + terms.settings.cost_weight * self.cost

    def _change(self, stop: RouteStop) -> tuple[float, Floats]:
        pallets = self._terms.array(stop.pallets)
        if stop.action == "load":
            return self._terms.hour(stop.leave), -pallets
        return self._terms.hour(stop.arrive), pallets

    def _site(
        self, site: str, inputs: SupplyInputs, changes: Sequence[tuple[float, Floats]]
    ) -> SupplySite:
        terms, hours, account = self._terms, self._hours, self._ledger.sites[site]
        kit, zone = terms.kit(site), zone_of(terms.incident.sites[site])
        pallets = np.tile(account.stock, (len(hours), 1))
        for hour, change in changes:
            pallets[hours >= hour] += change
        # What a truck is to take away is not handed out.
        pallets = np.minimum.accumulate(pallets[::-1])[::-1].clip(0)
        come = self._ledger.unserved(site, hours)
        waiting = np.maximum(come - people_covered(pallets, kit), 0)
        self.penalties[site] = terms.wants.zones.weight(zone) * float(np.trapezoid(waiting, hours))
        self.needed += come[-1] * kit

        def lacking(step: int) -> list[str]:
            return [
                terms.commodities[r]
                for r in np.flatnonzero(pallets[step] < (come[step] - 0.5) * kit)
            ]

        short, demand = np.flatnonzero(waiting >= 1), round(account.served + come[-1])
        self.short_of[site] = set(lacking(-1))
        served = max(demand - round(waiting[-1]), 0)
        return SupplySite(
            site=site,
            zone=zone,
            need=inputs.facts.wants[site].need,
            demand=demand,
            served=served,
            served_so_far=min(round(account.served), served),
            stock={
                c: round(n, 2)
                for c, n in zip(terms.commodities, account.stock.tolist(), strict=True)
                if n
            },
            runs_out=terms.moment(hours[short[0]]) if len(short) else None,
            lacks=tuple(lacking(short[0])) if len(short) else (),
        )

    def by_zone(self, without: Collection[str] = ()) -> tuple[Counter[str], Counter[str]]:
        """The demand, and the people served."""
        demand, served = Counter[str](), Counter[str]()
        for row in self.sites:
            if row.site not in without:
                demand[row.zone] += row.demand
                served[row.zone] += row.served
        return demand, served
