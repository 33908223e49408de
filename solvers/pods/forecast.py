"""What demand may do on the days to come, from the reports so far and nothing else.

A curve is the share of the population in need on each day. Each of a wide family of curves is
weighted by how well it fits the days seen, and each later day is then cut into a few levels.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from solvers.pods.problem import Floats, Ints, Outlook

_CURVES, _LEVELS = 4000, 4
_STEADY, _SLIGHT = 0.2, 0.2  # The shares of curves that stay level, and that have a low peak.
_SLIGHT_PEAKS, _SEVERE_PEAKS = (0.05, 0.3), (0.3, 0.9)  # Shares of the population.
_PEAK_TIMING = 3, 4  # A beta distribution over the incident.
_RISE_A_DAY, _FADE_A_DAY = (2, 4), (1.1, 2.5)  # Factors by which demand changes each day.
_LONGEST_HOLD = 0.4  # The longest time at the peak, as a share of the incident.
_USUAL_DAYS = 7  # A longer incident rises and fades more slowly.
_FLOOR = 0.07, 0.12  # The range of a curve's lowest level, as shares of its peak.
# How far real days stray from a curve, as natural logarithms: today's level, and each day's change.
_LEVEL_MISFIT, _TREND_MISFIT = 0.5, 0.3
_DAYS_OF_TREND = 7
# Every curve has one peak, but demand can rise again: the factor, and its chance on any later day.
_NEW_RISE, _CHANCE_OF_NEW_RISE = 2, 0.1
_SHARE_WITHOUT_POPULATION = 0.2  # Where population is unknown, today's demand is this share of it.
_SMALLEST_SHARE, _LEAST_PULL = 1e-3, 1e-9  # To divide by, in place of 0.
_ROUNDING_PEOPLE = 1e-6  # Added before rounding down, so that 199.99999999 is 200.


@cache
def _generated_curves(days: int) -> Floats:
    """Curves indexed [curve, day]. Each rises to a peak, holds and fades, or else stays level."""
    draws, day = np.random.default_rng(0), np.arange(days)

    def uniform(low: float, high: float) -> Floats:
        return draws.uniform(low, high, (_CURVES, 1))

    peak_day = -1 + (days + 1) * draws.beta(*_PEAK_TIMING, (_CURVES, 1))
    rising = np.maximum(peak_day - day, 0) * np.log(uniform(*_RISE_A_DAY))
    days_fading = np.maximum(day - peak_day - uniform(0, _LONGEST_HOLD * days), 0)
    fading = days_fading * np.log(uniform(*_FADE_A_DAY))
    pace = min(1, np.sqrt(_USUAL_DAYS / days))
    shape = np.maximum(np.exp(-pace * (rising + fading)), uniform(*_FLOOR))
    shape[uniform(0, 1)[:, 0] < _STEADY] = 1
    slight = np.exp(uniform(*np.log(_SLIGHT_PEAKS)))
    curves: Floats = np.where(uniform(0, 1) < _SLIGHT, slight, uniform(*_SEVERE_PEAKS)) * shape
    return curves


def _likelihood(curves: Floats, seen: Floats) -> Floats:
    error = np.log(np.maximum(curves[:, : len(seen)], _SMALLEST_SHARE) / seen)
    trend_error = np.diff(error)[:, -_DAYS_OF_TREND:] / _TREND_MISFIT
    log_weight = -0.5 * ((error[:, -1] / _LEVEL_MISFIT) ** 2 + (trend_error**2).sum(axis=1))
    weight: Floats = np.exp(log_weight - log_weight.max())
    return weight


def _levels(shares: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """The mean and the weight of each of a few equally likely bands."""
    order = np.argsort(shares, kind="stable")
    shares, weight = shares[order], weight[order]
    band = np.minimum((np.cumsum(weight) - weight / 2) * _LEVELS, _LEVELS - 1).astype(np.int64)
    likelihood = np.bincount(band, weight).astype(np.float64)
    used = likelihood > 0
    return np.bincount(band, weight * shares)[used] / likelihood[used], likelihood[used]


def _by_place(today: Ints, population: Floats, share: float) -> Floats:
    """Each place's demand when `share` of the whole population is in need."""
    total, wanted = today.sum(), share * population.sum()
    if wanted <= total:
        return today.astype(np.float64) * float(wanted / max(total, 1))
    # Growth is fastest where need is already high, but reaches every place.
    pull = (today + population * max(total, 1) / population.sum()) * (
        1 - today / np.maximum(population, 1)
    )
    grown: Floats = today + pull * (wanted - total) / max(pull.sum(), _LEAST_PULL)
    return np.minimum(grown, population)


def forecast(
    today: Ints,
    population: Floats,
    earlier_totals: Sequence[int],
    days: int,
    given_curves: Sequence[Sequence[float]] = (),
) -> Outlook:
    """Forecasts demand. `population` is NaN if unknown. `given_curves` replace generated ones."""
    population = np.where(np.isnan(population), today / _SHARE_WITHOUT_POPULATION, population)
    population = np.maximum(population, today)
    seen = np.array([*earlier_totals, today.sum()]) / max(population.sum(), 1)
    if given_curves:
        curves = np.array([[c[min(day, len(c) - 1)] for day in range(days)] for c in given_curves])
        future = curves[:, len(seen) :].astype(np.float64)
    else:
        curves = _generated_curves(days)
        future = np.minimum(curves[:, len(seen) :] * (seen[-1] / curves[:, [len(seen) - 1]]), 1)
    weight = _likelihood(curves, np.maximum(seen, _SMALLEST_SHARE))
    # Counts the share served and not the number, or large curves would drown out small ones.
    weight /= np.maximum(seen.sum() + future.sum(axis=1), _SMALLEST_SHARE)
    weight /= weight.sum()

    columns, day, likelihood = [today.astype(np.float64)], [0], [1.0]
    for ahead, shares in enumerate(future.T, start=1):
        levels, chances = _levels(shares, weight)
        if not given_curves and levels.max() < (risen := min(_NEW_RISE * seen[-1], 1)):
            levels = np.append(levels, risen)
            chances = np.append(chances * (1 - _CHANCE_OF_NEW_RISE), _CHANCE_OF_NEW_RISE)
        for share, chance in zip(levels, chances, strict=True):
            columns.append(_by_place(today, population, share))
            day.append(ahead)
            likelihood.append(chance)
    people = np.floor(np.column_stack(columns) + _ROUNDING_PEOPLE)
    return Outlook(people, np.array(day), np.array(likelihood))
