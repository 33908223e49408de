"""A customizable contraction hierarchy (Dibbelt, Strasser and Wagner, 2016).

The shortcuts depend on the map's layout alone. A closure only changes their weights, after which
any table of distances costs a climb to the top from each of its points.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.sparse import coo_array, eye_array
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import splu

from schemas.road_map import RoadMap
from solvers.roads import climbing
from solvers.roads.climbing import DOWN, FAR, NONE, UP, Links, Longs, Search, Weights

Seeds = Sequence[tuple[int, int]]
"""Up to two junctions, each with the weight of getting to it or from it."""


def _ranks(ends: Longs, size: int) -> Longs:
    """By minimum degree, which SciPy offers only as the first step of a factorisation."""
    joined = coo_array((np.ones(len(ends)), tuple(ends.T.astype(np.int32))), shape=(size, size))
    matrix = (laplacian(joined + joined.T) + eye_array(size)).tocsc()
    factors = splu(
        matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )
    return np.array(factors.perm_c, dtype=np.int64)


class Hierarchy:
    def __init__(self, roads: RoadMap) -> None:
        size = len(roads.junctions)
        self._rank = _ranks(roads.ends, size)
        self._junction = np.argsort(self._rank)
        tail, head = self._rank[roads.ends.ravel()], self._rank[roads.ends[:, ::-1].ravel()]
        above: list[set[int]] = [set() for _ in range(size)]
        for low, high in zip(tail[tail < head].tolist(), head[tail < head].tolist(), strict=True):
            above[low].add(high)
        uppers, height = [], [1] * size
        for junction in range(size):
            uppers.append(neighbours := sorted(above[junction]))
            if neighbours:
                above[neighbours[0]].update(neighbours[1:])
                height[neighbours[0]] = max(height[neighbours[0]], height[junction] + 1)
        counts = [len(neighbours) for neighbours in uppers]
        self._links = links = Links(
            first=np.cumsum([0, *counts], dtype=np.int32),
            upper=np.array([each for neighbours in uppers for each in neighbours], np.int32),
            lower=np.repeat(np.arange(size, dtype=np.int32), counts),
        )
        self._height = max(height)
        self._arcs = np.flatnonzero(tail != head)
        tail, head = tail[self._arcs], head[self._arcs]
        link = np.searchsorted(
            links.lower.astype(np.int64) * size + links.upper,
            np.minimum(tail, head) * size + np.maximum(tail, head),
        )
        self._slots = link + (tail > head) * len(links.upper)
        self._out, self._back = (
            Search(np.full(size, FAR), np.empty(size, np.int32), np.empty(size, np.int32))
            for _ in range(2)
        )
        self._way = np.empty(4 * (len(roads) + size), np.int32)

    def weigh(self, arc_weights: Longs) -> Weights:
        """`FAR` for an arc that cannot be used."""
        count, given = len(self._links.upper), arc_weights[self._arcs]
        weight = np.full(2 * count, FAR)
        np.minimum.at(weight, self._slots, given)
        parts = np.full((2 * count, 2), NONE, np.int32)
        lightest = given == weight[self._slots]
        parts[self._slots[lightest], 1] = self._arcs[lightest]
        weights = Weights(weight.reshape(2, count), parts.reshape(2, count, 2))
        climbing.customise(self._links, weights)
        return weights

    def table(self, weights: Weights, sources: Sequence[Seeds], targets: Sequence[Seeds]) -> Longs:
        ups, downs = self._climbs(weights, UP, sources), self._climbs(weights, DOWN, targets)
        downs = np.ascontiguousarray(downs[:, np.argsort(downs[0], kind="stable")])
        first = np.searchsorted(downs[0], np.arange(len(self._rank) + 1))
        table = np.full((len(sources), len(targets)), FAR)
        climbing.meet(ups, downs, first, table)
        return table

    def way(self, weights: Weights, source: Seeds, target: Seeds) -> tuple[int, int, list[int]]:
        """The weight, the first junction and the arcs of the lightest way."""
        ends = self._seeds([source, target])
        weight, first, count = climbing.find_way(
            self._links, weights, ends, self._out, self._back, self._way
        )
        return weight, self._junction.item(first), self._way[:count].tolist()

    def _seeds(self, starts: Sequence[Seeds]) -> Longs:
        rows = [
            [*((self._rank.item(j), weight) for j, weight in each), (NONE, 0), (NONE, 0)][:2]
            for each in starts
        ]
        return np.array(rows, np.int64).reshape(-1, 2, 2)

    def _climbs(self, weights: Weights, direction: int, starts: Sequence[Seeds]) -> Longs:
        found = np.empty((3, 2 * self._height * len(starts)), np.int64)
        count = climbing.climb_all(
            self._links, weights.weight[direction], self._seeds(starts), self._out, found
        )
        return np.ascontiguousarray(found[:, :count])


@lru_cache(maxsize=16)
def hierarchy_of(roads: RoadMap) -> Hierarchy:
    return Hierarchy(roads)
