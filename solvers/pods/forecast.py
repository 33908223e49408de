"""What demand may do on the days to come, from today's reports alone."""

import numpy as np

from solvers.pods.problem import Floats, Ints, Outlook

_FADING, _STEADY, _SURGING = 0.3, 0.3, 0.4  # Likelihoods.
_FADE_A_DAY = 0.75
_SURGE_A_DAY = 2.0
_SURGE_SHARE = 0.7  # Of a place's population, at most.
_SURGE_WITHOUT_POPULATION = 4.0  # Times today's demand, at most.


def forecast(today: Ints, population: Floats, days: int) -> Outlook:
    """Each later day has three levels: demand fades, holds or surges.

    `population` is NaN where it is unknown.
    """
    known = np.isfinite(population)
    mean_share = today[known].sum() / max(population[known].sum(), 1)
    # A surge also reaches the places that report little so far.
    seed = np.where(known, (today + mean_share * population) / 2, today)
    ceiling = np.where(known, _SURGE_SHARE * population, _SURGE_WITHOUT_POPULATION * today)
    columns, day, weight = [today.astype(np.float64)], [0], [1.0]
    for ahead in range(1, days):
        surge = np.minimum(seed * _SURGE_A_DAY ** min(ahead, 30), ceiling)
        columns += [today * _FADE_A_DAY**ahead, today.astype(np.float64), np.maximum(surge, today)]
        day += [ahead] * 3
        weight += [_FADING, _STEADY, _SURGING]
    return Outlook(np.rint(np.column_stack(columns)), np.array(day), np.array(weight))
