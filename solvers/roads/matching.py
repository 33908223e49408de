"""Finds the place, bridge or roads that a position or a shape is about."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from schemas.events import Geometry, Point
from schemas.incident import Incident
from solvers.roads.geometry import (
    EARTH_RADIUS_KM,
    Floats,
    positions,
    road_ends,
    straight_km,
    unit_vectors,
)

_FIX_ERROR_KM = 0.01  # Two candidates this close in distance cannot be told apart.
_LINE_WIDTH_KM = 0.03
_PARALLEL_COSINE = 0.87  # Within 30 degrees, a road runs along a line and not across it.


def _clearly_nearest(km: Floats, limit_km: float) -> int | None:
    order = np.argsort(km)[:2]
    if len(order) == 0 or km[order[0]] > limit_km:
        return None
    if len(order) == 2 and km[order[1]] - km[order[0]] < _FIX_ERROR_KM:
        return None
    return int(order[0])


class Matcher:
    """An answer of nothing means that nothing is near, or that two things are equally near."""

    def __init__(self, incident: Incident) -> None:
        self._incident = incident
        self._settings = incident.settings.roads
        self._places = list(incident.places.values())
        self._bridges = list(incident.bridges.values())
        self._road_ids = list(incident.roads)
        self._place_positions = positions(self._places)
        self._bridge_positions = positions(self._bridges)

    def nearest_place(self, lat: float, lon: float) -> tuple[str, float]:
        km = straight_km(self._place_positions, np.array([lat, lon]))
        return self._places[int(km.argmin())].id, float(km.min())

    def bridge_at(self, lat: float, lon: float) -> str | None:
        km = straight_km(self._bridge_positions, np.array([lat, lon]))
        index = _clearly_nearest(km, self._settings.match_km)
        return None if index is None else self._bridges[index].id

    def road_at(self, lat: float, lon: float) -> tuple[str, ...]:
        return self.roads_in(Point(type="Point", coordinates=(lon, lat)))

    def roads_in(self, geometry: Geometry) -> tuple[str, ...]:
        """The road at a point, the roads along a line, or the roads that enter an area."""
        if not self._road_ids:
            return ()
        flat = shapely.transform(
            shape(_without_heights(geometry)), lambda lon_lat: self._flatten(lon_lat[:, ::-1])
        )
        found: Sequence[int]
        if isinstance(geometry, Point):
            index = _clearly_nearest(shapely.distance(self._lines, flat), self._settings.match_km)
            found = [] if index is None else [index]
        elif geometry.type.endswith("Polygon"):
            found = self._tree.query(shapely.make_valid(flat), predicate="intersects")
        else:
            found = self._along(flat)
        return tuple(self._road_ids[index] for index in sorted(set(found)))

    @cached_property
    def roads_over(self) -> dict[str, tuple[str, ...]]:
        """The roads that each bridge carries: those that the tables name, or those it lies on."""
        named: dict[str, list[str]] = {b.id: [b.road] if b.road else [] for b in self._bridges}
        for road in self._incident.roads.values():
            if road.bridge:
                named[road.bridge].append(road.id)
        return {
            bridge.id: tuple(named[bridge.id]) or self._under(bridge.lat, bridge.lon)
            for bridge in self._bridges
        }

    def _under(self, lat: float, lon: float) -> tuple[str, ...]:
        """All that are about as near as the nearest, such as both halves of a divided road."""
        if not self._road_ids:
            return ()
        km = shapely.distance(self._lines, shapely.Point(self._flatten(np.array([lat, lon]))))
        near = km <= min(km.min() + _LINE_WIDTH_KM, self._settings.match_km)
        return tuple(self._road_ids[index] for index in np.flatnonzero(near))

    def _along(self, line: Any) -> list[int]:
        found: list[int] = []
        for part in shapely.get_parts(line):
            points = shapely.get_coordinates(part)
            for start, end in pairwise(points):
                found += self._along_segment(start, end)
        return found

    def _along_segment(self, start: Floats, end: Floats) -> list[int]:
        length = float(np.linalg.norm(end - start))
        if length == 0:
            return []
        band = shapely.LineString([start, end]).buffer(_LINE_WIDTH_KM, cap_style="flat")
        found = []
        for index in self._tree.query(band, predicate="intersects"):
            road = self._lines[index]
            ends = shapely.get_coordinates(road)
            alignment = abs(np.dot(ends[1] - ends[0], end - start))
            parallel = alignment >= _PARALLEL_COSINE * length * road.length
            # A line that overshoots a junction by a little must not close the next road.
            least = min(_LINE_WIDTH_KM, road.length / 2, length / 2)
            if parallel and road.intersection(band).length >= least:
                found.append(index)
        return found

    @cached_property
    def _axes(self) -> tuple[Floats, Floats, Floats]:
        lat, lon = self._place_positions[0]
        up = unit_vectors(np.array([lat, lon]))
        east = unit_vectors(np.array([0.0, lon + 90]))
        return east, np.cross(up, east), up

    def _flatten(self, points: Floats) -> Floats:
        """Stereographic km around the incident: true locally, and whole across the date line."""
        east, north, up = self._axes
        vectors = unit_vectors(points)
        scale = 2 * EARTH_RADIUS_KM / np.maximum(1 + vectors @ up, 1e-9)
        return np.stack([scale * (vectors @ east), scale * (vectors @ north)], axis=-1)

    @cached_property
    def _lines(self) -> Any:
        return shapely.linestrings(self._flatten(road_ends(self._incident.roads.values())))

    @cached_property
    def _tree(self) -> Any:
        return shapely.STRtree(self._lines)


def _without_heights(geometry: Geometry) -> dict[str, Any]:
    def trim(part: Any) -> Any:
        return part[:2] if isinstance(part, tuple) else [trim(inner) for inner in part]

    return {"type": geometry.type, "coordinates": trim(geometry.coordinates)}
