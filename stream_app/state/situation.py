"""What is known at one moment, in the incident's own ids. Planners and the check both read it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from schemas.events import Need, Position, Subject, Visit
from schemas.plan import Notice
from schemas.road_map import Anchor, ClosedArea, Conditions, Point
from stream_app.state.casualties import Casualties
from stream_app.state.fold import Report
from stream_app.state.goods import Goods
from stream_app.state.overrides import Overrides
from stream_app.state.restrictions import Restriction


@dataclass(frozen=True, eq=False)
class Situation:
    now: datetime
    day: int
    position: int
    reports: Mapping[Subject, Report]
    by_type: Mapping[str, Sequence[Report]]
    """The same reports by type of event, less unplaced and merged calls. Every type is a key."""
    demand: Mapping[Need, Mapping[str, int]]
    """People by place, as reported; places with none are left out."""
    earlier_pod_demand: tuple[int, ...]
    """The total demand for PODs at the end of each day before today."""
    closed_bridges: frozenset[str]
    closed_roads: frozenset[str]
    bridge_limits: Mapping[str, float]
    roads: Conditions
    restrictions: Mapping[int, Sequence[Restriction]]
    """The reports behind `roads`, by road."""
    planned_restrictions: Mapping[int, Sequence[Restriction]]
    """The same, of the reports whose `not_before` has yet to come."""
    roads_at: Callable[[datetime], Conditions]
    """Returns the roads as they will be at a later time, when some closures have ended."""
    road_lapses: tuple[datetime, ...]
    closed_sites: frozenset[str]
    forbidden_sites: frozenset[str]
    unusable_sites: frozenset[str]
    """The sites that are closed or forbidden."""
    approved_sites: frozenset[str]
    """Approvals that no plan has acted on yet."""
    overrides: Overrides
    pinned_stops: Mapping[str, str]
    """The vehicle that an operator has chosen for a stop, keyed by the stop's `at`."""
    reported_capacity: Mapping[str, int]
    positions: Mapping[str, Position]
    confirmed_positions: frozenset[str]
    """The vehicles whose position agrees with an earlier one of theirs."""
    jumped_vehicles: frozenset[str]
    """Those whose latest fix is too far from the one in `positions` to be believed."""
    visits: Mapping[str, Sequence[Visit]]
    """Each vehicle's visits, in order of time."""
    out_vehicles: frozenset[str]
    casualties: Casualties
    goods: Goods
    place_anchors: Mapping[str, Anchor]
    site_anchors: Mapping[str, Anchor]
    point_of: Callable[[str], Point | None]
    """Where a place, a site or a request is."""
    anchor_of: Callable[[Point], Anchor | None]
    """Where a vehicle stops for a point, on a map that has roads."""
    anchor_among: Callable[[tuple[ClosedArea, ...], Point], Anchor | None]
    """The same, if other areas were closed."""
    notices: tuple[Notice, ...]
