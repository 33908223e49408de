"""Notices a latitude and a longitude that are swapped, though both are in range."""

from collections.abc import Collection
from statistics import median_low

import numpy as np

from schemas.incident import Spot
from solvers.roads.geometry import straight_km

_NEAR_DEGREES = 3
_TIMES_NEARER = 5


class SwapDetector:
    """Measures from the median of the places, which a few stray rows cannot move."""

    def __init__(self, places: Collection[Spot]) -> None:
        self._lat = median_low(place.lat for place in places)
        self._lon = median_low(place.lon for place in places)

    def problem_with(self, lat: float, lon: float) -> str | None:
        """A message if the position is far away, and would be near with its numbers swapped."""
        if abs(lon) > 90 or abs(lat - self._lat) + abs(lon - self._lon) < _NEAR_DEGREES:
            return None
        both_ways = np.array([[lat, lon], [lon, lat]])
        km, swapped = straight_km(both_ways, np.array([self._lat, self._lon]))
        if km < _TIMES_NEARER * swapped:
            return None
        return (
            f"latitude {lat}, longitude {lon} is {km:,.0f} km from the incident's places, and "
            f"{swapped:,.0f} km the other way round; the two look swapped, here or in the places"
        )
