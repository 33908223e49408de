"""A delivery problem, and its solution. Times are in minutes from any one moment."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from schemas.road_map import Floats as Floats

LEVELS = 3


class Order(NamedTuple):
    """What one stop needs. Order `i` is at point `i`."""

    people: int
    level: int = 0
    """Everybody of a higher level is served before anybody of a lower."""
    earliest: float = -math.inf
    latest: float = math.inf
    may_be_late: bool = False
    """Whether it may be served after `latest`. If not, it goes unserved when it would be late."""
    packed: float = -math.inf
    """The earliest time at which its goods can leave a depot."""
    truck: int | None = None
    """The only truck that may serve it."""


class Depot(NamedTuple):
    point: int
    opens: float = -math.inf
    stock: float = math.inf
    """The most people whom all the trips from here may supply."""


class Call(NamedTuple):
    """A delivery, or a load if the point is a depot's."""

    point: int
    people: int = 0


class Truck(NamedTuple):
    start: int
    end: int
    capacity: int
    ready: float = 0
    deadline: float = math.inf
    """The time by which it must be at its `end`."""
    aboard: int = 0
    loads: int = 1_000
    """How many more times it may load."""
    fixed_cost: float = 0
    """The cost of using the truck, paid if it makes any delivery."""
    cost_per_km: float = 1
    profile: int = 0
    """The index of its tables in the problem's `km` and `minutes`."""
    bound_for: Call | None = None
    """Its first call, which cannot be changed."""


@dataclass(frozen=True, eq=False)
class DeliveryProblem:
    """Serve the most, level by level. Then be least late. Then cost least.

    The cost is `sum over used trucks of fixed_cost + cost_per_km * km`. With `farthest`, the
    longest distance that a truck drives to its last delivery comes before it.
    """

    km: Floats
    """Distances, indexed [profile, from, to]. Infinite where there is no way."""
    minutes: Floats
    orders: Sequence[Order]
    depots: Sequence[Depot]
    trucks: Sequence[Truck]
    load_minutes: float = 0
    stop_minutes: float = 0
    minutes_per_person: float = 0
    split: Literal["when_needed", "freely"] = "when_needed"
    farthest: bool = False
    wait_price: float = 0
    """The cost of each minute that each person waits for a delivery."""
    spare_share: float = 0
    """What it may cost to hand a trip to a truck that is free sooner, as a share of the cost of
    driving the route that it leaves."""


Routes = Sequence[Sequence[Call]]
"""For each truck, the calls between its start and its end. A load has `people` 0."""


class Solution(NamedTuple):
    routes: list[list[Call]]
    unserved: tuple[int, ...]
    """The number of people left unserved at each level, from the highest level down."""
    value: float
    """The cost, with the prices of lateness, of waiting, of splits and of the farthest stop."""
