"""The load that is worth most on each trip, at given prices for goods and for the rounding cuts.

The worth is concave in the amounts of sets that are nested or apart, so a greedy rule is exact.
"""

from typing import NamedTuple

import numpy as np

from schemas.road_map import Floats, Ints
from solvers.compiling import compiled, inlined
from solvers.records import NONE
from solvers.supply.cuts import Cuts

_NEGLIGIBLE = 1e-12  # Truckloads.


class _Tables(NamedTuple):
    sets: Floats
    # By cut, in order of node, set and share.
    goods: Ints
    share: Floats
    rate: Floats  # What the cut pays for a truckload, up to its share.
    period: Ints
    following: Ints  # The next cut of the same set that this trip counts for, or NONE.
    # By set.
    next_cut: Ints
    slope: Floats
    aboard: Floats
    # By trip.
    arrival: Ints
    cuts_begin: Ints  # The first cut of the trip's destination.
    cuts_end: Ints


@inlined
def _fill(t: _Tables, rise: Floats, load: Floats) -> float:
    """Fills a truck greedily until nothing gains or fits. Returns the worth of the load."""
    room, worth = 1.0, 0.0
    while room > _NEGLIGIBLE:
        best, most = NONE, 0.0
        for r in range(len(rise)):
            gain = rise[r]
            for goods in range(len(t.sets)):
                gain += t.sets[goods, r] * t.slope[goods]
            if gain > most:
                best, most = r, gain
        if best == NONE:
            break
        amount = room
        for goods in range(len(t.sets)):
            if t.sets[goods, best] and t.next_cut[goods] != NONE:
                amount = min(amount, t.share[t.next_cut[goods]] - t.aboard[goods])
        load[best] += amount
        room, worth = room - amount, worth + most * amount
        for goods in range(len(t.sets)):
            t.aboard[goods] += amount * t.sets[goods, best]
            cut = t.next_cut[goods]
            while cut != NONE and t.share[cut] <= t.aboard[goods] + _NEGLIGIBLE:
                t.slope[goods] -= t.rate[cut]
                cut = t.following[cut]
            t.next_cut[goods] = cut
    return worth


@compiled
def _price(t: _Tables, rise: Floats, loads: Floats, worth: Floats) -> None:
    for trip in range(len(rise)):
        for goods in range(len(t.sets)):
            t.next_cut[goods], t.slope[goods], t.aboard[goods] = NONE, 0.0, 0.0
        for cut in range(t.cuts_end[trip] - 1, t.cuts_begin[trip] - 1, -1):
            if t.period[cut] >= t.arrival[trip]:
                goods = t.goods[cut]
                t.following[cut], t.next_cut[goods] = t.next_cut[goods], cut
                t.slope[goods] += t.rate[cut]
        worth[trip] = _fill(t, rise[trip], loads[trip])


def best_loads(
    cuts: Cuts, duals: Floats, to: Ints, arrival: Ints, rise: Floats
) -> tuple[Floats, Floats]:
    """Each trip's best load, and its worth. `rise` is what the trip adds to a load's price."""
    priced, sets = np.flatnonzero(duals > 0), len(cuts.sets)
    tables = _Tables(
        sets=cuts.sets,
        goods=cuts.goods[priced],
        share=cuts.share[priced],
        rate=(duals / cuts.share)[priced],
        period=cuts.period[priced],
        following=np.zeros_like(priced),
        next_cut=np.zeros(sets, dtype=np.int64),
        slope=np.zeros(sets),
        aboard=np.zeros(sets),
        arrival=np.ascontiguousarray(arrival),
        cuts_begin=np.searchsorted(cuts.node[priced], to),
        cuts_end=np.searchsorted(cuts.node[priced], to + 1),
    )
    loads, worth = np.zeros(rise.shape), np.zeros(len(rise))
    _price(tables, np.ascontiguousarray(rise), loads, worth)
    return loads, worth
