"""What is left of each site's account once its people have taken their kits.

No report says what the people at a shelter have taken, nor those at a POD whose queue is not in
the account. So that is estimated here, from the times at which they arrive.
"""

import math
from dataclasses import dataclass

import numpy as np

from schemas.road_map import Floats
from stream_app.planners.supply.demand import people_arrived
from stream_app.planners.supply.inputs import SupplyInputs
from stream_app.planners.supply.setup import SupplySetup
from stream_app.state.goods import Entry


def people_covered(pallets: Floats, kit: Floats) -> Floats:
    """Returns how many people the pallets make complete kits for. Commodities are the last axis."""
    return np.asarray((pallets[..., kit > 0] / kit[kit > 0]).min(axis=-1, initial=math.inf))


@dataclass
class Shelves:
    pallets: Floats
    served: float = 0
    missed: float = 0
    """Kits that a POD's regulars no longer wait for, because their next kit has come due."""


class Handouts:
    def __init__(self, setup: SupplySetup, inputs: SupplyInputs) -> None:
        self.setup, self.inputs = setup, inputs
        self.now = setup.hour(inputs.now)
        sites = (site for site in setup.incident.sites if site not in inputs.facts.lost)
        self.sites = {site: self._shelves(site) for site in sites}
        self.aboard = {vehicle: setup.to_array(each) for vehicle, each in inputs.aboard.items()}

    def unserved(self, site: str, hours: Floats, shelves: Shelves | None = None) -> Floats:
        """The people who will have arrived by each hour and have a place, less those served."""
        demand, shelves = self.inputs.facts.demand[site], shelves or self.sites[site]
        arrived = np.minimum(people_arrived(self.setup, demand, hours), demand.places)
        return np.asarray(np.maximum(arrived - demand.stocked - shelves.served - shelves.missed, 0))

    def spare(self, site: str) -> Floats:
        """The whole pallets that a truck may load at a site, before any are brought there."""
        queue = self.setup.to_array(self.inputs.queues.get(site))
        return np.asarray(np.floor((self.sites[site].pallets - queue).clip(0) + 1e-9))

    def room(self, site: str) -> Floats:
        """The pallets that may yet be brought to a site, so that no cot is without a place."""
        setup, demand = self.setup, self.inputs.facts.demand.get(site)
        if demand is None or math.isinf(demand.places):
            is_shelter = setup.incident.sites[site].kind == "shelter"
            takes_none = is_shelter and demand is None and not setup.settings.beyond_places
            return np.where(setup.is_cots & takes_none, 0, math.inf)
        shelves = self.sites[site]
        people = demand.places - demand.stocked - shelves.served
        pallets = np.ceil(people * setup.kit(site) - shelves.pallets - 1e-6).clip(0)
        return np.where(setup.is_cots, pallets, math.inf)

    def _shelves(self, site: str) -> Shelves:
        setup, shelves = self.setup, Shelves(self.setup.to_array(None))
        kits = 0.0
        for entry in self.inputs.entries.get(site, ()):
            if entry.time > setup.incident.settings.start:
                self._hand_out(site, shelves, setup.hour(entry.time))
            pallets = setup.to_array(entry.pallets)
            if entry.is_count:
                self._apply_count(site, shelves, entry, kits)
            elif entry.taker == "shelters" and self._takes_kits(site):
                kits += float(people_covered(pallets, setup.kit(site)))
            else:
                shelves.pallets = (shelves.pallets + pallets).clip(0)
        promised = setup.to_array(self.inputs.promised.get(site))
        shelves.pallets = (shelves.pallets - promised).clip(0)
        self._hand_out(site, shelves, self.now)
        return shelves

    def _takes_kits(self, site: str) -> bool:
        incident = self.setup.incident
        return incident.sites[site].kind == "shelter" and site != incident.shelter_base

    def _hand_out(self, site: str, shelves: Shelves, hour: float) -> None:
        if (demand := self.inputs.facts.demand.get(site)) and not demand.is_in_account:
            kit = self.setup.kit(site)
            waiting = self.unserved(site, np.array([hour]), shelves).item()
            people = min(waiting, float(people_covered(shelves.pallets, kit)))
            shelves.pallets = (shelves.pallets - people * kit).clip(0)
            shelves.served = shelves.served + people
            if demand.regulars:
                shelves.missed += max(waiting - people - demand.regulars - demand.estimated, 0)

    def _apply_count(self, site: str, shelves: Shelves, count: Entry, kits: float) -> None:
        """The shelter trucks' `kits` are on the same shelves, until they are handed out."""
        setup, demand = self.setup, self.inputs.facts.demand.get(site)
        pallets = setup.to_array(count.pallets)
        if setup.incident.settings.shelters and self._takes_kits(site):
            kit, arrived = setup.kit(site), 0.0
            if not count.is_in_pallets:  # The shelter planner takes these as kits received.
                kits = max(kits, float(people_covered(pallets, kit)))
            if demand and kits:
                hours = np.array([max(setup.hour(count.time), 0)])
                arrived = people_arrived(setup, demand, hours).item() - shelves.served
            pallets = (pallets - max(kits - arrived, 0) * kit).clip(0)
        is_counted = np.isin(setup.commodities, list(count.pallets))
        shelves.pallets = np.where(is_counted, pallets, shelves.pallets)
