"""Where on the roads a position is."""

from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from schemas.road_map import Anchor, Ints, Point, RoadMap, Stretch
from schemas.settings import RoadSettings
from schemas.spot import Spot
from solvers.roads.geometry import Floats, Plane, positions, straight_km, unit_vectors

ALONG_DIGITS = 5  # Decimals of `along`. A path's text keeps as many, so it decodes exactly.
_MOST_CACHED = 200_000


class Locator:
    """Joins each position to the nearest road, even if that road is cut off from the rest."""

    def __init__(self, roads: RoadMap, settings: RoadSettings) -> None:
        self._roads = roads
        self._detour = settings.detour_factor
        self.access_km = settings.access_limit(roads.drawn)
        self._cache: dict[tuple[float, float], Anchor | None] = {}

    def anchors(self, spots: Iterable[Spot | Point]) -> list[Anchor | None]:
        """Where a vehicle stops for each spot, or None for one that is too far from the roads."""
        points = [spot if isinstance(spot, Point) else Point.of(spot) for spot in spots]
        if len(self._cache) > _MOST_CACHED:
            self._cache.clear()
        if new := [p for p in points if not p.anchor and (p.lat, p.lon) not in self._cache]:
            join = self._on_roads if self._roads.drawn else self._at_junctions
            self._cache.update(zip([(p.lat, p.lon) for p in new], join(new), strict=True))
        return [point.anchor or self._cache[point.lat, point.lon] for point in points]

    def anchor_on_any_road(self, point: Point) -> Anchor | None:
        """The anchor on the nearest road, even one with no stopping, for a moving vehicle."""
        flat = self.flat_points([point])[0]
        return self._anchor_in_reach(int(self.tree.nearest(flat)), point, flat)

    def anchor_at(self, road: int, along: float, point: Point) -> Anchor:
        along = round(along, ALONG_DIGITS)
        gap = straight_km(np.array(self._roads.position(road, along)), positions([point])[0])
        return Anchor(road, along, float(gap) * self._detour)

    def along(self, road: int, flat_point: Any) -> float:
        line = self.lines[road]
        return round(line.project(flat_point, normalized=True), ALONG_DIGITS) if line.length else 0

    def stretch(self, road: int, flat_shape: Any) -> Stretch:
        """The part of a road from the first to the last of a shape's corners."""
        along = [self.along(road, at) for at in shapely.points(shapely.get_coordinates(flat_shape))]
        return Stretch(road, min(along), max(along))

    def flat_points(self, points: Sequence[Point | Spot]) -> Any:
        return shapely.points(self.plane.flatten(positions(points)))

    @cached_property
    def lines(self) -> Any:
        owner = np.repeat(np.arange(len(self._roads)), np.diff(self._roads.first_point))
        return shapely.linestrings(self.plane.flatten(self._roads.points), indices=owner)

    @cached_property
    def tree(self) -> Any:
        return shapely.STRtree(self.lines)

    @cached_property
    def plane(self) -> Plane:
        return Plane(*self._roads.points[0])

    @cached_property
    def _stopping_tree(self) -> Any:
        """A tree that leaves out the roads with no stopping, unless that is all of them."""
        barred = self._roads.no_stopping
        return self.tree if barred.all() else shapely.STRtree(np.where(barred, None, self.lines))

    @cached_property
    def _junction_tree(self) -> Any:
        return KDTree(unit_vectors(self._roads.junctions))

    @cached_property
    def _end_at_junction(self) -> Ints:
        return np.unique(self._roads.ends, return_index=True)[1]

    def _on_roads(self, points: Sequence[Point]) -> Iterable[Anchor | None]:
        flat = self.flat_points(points)
        return map(self._anchor_in_reach, self._stopping_tree.nearest(flat).tolist(), points, flat)

    def _at_junctions(self, points: Sequence[Point]) -> Iterable[Anchor | None]:
        here = positions(points)
        _, junctions = self._junction_tree.query(unit_vectors(here))
        gaps = straight_km(here, self._roads.junctions[junctions])
        for junction, gap in zip(junctions.tolist(), gaps.tolist(), strict=True):
            road, end = divmod(self._end_at_junction.item(junction), 2)
            yield Anchor(road, end, gap * self._detour) if gap <= self.access_km else None

    def _anchor_in_reach(self, road: int, point: Point, flat: Any) -> Anchor | None:
        anchor = self.anchor_at(road, self.along(road, flat), point)
        return anchor if anchor.km <= self.access_km * self._detour else None


def off_road_km(starts: Iterable[Anchor | None], ends: Iterable[Anchor | None]) -> Floats:
    """The km off the roads at both ends of each trip, indexed [start, end]."""
    leaving, arriving = ([each.km if each else 0.0 for each in side] for side in (starts, ends))
    km: Floats = np.add.outer(leaving, arriving)
    return km


@lru_cache(maxsize=16)
def locator_for(roads: RoadMap, settings: RoadSettings) -> Locator:
    """A cached locator, shared because the index of a city's roads is large."""
    return Locator(roads, settings)
