"""How the three objectives, and breaches of the limits, become one number.

Each objective is scaled by `(f - min) / (max - min)`. The bounds are those of one typical
casualty, and depend on nothing that changes during an incident. So neither does the rate at which
one objective is traded for another.
"""

from typing import NamedTuple

from solvers.evacuation.deprivation import Curve, until_aboard, while_riding

# The price of a unit of harm. The objectives add up to about 1 a casualty, so limits come first.
HARM_PRICE = 1000.0
# Rounding must not make a breach.
GRACE_MINUTES = 1e-6
HARM_DOUBLES_AT_MINUTES = 60  # At this delay, the squared term of `harm` equals the linear.


class Prices(NamedTuple):
    """What one unit of each objective adds to the sum."""

    transport: float
    deprivation: float
    relative: float
    minute: float
    """What a minute of one person's time is worth, roughly."""


def scaled_prices(
    weights: tuple[float, float, float],
    round_trip_cost: float,
    curve: Curve,
    reach_minutes: float,
    ride_minutes: float,
) -> Prices:
    """Scales each objective by its value for a casualty fetched alone, just within the limits.

    A stop has two neighbours, so relative deprivation is at most twice the absolute. With that
    bound and equal weights, it never pays to even things out by making someone wait.
    """
    minutes = reach_minutes + ride_minutes
    waiting, rate = until_aboard(curve, reach_minutes / 60, 0.0)
    worst = waiting + while_riding(curve, rate, reach_minutes / 60, minutes / 60)
    transport, deprivation, relative = (weight / sum(weights) for weight in weights)
    return Prices(
        transport / round_trip_cost if round_trip_cost else 0.0,
        deprivation / worst,
        relative / (2 * worst),
        1 / (len(weights) * minutes),
    )


def harm(late: float) -> float:
    """The harm of one person being `late` minutes late. It is convex, so nobody waits for ever.

    `cost.py` compiles this with Numba, so it may not call other code of ours.
    """
    return 1 + late + late**2 / HARM_DOUBLES_AT_MINUTES if late > GRACE_MINUTES else 0.0
