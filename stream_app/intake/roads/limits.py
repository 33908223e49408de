"""Turns a road's clauses into limits, by asking what they say to every sort of vehicle."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise, product
from operator import attrgetter

from schemas.profile import Kind
from schemas.road_rules import KINDS, Limit, When
from stream_app.intake.roads.clauses import AVOID, BAR, MEASURES, OPEN, Clause
from stream_app.intake.roads.profiles import HEAVY_GOODS_TONNES, TRAFFIC, Passage

_SHARE_OF_SPEED_LIMIT = 0.8
_JUST_HEAVY = math.nextafter(HEAVY_GOODS_TONNES, math.inf)


class Verdicts:
    """What some clauses say. Of two with equal precedence, the later one wins."""

    def __init__(
        self, clauses: Sequence[Clause], usual_kmh: float = math.inf, top_kmh: float = math.inf
    ) -> None:
        """`usual_kmh` applies where there is no speed limit, and `top_kmh` whatever the limit."""
        self._clauses, self._usual_kmh, self._top_kmh = clauses, usual_kmh, top_kmh
        self._by_subject = defaultdict[str, list[Clause]](list)
        for clause in sorted(clauses, key=attrgetter("precedence"))[::-1]:
            self._by_subject[clause.subject].append(clause)
        self._speeds = self._by_subject.pop("maxspeed", [])
        cars = (Passage("car", 0, 0, forward, frozenset()) for forward in (True, False))
        self.kmh = max(map(self._kmh, cars))
        """The speed of a car in the faster direction. A `slow` limit gives any lower speed."""

    def limits(self, forward: bool) -> tuple[Limit, ...]:
        kinds = defaultdict[Limit, list[Kind]](list)
        for kind, when, height in product(KINDS, self._times(), self._bands("height")):
            hours = frozenset(text for text, holds in when if holds)
            for judge in self._access_limit, self._speed_limit:
                judged = [
                    (judge(Passage(kind, band[1], height[1], forward, hours)), band)
                    for band in self._bands("weight")
                ]
                for limit, group in groupby(judged, key=lambda each: each[0]):
                    if limit:
                        bands = [band for _, band in group]
                        tonnes = bands[0][0], bands[-1][1]
                        limit = limit._replace(tonnes=tonnes, height_m=height, when=when)
                        kinds[limit].append(kind)
        return tuple(_merged_times(each._replace(kinds=tuple(own)) for each, own in kinds.items()))

    def _times(self) -> Iterator[When]:
        hours = sorted({text for clause in self._clauses for text in clause.hours})
        for holds in product((True, False), repeat=len(hours)):
            yield tuple(zip(hours, holds, strict=True))

    def _bands(self, measure: str) -> list[tuple[float, float]]:
        """The ranges of a weight or a height, within each of which the verdict is the same."""
        bounds = {0.0, math.inf}
        for clause in self._clauses:
            bounds.update(each.bound for each in clause.comparisons if each.measure == measure)
            if clause.subject in MEASURES and MEASURES[clause.subject][0] == measure:
                bounds.add(clause.value)
            if measure == "weight" and "hgv" in (clause.mode, *clause.users):
                bounds.add(HEAVY_GOODS_TONNES)
        return list(pairwise(sorted(bounds)))

    def _access_limit(self, passage: Passage) -> Limit | None:
        level, tag = self._access(passage)
        if level and passage.kind != "car":
            # Every relief vehicle may follow a heavy truck, so one route can suit a mixed fleet.
            truck = passage._replace(kind="truck", tonnes=max(passage.tonnes, _JUST_HEAVY))
            level, tag = min((level, tag), self._access(truck), key=lambda each: each[0])
        return Limit("bar" if level == BAR else "avoid", tag) if level else None

    def _access(self, passage: Passage) -> tuple[float, str]:
        level, tag = self._strictest(passage)
        if level == BAR and self._strictest(passage._replace(stops_here=True))[0] < BAR:
            return AVOID, tag
        return level, tag

    def _strictest(self, passage: Passage) -> tuple[float, str]:
        verdicts: list[tuple[float, str]] = [(OPEN, "")]
        for subject, clauses in self._by_subject.items():
            if clause := next((each for each in clauses if each.applies_to(passage)), None):
                level = clause.value
                if subject in MEASURES:
                    level = BAR if passage.measure(MEASURES[subject][0]) > clause.value else OPEN
                verdicts.append((level, clause.tag))
        return max(verdicts, key=lambda each: (each[0], each[1].startswith("oneway")))

    def _speed_limit(self, passage: Passage) -> Limit | None:
        kmh = self._kmh(passage)
        return Limit("slow", "maxspeed", kmh=kmh) if kmh < self.kmh else None

    def _kmh(self, passage: Passage) -> float:
        # A limit for trucks does not raise their speed above that of the other traffic.
        kmh = math.inf
        for each in passage, passage._replace(kind="car"):
            limit = next((c.value for c in self._speeds if c.applies_to(each)), math.inf)
            kmh = min(kmh, limit * _SHARE_OF_SPEED_LIMIT if limit < math.inf else self._usual_kmh)
        return min(kmh, self._top_kmh, TRAFFIC[passage.kind].top_kmh if kmh < math.inf else kmh)


def _merged_times(limits: Iterable[Limit]) -> Iterator[Limit]:
    """A limit that holds whatever the time is given once, as always in force."""
    times = defaultdict[Limit, list[When]](list)
    for limit in limits:
        times[limit._replace(when=())].append(limit.when)
    for limit, whens in times.items():
        is_always = len(whens) == 2 ** len(whens[0])
        yield from [limit] if is_always else (limit._replace(when=when) for when in whens)
