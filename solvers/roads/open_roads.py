"""Which roads a vehicle of one profile can use, and how it gets on and off them."""

from collections.abc import Iterator

import numpy as np

from schemas.profile import CAR, Profile
from schemas.road_map import Anchor, Conditions, RoadMap

CAR_TONNES = CAR.tonnes


class OpenRoads:
    """The roads open to one profile. Arc `2 * road` runs forward, and `2 * road + 1` backward."""

    def __init__(self, roads: RoadMap, conditions: Conditions, profile: Profile) -> None:
        self._roads = roads
        self._too_weak = roads.max_tonnes < profile.tonnes
        self._barriers = {
            road: stopping
            for road, barriers in conditions.barriers.items()
            if (stopping := [each for each in barriers if each.stops(profile)])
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
        """Yields (end, junction) for each end of its road that the anchor can use."""
        for end in 0, 1:
            way = (anchor.along, end) if leaving else (end, anchor.along)
            if self.allows(anchor.road, *way):
                yield end, self._roads.ends.item(anchor.road, end)
