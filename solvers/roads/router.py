"""The best ways between anchors, for one state of the roads and one profile of vehicle."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from schemas.paths import paths_on
from schemas.profile import Profile
from schemas.road_map import Anchor, Conditions, RoadMap
from solvers.roads.geometry import Floats
from solvers.roads.hierarchy import Ends, hierarchy_of
from solvers.roads.kernels import INFINITE, Longs
from solvers.roads.open_roads import OpenRoads

# A weight is a whole number. For the quickest way it holds the time in its upper half and the
# distance in its lower half, so that one sum gives both, and distance breaks ties.
_HALF_BITS = 32
_TICKS_A_MINUTE, _STEPS_A_KM = 6_000, 10_000
_FINE_STEPS_A_KM = 10**11  # For the shortest way, whose weight is all distance.
_SPARE_BITS = 3  # An arc's weight is capped, so that a few of the heaviest still add up.
_HEAVIEST_ARC = INFINITE >> _SPARE_BITS


class Way(NamedTuple):
    km: float
    minutes: float
    path: str | None


class Router:
    """Finds ways between anchors. It leaves out the km off the roads at each end."""

    def __init__(
        self,
        roads: RoadMap,
        usual_kmh: float,
        conditions: Conditions,
        profile: Profile,
        quickest: bool = True,
    ) -> None:
        self._roads, self._quickest = roads, quickest
        self._hierarchy = hierarchy_of(roads)
        self._open = OpenRoads(roads, conditions, profile)
        kmh = np.where(np.isnan(roads.kmh), usual_kmh, roads.kmh)
        kmh[list(conditions.speed_factors)] *= list(conditions.speed_factors.values())
        if quickest:
            ticks = np.minimum(60 * _TICKS_A_MINUTE * roads.km / kmh, _HEAVIEST_ARC >> _HALF_BITS)
            steps = np.minimum(roads.km * _STEPS_A_KM, 1 << (_HALF_BITS - _SPARE_BITS))
        else:
            ticks = np.zeros(len(roads))
            steps = np.minimum(roads.km * _FINE_STEPS_A_KM, _HEAVIEST_ARC)
        self._ticks, self._steps = ticks, steps
        whole = (np.rint(ticks).astype(np.int64) << _HALF_BITS) + np.rint(steps).astype(np.int64)
        self._weights = self._hierarchy.customise(
            np.where(self._open.open_arcs, np.repeat(whole, 2), INFINITE)
        )

    def table(
        self, sources: Sequence[Anchor | None], targets: Sequence[Anchor | None]
    ) -> tuple[Floats, Floats]:
        """Tables of km and minutes, infinite where there is no way. Minutes need `quickest`."""
        table = self._hierarchy.table(
            self._weights,
            [self._ends(anchor, leaving=True) for anchor in sources],
            [self._ends(anchor, leaving=False) for anchor in targets],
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
        weight, junction, arcs = self._hierarchy.way(
            self._weights, self._ends(source, leaving=True), self._ends(target, leaving=False)
        )
        start, end = source.along, target.along
        if (direct := self._weight_along_one_road(source, target)) <= weight:
            weight, arcs = direct, [2 * source.road + (end < start)] * (start != end)
        else:
            last = self._roads.ends.item(arcs[-1] // 2, 1 - arcs[-1] % 2) if arcs else junction
            leaves_by = self._end_at(source, junction, leaving=True)
            enters_by = self._end_at(target, last, leaving=False)
            if start != leaves_by:
                arcs.insert(0, 2 * source.road + 1 - leaves_by)
            if end != enters_by:
                arcs.append(2 * target.road + enters_by)
            if arcs:
                start = arcs[0] % 2 if start == leaves_by else start
                end = 1 - arcs[-1] % 2 if end == enters_by else end
        km, minutes = self._km_and_minutes(np.array(weight))
        path = paths_on(self._roads).encode(arcs, start, end) if arcs and km < np.inf else None
        return Way(float(km), float(minutes), path)

    def _end_at(self, anchor: Anchor, junction: int, leaving: bool) -> int:
        """Which end (0 or 1) of the anchor's road is at the junction; on a loop, the nearer."""
        ends = [end for end, at in self._open.ends(anchor, leaving) if at == junction]
        return min(ends, key=lambda end: abs(end - anchor.along))

    def _weight(self, road: int, share: float) -> int:
        ticks, steps = (float(each.item(road)) * share for each in (self._ticks, self._steps))
        return (round(ticks) << _HALF_BITS) + round(steps)

    def _weight_along_one_road(self, source: Anchor, target: Anchor) -> int:
        road = source.road
        if road == target.road and self._open.allows(road, source.along, target.along):
            return self._weight(road, abs(target.along - source.along))
        return INFINITE

    def _ends(self, anchor: Anchor | None, leaving: bool) -> Ends:
        if anchor is None:
            return ()
        return [
            (junction, self._weight(anchor.road, abs(end - anchor.along)))
            for end, junction in self._open.ends(anchor, leaving)
        ]

    def _km_and_minutes(self, weights: Longs) -> tuple[Floats, Floats]:
        no_way = np.where(weights < INFINITE, 0.0, np.inf)
        if not self._quickest:
            return weights / _FINE_STEPS_A_KM + no_way, no_way
        km = (weights & ((1 << _HALF_BITS) - 1)) / _STEPS_A_KM
        return km + no_way, (weights >> _HALF_BITS) / _TICKS_A_MINUTE + no_way
