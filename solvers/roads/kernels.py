"""The compiled loops of the contraction hierarchy. Junctions are numbered by their rank.

An edge joins a lower junction to a higher one, by a road or by a shortcut, in both directions.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.compiling import called, compiled
from solvers.records import NONE

Longs = NDArray[np.int64]
Ints = NDArray[np.int32]

INFINITE = (1 << 62) - 1  # Twice this still fits in 64 bits.
UP, DOWN = 0, 1


class Edges(NamedTuple):
    """Edges sorted by lower, then upper junction. A junction's first edge leads to its parent."""

    first: Ints
    upper: Ints
    lower: Ints


class Weights(NamedTuple):
    """The weight and the parts of every edge, indexed [direction, edge]."""

    weight: Longs
    parts: Ints
    """The two edges (`DOWN`, `UP`) that make up a shortcut. A real road has (`NONE`, its arc)."""


class Source:
    """Where an upward search starts. Each search has several; an unused one is `NONE`."""

    junction: int
    weight: int


class Search(NamedTuple):
    """A search's working arrays, by junction. `weight` is all `INFINITE` between searches."""

    weight: Longs
    edge: Ints
    visited: Ints


class SearchSpaces(NamedTuple):
    """A row for each junction that each of several upward searches reached."""

    junction: Longs
    search: Longs
    weight: Longs


@compiled
def customise(edges: Edges, weights: Weights) -> None:
    """Shortens each edge by the ways through the junctions below it: its lower triangles."""
    weight, parts = weights
    for junction in range(len(edges.first) - 1):
        end = edges.first[junction + 1]
        for low in range(edges.first[junction], end):
            across = edges.first[edges.upper[low]]
            for high in range(low + 1, end):
                while edges.upper[across] != edges.upper[high]:
                    across += 1
                for direction in UP, DOWN:
                    down, up = (low, high) if direction == UP else (high, low)
                    through = weight[DOWN, down] + weight[UP, up]
                    if through < weight[direction, across]:
                        weight[direction, across] = through
                        parts[direction, across, DOWN], parts[direction, across, UP] = down, up


@called
def _search_upward(edges: Edges, weight: Longs, sources: Sequence[Source], search: Search) -> int:
    """Moves the sources up the elimination tree. Returns how many junctions they visited."""
    top, count = len(edges.first), 0
    for source in sources:
        if source.junction != NONE and source.weight < search.weight[source.junction]:
            search.weight[source.junction], search.edge[source.junction] = source.weight, NONE
    while True:
        junction = top
        for source in sources:
            if source.junction != NONE:
                junction = min(junction, source.junction)
        if junction == top:
            return count
        search.visited[count] = junction
        count += 1
        first, end, here = edges.first[junction], edges.first[junction + 1], search.weight[junction]
        for edge in range(first, end):
            if here + weight[edge] < search.weight[edges.upper[edge]]:
                search.weight[edges.upper[edge]] = here + weight[edge]
                search.edge[edges.upper[edge]] = edge
        for source in sources:
            if source.junction == junction:
                source.junction = edges.upper[first] if first < end else NONE


@compiled
def search_all(
    edges: Edges, weight: Longs, starts: NDArray[np.void], search: Search, found: SearchSpaces
) -> int:
    """Searches upward from each row of sources. Returns how many rows of `found` it filled."""
    count = 0
    for start in range(len(starts)):
        for junction in search.visited[: _search_upward(edges, weight, starts[start], search)]:
            if search.weight[junction] < INFINITE:
                found.junction[count], found.search[count] = junction, start
                found.weight[count] = search.weight[junction]
                count += 1
            search.weight[junction] = INFINITE
    return count


@compiled
def scan_buckets(forward: SearchSpaces, backward: SearchSpaces, first: Longs, table: Longs) -> None:
    """Joins searches where they meet. `backward` has a bucket for each junction, from `first`."""
    for row in range(len(forward.junction)):
        junction, weight = forward.junction[row], forward.weight[row]
        best = table[forward.search[row]]
        for other in range(first[junction], first[junction + 1]):
            target = np.uint64(backward.search[other])  # Spares the check for a negative index.
            best[target] = min(best[target], weight + backward.weight[other])


@compiled
def find_way(
    edges: Edges, weights: Weights, ends: NDArray[np.void], out: Search, back: Search, way: Ints
) -> tuple[int, int, int]:
    """Writes the arcs of the lightest way. Returns its weight, first junction and arc count."""
    visited_out = out.visited[: _search_upward(edges, weights.weight[UP], ends[UP], out)]
    visited_back = back.visited[: _search_upward(edges, weights.weight[DOWN], ends[DOWN], back)]
    best, peak = INFINITE, NONE
    for junction in visited_out:
        if out.weight[junction] + back.weight[junction] < best:
            best, peak = out.weight[junction] + back.weight[junction], junction
        out.weight[junction] = INFINITE
    for junction in visited_back:
        back.weight[junction] = INFINITE
    if peak == NONE:
        return INFINITE, NONE, 0

    # The upper half of `way` is a stack of twice the edge plus the direction, first edge on top.
    stack, size, junction = way[len(way) // 2 :], 0, peak
    while back.edge[junction] != NONE:
        stack[size] = 2 * back.edge[junction] + DOWN
        size, junction = size + 1, edges.lower[back.edge[junction]]
    for index in range(size // 2):
        stack[index], stack[size - 1 - index] = stack[size - 1 - index], stack[index]
    junction = peak
    while out.edge[junction] != NONE:
        stack[size] = 2 * out.edge[junction] + UP
        size, junction = size + 1, edges.lower[out.edge[junction]]
    count = 0
    while size:  # Unpacks the shortcuts.
        size -= 1
        edge, direction = stack[size] // 2, stack[size] % 2
        down, up = weights.parts[direction, edge, DOWN], weights.parts[direction, edge, UP]
        if down == NONE:
            way[count] = up
            count += 1
        else:
            stack[size], stack[size + 1] = 2 * up + UP, 2 * down + DOWN
            size += 2
    return best, junction, count
