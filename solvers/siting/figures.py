"""How long and how unequal a plan's trips are."""

import numpy as np

from schemas.plan import TripFigures, TripTimes
from solvers.pods.problem import Floats, Ints


def gini(people: Floats, minutes: Floats) -> float:
    """The Gini index: the mean difference between two people's trips, over twice the mean trip."""
    order = np.argsort(minutes)
    people, travelled = people[order], (people * minutes)[order]
    if travelled.sum() == 0:
        return 0.0
    lorenz_area = people @ (np.cumsum(travelled) - travelled / 2) / (people.sum() * travelled.sum())
    return max(float(1 - 2 * lorenz_area), 0.0)


def _times(people: Floats, minutes: Floats) -> TripTimes:
    total = float(people.sum())
    return TripTimes(
        people=round(total, 1),
        mean_minutes=round(float(people @ minutes) / total, 2) if total else 0,
        longest_minutes=round(float(minutes[people > 0].max(initial=0)), 2),
    )


def trip_figures(
    served: Ints, car_share: Floats, car: Floats, transit: Floats, site_weight: Floats
) -> TripFigures:
    """Summarises trip times. Each array has one item for each assignment; times are in minutes."""
    drivers, riders = served * car_share, served * (1 - car_share)
    people, minutes = np.concatenate([drivers, riders]), np.concatenate([car, transit])
    return TripFigures(
        everyone=_times(people, minutes),
        car=_times(drivers, car),
        transit=_times(riders, transit),
        gini=round(gini(people, minutes), 4),
        access_cost=float(f"{(drivers * car + riders * transit) @ site_weight:.9g}"),
    )
