"""What passes between the engine and the delivery planner's worker."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from schemas.plan import Notice, Unserved
from schemas.road_map import Conditions, Point
from schemas.routes import AssumedLoad, Route, RouteStop
from stream_app.state.fleet.tracking import Whereabouts


class Need(NamedTuple):
    point: Point
    people: int
    """Who still wait."""
    level: int = 0
    earliest: datetime | None = None
    latest: datetime | None = None
    has_window: bool = False
    """False if `latest` only stands for its priority, so that it is never given up as late."""


class Work(NamedTuple):
    """What a truck's visits say."""

    aboard: int
    shift_began: datetime | None
    loads_today: int
    last_visit: datetime | None


class Course(NamedTuple):
    """What a truck's route and positions say."""

    here: Whereabouts
    bound_for: RouteStop | None
    """None too if the way there has become unsafe."""
    assumed_load: AssumedLoad | None


@dataclass(frozen=True)
class DeliveryInputs:
    """Neither the clock nor a position on course makes these unequal."""

    day: int
    needs: dict[str, Need]
    depots: dict[str, datetime | None]
    """With the time at which each that is only proposed will open."""
    lost_sites: frozenset[str]
    forbidden_sites: frozenset[str]
    roads: Conditions
    trucks: dict[str, Work]
    pinned: dict[str, str]
    windows_near: int
    """How many needs have an `earliest` that a shift begun now could meet."""
    now: datetime = field(compare=False)
    courses: dict[str, Course] = field(compare=False)
    strays: frozenset[object] = field(compare=False)


class DeliveryAnswer(NamedTuple):
    routes: tuple[Route, ...]
    unserved: tuple[Unserved, ...]
    notices: tuple[Notice, ...] = ()
    refused_pins: tuple[tuple[str, str], ...] = ()
    """Each stop, and why its truck cannot serve it."""
