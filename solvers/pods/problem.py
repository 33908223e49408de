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
    """Forecast demand. Each column is one possible level on one day; column 0 is today's."""

    people: Floats
    """The people in need, indexed [place, column]. They are whole numbers, so sums are exact."""
    day: Ints
    """The day of each column, in rising order. Every day has at least one column."""
    weight: Floats
    """The probability of each column. Each day's weights add up to 1."""
    known_days: int = 1
    """The number of days, from today, whose demand is certain. Each has one column."""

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
class Limits:
    """The staff and the openings that the committed sites leave for the others."""

    staff: Ints
    """The staff that each site needs, from its opening to the last day."""
    staff_left: float
    openings_left: Floats
    """The number of sites that may still open on each day."""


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
    """Distances, indexed [place, site]. Infinite where the site is out of range or unusable."""
    capacity: Ints
    """The people that a site can serve in a day, indexed [site] or [site, column]."""
    cost: Floats
    """The whole cost of opening a site on a day and running it to the end, indexed [site, day]."""
    budget: float
    """The money that is left after paying for the committed sites."""
    committed_day: Ints
    """For each site, the day from which it is committed to run, or NONE."""
    promised_site: Ints
    """Each place's promised site, or NONE. The site must be in range and committed for today."""
    promised_people: Ints
    least_served: tuple[int, ...] = ()
    """The least number of people to serve on each known day."""
    in_range: NDArray[np.bool_] | None = None
    """[place, site, column] Whether a pair is in range, if that varies. Nothing may be promised."""
    limits: Limits | None = None
    opening_km: Floats | None = None
    """The person-km that each site must save, if it serves no more people. They count as trips."""
    person_days: float | None = None
    """The demand to come, if the outlook has further columns that only reward fairness."""

    @property
    def capacity_today(self) -> Ints:
        return self.capacity.reshape(len(self.capacity), -1)[:, 0]

    @property
    def capacity_by_column(self) -> Floats:
        shape = self.km.shape[1], len(self.outlook.day)
        return np.zeros(shape) + self.capacity.reshape(shape[0], -1)


@dataclass(frozen=True)
class Layout:
    """When each site opens, and which site each place uses. A place waits until its site opens."""

    opening_day: Ints
    """The day on which each site opens, or NONE."""
    site: Ints
    """The site of each place, or NONE."""


@dataclass(frozen=True)
class CoverageSolution:
    layout: Layout
    served: Ints
    """The number of people served today at each place."""
    expected_served: float
    """The expected number of people served, summed over all days."""
    person_km: float
    """The km that all people travel to their PODs on the known days."""
    shortfall: float
    """The number of people by which the solution falls short of `least_served`."""

    @property
    def rank(self) -> tuple[float, float, float]:
        """A key for comparing solutions: the greatest is best."""
        return -self.shortfall, round(self.expected_served, _SERVED_DIGITS), -self.person_km
