"""A leg may make a banned turn, or cut through where it should not, only for want of another way.

So the check looks for another way, and refuses the leg if it finds one that is quick enough.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from schemas.profile import Profile
from schemas.road_map import Conditions, Ints, RoadMap, Stretch
from schemas.road_rules import AVOID_MINUTES, BANNED_TURN_MINUTES, TurnBan
from stream_app.checks.driving import driving_minutes, in_force, limits_on, obstacle, roads_with

_MOST_SEARCHED = 5_000  # A way round that is farther than this many arcs is not looked for.
_SLACK_MINUTES = 0.1

_Arcs = tuple[int, ...]


class Shortcut(NamedTuple):
    """The stretches of a leg, from `first` to `last`, that break a rule of the map."""

    first: int
    last: int
    tag: str
    is_turn: bool


def _arc(stretch: Stretch) -> int:
    return 2 * stretch.road + (stretch.end < stretch.start)


def _whole(arc: int) -> Stretch:
    return Stretch(arc // 2, arc % 2, 1 - arc % 2)


@lru_cache(maxsize=16)
def _bans_by_last_arc(roads: RoadMap) -> tuple[dict[int, list[TurnBan]], int]:
    """The bans, and the most arcs that any has."""
    bans = defaultdict(list)
    for ban in roads.bans:
        bans[ban.arcs[-1]].append(ban)
    return dict(bans), max((len(ban.arcs) for ban in roads.bans), default=2)


@lru_cache(maxsize=16)
def _ordinary_networks(roads: RoadMap, profile: Profile) -> Ints:
    """A number for each junction. No way on ordinary roads joins junctions whose numbers differ."""
    special = [roads_with(effect, roads, Conditions(), profile) for effect in ("avoid", "bar")]
    special[0][:, 1] |= roads.oneway
    ends, size = roads.ends[~(special[0] | special[1]).all(axis=1)], len(roads.junctions)
    graph = coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(size, size))
    return np.asarray(connected_components(graph, directed=False)[1])


class Driver:
    """One profile of vehicle, on one state of the roads."""

    def __init__(
        self, roads: RoadMap, conditions: Conditions, profile: Profile, usual_kmh: float
    ) -> None:
        self._roads, self._view, self._kmh = roads, (roads, conditions, profile), usual_kmh
        self._bans, self._longest_ban = _bans_by_last_arc(roads)

    def minutes(self, stretch: Stretch) -> float:
        return driving_minutes(*self._view, stretch, self._kmh)

    def shortcuts(self, leg: Sequence[Stretch]) -> Iterator[Shortcut]:
        arcs = tuple(map(_arc, leg))
        for last in (index for index, arc in enumerate(arcs) if arc in self._bans):
            for size, tag in self._broken_bans(arcs[: last + 1]):
                yield Shortcut(last + 2 - size, last, tag, is_turn=True)
        tags = list(map(self._why_avoided, leg))
        for is_avoided, group in groupby(range(len(leg)), key=lambda index: bool(tags[index])):
            run = list(group)
            if is_avoided and run[0] > 0 and run[-1] < len(leg) - 1:
                yield Shortcut(run[0], run[-1], tags[run[0]], is_turn=False)

    def has_way_round(self, leg: Sequence[Stretch], cut: Shortcut, minutes: list[float]) -> bool:
        """Whether a lawful way rejoins the leg in time. `minutes` are the leg's own."""
        roads, arcs = self._roads, tuple(map(_arc, leg))
        allowance = BANNED_TURN_MINUTES if cut.is_turn else AVOID_MINUTES
        spent = list(accumulate(minutes))
        allowed = [each + allowance - _SLACK_MINUTES for each in spent]
        starts = [
            (spent[index], arcs[: index + 1][-self._longest_ban :]) for index in range(cut.first)
        ]
        if leg[0].start in (0, 1):
            starts.append((0, (arcs[0] ^ 1,)))
        # For each junction that is later on the leg: the minutes allowed, and how the leg goes on.
        goals = {
            roads.head(arcs[index]): (allowed[index], arcs[index + 1 :])
            for index in range(cut.last, len(leg))
            if leg[index].end in (0, 1)
        }
        back = Stretch(leg[-1].road, 1 - arcs[-1] % 2, leg[-1].end)
        if back.start != back.end and (last := self._cost(back, arcs[-1] ^ 1)) is not None:
            goals.setdefault(roads.head(arcs[-1]), (allowed[-1] - last, (arcs[-1] ^ 1,)))
        if not cut.is_turn:
            networks = _ordinary_networks(roads, self._view[2])
            before = networks[[roads.head(driven[-1]) for _, driven in starts]]
            if not np.isin(before, networks[list(goals)]).any():
                return False
        for cost, driven in self._search(starts, allowed[-1]):
            most, rest = goals.get(roads.head(driven[-1]), (0, ()))
            if cost < most and self._can_go_on(driven, rest[: self._longest_ban]):
                return True
        return False

    def _search(
        self, starts: list[tuple[float, _Arcs]], most_minutes: float
    ) -> Iterator[tuple[float, _Arcs]]:
        """Dijkstra's search over lawful ways. It yields the minutes and the last arcs of each."""
        heap, done = sorted(starts), set[int]()
        while heap and heap[0][0] < most_minutes and len(done) < _MOST_SEARCHED:
            cost, driven = heapq.heappop(heap)
            if driven[-1] in done:
                continue
            done.add(driven[-1])
            yield cost, driven
            for arc in self._roads.arcs_after(driven[-1]):
                longer = (*driven, arc)[-self._longest_ban :]
                is_lawful = arc not in done and not any(self._broken_bans(longer))
                if is_lawful and (more := self._cost(_whole(arc), driven[-1])) is not None:
                    heapq.heappush(heap, (cost + more, longer))

    def _cost(self, stretch: Stretch, arc_before: int) -> float | None:
        """The minutes, and the most that a router may add for turning back or an avoided road."""
        if obstacle(*self._view, stretch):
            return None
        unwelcome = bool(self._why_avoided(stretch)) + (_arc(stretch) == arc_before ^ 1)
        return self.minutes(stretch) + AVOID_MINUTES * unwelcome

    def _can_go_on(self, driven: _Arcs, rest: _Arcs) -> bool:
        joined = ((*driven, *rest[: size + 1]) for size in range(len(rest)))
        return rest[:1] != (driven[-1] ^ 1,) and not any(any(self._broken_bans(a)) for a in joined)

    def _broken_bans(self, driven: _Arcs) -> Iterator[tuple[int, str]]:
        """The number of arcs and the tag of each ban that the last arc completes."""
        for arcs, limits in self._bans.get(driven[-1], ()):
            if driven[-len(arcs) :] == arcs and (
                limit := next(in_force(limits, *self._view[1:]), None)
            ):
                yield len(arcs), limit.tag

    def _why_avoided(self, stretch: Stretch) -> str:
        limits = limits_on(*self._view, stretch)
        return next((limit.tag for limit in limits if limit.effect == "avoid"), "")
