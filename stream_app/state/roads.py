"""What the reports in force do to the bridges and roads.

Reports are applied in order of rank, and each adds to those before it. `_lifts` is the one rule by
which a report makes a road safer.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache, lru_cache
from itertools import accumulate
from operator import attrgetter
from typing import Any, cast

import shapely

from schemas.events import BridgeReport, Point, RoadReport
from schemas.incident import Incident
from schemas.profile import CAR
from schemas.road_map import Barrier, ClosedArea, Conditions, Stretch
from solvers.roads.matching import Matcher, RoadMatch
from stream_app.state.fold import Report
from stream_app.state.restrictions import Damage, Restriction

_SAME_SPOT_KM = 0.03
_STATES_KEPT = 32  # The present state, and one for each closure's end that a planner looks at.


@dataclass(frozen=True)
class RoadState:
    conditions: Conditions
    restrictions: Mapping[int, Sequence[Restriction]]
    """The reports behind the conditions, by road."""
    closed_bridges: frozenset[str]
    closed_roads: frozenset[str]
    unmatched_events: tuple[str, ...]
    bridge_limits: dict[str, float]
    """The weight limit in tonnes of each bridge that is restricted, or 0 if it is closed."""
    spared_bridges: frozenset[str]
    """The bridges that are left open because they stand above a closed area."""


def _depth_m(event: Damage) -> float:
    return getattr(event, "depth_m", None) or 0.0


def _max_tonnes(event: Damage) -> float:
    if event.status == "closed" and not _depth_m(event):
        return 0
    return math.inf if event.max_tonnes is None else event.max_tonnes


def _max_height_m(event: Damage) -> float:
    height_m: float | None = getattr(event, "max_height_m", None)
    return math.inf if height_m is None else height_m


def _is_barrier(event: Damage) -> bool:
    return min(_max_tonnes(event), _max_height_m(event)) < math.inf or _depth_m(event) > 0


def _restricts(event: Damage) -> bool:
    return _is_barrier(event) or (event.speed_factor or 1) < 1


def _is_shape(event: RoadReport) -> bool:
    return event.geometry is not None and not isinstance(event.geometry, Point)


def _lifts(event: Damage, earlier: Damage) -> bool:
    """Whether a report ends an earlier one, where they overlap."""
    if event.listed_by:
        return event.status == "open" and earlier.listed_by == event.listed_by
    names_it = getattr(event, event.id_field) is not None
    return event.status == "open" or (event.status == "restricted" and names_it)


class RoadReader:
    def __init__(self, incident: Incident, matcher: Matcher) -> None:
        self._incident = incident
        self._matcher = matcher
        # Cached by report, which hashes by identity. An event may hold a large shape.
        self._bridges_of = cache(self._match_bridges)
        self._roads_of = cache(self._match_roads)
        self._shape_of = cache(self._flat_shape)
        self._state_of = lru_cache(_STATES_KEPT)(self._state)

    def read(self, reports: Iterable[Report], now: datetime) -> RoadState:
        return self._state_of(frozenset(r for r in reports if not _lapsed(r, now)))

    def _state(self, reports: frozenset[Report]) -> RoadState:
        on_bridges = defaultdict[str, list[BridgeReport]](list)
        on_roads = defaultdict[int, list[Restriction]](list)
        unmatched, spared = [], dict[int, RoadReport]()
        ranked = sorted(reports, key=attrgetter("rank"))
        for report in ranked:
            event = report.event
            if isinstance(event, BridgeReport) and (matched := self._bridges_of(report)):
                for bridge in matched:
                    kept = [each for each in on_bridges[bridge] if not _lifts(event, each)]
                    on_bridges[bridge] = kept + [event] * _restricts(event)
            elif isinstance(event, RoadReport) and (match := self._roads_of(report)).stretches:
                for stretch in match.stretches:
                    road = stretch.road
                    if not (event.road or _is_shape(event)):
                        self._lift_along_street(on_roads, stretch, event)
                    on_roads[road] = list(self._after(on_roads[road], stretch, event))
                for deck in match.spared:
                    if event.status != "open":
                        spared[deck] = event
                    elif deck in spared and _lifts(event, spared[deck]):
                        del spared[deck]
            else:
                unmatched.append(event.id)

        roads = self._incident.roads
        closed_roads = frozenset(roads.ids[road] for road, row in on_roads.items() if _closes(row))
        limits = {b: min(map(_max_tonnes, row), default=math.inf) for b, row in on_bridges.items()}
        for bridge, events in on_bridges.items():
            for road, start, end in self._matcher.roads_over[bridge]:
                on_roads[road] += (
                    Restriction(Barrier(start, end, _max_tonnes(e)), e, bridge) for e in events
                )
        open_decks = (deck for deck in spared if not _closes(on_roads[deck]))
        return RoadState(
            _conditions(on_roads, self._closed_areas(ranked)),
            {road: row for road, row in on_roads.items() if row},
            frozenset(bridge for bridge, tonnes in limits.items() if tonnes < CAR.tonnes),
            closed_roads,
            tuple(unmatched),
            {bridge: tonnes for bridge, tonnes in limits.items() if tonnes < math.inf},
            frozenset(roads.bridges[deck] for deck in open_decks),
        )

    def _lift_along_street(
        self, on_roads: defaultdict[int, list[Restriction]], spot: Stretch, event: RoadReport
    ) -> None:
        """A point lifts a whole barrier, even one that runs on past driveways and gates."""
        roads = self._incident.roads
        section = roads.named[roads.ids[spot.road]]
        starts = dict(zip(section, accumulate(roads.km[section], initial=0), strict=False))

        def km_to(road: int, along: float) -> float:
            return float(starts[road] + along * roads.km[road])

        here = km_to(spot.road, spot.start)
        spans = [
            (km_to(road, each.barrier.start), km_to(road, each.barrier.end), road, each)
            for road in section
            for each in on_roads[road]
            if _lifts(event, each.event)
        ]
        reached = dict[str, tuple[float, float]]()  # By report, the km that its barrier spans.
        for start, end, road, each in sorted(spans, key=lambda s: max(s[0] - here, here - s[1])):
            low, high = reached.get(each.event.id, (here - _SAME_SPOT_KM, here + _SAME_SPOT_KM))
            if start <= high and low <= end:
                reached[each.event.id] = min(low, start), max(high, end)
                on_roads[road].remove(each)

    def _after(
        self, earlier: Iterable[Restriction], stretch: Stretch, event: RoadReport
    ) -> Iterator[Restriction]:
        """Yields what holds after a report. A shape lifts part of a barrier; a point, all of it."""
        roads = self._incident.roads
        margin = _SAME_SPOT_KM / max(roads.km.item(stretch.road), _SAME_SPOT_KM)
        low, high = stretch.start - margin, stretch.end + margin
        if not roads.drawn:  # Its lines are too rough to tell one part of a road from another.
            low, high = 0, 1
        for each in earlier:
            barrier = each.barrier
            if not _lifts(event, each.event) or barrier.end < low or high < barrier.start:
                yield each
            elif _is_shape(event):
                if barrier.start < low:
                    yield each._replace(barrier=barrier._replace(end=stretch.start))
                if high < barrier.end:
                    yield each._replace(barrier=barrier._replace(start=stretch.end))
        if _restricts(event):
            limits = _max_tonnes(event), _depth_m(event), _max_height_m(event)
            yield Restriction(Barrier(stretch.start, stretch.end, *limits), event)

    def _closed_areas(self, ranked: Iterable[Report]) -> tuple[ClosedArea, ...]:
        areas: list[tuple[RoadReport, Any]] = []
        for report in ranked if self._incident.roads else ():
            event = report.event
            if (
                isinstance(event, RoadReport)
                and event.geometry
                and "Polygon" in event.geometry.type
            ):
                shape = self._shape_of(report)
                areas = [(e, own - shape if _lifts(event, e) else own) for e, own in areas]
                if event.status == "closed" or _depth_m(event):
                    areas.append((event, shape))
        return tuple(
            ClosedArea(event.id, shapely.to_wkb(shape), _depth_m(event))
            for event, shape in areas
            if not shape.is_empty
        )

    def _flat_shape(self, report: Report) -> Any:
        geometry = cast(RoadReport, report.event).geometry
        assert geometry is not None
        return self._matcher.flat_shape(geometry).buffer(0)  # It drops lines that have no area.

    def _match_bridges(self, report: Report) -> tuple[str, ...]:
        event = cast(BridgeReport, report.event)
        if event.bridge:
            return (event.bridge,) if event.bridge in self._incident.bridges else ()
        assert event.lat is not None
        assert event.lon is not None
        return self._matcher.bridges_at(event.lat, event.lon)

    def _match_roads(self, report: Report) -> RoadMatch:
        event = cast(RoadReport, report.event)
        if event.road:
            named = self._incident.roads.named.get(event.road, ())
            return RoadMatch(tuple(Stretch(road, 0, 1) for road in named))
        if event.geometry:
            # A bridge stands above a flood, but not above a slow-down or a weight limit.
            if event.status == "restricted" and not _depth_m(event):
                return RoadMatch(self._matcher.roads_in(event.geometry, event.name))
            return self._matcher.roads_at_ground_level(event.geometry, event.name)
        assert event.lat is not None
        assert event.lon is not None
        return RoadMatch(self._matcher.road_at(event.lat, event.lon, event.name))


def _closes(restrictions: Iterable[Restriction]) -> bool:
    return any(each.barrier.stops(CAR) for each in restrictions)


def _conditions(
    on_roads: Mapping[int, Sequence[Restriction]], areas: tuple[ClosedArea, ...]
) -> Conditions:
    conditions = Conditions(areas=areas)
    for road, row in on_roads.items():
        if barriers := {each.barrier for each in row if _is_barrier(each.event)}:
            conditions.barriers[road] = tuple(sorted(barriers))
        if (factor := min((each.event.speed_factor or 1 for each in row), default=1)) < 1:
            conditions.speed_factors[road] = factor
    return conditions


def _lapsed(report: Report, now: datetime) -> bool:
    until = getattr(report.event, "until", None)
    return until is not None and until <= now
