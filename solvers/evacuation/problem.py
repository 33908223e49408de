"""What the evacuation solvers take and give. Times are minutes from now."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from schemas.road_map import Floats
from solvers.evacuation.deprivation import SERIOUS, SLIGHT, Curve
from solvers.evacuation.objective import Prices
from solvers.evacuation.speeds import Speeds, speeds_from

ANY_VEHICLE = -1
NO_HOME = -1


class Group(NamedTuple):
    """The casualties of one severity in one request."""

    request: int
    node: int
    serious: bool
    people: int
    since: float = 0.0
    reach_by: float = math.inf
    ride_minutes: float = math.inf
    divisible: bool = True
    """False keeps them in one vehicle, as the paper does."""
    unload_by: float = math.inf
    """The deadline at a hospital, for people whose ride began in another vehicle."""
    vehicle: int = ANY_VEHICLE
    """The only vehicle that may fetch them, or `ANY_VEHICLE`."""

    def allows(self, vehicle: int) -> bool:
        return self.vehicle in (ANY_VEHICLE, vehicle)


class Riders(NamedTuple):
    group: Group
    people: int
    reached: float
    boarded: float
    """When the last of them was aboard, which starts their ride clock."""

    @property
    def unload_by(self) -> float:
        return min(self.boarded + self.group.ride_minutes, self.group.unload_by)


class Pickup(NamedTuple):
    group: int
    people: int


class Shift(NamedTuple):
    """The hours of a vehicle's crews. Every trip leaves time to drive home within its shift."""

    home: int = NO_HOME
    """The node at which crews change. A crew with no way there rests where it is."""
    minutes: float = math.inf
    ends: float = math.inf
    """When the present crew must be home."""
    rest_minutes: float = 0.0
    has_relief: bool = False
    """Whether another crew takes over at home, so that the vehicle need not wait for the rest."""
    rested: float = -math.inf
    """When the present crew's rest will be over, if it does no more work."""


class Vehicle(NamedTuple):
    node: int
    seats: int
    ready: float = 0.0
    cost_per_km: float = 1.0
    weight_class: int = 0
    aboard: tuple[Riders, ...] = ()
    """A vehicle with people aboard must have a road to some hospital."""
    pinned_pickups: tuple[Pickup, ...] = ()
    """The pickups at its next stop, if it is committed to one: one request, the serious first."""
    pinned_hospital: int | None = None
    hire: float = 0.0
    """The fixed price of using this vehicle at all."""
    stretchers: float = math.inf
    """The most serious cases that it can carry at once."""
    shift: Shift = Shift()

    @property
    def load(self) -> int:
        return sum(riders.people for riders in self.aboard)

    def places(self, serious: bool) -> int:
        """How many of one severity it can carry at once."""
        return int(min(self.seats, self.stretchers)) if serious else self.seats

    def room(self, serious: bool) -> int:
        """How many more of one severity it can take, beside those aboard."""
        alike = sum(riders.people for riders in self.aboard if riders.group.serious == serious)
        return min(self.seats - self.load, self.places(serious) - alike)


class Hospital(NamedTuple):
    node: int
    beds: float = math.inf
    is_last_resort: bool = False
    """True for a collection point, which takes only those for whom no hospital has a bed."""


class Trip(NamedTuple):
    """Pickups, and then a hospital. People already aboard ride on the vehicle's first trip."""

    pickups: tuple[Pickup, ...]
    hospital: int


# The trips of each vehicle.
Routes = list[list[Trip]]


@dataclass(frozen=True, eq=False)
class Problem:
    groups: tuple[Group, ...]
    vehicles: tuple[Vehicle, ...]
    hospitals: tuple[Hospital, ...]
    minutes: Floats
    """Driving times at normal speed, as [weight class, from, to]. Infinite if there is no way."""
    km: Floats
    prices: Prices
    hybrid: bool = True
    load_minutes: float = 9.0
    unload_minutes: float = 0.0
    leg_cost: float = 0.0
    change_minutes: float = 0.0
    """The person-minutes that a change to a published pickup must save."""
    speeds: Speeds = field(default_factory=speeds_from)
    curves: tuple[Curve, Curve] = (SLIGHT, SERIOUS)
    """The deprivation curves of slight and serious cases, indexed by `Group.serious`."""
    off_roads: tuple[float, float] = (math.inf, math.inf)
    """From when until when no vehicle may be out."""
    reserve: int = 0
    """The number of vehicles that take no slight cases, to be free for serious ones."""

    def minutes_to_hospitals(self, weight_class: int, node: int) -> list[float]:
        row = self.minutes[weight_class, node]
        return [float(row[hospital.node]) for hospital in self.hospitals]
