"""Where on the roads a position is."""

from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import shapely

from schemas.road_map import Anchor, Flags, Point, RoadMap, Stretch
from schemas.settings import RoadSettings
from schemas.spot import Spot
from solvers.roads.geometry import Floats, Plane, positions, straight_km

ALONG_DIGITS = 5  # Decimals of `along`. A path's text keeps as many, so it decodes exactly.


class Locator:
    """An index of the roads' lines, on a flat map in km."""

    def __init__(self, roads: RoadMap, settings: RoadSettings) -> None:
        self._roads = roads
        self._detour = settings.detour_factor
        self.access_km = settings.access_limit(roads.drawn)

    def anchor_on_any_road(self, point: Point) -> Anchor | None:
        """The anchor on the nearest road, even one with no stopping, for a moving vehicle."""
        flat = self.flat_points([point])[0]
        road = int(self.tree.nearest(flat))
        anchor = self.anchor_at(road, self.along(road, flat), point)
        return anchor if anchor.km <= self.access_km * self._detour else None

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
    def is_minor(self) -> Flags:
        return self._roads.having("minor")

    @cached_property
    def tree(self) -> Any:
        return shapely.STRtree(self.lines)

    @cached_property
    def plane(self) -> Plane:
        return Plane(*self._roads.points[0])


def off_road_km(starts: Iterable[Anchor | None], ends: Iterable[Anchor | None]) -> Floats:
    """The km off the roads at both ends of each trip, indexed [start, end]."""
    leaving, arriving = ([each.km if each else 0.0 for each in side] for side in (starts, ends))
    km: Floats = np.add.outer(leaving, arriving)
    return km


@lru_cache(maxsize=16)
def locator_for(roads: RoadMap, settings: RoadSettings) -> Locator:
    """A cached locator, shared because the index of a city's roads is large."""
    return Locator(roads, settings)
