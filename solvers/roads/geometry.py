"""Positions on the globe. Arrays of positions have rows of (lat, lon) in degrees."""

from collections.abc import Iterable

import numpy as np

from schemas.road_map import EARTH_RADIUS_KM, Point
from schemas.road_map import Floats as Floats
from schemas.settings import RoadSettings
from schemas.spot import Spot

_LEAST_DIVISOR = 1e-9  # The point opposite a plane's centre would be infinitely far.


def positions(spots: Iterable[Spot | Point]) -> Floats:
    return np.array([(spot.lat, spot.lon) for spot in spots], dtype=np.float64).reshape(-1, 2)


def unit_vectors(points: Floats) -> Floats:
    lat, lon = np.radians(points[..., 0]), np.radians(points[..., 1])
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def straight_km(start: Floats, end: Floats) -> Floats:
    chord = np.linalg.norm(unit_vectors(start) - unit_vectors(end), axis=-1)
    km: Floats = 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1))
    return km


def km_between(start: Point | Spot, end: Point | Spot) -> float:
    return float(straight_km(*positions([start, end])))


def estimated_km(starts: Floats, ends: Floats, settings: RoadSettings) -> Floats:
    """Estimated km, indexed [start, end]: the straight line times the detour factor."""
    return straight_km(starts[:, None], ends[None]) * settings.detour_factor


class Plane:
    """A stereographic map in km. It is accurate near its centre, even across the date line."""

    def __init__(self, lat: float, lon: float) -> None:
        self._up = unit_vectors(np.array([lat, lon]))
        self._east = unit_vectors(np.array([0.0, lon + 90]))
        self._north = np.cross(self._up, self._east)

    def flatten(self, points: Floats) -> Floats:
        vectors = unit_vectors(points)
        scale = 2 * EARTH_RADIUS_KM / np.maximum(1 + vectors @ self._up, _LEAST_DIVISOR)
        return np.stack([scale * (vectors @ self._east), scale * (vectors @ self._north)], axis=-1)
