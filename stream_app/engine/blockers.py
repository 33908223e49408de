"""Names the closures and limits that cut each place off, for every planner alike."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import lru_cache
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import shapely

from schemas.events import RoadReport
from schemas.incident import Incident
from schemas.plan import Blocker, Plan, Unserved
from schemas.profile import Profile
from schemas.road_map import Anchor, Barrier, Point, Stretch
from solvers.roads.blocking import Network, blocking
from solvers.roads.locating import locator_for
from solvers.roads.open_roads import OpenRoads
from stream_app.checks.driving import obstacle
from stream_app.planners.interface import Reach
from stream_app.planners.published import BLOCKED_BY, own_detail
from stream_app.state.situation import Situation
from stream_app.state.situation_reader import events_in
from stream_app.state.streets import describe_bridge, streets_of
from stream_app.state.wording import capital, set_off

_MOST_NAMED = 3
_REASONS = ("cut_off", "road_closed")


class _Cause(NamedTuple):
    """A report, or else a limit of the map, which has the `road` that it is on."""

    effect: str
    event: str | None = None
    bridge: str | None = None
    until: datetime | None = None
    road: int | None = None


_shape = lru_cache(maxsize=64)(shapely.from_wkb)


def _under_water(depth_m: float) -> str:
    return f"is under {depth_m:g} m of water"


def _effect(barrier: Barrier, profile: Profile) -> str:
    if barrier.max_height_m < profile.height_m and barrier.max_tonnes:
        return f"takes only vehicles up to {barrier.max_height_m:g} m high"
    if barrier.max_tonnes >= profile.tonnes:
        return _under_water(barrier.depth_m)
    return f"takes only {barrier.max_tonnes:g} tonnes" if barrier.max_tonnes else "is closed"


def _anchors(situation: Situation, points: Iterable[Point | None]) -> list[Anchor]:
    return [anchor for point in points if point and (anchor := situation.anchor_of(point))]


class BlockerFinder:
    def __init__(self, incident: Incident) -> None:
        self._incident, self._roads = incident, incident.roads
        self._known: dict[str, tuple[object, dict[str, list[Blocker]]]] = {}

    def named_in(
        self,
        plan: Plan,
        situation: Situation,
        left_out: Iterable[tuple[str, Reach, Sequence[Unserved]]],
    ) -> Plan:
        """Adds the blockers to the plan. `left_out` has each planner's name, reach and rows."""
        found: dict[Unserved, list[Blocker]] = {}
        for planner, reach, rows in left_out if self._roads else ():
            stops = {r: reach.stops.get(r.place, [r.place]) for r in rows if r.reason in _REASONS}
            at_stop = self._cached(planner, chain.from_iterable(stops.values()), reach, situation)
            for row, own in stops.items():
                found[row] = [blocker for at in own for blocker in at_stop.get(at, ())]
        unserved = tuple(_with(row, found.get(row, ())) for row in plan.unserved)
        return plan.model_copy(update={"unserved": unserved})

    def _cached(
        self, planner: str, stops: Iterable[str], reach: Reach, situation: Situation
    ) -> dict[str, list[Blocker]]:
        if not (points := {at: point for at in stops if (point := situation.point_of(at))}):
            return {}
        # Vehicles move all the time, but seldom past a closure, so that is no cause to look again.
        question = situation.restrictions, situation.roads, replace(reach, starts=()), points
        if planner not in self._known or self._known[planner][0] != question:
            self._known[planner] = question, self._find(points, reach, situation)
        return self._known[planner][1]

    def _find(
        self, points: Mapping[str, Point], reach: Reach, situation: Situation
    ) -> dict[str, list[Blocker]]:
        places = {at: anchor for at, p in points.items() if (anchor := situation.anchor_of(p))}
        bases = _anchors(situation, map(situation.point_of, reach.bases))
        starts = _anchors(situation, reach.starts) or bases
        network = self._network(reach.profile, situation)
        causes = blocking(network, places, starts, bases, _MOST_NAMED)
        met = {pair for own in causes.values() for pair in own.items()}
        named = {pair: self._blocker(*pair, situation) for pair in met}
        return {
            at: [named[pair] for pair in causes.get(at, {}).items()]
            or self._areas_beside(point, reach.profile, situation)
            for at, point in points.items()
        }

    def _network(self, profile: Profile, situation: Situation) -> Network[_Cause]:
        roads, on_map = self._roads, replace(situation.roads, barriers={})
        usual_arcs = OpenRoads(roads, on_map, profile).open_arcs

        def causes(stretch: Stretch) -> list[_Cause]:
            road, start, end = stretch
            found = [
                _Cause(_effect(barrier, profile), event.id, bridge, event.until)
                for barrier, event, bridge in situation.restrictions.get(road, ())
                if barrier.start <= max(start, end) and min(start, end) <= barrier.end
                if barrier.stops(profile)
            ]
            if not usual_arcs[2 * road + (end < start)]:
                limit = obstacle(roads, on_map, profile, stretch) or "is barred to this vehicle"
                found.append(_Cause(limit, road=road))
            return found

        arcs = np.column_stack([np.ones(len(roads), bool), ~roads.oneway]).ravel()
        return Network(roads, arcs, OpenRoads(roads, situation.roads, profile).open_arcs, causes)

    def _blocker(self, cause: _Cause, road: int, situation: Situation) -> Blocker:
        if cause.bridge:
            where = describe_bridge(self._incident, cause.bridge)
        else:  # Of all that a report covers, the street on which a vehicle would meet it.
            names, restrictions = self._roads.names, situation.restrictions
            covered = [
                other
                for other, row in restrictions.items()
                if names[other] == names[road] and any(r.event.id == cause.event for r in row)
            ]
            runs = streets_of(self._roads).runs([road, *covered])
            where = next(words for words, run in runs.items() if road in run)
        return self._worded(set_off(where), cause)

    def _areas_beside(self, point: Point, profile: Profile, situation: Situation) -> list[Blocker]:
        """The closed areas between a place and its nearest road."""
        if not (areas := [area for area in situation.roads.areas if area.stops(profile)]):
            return []
        locator = locator_for(self._roads, self._incident.settings.roads)
        flat = locator.flat_points([point])[0]
        line = shapely.shortest_line(flat, locator.lines[locator.tree.nearest(flat)])
        crossed = {area.event for area in areas if _shape(area.shape).intersects(line)}
        return [
            self._worded(
                "the ground between here and the road",
                _Cause(_under_water(e.depth_m) if e.depth_m else "is closed", e.id, None, e.until),
            )
            for e in sorted(events_in(situation.by_type["road"], RoadReport), key=attrgetter("id"))
            if e.id in crossed
        ]

    def _worded(self, subject: str, cause: _Cause) -> Blocker:
        text = f"{subject} {cause.effect}"
        if cause.until:
            text += f" until {cause.until.astimezone(self._incident.settings.zone):%d %b %H:%M}"
        return Blocker(text=capital(text), event=cause.event, until=cause.until)


def _with(row: Unserved, blockers: Iterable[Blocker]) -> Unserved:
    named = tuple(dict.fromkeys(blockers))[:_MOST_NAMED] or None
    if named is None and BLOCKED_BY not in row.detail:
        return row
    detail = own_detail(row)
    if named:
        detail += BLOCKED_BY + "; ".join(each.text for each in named) + "."
    return row.model_copy(update={"detail": detail, "blocked_by": named})
