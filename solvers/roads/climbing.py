"""The compiled loops of the contraction hierarchy. Junctions are numbered by their rank."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.compiling import called, compiled

Longs = NDArray[np.int64]
Ints = NDArray[np.int32]

FAR = 1 << 61  # Twice this still fits in 64 bits.
NONE = -1
UP, DOWN = 0, 1


class Links(NamedTuple):
    """From each junction to its higher neighbours, lowest first. The first is its parent."""

    first: Ints
    upper: Ints
    lower: Ints


class Weights(NamedTuple):
    """By direction and then link."""

    weight: Longs
    parts: Ints
    """The link to go down and then the link to go up; or `NONE` and the arc that it is."""


class Search(NamedTuple):
    """By junction. `weight` is `FAR` everywhere between searches."""

    weight: Longs
    link: Ints
    passed: Ints


@compiled
def customise(links: Links, weights: Weights) -> None:
    """Shortens each link by the ways through the junctions below it."""
    weight, parts = weights
    for junction in range(len(links.first) - 1):
        end = links.first[junction + 1]
        for low in range(links.first[junction], end):
            across = links.first[links.upper[low]]
            for high in range(low + 1, end):
                while links.upper[across] != links.upper[high]:
                    across += 1
                for way in UP, DOWN:
                    down, up = (low, high) if way == UP else (high, low)
                    through = weight[DOWN, down] + weight[UP, up]
                    if through < weight[way, across]:
                        weight[way, across] = through
                        parts[way, across, 0], parts[way, across, 1] = down, up


@called
def _climb(links: Links, weight: Longs, seeds: Longs, search: Search) -> int:
    """From up to two rows of junction and weight to the top. Returns how many it passed."""
    top = len(links.first)
    for junction, start in (seeds[0, 0], seeds[0, 1]), (seeds[1, 0], seeds[1, 1]):
        if junction != NONE and start < search.weight[junction]:
            search.weight[junction], search.link[junction] = start, NONE
    one = top if seeds[0, 0] == NONE else seeds[0, 0]
    other = top if seeds[1, 0] == NONE else seeds[1, 0]
    count = 0
    while min(one, other) < top:
        junction = min(one, other)
        search.passed[count] = junction
        count += 1
        first, end, here = links.first[junction], links.first[junction + 1], search.weight[junction]
        for link in range(first, end):
            if here + weight[link] < search.weight[links.upper[link]]:
                search.weight[links.upper[link]] = here + weight[link]
                search.link[links.upper[link]] = link
        parent = links.upper[first] if first < end else top
        one = parent if one == junction else one
        other = parent if other == junction else other
    return count


@compiled
def climb_all(links: Links, weight: Longs, seeds: Longs, search: Search, found: Longs) -> int:
    """Fills `found` with rows of junction, start and weight. Returns how many there are."""
    count = 0
    for start in range(len(seeds)):
        for index in range(_climb(links, weight, seeds[start], search)):
            junction = search.passed[index]
            if search.weight[junction] < FAR:
                found[0, count], found[1, count] = junction, start
                found[2, count] = search.weight[junction]
                count += 1
            search.weight[junction] = FAR
    return count


@compiled
def meet(sources: Longs, targets: Longs, first_target: Longs, table: Longs) -> None:
    """Joins the climbs of sources to those of targets, which are sorted by junction."""
    for row in range(sources.shape[1]):
        junction, weight, best = sources[0, row], sources[2, row], table[sources[1, row]]
        for other in range(first_target[junction], first_target[junction + 1]):
            target = np.uint64(targets[1, other])
            best[target] = min(best[target], weight + targets[2, other])


@compiled
def find_way(
    links: Links, weights: Weights, ends: Longs, out: Search, back: Search, way: Ints
) -> tuple[int, int, int]:
    """Writes the arcs of the lightest way. Returns its weight, first junction and arc count."""
    passed_out = _climb(links, weights.weight[UP], ends[0], out)
    passed_back = _climb(links, weights.weight[DOWN], ends[1], back)
    best, peak = FAR, NONE
    for index in range(passed_out):
        junction = out.passed[index]
        if out.weight[junction] + back.weight[junction] < best:
            best, peak = out.weight[junction] + back.weight[junction], junction
    for index in range(passed_out):
        out.weight[out.passed[index]] = FAR
    for index in range(passed_back):
        back.weight[back.passed[index]] = FAR
    if peak == NONE:
        return FAR, NONE, 0

    # A stack of twice the link plus the direction, with the way's first link on top.
    stack, size, junction = way[len(way) // 2 :], 0, peak
    while back.link[junction] != NONE:
        stack[size] = 2 * back.link[junction] + DOWN
        size, junction = size + 1, links.lower[back.link[junction]]
    for index in range(size // 2):
        stack[index], stack[size - 1 - index] = stack[size - 1 - index], stack[index]
    junction = peak
    while out.link[junction] != NONE:
        stack[size] = 2 * out.link[junction] + UP
        size, junction = size + 1, links.lower[out.link[junction]]
    count = 0
    while size:
        size -= 1
        link, direction = stack[size] // 2, stack[size] % 2
        down, up = weights.parts[direction, link, 0], weights.parts[direction, link, 1]
        if down == NONE:
            way[count] = up
            count += 1
        else:
            stack[size], stack[size + 1] = 2 * up + UP, 2 * down + DOWN
            size += 2
    return best, junction, count
