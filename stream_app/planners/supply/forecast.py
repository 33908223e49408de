"""What a schedule will do: who is served when, where stock runs out, and what it costs."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from schemas.road_map import Floats
from schemas.routes import Route, RouteStop
from schemas.supply_plan import HeldStops, SupplySite
from stream_app.planners.storm.zones import zone_of
from stream_app.planners.supply.demand import people_arrived
from stream_app.planners.supply.handouts import Handouts, people_covered

_STEP_HOURS = 0.25


class Forecast:
    def __init__(
        self, handouts: Handouts, routes: Iterable[Route], held: Iterable[HeldStops]
    ) -> None:
        setup, facts = handouts.setup, handouts.inputs.facts
        self._setup, self._handouts = setup, handouts
        self.end = (facts.period + setup.periods_from(facts.period)) * setup.settings.period_hours
        first = math.floor(handouts.now / _STEP_HOURS) + 1
        steps = np.arange(first, math.ceil(self.end / _STEP_HOURS) + 1) * _STEP_HOURS
        self._hours = np.array([handouts.now, *steps])

        schedules = {route.vehicle: list(route.stops) for route in routes}
        for rest in held:
            schedules.get(rest.vehicle, []).extend(rest.stops)
        changes: defaultdict[str, list[tuple[float, Floats]]] = defaultdict(list)
        for stop in (stop for stops in schedules.values() for stop in stops[1:]):
            changes[stop.at].append(self._change(stop))
        self.trucking_cost = sum(setup.trucks.cost(v, stops) for v, stops in schedules.items())
        self.bought, self.purchase_cost = setup.to_array(None), 0.0
        for site, each in changes.items():
            each.sort(key=lambda change: (change[0], -change[1].sum()))
            if site in setup.prices:
                taken = -np.cumsum([pallets for _, pallets in each], axis=0).min(axis=0).clip(max=0)
                self.bought += taken * (setup.prices[site] > 0)
                self.purchase_cost += float(taken @ setup.prices[site])

        self.penalties: dict[str, float] = {}
        self.short_of: dict[str, set[str]] = {}
        """By site, the commodities that it lacks at the end."""
        self.without_place: dict[str, int] = {}
        """By shelter, the people who come and find no place with a cot."""
        self.spare_places = {site: need.spare_places for site, need in facts.demand.items()}
        self.needed = setup.to_array(None)
        self.sites = [self._site(site, changes[site]) for site in facts.demand]
        self.penalty = sum(self.penalties.values())
        self.cost = self.trucking_cost + self.purchase_cost
        self.objective = self.penalty + setup.settings.cost_weight * self.cost

    def _change(self, stop: RouteStop) -> tuple[float, Floats]:
        pallets = self._setup.to_array(stop.pallets)
        if stop.action == "load":
            return self._setup.hour(stop.leave), -pallets
        return self._setup.hour(stop.begins), pallets

    def _site(self, site: str, changes: Sequence[tuple[float, Floats]]) -> SupplySite:
        setup, hours, stock = self._setup, self._hours, self._handouts.sites[site]
        kit, zone = setup.kit(site), zone_of(setup.incident.sites[site])
        pallets = np.tile(stock.pallets, (len(hours), 1))
        for hour, change in changes:
            pallets[hours >= hour] += change
        # What a truck is to take away is not handed out.
        pallets = np.minimum.accumulate(pallets[::-1])[::-1].clip(0)
        arrived = self._handouts.unserved(site, hours)
        waiting = np.maximum(arrived - people_covered(pallets, kit), 0)
        self.penalties[site] = setup.zones.weight(zone) * float(np.trapezoid(waiting, hours))
        self.needed += arrived[-1] * kit

        def lacking(step: int) -> list[str]:
            is_short = pallets[step] < (arrived[step] - 0.5) * kit
            return [setup.commodities[index] for index in np.flatnonzero(is_short)]

        short, demand = np.flatnonzero(waiting >= 1), round(stock.served + arrived[-1])
        self.short_of[site] = set(lacking(-1))
        served = max(demand - round(waiting[-1]), 0)
        need = self._handouts.inputs.facts.demand[site]
        beyond = people_arrived(setup, need, hours[-1:]).item() - need.places
        self.without_place[site] = round(max(beyond, 0))
        on_hand = zip(setup.commodities, stock.pallets.tolist(), strict=True)
        return SupplySite(
            site=site,
            zone=zone,
            need=need.need,
            demand=demand + self.without_place[site],
            served=served,
            served_so_far=min(round(stock.served), served),
            stock={commodity: round(n, 2) for commodity, n in on_hand if n},
            runs_out=setup.moment(hours[short[0]]) if len(short) else None,
            lacks=tuple(lacking(short[0])) if len(short) else (),
        )

    def by_zone(self, without: Collection[str] = ()) -> tuple[Counter[str], Counter[str]]:
        """Returns the demand and the people served, by zone, leaving out the sites in `without`."""
        demand, served = Counter[str](), Counter[str]()
        for row in self.sites:
            if row.site not in without:
                demand[row.zone] += row.demand
                served[row.zone] += row.served
        return demand, served
