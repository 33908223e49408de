"""What each site and truck has now: the last count, and what has come, gone and been used since."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from schemas.events import SiteReport, Visit
from schemas.road_map import Floats
from stream_app.planners.supply.inputs import SupplyInputs, Terms

_SIGN = {"load": -1, "deliver": 1}


def people_covered(pallets: Floats, kit: Floats) -> Floats:
    """By whole kits. Commodities are the last axis."""
    return np.asarray((pallets[..., kit > 0] / kit[kit > 0]).min(axis=-1, initial=math.inf))


@dataclass
class Account:
    stock: Floats
    served: float = 0
    lapsed: float = 0
    """Kits that a POD's regulars went without for so long that they are due another."""


class Ledger:
    def __init__(self, terms: Terms, inputs: SupplyInputs) -> None:
        self._terms, self._inputs = terms, inputs
        self.now = terms.hour(inputs.now)
        events: defaultdict[str, list[Visit | SiteReport]] = defaultdict(list)
        for visit in (visit for visits in inputs.visits.values() for visit in visits):
            events[visit.at].append(visit)
        for site, count in inputs.facts.counts.items():
            events[site].append(count)  # Last, so that it includes a visit of the same moment.
        self.sites = {
            site: self._account(site, sorted(events[site], key=lambda event: event.time))
            for site in terms.incident.sites
            if site not in inputs.facts.lost
        }
        self.aboard = {vehicle: self._aboard(vehicle) for vehicle in inputs.whereabouts}

    def unserved(self, site: str, hours: Floats, account: Account | None = None) -> Floats:
        """The people who will have come by each hour, less those served until now."""
        want, account = self._inputs.facts.wants[site], account or self.sites[site]
        come = self._terms.wants.arrived(want, hours) - want.stocked
        return np.asarray(np.maximum(come - account.served - account.lapsed, 0))

    def _moved(self, visit: Visit) -> Floats:
        if visit.pallets is not None or visit.at not in self._terms.incident.sites:
            return self._terms.array(visit.pallets)
        return np.asarray(np.ceil(visit.people * self._terms.kit(visit.at) - 1e-9).clip(0))

    def _account(self, site: str, events: Sequence[Visit | SiteReport]) -> Account:
        account = Account(self._terms.first_stock[site].copy())
        for event in events:
            self._hand_out(site, account, self._terms.hour(event.time))
            if isinstance(event, Visit):
                change = _SIGN.get(event.action, 0) * self._moved(event)
                account.stock = (account.stock + change).clip(0)
            else:
                self._recount(site, account, event)
        self._hand_out(site, account, self.now)
        return account

    def _hand_out(self, site: str, account: Account, hour: float) -> None:
        if want := self._inputs.facts.wants.get(site):
            kit = self._terms.kit(site)
            waiting = self.unserved(site, np.array([hour]), account).item()
            people = min(waiting, float(people_covered(account.stock, kit)))
            account.stock = (account.stock - people * kit).clip(0)
            account.served = account.served + people
            if want.regulars:
                account.lapsed += max(waiting - people - want.regulars - want.estimated, 0)

    def _recount(self, site: str, account: Account, count: SiteReport) -> None:
        terms, kit = self._terms, self._terms.kit(site)
        if isinstance(count.stock, dict):
            pallets, named = terms.array(count.stock), np.isin(terms.commodities, list(count.stock))
        else:
            pallets, named = kit * (count.stock or 0), kit > 0
        if (want := self._inputs.facts.wants.get(site)) is None or want.stocked:
            # The shelter planner's kits are on the same shelves until they are handed out.
            visits = self._inputs.kit_visits
            kits = sum(v.people for v in visits if v.at == site and v.time <= count.time)
            come = (
                terms.wants.arrived(want, np.array([terms.hour(count.time)])).item() if want else 0
            )
            pallets = (pallets - max(kits - come, 0) * kit).clip(0)
        account.stock = np.where(named, pallets, account.stock)

    def _aboard(self, vehicle: str) -> Floats:
        visits, pallets = self._inputs.visits.get(vehicle, ()), self._terms.array(None)
        if assumed := self._inputs.assumed_loads[vehicle]:
            since = [v for v in visits if assumed.after is None or v.time > assumed.after]
            if not any(visit.action == "load" for visit in since):
                visits, pallets = since, self._terms.array(assumed.pallets)
        for visit in visits:
            pallets = (pallets - _SIGN.get(visit.action, 0) * self._moved(visit)).clip(0)
        return pallets
