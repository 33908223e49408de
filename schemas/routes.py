"""A vehicle's route, whichever planner made it."""

from pydantic import AwareDatetime

from schemas.events import Action
from schemas.fields import Model
from schemas.incident import VehicleJob


class RouteStop(Model):
    at: str
    """A site, a place or a request. A `start` on the road is at the vehicle's own id."""
    action: Action
    people: int = 0
    """Loaded, delivered, picked up or dropped off here. At the `start`, what is aboard."""
    serious: int | None = None
    """How many of `people` are serious cases."""
    pallets: dict[str, int] | None = None
    """By commodity, counted like `people`."""
    arrive: AwareDatetime
    leave: AwareDatetime
    earliest: AwareDatetime | None = None
    """A vehicle that comes before this waits."""
    latest: AwareDatetime | None = None
    late_minutes: float | None = None
    """By how much `arrive` misses `latest`."""
    lat: float
    lon: float
    km: float = 0
    """Driven from the stop before."""
    path: str | None = None
    """The roads from the stop before, in a form for the service alone. HTTP gives their shapes."""


class AssumedLoad(Model):
    """A load that nobody reported, though the truck has gone on as if it had been made."""

    people: int
    """Aboard once loaded."""
    pallets: dict[str, int] | None = None
    after: AwareDatetime | None = None
    """The time of the visit before it."""


class Route(Model):
    """The work that remains, from where the vehicle is. Finished stops are left out."""

    vehicle: str
    job: VehicleJob
    km: float
    cost: float | None = None
    stops: tuple[RouteStop, ...]
    under_way: bool = False
    """The vehicle has set out, so it keeps its next stop for as long as that is safe."""
    reported: AwareDatetime | None = None
    """When the vehicle reported being at the `start`."""
    last_visit: AwareDatetime | None = None
    """The time of the vehicle's latest visit that the route takes into account."""
    delay_minutes: float | None = None
    """How far positions have moved the arrival times since the route was solved."""
    assumed_load: AssumedLoad | None = None
