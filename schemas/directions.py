"""A vehicle's route with turn-by-turn directions, as the HTTP API gives it to a crew."""

from typing import Literal

from pydantic import AwareDatetime

from schemas.fields import Model
from schemas.routes import Route, RouteStop

Turn = Literal[
    "depart",
    "straight",
    "keep_left",
    "keep_right",
    "left",
    "right",
    "sharp_left",
    "sharp_right",
    "turn_around",
    "roundabout",
    "ferry",
    "off_road",
    "arrive",
]


class Direction(Model):
    """One thing for the driver to do."""

    turn: Turn
    text: str
    """A sentence, such as "Turn left onto Main Street"."""
    street: str | None = None
    km: float
    """The km to drive from here to the next direction."""
    lat: float
    lon: float


class CallDetails(Model):
    """The private fields of a call."""

    address: str | None = None
    contact: str | None = None
    note: str | None = None


class DirectedStop(RouteStop):
    name: str
    directions: tuple[Direction, ...] = ()
    """The way from the previous stop. It is empty if the incident has no road map."""
    calls: tuple[CallDetails, ...] | None = None
    """The calls that this stop answers. Only the vehicle's crew and operators are given these."""


class DirectedRoute(Route):
    """A route of a plan. A vehicle that has no work has no stops."""

    version: int
    """The version of the plan."""
    as_of: AwareDatetime
    stops: tuple[DirectedStop, ...]
