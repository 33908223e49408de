"""Estimates of who needs a shelter or a POD in a hurricane, and when they come."""

import numpy as np
from scipy.special import expit, ndtr

from schemas.road_map import Floats

_WORKERS_A_PERSON = 0.01
_STEEPNESS_AT_72_HOURS = 0.2
_BELL_HALF_WIDTH = 3.0  # In standard deviations.


def category_factor(category: int) -> float:
    """Each category away from 3 changes the one before it by 20%. At 0 the storm misses."""
    return float((1.2 if category > 3 else 0.8) ** abs(category - 3)) if category else 0.0


def shelter_demand(
    population: float, svi: float, evacuating: float, to_shelters: float, category: int = 3
) -> int:
    sheltered = population * svi * evacuating * to_shelters * category_factor(category)
    return round(sheltered * (1 + _WORKERS_A_PERSON))


def pod_demand(population: float, svi: float, evacuating: float, category: int = 3) -> int:
    return round(population * svi * (1 - evacuating) * category_factor(category))


def shelter_arrivals(hours: Floats, landfall: float) -> Floats:
    """The share who have come by each hour: a logistic curve, scaled to run until landfall."""
    if landfall <= 0:
        return np.ones_like(hours)
    edge = _STEEPNESS_AT_72_HOURS * 72 / 2
    curve = expit(edge * (2 * np.clip(hours / landfall, 0, 1) - 1))
    return np.asarray((curve - expit(-edge)) / (expit(edge) - expit(-edge)))


def pod_arrivals(hours: Floats, landfall: float, end: float) -> Floats:
    """The share who have come by each hour: under a bell curve from landfall to the end."""
    if end <= landfall:
        return (hours >= landfall).astype(float)
    edge = _BELL_HALF_WIDTH
    curve = ndtr(edge * (2 * np.clip((hours - landfall) / (end - landfall), 0, 1) - 1))
    return np.asarray((curve - ndtr(-edge)) / (ndtr(edge) - ndtr(-edge)))
