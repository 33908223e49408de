"""Positions on the globe. Arrays of positions have rows of (lat, lon) in degrees."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from schemas.incident import Road, Spot

EARTH_RADIUS_KM = 6371.0088

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def positions(spots: Iterable[Spot]) -> Floats:
    return np.array([(spot.lat, spot.lon) for spot in spots], dtype=np.float64).reshape(-1, 2)


def road_ends(roads: Iterable[Road]) -> Floats:
    """Indexed by road, then start or end, then lat or lon."""
    ends = [(road.from_lat, road.from_lon, road.to_lat, road.to_lon) for road in roads]
    return np.array(ends, dtype=np.float64).reshape(-1, 2, 2)


def unit_vectors(points: Floats) -> Floats:
    lat, lon = np.radians(points[..., 0]), np.radians(points[..., 1])
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def straight_km(start: Floats, end: Floats) -> Floats:
    chord = np.linalg.norm(unit_vectors(start) - unit_vectors(end), axis=-1)
    km: Floats = 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1))
    return km
