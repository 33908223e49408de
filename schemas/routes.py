"""A vehicle's route, whichever planner made it."""

from datetime import datetime
from typing import Literal

from pydantic import AwareDatetime

from schemas.events import Action
from schemas.fields import Model
from schemas.incident import VehicleJob


class RouteStop(Model):
    at: str
    """The id of a site, a place or a request. A `start` on the road has the vehicle's own id."""
    action: Action
    people: int = 0
    """The people (or kits) loaded or unloaded here. At the `start`, those that are aboard."""
    serious: int | None = None
    """How many of `people` are serious cases."""
    pallets: dict[str, int] | None = None
    """The pallets loaded or unloaded here, by commodity. At the `start`, those aboard."""
    arrive: AwareDatetime
    leave: AwareDatetime
    earliest: AwareDatetime | None = None
    """A vehicle that arrives before this time waits."""
    latest: AwareDatetime | None = None
    late_minutes: float | None = None
    """The minutes by which `arrive` is after `latest`."""
    lat: float
    lon: float
    km: float = 0
    """The km driven from the previous stop."""
    path: str | None = None
    """The roads from the previous stop, in an internal format. The HTTP API gives their shapes."""
    new_shift: Literal["rest", "relief"] | None = None
    """The shift ends at `arrive`, and the next begins at `earliest`, or at once without that.
    After a `rest` the same crew works on, and with `relief` another crew takes over."""

    @property
    def begins(self) -> datetime:
        """When the work here begins, after any wait."""
        return max(self.arrive, self.earliest or self.arrive)


class Shift(Model):
    """One shift of a vehicle's crew."""

    vehicle: str
    began: AwareDatetime
    ends: AwareDatetime
    """The time by which the crew must be off duty."""
    relief: bool = False
    """True if a plan had this crew take over from another."""


class AssumedLoad(Model):
    """A load that nobody reported, but that is assumed because the truck has driven on."""

    people: int
    """What is aboard after the load, counted as in a stop's `people`."""
    pallets: dict[str, int] | None = None
    after: AwareDatetime | None = None
    """The time of the vehicle's last visit before the load."""
    site: str | None = None
    """Where it loaded."""


class Route(Model):
    """The work that remains, from where the vehicle is. Finished stops are left out."""

    vehicle: str
    job: VehicleJob
    km: float
    cost: float | None = None
    stops: tuple[RouteStop, ...]
    under_way: bool = False
    """True if the vehicle has set out. It then keeps its next stop for as long as that is safe."""
    reported: AwareDatetime | None = None
    """When the vehicle reported being at the `start`."""
    last_visit: AwareDatetime | None = None
    """The time of the vehicle's latest visit that the route takes into account."""
    delay_minutes: float | None = None
    """The minutes by which position reports have moved the arrivals since the route was solved."""
    assumed_load: AssumedLoad | None = None
    waits_until: AwareDatetime | None = None
    """A road on the route is closed until this time, so the vehicle must not leave before it."""
