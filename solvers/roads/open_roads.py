"""Which roads a vehicle of one profile can use, and how it gets on and off them."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from schemas.profile import Profile
from schemas.road_map import Anchor, Conditions, Flags, Floats, RoadMap
from schemas.road_rules import KINDS, Limit, When


def binding(limits: Iterable[Limit], profile: Profile, timed: frozenset[When]) -> list[Limit]:
    return [
        limit
        for limit in limits
        if profile.kind in limit.kinds
        and limit.tonnes[0] < profile.tonnes <= limit.tonnes[1]
        and limit.height_m[0] < profile.height_m <= limit.height_m[1]
        and (not limit.when or limit.when in timed)
    ]


class Access(NamedTuple):
    """What the map alone says to one profile. Each array has an entry for each arc."""

    allowed: Flags
    entrances: Flags
    """The avoided arcs that can be entered straight from an ordinary one."""
    top_kmh: Floats


@lru_cache(maxsize=32)
def access_for(roads: RoadMap, profile: Profile, timed: frozenset[When] = frozenset()) -> Access:
    bound = [binding(way, profile, timed) for rules in roads.rules for way in rules[:2]]
    of_arc = np.column_stack([2 * roads.rules_of, 2 * roads.rules_of + 1]).ravel()
    barred, avoided = (
        np.array([any(limit.effect == effect for limit in row) for row in bound], bool)[of_arc]
        for effect in ("bar", "avoid")
    )
    top_kmh = np.array([min((limit.kmh for limit in row), default=math.inf) for row in bound])
    carries = roads.max_tonnes >= profile.tonnes
    allowed = np.column_stack([carries, carries & ~roads.oneway]).ravel() & ~barred
    is_reached = np.zeros(len(roads.junctions), bool)
    is_reached[roads.ends[:, ::-1].ravel()[allowed & ~avoided]] = True
    return Access(allowed, avoided & is_reached[roads.ends.ravel()], top_kmh[of_arc])


def road_class(roads: RoadMap, conditions: Conditions, profile: Profile) -> Profile:
    """The heaviest and tallest profile to which the roads say the same as to this one."""
    tonnes, heights, kinds_matter = _bounds(roads)
    barriers = [each for row in conditions.barriers.values() for each in row]
    tonnes = tonnes | {each.max_tonnes for each in barriers}
    heights = heights | {each.max_height_m for each in barriers}
    return Profile(
        profile.kind if kinds_matter else "truck",
        min(each for each in tonnes if each >= profile.tonnes),
        min(each for each in heights if each >= profile.height_m),
        profile.wading_m,
    )


@lru_cache(maxsize=16)
def _bounds(roads: RoadMap) -> tuple[set[float], set[float], bool]:
    limits = {limit for rules in roads.rules for way in rules[:2] for limit in way}
    limits.update(limit for ban in roads.bans for limit in ban.limits)
    tonnes = {math.inf, *np.unique(roads.max_tonnes).tolist()}
    return (
        tonnes.union(*(limit.tonnes for limit in limits)),
        {math.inf}.union(*(limit.height_m for limit in limits)),
        any(limit.kinds != KINDS for limit in limits),
    )


class OpenRoads:
    """The roads open to one profile. Arc `2 * road` runs forward, and `2 * road + 1` backward."""

    def __init__(self, roads: RoadMap, conditions: Conditions, profile: Profile) -> None:
        self._roads = roads
        self.access = access_for(roads, profile, conditions.timed)
        self._barriers = {
            road: stopping
            for road, barriers in conditions.barriers.items()
            if (stopping := [each for each in barriers if each.stops(profile)])
        }
        self.open_arcs = self.access.allowed.copy()
        self.open_arcs.reshape(-1, 2)[list(self._barriers)] = False

    def allows(self, road: int, start: float, end: float) -> bool:
        if start == end:
            return True
        if not self.access.allowed[2 * road + (end < start)]:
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
