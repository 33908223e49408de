"""How vehicles get from point to point: by road, by matrix.csv, or by straight line."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from schemas.incident import Incident
from schemas.profile import CAR, Profile
from schemas.road_map import Anchor, Conditions, Point
from solvers.roads.geometry import Floats, estimated_km, positions, straight_km
from solvers.roads.joining import Joiner
from solvers.roads.locating import off_road_km
from solvers.roads.open_roads import road_class
from solvers.roads.router import Router, Way
from solvers.roads.way_cache import WayCache

_ROUTERS_KEPT = 6


class Matrix(NamedTuple):
    """The km and minutes of the quickest ways, indexed [start, end]. Infinite if there is none."""

    km: Floats
    minutes: Floats


class Travel:
    """Travel by straight line. Its subclasses use matrix.csv or the roads."""

    def __init__(self, incident: Incident) -> None:
        self._settings = incident.settings.roads

    def matrix(self, points: Sequence[Point], conditions: Conditions, profile: Profile) -> Matrix:
        km = estimated_km(positions(points), positions(points), self._settings)
        return Matrix(km, 60 * km / self._settings.kmh)

    def legs(
        self, pairs: Sequence[tuple[Point, Point]], conditions: Conditions, profile: Profile
    ) -> list[Way]:
        """The way for each pair: the same km and minutes as in `matrix`, and the roads to take."""
        tables = (self.matrix(pair, conditions, profile) for pair in pairs)
        return [Way(km.item(0, 1), minutes.item(0, 1), None) for km, minutes in tables]

    def road_class(self, conditions: Conditions, profile: Profile) -> Profile:
        """A profile that stands for all the vehicles that can use the same roads."""
        return CAR

    def warm_up(self) -> None:
        """Compiles and builds whatever would delay the first answer."""


def travel_for(incident: Incident) -> Travel:
    if incident.roads:
        return _ByRoad(incident)
    return _ByMatrix(incident) if incident.matrix else Travel(incident)


class _ByMatrix(Travel):
    """Travel by matrix.csv. A point that it lacks goes straight to the nearest that it has."""

    def __init__(self, incident: Incident) -> None:
        super().__init__(incident)
        spots = incident.places | incident.sites
        ids = dict.fromkeys(end for t in incident.matrix for end in (t.origin, t.destination))
        self._index = {spot: index for index, spot in enumerate(ids)}
        self._listed = spots.keys()
        self._positions = positions(spots[spot] for spot in ids)
        self._tables = np.full((2, len(ids), len(ids)), np.inf)
        starts = [self._index[trip.origin] for trip in incident.matrix]
        ends = [self._index[trip.destination] for trip in incident.matrix]
        figures = np.array([(trip.km, trip.minutes) for trip in incident.matrix]).T
        self._tables[:, ends, starts] = figures
        self._tables[:, starts, ends] = figures
        self._tables[:, range(len(ids)), range(len(ids))] = 0

    def matrix(self, points: Sequence[Point], conditions: Conditions, profile: Profile) -> Matrix:
        joins = [self._join(point) for point in points]
        rows, gaps = [row for row, _ in joins], np.array([gap for _, gap in joins])
        km, minutes = self._tables[:, rows][:, :, rows]
        ids = np.array([point.id for point in points], dtype=object)
        off = gaps[:, None] + gaps
        same = ids[:, None] == ids
        minutes = minutes + 60 * off / self._settings.kmh
        return Matrix(np.where(same, 0, km + off), np.where(same, 0, minutes))

    def _join(self, point: Point) -> tuple[int, float]:
        if point.id in self._index:
            return self._index[point.id], 0
        km = straight_km(self._positions, positions([point]))
        if point.id in self._listed or km.min() > self._settings.access_limit(drawn=False):
            return 0, math.inf
        return int(km.argmin()), km.min() * self._settings.detour_factor


class _ByRoad(Travel):
    """Travel by road. Between two points with the same anchor, it uses the straight line."""

    def __init__(self, incident: Incident) -> None:
        super().__init__(incident)
        self._roads = incident.roads
        self._spots = [Point.of(s) for s in (*incident.places.values(), *incident.sites.values())]
        self._joiner = Joiner(incident)
        self._straight = Travel(incident)
        self._routers: list[tuple[Conditions, Profile, Router]] = []
        self._ways = defaultdict[Profile, WayCache](lambda: WayCache(self._roads))

    def warm_up(self) -> None:
        self._joiner.anchors(self._spots)
        ends = [Point("", *self._roads.position(0, end), Anchor(0, end)) for end in (0, 1)]
        self.matrix(ends, Conditions(), CAR)
        self.legs([(ends[0], ends[1])], Conditions(), CAR)

    def road_class(self, conditions: Conditions, profile: Profile) -> Profile:
        return road_class(self._roads, conditions, profile)

    def matrix(self, points: Sequence[Point], conditions: Conditions, profile: Profile) -> Matrix:
        anchors = self._joiner.usable_anchors(points, conditions, profile)
        km, minutes = self._router(conditions, profile).table(anchors, anchors)
        km += (off := off_road_km(anchors, anchors))
        minutes += 60 * off / self._settings.kmh
        together: dict[object, list[int]] = {}
        for index, (point, anchor) in enumerate(zip(points, anchors, strict=True)):
            together.setdefault(self._location(point, anchor), []).append(index)
        for group in together.values():
            if len(group) > 1:
                near = self._straight.matrix([points[each] for each in group], conditions, profile)
                km[np.ix_(group, group)], minutes[np.ix_(group, group)] = near
        np.fill_diagonal(km, 0)
        np.fill_diagonal(minutes, 0)
        return Matrix(km, minutes)

    def legs(
        self, pairs: Sequence[tuple[Point, Point]], conditions: Conditions, profile: Profile
    ) -> list[Way]:
        router, legs = self._router(conditions, profile), []
        ways = self._ways[self.road_class(conditions, profile)]
        ways.update(conditions)
        for start, end in pairs:
            source, target = self._joiner.usable_anchors([start, end], conditions, profile)
            if self._location(start, source) == self._location(end, target):
                legs += self._straight.legs([(start, end)], conditions, profile)
            elif source and target:
                km, minutes, path = ways.between(source, target, router)
                off = source.km + target.km
                legs.append(Way(km + off, minutes + 60 * off / self._settings.kmh, path))
            else:
                legs.append(Way(math.inf, math.inf, None))
        return legs

    def _location(self, point: Point, anchor: Anchor | None) -> object:
        if anchor is None:
            return "off the roads", point.lat, point.lon
        road, along, _ = anchor
        return self._roads.ends.item(road, int(along)) if along in (0, 1) else (road, along)

    def _router(self, conditions: Conditions, profile: Profile) -> Router:
        stand_in = self.road_class(conditions, profile)
        for known, known_class, router in self._routers:
            if known_class == stand_in and known == conditions:
                return router
        router = Router(self._roads, self._settings.kmh, conditions, stand_in)
        self._routers = [(conditions, stand_in, router), *self._routers[: _ROUTERS_KEPT - 1]]
        return router
