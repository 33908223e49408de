"""A cache of the quickest ways, each kept for as long as it stays the quickest."""

from schemas.paths import paths_on
from schemas.road_map import Anchor, Conditions, RoadMap
from solvers.roads.router import Router, Way

_MOST_WAYS = 20_000


class WayCache:
    """Caches ways for one profile of vehicle. A road that gets worse evicts only the ways on it."""

    def __init__(self, roads: RoadMap) -> None:
        self._paths = paths_on(roads)
        self._conditions = Conditions()
        self._ways: dict[tuple[Anchor, Anchor], tuple[Way, frozenset[int]]] = {}

    def update(self, conditions: Conditions) -> None:
        old, new = self._conditions, conditions
        changed = {road for road, _ in old.barriers.items() ^ new.barriers.items()}
        changed |= {road for road, _ in old.speed_factors.items() ^ new.speed_factors.items()}
        some_road_is_better = old.timed != new.timed or any(
            not set(old.barriers.get(road, ())) <= set(new.barriers.get(road, ()))
            or old.speed_factors.get(road, 1) < new.speed_factors.get(road, 1)
            for road in changed
        )
        if some_road_is_better or len(self._ways) > _MOST_WAYS:
            self._ways = {}
        elif changed:
            self._ways = {
                ends: (way, used) for ends, (way, used) in self._ways.items() if not changed & used
            }
        self._conditions = conditions

    def between(self, source: Anchor, target: Anchor, router: Router) -> Way:
        """The quickest way. `router` must be for the conditions of the last `update`."""
        if (source, target) not in self._ways:
            way = router.way(source, target)
            stretches = self._paths.decode(way.path) if way.path else ()
            self._ways[source, target] = way, frozenset(each.road for each in stretches)
        return self._ways[source, target][0]
