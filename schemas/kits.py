"""Kits, pallets and truck loads, from the commodity table."""

import math
from bisect import bisect_right
from collections.abc import Iterable

from schemas.supply import Commodity

COTS = "cots"
"""The commodity of which a shelter is sent no more than it has places, in any letter case."""

_ROUNDING = 1e-9


def pallets_per_person(commodity: Commodity, need: str) -> float:
    units = commodity.shelter_units if need == "shelter" else commodity.pod_units
    return units / commodity.units_per_pallet


def whole_pallets(commodity: Commodity, kits: float, need: str = "shelter") -> int:
    return math.ceil(kits * pallets_per_person(commodity, need) - _ROUNDING)


def truck_share(commodities: Iterable[Commodity], kits: int, need: str = "shelter") -> float:
    """The share of a full-size truck that these kits fill, when packed on whole pallets."""
    return sum(whole_pallets(each, kits, need) / each.pallets_per_truck for each in commodities)


def kit_tonnes(commodities: Iterable[Commodity]) -> float:
    """The weight of one shelter kit, as far as weights are given."""
    return sum(pallets_per_person(c, "shelter") * (c.tonnes_per_pallet or 0) for c in commodities)


def kits_per_truck(commodities: Iterable[Commodity]) -> int:
    """How many shelter kits (or POD kits, if those are empty) fit in a full-size truck; maybe 0."""
    table = list(commodities)
    need = "shelter" if any(each.shelter_units for each in table) else "pod"
    space = sum(pallets_per_person(each, need) / each.pallets_per_truck for each in table)
    loads = range(1, int(min(1 / space, 1e15) + _ROUNDING) + 1 if space else 1)
    return bisect_right(loads, 1 + _ROUNDING, key=lambda kits: truck_share(table, kits, need))
