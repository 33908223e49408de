"""What the reports in force do to the bridges and roads."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cache, lru_cache
from operator import attrgetter
from typing import cast

from schemas.events import BridgeReport, Point, RoadReport
from schemas.incident import Incident
from schemas.road_map import Barrier, Conditions, Stretch
from solvers.roads.matching import Matcher
from solvers.roads.open_roads import CAR_TONNES
from stream_app.state.fold import Report

_SAME_SPOT_KM = 0.03
_STATES_KEPT = 8


@dataclass(frozen=True)
class RoadState:
    conditions: Conditions
    closed_bridges: frozenset[str]
    closed_roads: frozenset[str]
    unmatched_events: tuple[str, ...]
    bridge_limits: dict[str, float]
    """The weight limit in tonnes of each bridge that is restricted, or 0 if it is closed."""


def _max_tonnes(event: BridgeReport | RoadReport) -> float:
    if event.status == "closed":
        return 0
    return math.inf if event.max_tonnes is None else event.max_tonnes


class RoadReader:
    def __init__(self, incident: Incident, matcher: Matcher) -> None:
        self._incident = incident
        self._matcher = matcher
        # Cached by report, which hashes by identity. An event may hold a large shape.
        self._bridges_of = cache(self._match_bridges)
        self._roads_of = cache(self._match_roads)
        self._state_of = lru_cache(_STATES_KEPT)(self._state)

    def read(self, reports: Iterable[Report], now: datetime) -> RoadState:
        """Returns the roads' state. Where several reports cover a road, the highest rank wins."""
        return self._state_of(frozenset(r for r in reports if not _lapsed(r, now)))

    def _state(self, reports: frozenset[Report]) -> RoadState:
        bridges: dict[str, BridgeReport] = {}
        barriers: defaultdict[int, list[Barrier]] = defaultdict(list)
        factors: dict[int, float] = {}
        unmatched = []
        for report in sorted(reports, key=attrgetter("rank")):
            event = report.event
            if isinstance(event, BridgeReport) and (matched := self._bridges_of(report)):
                bridges |= dict.fromkeys(matched, event)
            elif isinstance(event, RoadReport) and (stretches := self._roads_of(report)):
                for stretch in stretches:
                    road = stretch.road
                    barriers[road] = list(self._after(barriers[road], stretch, event))
                    factors[road] = event.speed_factor or 1
            else:
                unmatched.append(event.id)

        closed_roads = frozenset(
            self._incident.roads.ids[road]
            for road, row in barriers.items()
            if any(barrier.max_tonnes < CAR_TONNES for barrier in row)
        )
        limits = {b: _max_tonnes(e) for b, e in bridges.items() if _max_tonnes(e) < math.inf}
        for bridge, event in bridges.items():
            for road, start, end in self._matcher.roads_over[bridge]:
                factors[road] = min(factors.get(road, 1), event.speed_factor or 1)
                if bridge in limits:
                    barriers[road].append(Barrier(start, end, limits[bridge]))
        return RoadState(
            Conditions(
                {road: tuple(sorted(row)) for road, row in barriers.items() if row},
                {road: factor for road, factor in factors.items() if factor < 1},
            ),
            frozenset(bridge for bridge, tonnes in limits.items() if tonnes < CAR_TONNES),
            closed_roads,
            tuple(unmatched),
            limits,
        )

    def _after(
        self, earlier: Iterable[Barrier], stretch: Stretch, event: RoadReport
    ) -> Iterator[Barrier]:
        """Yields the barriers after a report. A shape lifts part of one; a point lifts it all."""
        roads, limit = self._incident.roads, _max_tonnes(event)
        margin = _SAME_SPOT_KM / max(roads.km.item(stretch.road), _SAME_SPOT_KM)
        low, high = stretch.start - margin, stretch.end + margin
        is_shape = event.geometry is not None and not isinstance(event.geometry, Point)
        if not roads.drawn:  # Its lines are too rough to tell one part of a road from another.
            low, high = 0, 1
        for barrier in earlier:
            if limit == 0 or barrier.end < low or high < barrier.start:
                yield barrier
            elif is_shape:
                if barrier.start < low:
                    yield barrier._replace(end=stretch.start)
                if high < barrier.end:
                    yield barrier._replace(start=stretch.end)
        if limit < math.inf:
            yield Barrier(stretch.start, stretch.end, limit)

    def _match_bridges(self, report: Report) -> tuple[str, ...]:
        event = cast(BridgeReport, report.event)
        if event.bridge:
            return (event.bridge,) if event.bridge in self._incident.bridges else ()
        assert event.lat is not None
        assert event.lon is not None
        return self._matcher.bridges_at(event.lat, event.lon)

    def _match_roads(self, report: Report) -> tuple[Stretch, ...]:
        event = cast(RoadReport, report.event)
        if event.road:
            return tuple(Stretch(r, 0, 1) for r in self._incident.roads.named.get(event.road, ()))
        if event.geometry:
            return self._matcher.roads_in(event.geometry, event.name)
        assert event.lat is not None
        assert event.lon is not None
        return self._matcher.road_at(event.lat, event.lon, event.name)


def _lapsed(report: Report, now: datetime) -> bool:
    until = getattr(report.event, "until", None)
    return until is not None and until <= now
