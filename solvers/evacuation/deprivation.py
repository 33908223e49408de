"""One person's suffering: the integral of a rate that has three stages (Zhu et al., 2019).

With `t` in hours since the request, and `E(g, t) = min(exp(g t), cap)`, the rate is

    waiting   E(g1, t) + exp(h1)
    loading   falling by g2 an hour, to no less than 0
    riding    E(g3, t) + whatever constant makes the rate continuous

`cost.py` compiles both functions with Numba, so neither may call other code of ours.
"""

import math
from typing import NamedTuple


class Curve(NamedTuple):
    wait_growth: float  # g1 in the formulas above.
    base_rate: float  # exp(h1)
    relief: float  # g2
    ride_growth: float  # g3
    cap: float


SERIOUS = Curve(1.2, math.exp(3.5), 20.0, 0.5, 1000.0)
SLIGHT = Curve(0.4, math.exp(3.2), 20.0, 0.1, 1000.0)


def until_aboard(curve: Curve, waited_hours: float, loading_hours: float) -> tuple[float, float]:
    """The deprivation of the first two stages, and the rate at their end."""
    growing_hours = min(waited_hours, math.log(curve.cap) / curve.wait_growth)
    growth = math.exp(curve.wait_growth * growing_hours)
    waiting = (growth - 1) / curve.wait_growth + growth * (waited_hours - growing_hours)
    rate = growth + curve.base_rate
    falling_hours = min(loading_hours, rate / curve.relief)
    last_rate = rate - curve.relief * falling_hours
    loading = (rate + last_rate) / 2 * falling_hours
    return waiting + curve.base_rate * waited_hours + loading, last_rate


def while_riding(curve: Curve, rate: float, from_hour: float, to_hour: float) -> float:
    """The deprivation of the third stage, which begins at `rate`."""
    capped_hour = math.log(curve.cap) / curve.ride_growth
    begin, end = min(from_hour, capped_hour), min(to_hour, capped_hour)
    first, last = math.exp(curve.ride_growth * begin), math.exp(curve.ride_growth * end)
    hours = to_hour - from_hour
    growth = (last - first) / curve.ride_growth + last * (hours - (end - begin))
    return growth + (rate - first) * hours
