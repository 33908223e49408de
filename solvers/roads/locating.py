"""Where on the roads a position is."""

from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from schemas.incident import Spot
from schemas.road_map import Anchor, Point, RoadMap
from schemas.settings import RoadSettings
from solvers.roads.geometry import Floats, Plane, positions, straight_km, unit_vectors

ALONG_DIGITS = 5  # A path's text holds this many, and must give back the very same anchor.
_MOST_REMEMBERED = 200_000


class Locator:
    """Joins each position to what is nearest, even if that leads nowhere: an island stays one."""

    def __init__(self, roads: RoadMap, settings: RoadSettings) -> None:
        self._roads = roads
        self._detour = settings.detour_factor
        self.access_km = settings.access_limit(roads.drawn)
        self._known: dict[tuple[float, float], Anchor | None] = {}

    def anchors(self, spots: Iterable[Spot | Point]) -> list[Anchor | None]:
        """Where a vehicle stops for each. None for one that is too far from the roads."""
        points = [spot if isinstance(spot, Point) else Point.of(spot) for spot in spots]
        if len(self._known) > _MOST_REMEMBERED:
            self._known.clear()
        if new := [p for p in points if not p.anchor and (p.lat, p.lon) not in self._known]:
            join = self._at_the_kerb if self._roads.drawn else self._at_junctions
            self._known.update(zip([(p.lat, p.lon) for p in new], join(new), strict=True))
        return [point.anchor or self._known[point.lat, point.lon] for point in points]

    def under(self, point: Point) -> Anchor | None:
        """The nearest road of any kind, for a vehicle that is on its way."""
        flat = self.flat_points([point])[0]
        return self._on(int(self.tree.nearest(flat)), point, flat)

    def joined(self, road: int, along: float, point: Point) -> Anchor:
        along = round(along, ALONG_DIGITS)
        gap = straight_km(np.array(self._roads.position(road, along)), positions([point])[0])
        return Anchor(road, along, float(gap) * self._detour)

    def along(self, road: int, flat_point: Any) -> float:
        line = self.lines[road]
        return round(line.project(flat_point, normalized=True), ALONG_DIGITS) if line.length else 0

    def flat_points(self, points: Sequence[Point | Spot]) -> Any:
        return shapely.points(self.flatten(positions(points)))

    def flatten(self, points: Floats) -> Floats:
        return self._plane.flatten(points)

    @cached_property
    def lines(self) -> Any:
        owner = np.repeat(np.arange(len(self._roads)), np.diff(self._roads.first_point))
        return shapely.linestrings(self.flatten(self._roads.points), indices=owner)

    @cached_property
    def tree(self) -> Any:
        return shapely.STRtree(self.lines)

    @cached_property
    def _plane(self) -> Plane:
        return Plane(*self._roads.points[0])

    @cached_property
    def _kerbs(self) -> Any:
        """A tree that leaves out the roads with no stopping, unless that is all of them."""
        barred = self._roads.no_stopping
        return self.tree if barred.all() else shapely.STRtree(np.where(barred, None, self.lines))

    @cached_property
    def _junction_tree(self) -> Any:
        return KDTree(unit_vectors(self._roads.junctions))

    @cached_property
    def _end_at_junction(self) -> list[int]:
        ends: list[int] = np.unique(self._roads.ends, return_index=True)[1].tolist()
        return ends

    def _at_the_kerb(self, points: Sequence[Point]) -> Iterable[Anchor | None]:
        flat = self.flat_points(points)
        return map(self._on, self._kerbs.nearest(flat).tolist(), points, flat)

    def _at_junctions(self, points: Sequence[Point]) -> Iterable[Anchor | None]:
        here = positions(points)
        _, junctions = self._junction_tree.query(unit_vectors(here))
        gaps = straight_km(here, self._roads.junctions[junctions])
        for junction, gap in zip(junctions.tolist(), gaps.tolist(), strict=True):
            road, end = divmod(self._end_at_junction[junction], 2)
            yield Anchor(road, end, gap * self._detour) if gap <= self.access_km else None

    def _on(self, road: int, point: Point, flat: Any) -> Anchor | None:
        anchor = self.joined(road, self.along(road, flat), point)
        return anchor if anchor.km <= self.access_km * self._detour else None


@lru_cache(maxsize=16)
def locator_for(roads: RoadMap, settings: RoadSettings) -> Locator:
    """Shared, since a city's index is large."""
    return Locator(roads, settings)
