"""The coverage problem and its solution. Days count from today, which is day 0."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solvers import records

NONE = records.NONE  # In place of a day or a site.
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_SERVED_DIGITS = 5  # Further digits are rounding errors of the weighted sums.


@dataclass(frozen=True)
class Outlook:
    """Demand as columns, each one possible level of one day. Column 0 is today's, and is known."""

    people: Floats
    """By place, then column. Whole numbers, so that sums are exact."""
    day: Ints
    """By column, rising; every day has at least one."""
    weight: Floats
    """By column: its likelihood. Each day's weights add up to 1."""
    known_days: int = 1
    """The leading days that are certain, and so have one column each."""

    @classmethod
    def known(cls, people_by_day: Floats | Ints) -> "Outlook":
        days = people_by_day.shape[1]
        return cls(people_by_day.astype(np.float64), np.arange(days), np.ones(days), days)

    @property
    def today(self) -> Ints:
        return self.people[:, 0].astype(np.int64)

    @property
    def days(self) -> int:
        return int(self.day[-1]) + 1


@dataclass(frozen=True)
class CoverageProblem:
    """Choose an opening day o[j] for each site and one site a[i] for each place, to maximise

        sum over sites j and columns c with day[c] >= o[j] of
            weight[c] * min(capacity[j], sum of people[i, c] over places with a[i] = j)

    within the budget. A place that is served keeps its POD, so one site for each place covers
    every legal plan; and whoever was served yesterday fitted yesterday, so promises always fit.

    In order of rank: fall short of `least_served` by as little as possible; serve the most over
    all days; make the known days' trips shortest; spend least.

    After Milburn, Rainwater, Boudhoum and Young (2013), section 3.
    """

    outlook: Outlook
    km: Floats
    """By place, then site; infinite where the site is out of range or cannot be used."""
    capacity: Ints
    """By site; or by site, then column."""
    cost: Floats
    """By site, then day: the whole cost of opening on that day and running to the end."""
    budget: float
    """What is left after the committed sites."""
    committed_day: Ints
    """By site: the day from which it is certain to run, or NONE."""
    promised_site: Ints
    """By place, or NONE. It must be in range and committed for today."""
    promised_people: Ints
    least_served: tuple[int, ...] = ()
    """By known day."""
    in_range: NDArray[np.bool_] | None = None
    """By place, site and column, if it varies. Such a problem is solved with no promises made."""

    @property
    def capacity_today(self) -> Ints:
        return self.capacity.reshape(len(self.capacity), -1)[:, 0]

    @property
    def capacity_by_column(self) -> Floats:
        shape = self.km.shape[1], len(self.outlook.day)
        return np.zeros(shape) + self.capacity.reshape(shape[0], -1)


@dataclass(frozen=True)
class Layout:
    """The decisions. A place whose site opens later waits for it."""

    opening_day: Ints
    """By site, or NONE."""
    site: Ints
    """By place, or NONE."""


@dataclass(frozen=True)
class CoverageSolution:
    layout: Layout
    served: Ints
    """By place, today."""
    expected_served: float
    """People over all days."""
    person_km: float
    """Over the known days."""
    shortfall: float
    """From `least_served`."""

    @property
    def rank(self) -> tuple[float, float, float]:
        """The greatest is best."""
        return -self.shortfall, round(self.expected_served, _SERVED_DIGITS), -self.person_km
