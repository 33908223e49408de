"""A customizable contraction hierarchy (Dibbelt, Strasser and Wagner, 2016).

The shortcuts depend on the map's layout alone. A closure only changes their weights, after which
any table of distances costs one upward search from each of its points.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, eye_array
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import splu

from schemas.road_map import RoadMap
from solvers.records import NONE, dtype_of
from solvers.roads import kernels
from solvers.roads.kernels import DOWN, INFINITE, UP, Edges, Longs, Search, SearchSpaces, Weights
from solvers.roads.network import Network, network_of

Ends = Sequence[tuple[int, int]]
"""Some junctions, each with the weight of getting to it or from it."""


def _ranks(ends: Longs, size: int) -> Longs:
    """Ranks junctions by minimum degree, which SciPy offers only as part of a factorisation."""
    joined = coo_array((np.ones(len(ends)), tuple(ends.T.astype(np.int32))), shape=(size, size))
    matrix = (laplacian(joined + joined.T) + eye_array(size)).tocsc()
    factors = splu(
        matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )
    return np.array(factors.perm_c, dtype=np.int64)


class Hierarchy:
    def __init__(self, network: Network) -> None:
        size = network.size
        self._rank = _ranks(np.column_stack([network.tails, network.heads]), size)
        self._junction = np.argsort(self._rank)
        tail, head = self._rank[network.tails], self._rank[network.heads]
        above: list[set[int]] = [set() for _ in range(size)]
        lows, highs = np.sort([tail, head], axis=0)[:, tail != head].tolist()
        for low, high in zip(lows, highs, strict=True):
            above[low].add(high)
        uppers, height = [], [1] * size
        for junction in range(size):
            uppers.append(neighbours := sorted(above[junction]))
            if neighbours:
                above[neighbours[0]].update(neighbours[1:])
                height[neighbours[0]] = max(height[neighbours[0]], height[junction] + 1)
        counts = [len(neighbours) for neighbours in uppers]
        self._edges = edges = Edges(
            first=np.cumsum([0, *counts], dtype=np.int32),
            upper=np.array([each for neighbours in uppers for each in neighbours], np.int32),
            lower=np.repeat(np.arange(size, dtype=np.int32), counts),
        )
        self._height = max(height)
        self._arcs = np.flatnonzero(tail != head)
        tail, head = tail[self._arcs], head[self._arcs]
        edge = np.searchsorted(
            edges.lower.astype(np.int64) * size + edges.upper,
            np.minimum(tail, head) * size + np.maximum(tail, head),
        )
        self._slots = edge + (tail > head) * len(edges.upper)
        self._out = Search(np.full(size, INFINITE), *np.empty((2, size), np.int32))
        self._back = Search(np.full(size, INFINITE), *np.empty((2, size), np.int32))
        self._way = np.empty(4 * (len(network.arcs) + size), np.int32)  # Half is a stack.

    def customise(self, arc_weights: Longs) -> Weights:
        """Computes the shortcuts' weights. Give `INFINITE` for an arc that cannot be used."""
        count, given = len(self._edges.upper), arc_weights[self._arcs]
        weight = np.full(2 * count, INFINITE)
        np.minimum.at(weight, self._slots, given)
        parts = np.full((2 * count, 2), NONE, np.int32)
        lightest = given == weight[self._slots]
        parts[self._slots[lightest], UP] = self._arcs[lightest]
        weights = Weights(weight.reshape(2, count), parts.reshape(2, count, 2))
        kernels.customise(self._edges, weights)
        return weights

    def table(self, weights: Weights, sources: Sequence[Ends], targets: Sequence[Ends]) -> Longs:
        forward, backward = self._search(weights, UP, sources), self._search(weights, DOWN, targets)
        order = np.argsort(backward.junction, kind="stable")
        backward = SearchSpaces(*(column[order] for column in backward))
        first = np.searchsorted(backward.junction, np.arange(len(self._rank) + 1))
        table = np.full((len(sources), len(targets)), INFINITE)
        kernels.scan_buckets(forward, backward, first, table)
        return table

    def way(self, weights: Weights, source: Ends, target: Ends) -> tuple[int, int, list[int]]:
        """The weight, the first junction and the arcs of the lightest way."""
        weight, first, count = kernels.find_way(
            self._edges, weights, self._sources([source, target]), self._out, self._back, self._way
        )
        return weight, self._junction.item(first), self._way[:count].tolist()

    def _sources(self, starts: Sequence[Ends]) -> NDArray[np.void]:
        width = max([1, *map(len, starts)])
        rows = [
            [(self._rank.item(j), weight) for j, weight in each] + [(NONE, 0)] * (width - len(each))
            for each in starts
        ]
        return np.array(rows, dtype_of(kernels.Source)).reshape(-1, width)

    def _search(self, weights: Weights, direction: int, starts: Sequence[Ends]) -> SearchSpaces:
        most_rows = self._height * sum(map(len, starts))
        found = SearchSpaces(*(np.empty(most_rows, np.int64) for _ in SearchSpaces._fields))
        count = kernels.search_all(
            self._edges, weights.weight[direction], self._sources(starts), self._out, found
        )
        return SearchSpaces(*(column[:count] for column in found))


@lru_cache(maxsize=16)
def hierarchy_of(roads: RoadMap) -> Hierarchy:
    return Hierarchy(network_of(roads))
