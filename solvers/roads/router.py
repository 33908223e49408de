"""The best ways between anchors, for one state of the roads and one profile of vehicle."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from schemas.paths import paths_on
from schemas.profile import Profile
from schemas.road_map import Anchor, Barrier, Conditions, RoadMap
from schemas.road_rules import AVOID_MINUTES, BANNED_TURN_MINUTES
from solvers.records import NONE
from solvers.roads.geometry import Floats
from solvers.roads.hierarchy import Ends, hierarchy_of
from solvers.roads.kernels import INFINITE, Longs
from solvers.roads.network import network_of
from solvers.roads.open_roads import OpenRoads, binding

# A weight is a whole number with several fields, so that one sum gives them all. For the quickest
# way they are, from the top: the time with penalties, the number of penalties, and the distance.
_STEP_BITS, _COUNT_BITS = 27, 7
_TIME_SHIFT = _STEP_BITS + _COUNT_BITS
_TICKS_A_MINUTE, _STEPS_A_KM = 6_000, 10_000
_PENALTY_TICKS = AVOID_MINUTES * _TICKS_A_MINUTE
_MOST_IN_A_FIELD = 1 << 26  # An arc's time and distance are capped, so that a few still add up.
# For the shortest way they are the number of penalties, and then a finer distance.
_FINE_STEP_BITS, _FINE_STEPS_A_KM, _MOST_FINE_STEPS = 55, 10**11, 1 << 52

_LEAST_WET_KM = 0.05  # Water that is reported at a point is taken to cover this much road.


def wading_kmh(depth_m: float) -> float:
    """The top speed in water, by the curve of Pregnolato and others (2017), which ends at 0.3 m."""
    mm = 1000 * min(depth_m, 0.3)
    return 0.0009 * mm**2 - 0.5529 * mm + 86.9448


class Way(NamedTuple):
    km: float
    minutes: float
    path: str | None


class _End(NamedTuple):
    """A node at which a way can begin or end, and the part of a road between it and the anchor."""

    node: int
    weight: int
    arc: int = NONE


class Router:
    """Finds ways between anchors. It leaves out the km off the roads at each end.

    The shortest way takes no account of banned turns, and enters as few avoided roads as it can.
    """

    def __init__(
        self,
        roads: RoadMap,
        usual_kmh: float,
        conditions: Conditions,
        profile: Profile,
        quickest: bool = True,
    ) -> None:
        self._roads, self._quickest = roads, quickest
        self._network, self._hierarchy = network_of(roads), hierarchy_of(roads)
        self._open = OpenRoads(roads, conditions, profile)
        kmh = np.where(np.isnan(roads.kmh), usual_kmh, roads.kmh)
        self._kmh = np.minimum(np.repeat(kmh, 2), self._open.access.top_kmh)
        factors = np.reshape(list(conditions.speed_factors.values()), (-1, 1))
        self._kmh.reshape(-1, 2)[list(conditions.speed_factors)] *= factors
        self._water = {
            road: wet
            for road, barriers in conditions.barriers.items()
            if (wet := [each for each in barriers if each.depth_m and not each.stops(profile)])
        }
        km = np.repeat(roads.km, 2)
        minutes = 60 * km / self._kmh
        for arc in (2 * road + back for road in self._water for back in (0, 1)):
            minutes[arc] = self._minutes(arc, 0, 1)
        self._penalties = self._penalties_for(profile, conditions)
        arcs = self._network.arcs
        weights = self._weights_of(km, minutes)[arcs] + self._penalties
        self._weights = self._hierarchy.customise(
            np.where(self._open.open_arcs[arcs], weights, INFINITE)
        )

    def table(
        self, sources: Sequence[Anchor | None], targets: Sequence[Anchor | None]
    ) -> tuple[Floats, Floats]:
        """Tables of km and minutes, infinite where there is no way. Minutes need `quickest`."""
        table = self._hierarchy.table(
            self._weights,
            [_nodes(self._leaving(anchor)) if anchor else () for anchor in sources],
            [_nodes(self._arriving(anchor)) if anchor else () for anchor in targets],
        )
        on_road = defaultdict(list)
        for column, anchor in enumerate(targets):
            if anchor and 0 < anchor.along < 1:
                on_road[anchor.road].append((column, anchor))
        for row, source in enumerate(sources):
            if source:
                for column, target in on_road.get(source.road, ()):
                    direct = self._weight_along_one_road(source, target)
                    table[row, column] = min(table[row, column], direct)
        return self._km_and_minutes(table)

    def way(self, source: Anchor, target: Anchor) -> Way:
        firsts, lasts = list(self._leaving(source)), list(self._arriving(target))
        weight, node, links = self._hierarchy.way(self._weights, _nodes(firsts), _nodes(lasts))
        start, end = source.along, target.along
        if (direct := self._weight_along_one_road(source, target)) <= weight:
            weight, arcs = direct, [2 * source.road + (end < start)] * (start != end)
        else:
            last_node = self._network.heads.item(links[-1]) if links else node
            first = min(each for each in firsts if each.node == node).arc
            last = min(each for each in lasts if each.node == last_node).arc
            arcs = [
                arc for arc in (first, *self._network.arcs[links].tolist(), last) if arc != NONE
            ]
            if arcs:
                start = arcs[0] % 2 if first == NONE else start
                end = 1 - arcs[-1] % 2 if last == NONE else end
        km, minutes = self._km_and_minutes(np.array(weight))
        path = paths_on(self._roads).encode(arcs, start, end) if arcs and km < np.inf else None
        return Way(float(km), float(minutes), path)

    def _penalties_for(self, profile: Profile, conditions: Conditions) -> Longs:
        """The extra weight of each link. It decides between ways, and is not counted as time."""
        network, bans = self._network, self._roads.bans
        counts: Longs = self._open.access.entrances[network.arcs].astype(np.int64)
        if not self._quickest:
            return counts << _FINE_STEP_BITS
        counts[network.u_turns] += 1
        binds = [bool(binding(ban.limits, profile, conditions.timed)) for ban in bans]
        banned = [link for link, ban in network.banned if binds[ban]]
        counts[banned] += BANNED_TURN_MINUTES // AVOID_MINUTES
        return counts * ((_PENALTY_TICKS << _TIME_SHIFT) + (1 << _STEP_BITS))

    def _leaving(self, anchor: Anchor) -> Iterator[_End]:
        road, along, _ = anchor
        if along in (0, 1):
            yield _End(self._roads.ends.item(road, int(along)), 0)
            return
        for end, _ in self._open.ends(anchor, leaving=True):
            arc = 2 * road + 1 - end
            yield _End(self._network.heads.item(arc), self._weight(arc, along, end), arc)

    def _arriving(self, anchor: Anchor) -> Iterator[_End]:
        (road, along, _), network = anchor, self._network
        if along in (0, 1):
            junction = self._roads.ends.item(road, int(along))
            yield from (_End(node, 0) for node in network.nodes_at(junction))
            return
        for end, _ in self._open.ends(anchor, leaving=False):
            weight = self._weight(arc := 2 * road + end, end, along)
            for link in network.links_along(arc):
                yield _End(network.tails.item(link), weight + self._penalties.item(link), arc)

    def _weight_along_one_road(self, source: Anchor, target: Anchor) -> int:
        (road, start, _), end = source, target.along
        is_between_junctions = road == target.road and 0 < start < 1 and 0 < end < 1
        if is_between_junctions and self._open.allows(road, start, end):
            return self._weight(2 * road + (end < start), start, end)
        return INFINITE

    def _minutes(self, arc: int, start: float, end: float) -> float:
        km, kmh = self._roads.km.item(arc // 2), self._kmh.item(arc)
        if arc // 2 not in self._water:
            return float(60 * abs(end - start) * km / kmh)
        wet = [_widened(each, km) for each in self._water[arc // 2]]
        low, high = sorted((start, end))
        cuts = sorted({low, high, *(at for each in wet for at in each[:2] if low < at < high)})
        minutes = 0.0
        for a, b in pairwise(cuts):
            speeds = (wading_kmh(each.depth_m) for each in wet if each.start <= a < each.end)
            minutes += 60 * (b - a) * km / min([kmh, *speeds])
        return minutes

    def _weight(self, arc: int, start: float, end: float) -> int:
        """Like `_weights_of`, for a part of one arc."""
        km: float = abs(end - start) * self._roads.km.item(arc // 2)
        if not self._quickest:
            return round(min(km * _FINE_STEPS_A_KM, _MOST_FINE_STEPS))
        ticks = round(min(self._minutes(arc, start, end) * _TICKS_A_MINUTE, _MOST_IN_A_FIELD))
        return (ticks << _TIME_SHIFT) + round(min(km * _STEPS_A_KM, _MOST_IN_A_FIELD))

    def _weights_of(self, km: Floats, minutes: Floats) -> Longs:
        def whole(amounts: Floats, most: int) -> Longs:
            return np.rint(np.minimum(amounts, most)).astype(np.int64)

        if not self._quickest:
            return whole(km * _FINE_STEPS_A_KM, _MOST_FINE_STEPS)
        ticks = whole(minutes * _TICKS_A_MINUTE, _MOST_IN_A_FIELD)
        return (ticks << _TIME_SHIFT) + whole(km * _STEPS_A_KM, _MOST_IN_A_FIELD)

    def _km_and_minutes(self, weights: Longs) -> tuple[Floats, Floats]:
        no_way = np.where(weights < INFINITE, 0.0, np.inf)
        if not self._quickest:
            return (weights & ((1 << _FINE_STEP_BITS) - 1)) / _FINE_STEPS_A_KM + no_way, no_way
        km = (weights & ((1 << _STEP_BITS) - 1)) / _STEPS_A_KM
        penalties = (weights >> _STEP_BITS) & ((1 << _COUNT_BITS) - 1)
        ticks = (weights >> _TIME_SHIFT) - penalties * _PENALTY_TICKS
        return km + no_way, ticks / _TICKS_A_MINUTE + no_way


def _nodes(ends: Iterator[_End] | Sequence[_End]) -> Ends:
    return [(each.node, each.weight) for each in ends]


def _widened(water: Barrier, road_km: float) -> Barrier:
    missing = max(_LEAST_WET_KM / max(road_km, _LEAST_WET_KM) - (water.end - water.start), 0)
    return water._replace(start=water.start - missing / 2, end=water.end + missing / 2)
