"""Finds the closures and limits that stand between places and the bases that could serve them."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from schemas.road_map import Anchor, Flags, Floats, Ints, RoadMap, Stretch

Cause = TypeVar("Cause", bound=Hashable)

_OPEN_COST = 1e-3  # Against 1 for each half of a blocked link.
_MOST_SEARCHES = 200  # After this many, each place gets only the causes on its best way.


class Network(NamedTuple, Generic[Cause]):
    """The roads for one vehicle. Arc `2 * road` runs forward, and `2 * road + 1` backward."""

    roads: RoadMap
    arcs: Flags
    """The arcs that could be driven if nothing were closed or limited."""
    open_arcs: Flags
    causes: Callable[[Stretch], Collection[Cause]]
    """What stops the vehicle on a stretch of one of `arcs`."""


def blocking(
    network: Network[Cause],
    places: Mapping[str, Anchor],
    starts: Sequence[Anchor],
    bases: Sequence[Anchor],
    most: int,
) -> dict[str, dict[Cause, int]]:
    """For each place, what blocks the ways from the starts to it, or else from it to the bases.

    It takes the way that is blocked least, then the best that avoids those causes, and so on. Each
    cause comes with a road on which it is met. A place that no road could reach gets none.
    """
    regions = _Regions(network, [*places.values(), *starts, *bases])
    outward, back = _Ways(regions, starts, outward=True), _Ways(regions, bases, outward=False)
    own = {place: regions.of(anchor) for place, anchor in places.items()}
    found = {r: outward.causes(r, most) or back.causes(r, most) for r in sorted(set(own.values()))}
    return {place: found[region] for place, region in own.items()}


class _Regions(Generic[Cause]):
    """The groups of junctions that open roads join both ways, and the links between the groups."""

    def __init__(self, network: Network[Cause], anchors: Iterable[Anchor]) -> None:
        self._roads = roads = network.roads
        self._inner: dict[tuple[int, float], int] = {}
        for road, along, _ in (anchor for anchor in anchors if 0 < anchor.along < 1):
            self._inner.setdefault((road, along), len(roads.junctions) + len(self._inner))
        parts = list(self._parts(network.arcs))
        whole = np.flatnonzero(network.arcs)
        whole = whole[~np.isin(whole // 2, [road for road, _ in self._inner])]
        ends = roads.ends.ravel()
        tails = np.array([self._node(road, start) for road, start, _ in parts], np.int64)
        heads = np.array([self._node(road, end) for road, _, end in parts], np.int64)
        tails, heads = np.append(tails, ends[whole]), np.append(heads, ends[whole ^ 1])
        is_open = np.array([not network.causes(part) for part in parts], bool)
        is_open = np.append(is_open, network.open_arcs[whole])
        graph = _graph(tails[is_open], heads[is_open], len(roads.junctions) + len(self._inner))
        self.count, self._region = connected_components(graph, connection="strong")
        links = np.stack([self._region[tails], self._region[heads]])
        between = links[0] != links[1]
        self.open_links: Ints = np.unique(links[:, between & is_open], axis=1)
        blocked = np.flatnonzero(between & ~is_open)
        self.blocked_links: Ints = links[:, blocked]
        arcs = whole[blocked[blocked >= len(parts)] - len(parts)].tolist()
        stretches = [parts[index] for index in blocked[blocked < len(parts)].tolist()]
        stretches += (Stretch(arc // 2, arc % 2, 1 - arc % 2) for arc in arcs)
        self.causes = [dict.fromkeys(network.causes(each), each.road) for each in stretches]
        """The causes on each blocked link."""

    def of(self, anchor: Anchor) -> int:
        return int(self._region[self._node(anchor.road, anchor.along)])

    def _node(self, road: int, along: float) -> int:
        is_end = along in (0, 1)
        return int(self._roads.ends[road, int(along)]) if is_end else self._inner[road, along]

    def _parts(self, arcs: Flags) -> Iterator[Stretch]:
        """Cuts the roads that have anchors on them at those anchors."""
        cuts = defaultdict(list)
        for road, along in self._inner:
            cuts[road].append(along)
        for road, inner in cuts.items():
            for start, end in pairwise([0, *sorted(inner), 1]):
                both = Stretch(road, start, end), Stretch(road, end, start)
                yield from (part for back, part in enumerate(both) if arcs[2 * road + back])


class _Ways(Generic[Cause]):
    """The ways between some anchors and all regions. Each blocked link is a node of its own."""

    def __init__(self, regions: _Regions[Cause], anchors: Iterable[Anchor], outward: bool) -> None:
        self._regions, self._sources = regions, sorted({regions.of(each) for each in anchors})
        order = 1 if outward else -1
        (tails, heads), (before, after) = (
            regions.open_links[::order],
            regions.blocked_links[::order],
        )
        middles = regions.count + np.arange(len(before))
        costs = np.append(np.full(len(tails), _OPEN_COST), np.ones(2 * len(middles)))
        tails, heads = np.hstack([tails, before, middles]), np.hstack([heads, middles, after])
        self._graph = _graph(tails, heads, regions.count + len(middles), costs)
        self._links_with = defaultdict[Cause, list[int]](list)
        for middle, causes in enumerate(regions.causes, start=regions.count):
            for cause in causes:
                self._links_with[cause].append(middle)
        self._searches: dict[frozenset[Cause], Ints] = {}

    def causes(self, region: int, most: int) -> dict[Cause, int]:
        found: dict[Cause, int] = {}
        while len(found) < most and (more := self._on_best_way(region, frozenset(found))):
            found |= more
        return dict(list(found.items())[:most])

    def _on_best_way(self, region: int, avoided: frozenset[Cause]) -> dict[Cause, int]:
        if avoided not in self._searches:
            if not self._sources or len(self._searches) > _MOST_SEARCHES:
                return {}
            graph = self._graph.copy()
            links = [link for cause in avoided for link in self._links_with[cause]]
            graph.data[graph.indptr[links]] = np.inf
            tree = dijkstra(graph, indices=self._sources, min_only=True, return_predecessors=True)
            self._searches[avoided] = tree[1]
        found: dict[Cause, int] = {}
        node, first_link = region, self._regions.count
        while (node := self._searches[avoided].item(node)) >= 0:
            if node >= first_link:
                found |= self._regions.causes[node - first_link]
        return found


def _graph(tails: Ints, heads: Ints, size: int, costs: Floats | None = None) -> csr_array:
    weights = np.ones(len(tails)) if costs is None else costs
    return csr_array((weights, (tails.astype(np.int32), heads.astype(np.int32))), (size, size))
