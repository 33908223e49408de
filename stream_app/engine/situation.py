"""What is known at one moment, in the incident's own ids. Planners and the check both read it."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from schemas.events import Need, Subject
from schemas.plan import Notice
from stream_app.engine.state import Report


class Access(NamedTuple):
    """The junction at which a place or a site joins the roads, and the km to it."""

    lat: float
    lon: float
    km: float


@dataclass(frozen=True, eq=False)
class Situation:
    now: datetime
    day: int
    position: int
    reports: Mapping[Subject, Report]
    demand: Mapping[Need, Mapping[str, int]]
    """People by place; places with none are left out."""
    earlier_pod_demand: tuple[int, ...]
    """The total at the end of each day before today."""
    closed_bridges: frozenset[str]
    closed_roads: frozenset[str]
    blocked_roads: frozenset[str]
    """Those that a car cannot use: the closed roads, and the roads over closed bridges."""
    speed_factors: Mapping[str, float]
    """By road, for those that are slowed."""
    closed_sites: frozenset[str]
    forbidden_sites: frozenset[str]
    approved_sites: frozenset[str]
    """Approvals that no plan has acted on yet."""
    reported_capacity: Mapping[str, int]
    place_access: Mapping[str, Access]
    site_access: Mapping[str, Access]
    notices: tuple[Notice, ...]
