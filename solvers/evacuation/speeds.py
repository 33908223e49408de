"""Travel at a speed that changes over time. `cost.py` compiles `arrival` with Numba."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

# Each row is (a minute, the share of the normal speed from that minute on).
Speeds = NDArray[np.float64]
_FROM, _SHARE = range(2)


def speeds_from(changes: Iterable[tuple[float, float]] = ()) -> Speeds:
    """Builds the table from (minute, share) pairs. Speed is normal until the first of them."""
    return np.array([(-np.inf, 1.0), *sorted(changes)])


def arrival(speeds: Speeds, leave: float, normal_minutes: float) -> float:
    """The minute of arrival. It integrates the speed, so leaving later never arrives earlier."""
    period, last = 0, len(speeds) - 1
    while period < last and speeds[period + 1, _FROM] <= leave:
        period += 1
    while period < last:
        covered = (speeds[period + 1, _FROM] - leave) * speeds[period, _SHARE]
        if covered >= normal_minutes:
            break
        normal_minutes -= covered
        period += 1
        leave = speeds[period, _FROM]
    return float(leave + normal_minutes / speeds[period, _SHARE])
