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
from stream_app.checks.driving import obstacle, roads_with

ENTRANCE_KM = 1e5
"""Added for each entrance to a road that is only for the ends of a trip. It exceeds any trip."""


def haversine_km(lat: float, lon: float, other_lat: float, other_lon: float) -> float:
    north, east = math.radians(other_lat - lat), math.radians(other_lon - lon)
    shrink = math.cos(math.radians(lat)) * math.cos(math.radians(other_lat))
    half_chord = math.sqrt(math.sin(north / 2) ** 2 + shrink * math.sin(east / 2) ** 2)
    return 2 * 6371.0088 * math.asin(min(half_chord, 1))


def _shortest_arcs(arcs: np.ndarray, size: int) -> csr_array:
    """Keeps the shortest of parallel arcs (rows of tail, head, km). SciPy would add them up."""
    tails, heads = arcs[:, :2].astype(np.int64).T
    pairs, pair = np.unique(tails * size + heads, return_inverse=True)
    km = np.full(len(pairs), np.inf)
    np.minimum.at(km, pair, arcs[:, 2])
    first = np.searchsorted(pairs // size, np.arange(size + 1)).astype(np.int32)
    return csr_array((km, (pairs % size).astype(np.int32), first), shape=(size, size))


class Graph:
    """The roads as a graph, weighted in km and entrances. A road is cut at each anchor on it."""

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
        usable = ~roads_with("bar", roads, conditions, profile)
        usable &= (roads.max_tonnes >= profile.tonnes)[:, None]
        usable[:, 1] &= ~roads.oneway
        avoided = roads_with("avoid", roads, conditions, profile)
        enters = avoided & np.isin(roads.ends, roads.ends[:, ::-1][usable & ~avoided])
        self.has_entrances = bool((enters & usable).any())

        def weight(road: int, start: float, end: float) -> float:
            is_entrance = start in (0, 1) and enters.item(road, int(start))
            return float(abs(end - start) * roads.km.item(road) + ENTRANCE_KM * is_entrance)

        pieces = [
            (self.node(Anchor(road, a)), self.node(Anchor(road, b)), weight(road, a, b))
            for road, inner in cuts.items()
            for ends in pairwise([0, *sorted(inner), 1])
            for a, b in (ends, ends[::-1])
            if not obstacle(roads, conditions, profile, Stretch(road, a, b))
        ]
        usable[list(cuts)] = False
        whole = np.dstack(
            [roads.ends, roads.ends[:, ::-1], roads.km[:, None] + ENTRANCE_KM * enters]
        )
        arcs = np.vstack([whole[usable], np.reshape(pieces, (-1, 3))])
        self.forward = _shortest_arcs(arcs, len(roads.junctions) + len(self._inner))

    def node(self, anchor: Anchor) -> int:
        if anchor.along in (0, 1):
            return int(self._roads.ends[anchor.road, int(anchor.along)])
        return self._inner[anchor.road, anchor.along]

    def islands(self) -> np.ndarray:
        """Returns a number for each node. Two nodes share one if there is a way there and back."""
        return np.asarray(connected_components(self.forward, connection="strong")[1])
