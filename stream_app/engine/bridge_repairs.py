"""Ranks closed bridges by the people that reopening each would bring back within reach."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from schemas.incident import Incident
from schemas.plan import Repair, Unserved
from schemas.road_map import Anchor, Barrier
from solvers.roads.matching import Matcher
from solvers.roads.reopening import Closure, regained_by
from stream_app.planners.interface import Reach
from stream_app.state.situation import Situation

_MOST_LISTED = 5


def _anchors(situation: Situation, ids: Iterable[str]) -> dict[str, Anchor]:
    points = ((at, point) for at in ids if (point := situation.point_of(at)))
    return {at: anchor for at, point in points if (anchor := situation.anchor_of(point))}


class RepairRanker:
    def __init__(self, incident: Incident, matcher: Matcher) -> None:
        self._incident = incident
        self._matcher = matcher
        self._known: dict[str, tuple[object, dict[str, set[str]]]] = {}

    def rank(
        self, situation: Situation, left_out: Iterable[tuple[str, Reach, Sequence[Unserved]]]
    ) -> tuple[Repair, ...]:
        """Ranks the bridges. `left_out` has each planner's name, reach and unserved rows."""
        people, places = Counter[str](), defaultdict[str, set[str]](set)
        for name, reach, unserved in left_out:
            waiting = Counter[str]()
            for row in unserved:
                if row.reason in ("cut_off", "too_far") and row.place not in reach.stops:
                    waiting[row.place] += row.people
            for bridge, regained in self._regained(name, situation, reach, waiting).items():
                people[bridge] += sum(waiting[at] for at in regained)
                places[bridge] |= regained
        ranked = sorted(+people, key=lambda bridge: (-people[bridge], bridge))[:_MOST_LISTED]
        return tuple(Repair(bridge=b, people=people[b], places=len(places[b])) for b in ranked)

    def _regained(
        self, name: str, situation: Situation, reach: Reach, waiting: Collection[str]
    ) -> dict[str, set[str]]:
        if not (waiting and situation.bridge_limits and self._incident.roads):
            return {}
        asked = _anchors(situation, waiting)
        question = situation.roads, replace(reach, starts=()), asked
        if name not in self._known or self._known[name][0] != question:
            closures = {
                bridge: [
                    Closure(road, Barrier(start, end, limit))
                    for road, start, end in self._matcher.roads_over[bridge]
                ]
                for bridge, limit in situation.bridge_limits.items()
                if limit < reach.profile.tonnes
            }
            bases = list(_anchors(situation, reach.bases).values())
            roads, conditions = self._incident.roads, situation.roads
            regained = regained_by(
                roads, conditions, reach.profile, closures, asked, bases, reach.max_km
            )
            self._known[name] = question, regained
        return self._known[name][1]
