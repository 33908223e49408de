"""The roads as a plain graph, built afresh, so that no error of the planners' router passes."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from schemas.profile import Profile
from schemas.road_map import Anchor, Conditions, RoadMap, Stretch


def haversine_km(lat: float, lon: float, other_lat: float, other_lon: float) -> float:
    north, east = math.radians(other_lat - lat), math.radians(other_lon - lon)
    shrink = math.cos(math.radians(lat)) * math.cos(math.radians(other_lat))
    half_chord = math.sqrt(math.sin(north / 2) ** 2 + shrink * math.sin(east / 2) ** 2)
    return 2 * 6371.0088 * math.asin(min(half_chord, 1))


def obstacle(
    roads: RoadMap, conditions: Conditions, profile: Profile, stretch: Stretch
) -> str | None:
    """Returns why a vehicle of this profile may not drive the stretch, or None if it may."""
    road, start, end = stretch
    limit = roads.max_tonnes.item(road)
    for barrier in conditions.barriers.get(road, ()):
        if not (max(start, end) < barrier.start or barrier.end < min(start, end)):
            limit = min(limit, barrier.max_tonnes)
            if barrier.depth_m and profile.wading_m <= barrier.depth_m:
                return f"is under {barrier.depth_m:g} m of water"
    if limit < profile.tonnes:
        return f"takes only {limit:g} tonnes" if limit else "is closed"
    return "is one-way" if end < start and roads.oneway.item(road) else None


def _shortest_arcs(arcs: np.ndarray, size: int) -> csr_array:
    """Keeps the shortest of parallel arcs (rows of tail, head, km). SciPy would add them up."""
    tails, heads = arcs[:, :2].astype(np.int64).T
    pairs, pair = np.unique(tails * size + heads, return_inverse=True)
    km = np.full(len(pairs), np.inf)
    np.minimum.at(km, pair, arcs[:, 2])
    first = np.searchsorted(pairs // size, np.arange(size + 1)).astype(np.int32)
    return csr_array((km, (pairs % size).astype(np.int32), first), shape=(size, size))


class Graph:
    """The roads as a graph, weighted in km. A road is cut into pieces at each anchor on it."""

    def __init__(
        self, roads: RoadMap, conditions: Conditions, profile: Profile, anchors: Iterable[Anchor]
    ) -> None:
        self._roads = roads
        self._inner: dict[tuple[int, float], int] = {}
        cuts = defaultdict[int, set[float]](set, {road: set() for road in conditions.barriers})
        for road, along, _ in anchors:
            if 0 < along < 1:
                cuts[road].add(along)
                self._inner.setdefault((road, along), len(roads.junctions) + len(self._inner))
        pieces = [
            (self.node(Anchor(road, a)), self.node(Anchor(road, b)), abs(b - a) * roads.km[road])
            for road, inner in cuts.items()
            for ends in pairwise([0, *sorted(inner), 1])
            for a, b in (ends, ends[::-1])
            if not obstacle(roads, conditions, profile, Stretch(road, a, b))
        ]
        plain = roads.max_tonnes >= profile.tonnes
        plain[list(cuts)] = False
        whole = np.column_stack([roads.ends, roads.km])
        arcs = np.vstack(
            [whole[plain], whole[plain & ~roads.oneway][:, [1, 0, 2]], np.reshape(pieces, (-1, 3))]
        )
        self.forward = _shortest_arcs(arcs, len(roads.junctions) + len(self._inner))

    def node(self, anchor: Anchor) -> int:
        if anchor.along in (0, 1):
            return int(self._roads.ends[anchor.road, int(anchor.along)])
        return self._inner[anchor.road, anchor.along]

    def islands(self) -> np.ndarray:
        """Returns a number for each node. Two nodes share one if there is a way there and back."""
        return np.asarray(connected_components(self.forward, connection="strong")[1])
