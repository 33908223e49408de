"""How many of a shelter's places are supplied, given that cots go on whole pallets.

A last pallet that is only partly used is sent if there are cots enough for every shelter. If there
are not, its spare cots would be missed elsewhere.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from schemas.plan import Plan
from stream_app.planners.supply.setup import SupplySetup
from stream_app.state.goods import plus
from stream_app.state.situation import Situation

_ROUNDING = 1e-9


class Places(NamedTuple):
    supplied: float
    spare: int = 0


def places_to_supply(
    setup: SupplySetup,
    situation: Situation,
    plan: Plan | None,
    people: Mapping[str, float],
    kits: Mapping[str, int],
) -> dict[str, Places]:
    """Takes each shelter's expected `people`, and the `kits` that the shelter planner brings."""
    places = dict.fromkeys(people, Places(math.inf))
    if setup.settings.beyond_places or not people:
        return places
    sites, goods = setup.incident.sites, situation.goods
    sizes = {site: situation.reported_capacity.get(site, sites[site].capacity) for site in people}
    places |= {site: Places(size) for site, size in sizes.items() if size is not None}
    if not (cot := float(setup.kit(next(iter(people))) @ setup.is_cots)):
        return places
    has_cot = {site: kits[site] + goods.places_supplied(site) for site in people}
    lacking = (max(min(n, places[s].supplied) - has_cot[s], 0) for s, n in people.items())
    if sum(math.ceil(n * cot - _ROUNDING) for n in lacking) > _free_cots(setup, situation, plan):
        for site, size in sizes.items():
            if size is not None:
                pallets = math.floor(max(size - kits[site], 0) * cot + _ROUNDING)
                # A shelter that is smaller than a pallet would otherwise get nothing.
                filled = max(kits[site] + round(pallets / cot, 6), has_cot[site]) or size
                places[site] = Places(min(filled, size), max(round(size - filled), 0))
    return places


def _free_cots(setup: SupplySetup, situation: Situation, plan: Plan | None) -> float:
    """The whole pallets that supply may still take to shelters, with those on its trucks."""
    goods, assumed = situation.goods, setup.trucks.assumed_loads(situation, plan)
    promised = goods.promised_to_trucks("supply", plan, assumed)
    stores = [
        plus(pallets, promised.get(site, {}), -1)
        for site, pallets in goods.on_hand.items()
        if setup.incident.sites[site].kind != "shelter" and site not in situation.unusable_sites
    ]
    trucks = [goods.aboard(vehicle, load) for vehicle, load in assumed.items()]
    cots = (setup.to_array(pallets)[setup.is_cots] for pallets in (*stores, *trucks))
    return float(sum(np.floor(each.clip(0) + _ROUNDING).sum() for each in cots))
