"""The best ways between anchors, for one state of the roads and one weight of vehicle."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from schemas.paths import paths_on
from schemas.road_map import Anchor, Conditions, RoadMap
from solvers.roads.climbing import FAR, Longs
from solvers.roads.geometry import Floats
from solvers.roads.hierarchy import Seeds, hierarchy_of
from solvers.roads.passage import Passage

# A weight is a whole number. For the quickest way it holds the time in its upper half and the
# distance in its lower half, so that one sum gives both, and distance breaks ties.
_HALF = 32
_TICKS_A_MINUTE, _STEPS_A_KM = 6_000, 10_000
_FINE_STEPS_A_KM = 10**11
_HEAVIEST_ARC = FAR >> 3


class Way(NamedTuple):
    km: float
    minutes: float
    path: str | None


class Router:
    """Leaves out what lies between a thing and its anchor."""

    def __init__(
        self,
        roads: RoadMap,
        usual_kmh: float,
        conditions: Conditions,
        tonnes: float,
        quickest: bool = True,
    ) -> None:
        self._roads, self._quickest = roads, quickest
        self._hierarchy = hierarchy_of(roads)
        self._passage = Passage(roads, conditions, tonnes)
        kmh = np.where(np.isnan(roads.kmh), usual_kmh, roads.kmh)
        kmh[list(conditions.speed_factors)] *= list(conditions.speed_factors.values())
        if quickest:
            ticks = np.minimum(60 * _TICKS_A_MINUTE * roads.km / kmh, _HEAVIEST_ARC >> _HALF)
            steps = np.minimum(roads.km * _STEPS_A_KM, 1 << (_HALF - 3))
        else:
            ticks = np.zeros(len(roads))
            steps = np.minimum(roads.km * _FINE_STEPS_A_KM, _HEAVIEST_ARC)
        self._ticks, self._steps = ticks, steps
        whole = (np.rint(ticks).astype(np.int64) << _HALF) + np.rint(steps).astype(np.int64)
        self._weights = self._hierarchy.weigh(
            np.where(self._passage.open_arcs, np.repeat(whole, 2), FAR)
        )

    def table(
        self, sources: Sequence[Anchor | None], targets: Sequence[Anchor | None]
    ) -> tuple[Floats, Floats]:
        """The km and the minutes; infinite where there is no way. Shortest ways have no minutes."""
        table = self._hierarchy.table(
            self._weights,
            [self._seeds(anchor, leaving=True) for anchor in sources],
            [self._seeds(anchor, leaving=False) for anchor in targets],
        )
        on_road = defaultdict(list)
        for column, anchor in enumerate(targets):
            if anchor and 0 < anchor.along < 1:
                on_road[anchor.road].append((column, anchor))
        for row, source in enumerate(sources):
            for column, target in on_road.get(source.road, ()) if source else ():
                assert source is not None
                table[row, column] = min(table[row, column], self._direct(source, target))
        return self._figures(table)

    def way(self, source: Anchor, target: Anchor) -> Way:
        weight, junction, arcs = self._hierarchy.way(
            self._weights, self._seeds(source, leaving=True), self._seeds(target, leaving=False)
        )
        start, end = source.along, target.along
        if (direct := self._direct(source, target)) <= weight:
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
        km, minutes = self._figures(np.array(weight))
        path = paths_on(self._roads).encode(arcs, start, end) if arcs and weight < FAR else None
        return Way(float(km), float(minutes), path)

    def _end_at(self, anchor: Anchor, junction: int, leaving: bool) -> int:
        """Both ends of a loop are at one junction; the nearer was used."""
        ends = [end for end, at in self._passage.ends(anchor, leaving) if at == junction]
        return min(ends, key=lambda end: abs(end - anchor.along))

    def _weight(self, road: int, share: float) -> int:
        ticks, steps = (float(each.item(road)) * share for each in (self._ticks, self._steps))
        return (round(ticks) << _HALF) + round(steps)

    def _direct(self, source: Anchor, target: Anchor) -> int:
        road = source.road
        if road == target.road and self._passage.allows(road, source.along, target.along):
            return self._weight(road, abs(target.along - source.along))
        return FAR

    def _seeds(self, anchor: Anchor | None, leaving: bool) -> Seeds:
        if anchor is None:
            return ()
        return [
            (junction, self._weight(anchor.road, abs(end - anchor.along)))
            for end, junction in self._passage.ends(anchor, leaving)
        ]

    def _figures(self, weights: Longs) -> tuple[Floats, Floats]:
        cut = np.where(weights < FAR, 0.0, np.inf)
        if not self._quickest:
            return weights / _FINE_STEPS_A_KM + cut, cut
        km = (weights & ((1 << _HALF) - 1)) / _STEPS_A_KM
        return km + cut, (weights >> _HALF) / _TICKS_A_MINUTE + cut
