"""What each site and truck has now: the last count, and what has come and gone since."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from schemas.events import SiteReport, Visit
from schemas.road_map import Floats
from stream_app.planners.supply.demand import people_arrived
from stream_app.planners.supply.inputs import SupplyInputs
from stream_app.planners.supply.setup import SupplySetup

_SIGN_AT_SITE = {"load": -1, "deliver": 1}


def people_covered(pallets: Floats, kit: Floats) -> Floats:
    """Returns how many people the pallets make complete kits for. Commodities are the last axis."""
    return np.asarray((pallets[..., kit > 0] / kit[kit > 0]).min(axis=-1, initial=math.inf))


@dataclass
class SiteStock:
    pallets: Floats
    served: float = 0
    missed: float = 0
    """Kits that a POD's regulars no longer wait for, because their next kit has come due."""


class Inventory:
    def __init__(self, setup: SupplySetup, inputs: SupplyInputs) -> None:
        self.setup, self.inputs = setup, inputs
        self.now = setup.hour(inputs.now)
        events: defaultdict[str, list[Visit | SiteReport]] = defaultdict(list)
        for visit in inputs.all_visits():
            events[visit.at].append(visit)
        for site, count in inputs.facts.counts.items():
            events[site].append(count)  # Last, so that it includes a visit of the same moment.
        self.sites = {
            site: self._site_stock(site, sorted(events[site], key=lambda event: event.time))
            for site in setup.incident.sites
            if site not in inputs.facts.lost
        }
        self.aboard = {vehicle: self._aboard(vehicle) for vehicle in inputs.whereabouts}

    def unserved(self, site: str, hours: Floats, stock: SiteStock | None = None) -> Floats:
        """The people who will have arrived by each hour, less those served until now."""
        demand, stock = self.inputs.facts.demand[site], stock or self.sites[site]
        arrived = people_arrived(self.setup, demand, hours) - demand.stocked
        return np.asarray(np.maximum(arrived - stock.served - stock.missed, 0))

    def _change_at_site(self, visit: Visit) -> Floats:
        """Returns the pallets that a visit adds. If it gives only people, their kits are used."""
        pallets = self.setup.to_array(visit.pallets)
        if visit.pallets is None and visit.at in self.setup.incident.sites:
            pallets = np.ceil(visit.people * self.setup.kit(visit.at) - 1e-9).clip(0)
        return _SIGN_AT_SITE.get(visit.action, 0) * pallets

    def _site_stock(self, site: str, events: Sequence[Visit | SiteReport]) -> SiteStock:
        stock = SiteStock(self.setup.initial_stock[site].copy())
        for event in events:
            self._hand_out(site, stock, self.setup.hour(event.time))
            if isinstance(event, Visit):
                stock.pallets = (stock.pallets + self._change_at_site(event)).clip(0)
            else:
                self._apply_count(site, stock, event)
        self._hand_out(site, stock, self.now)
        return stock

    def _hand_out(self, site: str, stock: SiteStock, hour: float) -> None:
        if demand := self.inputs.facts.demand.get(site):
            kit = self.setup.kit(site)
            waiting = self.unserved(site, np.array([hour]), stock).item()
            people = min(waiting, float(people_covered(stock.pallets, kit)))
            stock.pallets = (stock.pallets - people * kit).clip(0)
            stock.served = stock.served + people
            if demand.regulars:
                stock.missed += max(waiting - people - demand.regulars - demand.estimated, 0)

    def _apply_count(self, site: str, stock: SiteStock, count: SiteReport) -> None:
        setup, kit = self.setup, self.setup.kit(site)
        if isinstance(count.stock, dict):
            pallets = setup.to_array(count.stock)
            is_counted = np.isin(setup.commodities, list(count.stock))
        else:
            pallets, is_counted = kit * (count.stock or 0), kit > 0
        if (demand := self.inputs.facts.demand.get(site)) is None or demand.stocked:
            # The shelter planner's kits are on the same shelves until they are handed out.
            visits = self.inputs.kit_deliveries
            kits = sum(v.people for v in visits if v.at == site and v.time <= count.time)
            hours = np.array([setup.hour(count.time)])
            arrived = people_arrived(setup, demand, hours).item() if demand else 0
            pallets = (pallets - max(kits - arrived, 0) * kit).clip(0)
        stock.pallets = np.where(is_counted, pallets, stock.pallets)

    def _aboard(self, vehicle: str) -> Floats:
        visits, pallets = self.inputs.visits.get(vehicle, ()), self.setup.to_array(None)
        if assumed := self.inputs.assumed_loads[vehicle]:
            since = self.inputs.visits_after(vehicle, assumed.after)
            if not any(visit.action == "load" for visit in since):
                visits, pallets = since, self.setup.to_array(assumed.pallets)
        for visit in visits:
            pallets = (pallets - self._change_at_site(visit)).clip(0)
        return pallets
