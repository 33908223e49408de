"""Rounding cuts, which stop the relaxation from serving a shelter with a fraction of a truck.

Take a node, a period and a set of commodities. Suppose that the people who have come by then need
`q` truckloads of that set and a share `f` of one more, and that one person needs `k` of a load.
Then

    waiting * k / f  +  sum over the trucks that have come of min(1, load of the set / f)  >=  q + 1
"""

from itertools import permutations

import numpy as np
from scipy.sparse import csr_array

from schemas.road_map import Floats, Ints
from solvers.supply.problem import SupplyProblem

_LEAST_SHARE, _MOST_SHARE = 1e-3, 0.97


def _commodity_sets(problem: SupplyProblem) -> Floats:
    """[set, commodity] Sets of one, of all, and of each source's goods; all nested or disjoint."""
    sets = [frozenset([r]) for r in range(len(problem.space))]
    stocks = problem.supply.any(axis=2) | (problem.for_sale > 0)
    for held in [] if problem.single_loads else [np.ones(len(sets)), *stocks]:
        new = frozenset(np.flatnonzero(held).tolist())
        if new and new not in sets and all(new & old in (new, old, frozenset()) for old in sets):
            sets.append(new)
    return np.array([[r in each for r in range(len(problem.space))] for each in sets], dtype=float)


class Cuts:
    """Every cut, in order of node, set and share. The problem's amounts must be in truckloads."""

    def __init__(self, problem: SupplyProblem) -> None:
        self.sets = sets = _commodity_sets(problem)
        each, held = problem.kit @ sets.T, (problem.supply.sum(axis=2) + problem.for_sale) @ sets.T
        loads = each[:, :, None] * problem.demand[:, None] - held[:, :, None]
        wanted = (loads > 0) & (loads % 1 > _LEAST_SHARE) & (loads % 1 < _MOST_SHARE)
        for small, large in permutations(range(len(sets)), 2):
            if (sets[small] <= sets[large]).all():
                wanted[each[:, small] == each[:, large], large] = False
        found, loads = np.argwhere(wanted), loads[wanted]
        order = np.lexsort((loads % 1, found[:, 1], found[:, 0]))
        self.node, self.goods, self.period = found[order].T
        self.share, self.trucks = loads[order] % 1, np.ceil(loads[order])
        self.per_person = each[self.node, self.goods] / self.share

    def counts(self, cuts: Ints, to: Ints, arrival: Ints, loads: Floats) -> csr_array:
        """[cut, truck] The coefficient of each of these trucks in each of these cuts."""
        calls = csr_array(self.node[cuts, None] == np.arange(self.node.max(initial=0) + 1))
        comes = csr_array(np.arange(calls.shape[1])[:, None] == to)
        row, truck = (calls @ comes).nonzero()
        cut = cuts[row]
        counts = (loads @ self.sets.T)[truck, self.goods[cut]] / self.share[cut]
        kept = (counts > 0) & (arrival[truck] <= self.period[cut])
        return csr_array((counts[kept].clip(max=1), (row[kept], truck[kept])), (len(cuts), len(to)))
