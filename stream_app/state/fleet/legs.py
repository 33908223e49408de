"""The line of a route's leg, and where on it a position lies."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from schemas.incident import Incident
from schemas.paths import paths_on
from schemas.road_map import Anchor, Point, Stretch
from schemas.routes import RouteStop
from solvers.roads.geometry import Floats, Plane, km_between, straight_km
from solvers.roads.locating import ALONG_DIGITS, locator_for

OFF_ROAD = -1
_SAME_KM = 0.001


def point_at(stop: RouteStop) -> Point:
    return Point(stop.at, stop.lat, stop.lon)


class RestOfLeg(NamedTuple):
    """What is left of a leg, from a point on it."""

    point: Point
    km: float
    share: float
    """The share of the leg's driving time that is left, from 0 to 1."""
    path: str | None


class Leg:
    """A leg's line, which runs from the previous stop to the roads, along them, and to the stop."""

    def __init__(self, incident: Incident, before: Point, stop: Point, path: str | None) -> None:
        self._roads, self._settings = incident.roads, incident.settings.roads
        self._before, self._stop = before, stop
        paths = paths_on(self._roads)
        self.is_known = not path or paths.fits(path)
        """False if the map has changed since the leg was planned."""
        self.stretches: Sequence[Stretch] = paths.decode(path) if path and self.is_known else ()
        lines = [self._roads.line(stretch) for stretch in self.stretches]
        self.points = np.vstack([(before.lat, before.lon), *lines, (stop.lat, stop.lon)])
        owners = [index for index, line in enumerate(lines) for _ in line]
        self.stretch_of = np.array([OFF_ROAD, *owners[1:], OFF_ROAD][: len(self.points) - 1])
        """For each segment of the line, the index of its stretch, or `OFF_ROAD`."""

    @property
    def km(self) -> float:
        return float(self._km.sum())

    @cached_property
    def usual_minutes(self) -> Floats:
        """The minutes to drive each segment when no road is slowed."""
        kmh = [self._roads.kmh.item(stretch.road) for stretch in self.stretches]
        speeds = np.array([*kmh, np.nan])[self.stretch_of]
        return 60 * self._km / np.where(np.isnan(speeds), self._settings.kmh, speeds)

    @cached_property
    def _km(self) -> Floats:
        drawn = straight_km(self.points[:-1], self.points[1:])
        true_km = [abs(s.end - s.start) * self._roads.km.item(s.road) for s in self.stretches]
        on_road = self.stretch_of != OFF_ROAD
        drawn_km = np.bincount(self.stretch_of[on_road], drawn[on_road], len(true_km))
        scale = np.append(true_km / np.maximum(drawn_km, 1e-12), self._settings.detour_factor)
        km: Floats = drawn * scale[self.stretch_of]
        return km

    def nearest(self, lat: float, lon: float) -> tuple[float, int, float]:
        """The km to the line, the nearest segment, and how far along that the position is."""
        flat = Plane(lat, lon).flatten(self.points)
        start, step = flat[:-1], np.diff(flat, axis=0)
        share = np.clip(-(start * step).sum(1) / np.maximum((step * step).sum(1), 1e-18), 0, 1)
        km = np.linalg.norm(start + share[:, None] * step, axis=1)
        segment = int(km.argmin())
        return float(km[segment]), segment, float(share[segment])

    def position(self, segment: int, share: float) -> tuple[float, float]:
        start, end = self.points[segment : segment + 2]
        step = end - start
        step[1] -= 360 * round(step[1] / 360)
        lat, lon = (start + share * step).tolist()
        return lat, lon - 360 * round(lon / 360)

    def rest(self, vehicle: str, segment: int, share: float, end: Anchor | None) -> RestOfLeg:
        """Returns the rest of the leg from a point on it. `end` is the anchor of the leg's stop."""
        point = Point(vehicle, *self.position(segment, share))
        index, stretches = self.stretch_of.item(segment), list(self.stretches)
        if index != OFF_ROAD:
            road, start, finish = stretches[index]
            own = np.flatnonzero(self.stretch_of == index)
            done = self._km[own[0] : segment].sum() + share * self._km[segment]
            along = start + (finish - start) * done / max(self._km[own].sum(), 1e-12)
            along = round(float(along), ALONG_DIGITS)
            point = Point(vehicle, *self._roads.position(road, along), Anchor(road, along))
            stretches[: index + 1] = [Stretch(road, along, finish)] * (along != finish)
        else:
            if segment == 0 and stretches:
                end = Anchor(stretches[0].road, stretches[0].start)
            else:
                stretches = []
            if end:
                locator = locator_for(self._roads, self._settings)
                point = point._replace(anchor=locator.anchor_at(end.road, end.along, point))
        ahead = np.append(1 - share, np.ones(len(self._km) - segment - 1))
        return RestOfLeg(
            point,
            float(ahead @ self._km[segment:]),
            float(ahead @ self.usual_minutes[segment:] / max(self.usual_minutes.sum(), 1e-12)),
            paths_on(self._roads).encode_stretches(stretches) if stretches else None,
        )

    def first_point(self) -> Point:
        """Returns the point of the previous stop, anchored to the leg's first road."""
        point = self._before
        if not self.stretches:
            return point
        road, along, _ = self.stretches[0]
        return point._replace(
            anchor=locator_for(self._roads, self._settings).anchor_at(road, along, point)
        )

    def goes_nowhere(self) -> bool:
        return not self.stretches and km_between(self._before, self._stop) < _SAME_KM
