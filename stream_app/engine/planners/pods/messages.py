"""What passes between the engine and a POD worker, in the incident's own ids."""

from dataclasses import dataclass, field
from typing import NamedTuple

from schemas.plan import Reason


@dataclass(frozen=True)
class Commitments:
    opens_day: dict[str, int] = field(default_factory=dict)
    """By site, suspended ones included."""
    promises: dict[str, tuple[str, int]] = field(default_factory=dict)
    """By place: its site, and how many people."""


@dataclass(frozen=True)
class PodInputs:
    day: int
    demand: dict[str, int]
    blocked_roads: frozenset[str]
    closed_sites: frozenset[str]
    forbidden_sites: frozenset[str]
    reported_capacity: dict[str, int]
    commitments: Commitments


class Service(NamedTuple):
    site: str
    people: int
    km: float


class Shortfall(NamedTuple):
    reason: Reason
    detail: str


@dataclass(frozen=True)
class PodAnswer:
    opens_day: dict[str, int]
    """By site, for those that can be used."""
    site_of: dict[str, str]
    """By place: the site that serves it, or that it waits for."""
    service: dict[str, Service] = field(default_factory=dict)
    """By place, today."""
    shortfalls: dict[str, Shortfall] = field(default_factory=dict)
    """By place, for each that is not served in full."""
