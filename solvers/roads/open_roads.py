"""Which roads a vehicle of one weight can use, and how it gets on and off them."""

from collections.abc import Iterator

import numpy as np

from schemas.road_map import Anchor, Conditions, RoadMap

CAR_TONNES = 2.5


class OpenRoads:
    """Arc `2 * road` runs with the road's direction, and the next against it."""

    def __init__(self, roads: RoadMap, conditions: Conditions, tonnes: float) -> None:
        self._roads = roads
        self._too_weak = roads.max_tonnes < tonnes
        self._barriers = {
            road: stopping
            for road, barriers in conditions.barriers.items()
            if (stopping := [each for each in barriers if each.max_tonnes < tonnes])
        }
        whole = ~self._too_weak
        whole[list(self._barriers)] = False
        self.open_arcs = np.stack([whole, whole & ~roads.oneway], axis=1).ravel()

    def allows(self, road: int, start: float, end: float) -> bool:
        if start == end:
            return True
        if self._too_weak[road] or (end < start and self._roads.oneway[road]):
            return False
        low, high = sorted((start, end))
        return not any(
            barrier.start <= high and low <= barrier.end for barrier in self._barriers.get(road, ())
        )

    def ends(self, anchor: Anchor, leaving: bool) -> Iterator[tuple[int, int]]:
        """The ends of its road that an anchor has a way to, or from, with their junctions."""
        for end in 0, 1:
            way = (anchor.along, end) if leaving else (end, anchor.along)
            if self.allows(anchor.road, *way):
                yield end, self._roads.ends.item(anchor.road, end)
