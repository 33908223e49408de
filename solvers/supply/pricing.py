"""The load that is worth most on each trip, at given prices for goods and for the rounding cuts.

The worth is concave in the amounts of sets that are nested or apart, so a greedy rule is exact.
"""

from typing import NamedTuple

import numpy as np

from schemas.road_map import Floats, Ints
from solvers.compiling import compiled, inlined
from solvers.supply.cuts import Cuts

_CRUMB = 1e-12


class _Tables(NamedTuple):
    sets: Floats
    # By cut, in order of node, set and share.
    goods: Ints
    share: Floats
    rate: Floats
    """What it pays for a truckload, up to its share."""
    period: Ints
    following: Ints
    """The next cut of the same set that this trip counts for, or -1."""
    # By set.
    next_cut: Ints
    slope: Floats
    aboard: Floats


@inlined
def _fill(s: _Tables, rise: Floats, load: Floats) -> float:
    """Adds whatever gains most, as far as the next bend, until nothing gains or fits."""
    room, worth = 1.0, 0.0
    while room > _CRUMB:
        best, most = -1, 0.0
        for r in range(len(rise)):
            gain = rise[r]
            for goods in range(len(s.sets)):
                gain += s.sets[goods, r] * s.slope[goods]
            if gain > most:
                best, most = r, gain
        if best < 0:
            break
        amount = room
        for goods in range(len(s.sets)):
            if s.sets[goods, best] and s.next_cut[goods] >= 0:
                amount = min(amount, s.share[s.next_cut[goods]] - s.aboard[goods])
        load[best] += amount
        room, worth = room - amount, worth + most * amount
        for goods in range(len(s.sets)):
            s.aboard[goods] += amount * s.sets[goods, best]
            cut = s.next_cut[goods]
            while cut >= 0 and s.share[cut] <= s.aboard[goods] + _CRUMB:
                s.slope[goods] -= s.rate[cut]
                cut = s.following[cut]
            s.next_cut[goods] = cut
    return worth


@compiled
def _price(s: _Tables, trips: Ints, rise: Floats, loads: Floats, worth: Floats) -> None:
    """A row of `trips` has the arrival, and where the destination's cuts begin and end."""
    for trip in range(len(trips)):
        for goods in range(len(s.sets)):
            s.next_cut[goods], s.slope[goods], s.aboard[goods] = -1, 0.0, 0.0
        for cut in range(trips[trip, 2] - 1, trips[trip, 1] - 1, -1):
            if s.period[cut] >= trips[trip, 0]:
                goods = s.goods[cut]
                s.following[cut], s.next_cut[goods] = s.next_cut[goods], cut
                s.slope[goods] += s.rate[cut]
        worth[trip] = _fill(s, rise[trip], loads[trip])


def best_loads(
    cuts: Cuts, duals: Floats, to: Ints, arrival: Ints, rise: Floats
) -> tuple[Floats, Floats]:
    """[trip, commodity] and its worth. `rise` is what the trip adds to the price of a truckload."""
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
    )
    trips = np.column_stack([arrival, *np.searchsorted(cuts.node[priced], [to, to + 1])])
    loads, worth = np.zeros(rise.shape), np.zeros(len(rise))
    _price(tables, trips, np.ascontiguousarray(rise), loads, worth)
    return loads, worth
