"""What the budget and the limits on staff and openings still allow."""

import math
from typing import Literal

import numpy as np

from schemas.road_map import Flags
from solvers.pods.problem import NONE, Floats, Ints, Limits
from stream_app.planners.pods.problem import PodArrays, ProblemBuilder

Limit = Literal["budget", "staff", "openings"]

_COST_TOLERANCE = 1e-6


class Allowance:
    """The money, staff and openings that the committed and forced sites leave for the others."""

    def __init__(self, builder: ProblemBuilder, arrays: PodArrays) -> None:
        self.builder, self.arrays = builder, arrays
        setup, inputs = builder.setup, arrays.inputs
        settings, ended = setup.settings, inputs.commitments.ended_runs
        days = range(inputs.day, setup.days + 1)
        self.cost: Floats = np.array(
            [[setup.cost(site, day, ended) for day in days] for site in setup.sites], float
        )
        """[site, day] The whole cost of opening on that day, which counts from today."""
        self.money = inputs.commitments.money_left(setup)
        self.day_staff, night_staff = builder.staffing(arrays)
        self._is_free = arrays.committed_day == NONE
        self._staff: Ints = self.day_staff + night_staff
        self._staff_left = max(_or_any(settings.max_staff) - self._staff @ ~self._is_free, 0)
        first_days = np.array(list(inputs.commitments.opens_day.values()))
        taken = np.array([np.sum(first_days == day) for day in days])
        self._openings_left = np.maximum(_or_any(settings.max_openings) - taken, 0.0)

    def limits(self, days: int | None = None) -> Limits | None:
        settings = self.builder.setup.settings
        if settings.max_staff is None and settings.max_openings is None:
            return None
        return Limits(self._staff, self._staff_left, self._openings_left[:days])

    def most_new_sites(self) -> int:
        """How many more sites could open today, if those with the fewest staff were chosen."""
        staff = np.sort(self._staff[self._is_free & self.arrays.usable])
        return int(min(np.sum(np.cumsum(staff) <= self._staff_left), self._openings_left[0]))

    def is_staffed(self, opening_day: Ints) -> bool:
        return bool(self._staff @ (self._is_free & (opening_day != NONE)) <= self._staff_left)

    def _paid(self, opening_day: Ints) -> Floats:
        is_proposed = self._is_free & (opening_day != NONE)
        return np.where(
            is_proposed, self.cost[np.arange(len(self.cost)), opening_day * is_proposed], 0
        )

    def money_after(self, opening_day: Ints) -> float:
        return self.money - float(self._paid(opening_day).sum())

    def today_only(self, opening_day: Ints) -> Ints:
        """The opening days without the proposals for later days."""
        return np.where(self._is_free & (opening_day > 0), NONE, opening_day)

    def could_open(self, opening_day: Ints) -> Flags:
        """The sites that do not run today, and that no commitment or report keeps from it."""
        arrays = self.arrays
        usable = self._is_free & arrays.usable & (arrays.stocked_capacity > 0)
        unopened: Flags = usable & (opening_day != 0)
        return unopened

    def obstacles(self, opening_day: Ints) -> dict[Limit, Flags]:
        """For each limit, the sites that it keeps from opening today beside those given."""
        is_proposed = self._is_free & (opening_day != NONE)
        extra_cost = self.cost[:, 0] - self._paid(opening_day)
        staff_left = self._staff_left - self._staff @ is_proposed
        openings = np.sum(is_proposed & (opening_day == 0))
        return {
            "budget": extra_cost > max(self.money_after(opening_day), 0) + _COST_TOLERANCE,
            "staff": ~is_proposed & (self._staff > staff_left),
            "openings": np.full(len(self.cost), openings >= self._openings_left[0]),
        }

    def open_more(
        self, opening_day: Ints, waiting: Ints, capacity: Ints, most_sites: int | None = None
    ) -> tuple[Ints, int]:
        """Opens sites today while the limits allow, taking first the most people for the money.

        Returns the new opening days, and how many of the `waiting` people the new sites serve.
        """
        opening_day, served = opening_day.copy(), 0
        km, waiting = self.arrays.place_km[waiting > 0], waiting[waiting > 0]
        in_range = np.isfinite(km)
        finite_km = np.where(in_range, km, 0)
        for _ in range(most_sites or len(capacity)):
            allowed = self.could_open(opening_day) & ~np.any(
                list(self.obstacles(opening_day).values()), axis=0
            )
            near = waiting @ in_range
            gain = np.minimum(near, capacity) * allowed
            if not gain.any():
                break
            merit = gain / (self.cost[:, 0] - self._paid(opening_day) + _COST_TOLERANCE)
            site = np.lexsort((waiting @ finite_km / np.maximum(near, 1), -merit))[0]
            nearest = np.argsort(km[:, site], kind="stable")
            left = np.maximum(np.cumsum(waiting[nearest]) - gain[site], 0)
            waiting[nearest] = np.minimum(waiting[nearest], left)
            opening_day[site], served = 0, served + int(gain[site])
        return opening_day, served


def _or_any(limit: int | None) -> float:
    return math.inf if limit is None else limit
