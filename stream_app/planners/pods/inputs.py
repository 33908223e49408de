"""What passes between the engine and a POD worker, in the incident's own ids."""

from dataclasses import dataclass, field
from typing import NamedTuple

from schemas.overrides import Override
from schemas.plan import Notice, Reason, TripFigures
from schemas.road_map import Conditions

Pair = tuple[str, str]  # A place and a site.


class Stint(NamedTuple):
    """The days that a POD ran before it was lost or forbidden."""

    opens_day: int
    last_day: int
    site: str


@dataclass(frozen=True)
class Commitments:
    opens_day: dict[str, int] = field(default_factory=dict)
    """By site, for those that can be used."""
    stints: tuple[Stint, ...] = ()
    promises: dict[Pair, int] = field(default_factory=dict)


@dataclass(frozen=True)
class PodInputs:
    day: int
    demand: dict[str, int]
    earlier_demand: tuple[int, ...]
    roads: Conditions
    closed_sites: frozenset[str]
    forbidden_sites: frozenset[str]
    reported_capacity: dict[str, int]
    commitments: Commitments
    orders: tuple[Override, ...] = ()
    """Those that force a site or pin a place, oldest first."""
    refused_approvals: frozenset[Notice] = frozenset()
    """No solver reads these, but a new one needs a new plan."""


class Service(NamedTuple):
    people: int
    km: float
    minutes: float | None = None
    transit_minutes: float | None = None


class Shortfall(NamedTuple):
    reason: Reason
    detail: str


CUT_OFF = Shortfall("cut_off", "No road leads to a usable site and back.")


@dataclass(frozen=True)
class PodAnswer:
    opens_day: dict[str, int]
    """By site."""
    sites_of: dict[str, list[str]]
    """By place: the sites that serve it, or that it waits for."""
    service: dict[Pair, Service] = field(default_factory=dict)
    """Today."""
    shortfalls: dict[str, Shortfall] = field(default_factory=dict)
    """By place, for each that is not served in full."""
    released: frozenset[Pair] = frozenset()
    """The promises that cannot be kept."""
    trips: TripFigures | None = None
    notices: tuple[Notice, ...] = ()
    forced: frozenset[str] = frozenset()
    """The sites that open only by an order. A later solve does not start from them."""
    pinned: frozenset[str] = frozenset()
    """Likewise, the places."""
