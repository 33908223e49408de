"""Which bridges and roads the standing reports close."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from operator import attrgetter

from schemas.events import BridgeReport, RoadReport
from schemas.incident import Incident
from solvers.roads.matching import Matcher
from stream_app.engine.state import Report

CAR_TONNES = 2.5


@dataclass
class RoadState:
    closed_bridges: set[str] = field(default_factory=set)
    closed_roads: set[str] = field(default_factory=set)
    speed_factors: dict[tuple[str, str], float] = field(default_factory=dict)
    """By type of report, and id."""
    unmatched_events: list[str] = field(default_factory=list)


class RoadReader:
    def __init__(self, incident: Incident, matcher: Matcher) -> None:
        self._incident = incident
        self._matcher = matcher
        self._matches: dict[Report, tuple[str, ...]] = {}

    def read(self, reports: Iterable[Report], now: datetime) -> RoadState:
        """Reports by id, by position and by shape can all bear on one road; the highest stands."""
        state, matches = RoadState(), {}
        for report in sorted(reports, key=attrgetter("rank")):
            event = report.event
            assert isinstance(event, BridgeReport | RoadReport)
            if event.until and event.until <= now:
                continue
            known = self._matches.get(report)
            matches[report] = ids = self._match(event) if known is None else known
            closed = state.closed_bridges if event.type == "bridge" else state.closed_roads
            state.speed_factors |= {(event.type, each): event.speed_factor or 1 for each in ids}
            too_weak = event.max_tonnes is not None and event.max_tonnes < CAR_TONNES
            if not ids:
                state.unmatched_events.append(event.id)
            elif event.status == "closed" or too_weak:
                closed.update(ids)
            else:
                closed.difference_update(ids)
        self._matches = matches
        return state

    def _match(self, event: BridgeReport | RoadReport) -> tuple[str, ...]:
        if isinstance(event, BridgeReport) and event.bridge:
            return (event.bridge,) if event.bridge in self._incident.bridges else ()
        if isinstance(event, RoadReport) and event.road:
            return (event.road,) if event.road in self._incident.roads else ()
        if isinstance(event, RoadReport) and event.geometry:
            return self._matcher.roads_in(event.geometry)
        assert event.lat is not None
        assert event.lon is not None
        if isinstance(event, RoadReport):
            return self._matcher.road_at(event.lat, event.lon)
        bridge = self._matcher.bridge_at(event.lat, event.lon)
        return (bridge,) if bridge else ()
