"""Compares the route that a crew has seen with the one that it should drive now.

The phone keeps the outline of what its crew has seen, so a restart of the service loses nothing.
"""

import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Annotated

from pydantic import AwareDatetime, Field

from schemas.directions import DirectedRoute, DirectedStop
from schemas.events import Action, Visit
from schemas.fields import Model

_SAME_KM = 0.05
_WORK = {"pickup": "pick up", "dropoff": "drop off"}


class OutlinedStop(Model):
    at: str
    action: Action
    name: str
    people: int
    pallets: dict[str, int] | None
    km: float
    streets: frozenset[str]
    path_hash: int

    @classmethod
    def of(cls, stop: DirectedStop) -> "OutlinedStop":
        streets = frozenset(step.street for step in stop.directions if step.street)
        way = {"streets": streets, "path_hash": zlib.crc32((stop.path or "").encode())}
        return cls.model_validate(dict(stop) | way)

    @property
    def work(self) -> str:
        return f"{_WORK.get(self.action, self.action)} at {self.name}"


class Outline(Model):
    stops: Annotated[tuple[OutlinedStop, ...], Field(max_length=1000)]
    last_visit: AwareDatetime | None
    waits_until: AwareDatetime | None

    @classmethod
    def of(cls, route: DirectedRoute) -> "Outline":
        stops = tuple(map(OutlinedStop.of, route.stops[1:]))
        return cls(stops=stops, last_visit=route.last_visit, waits_until=route.waits_until)

    def after(self, visits: Sequence[Visit]) -> "Outline":
        """Leaves out the stops that have been finished since. That is no news to their crew."""
        stops, last_visit = self.stops, self.last_visit
        for visit in visits:
            if self.last_visit is None or visit.time > self.last_visit:
                work, last_visit = [(stop.at, stop.action) for stop in stops], visit.time
                if (visit.at, visit.action) in work:
                    stops = stops[work.index((visit.at, visit.action)) + 1 :]
        return self.model_copy(update={"stops": stops, "last_visit": last_visit})


def changes(seen: Outline, latest: Outline) -> list[str]:
    """What a crew must be told, as sentences. New times alone are left out."""
    found = list(_other_work(seen.stops, latest.stops)) or list(_other_ways(seen, latest))
    if latest.waits_until and latest.waits_until != seen.waits_until:
        found.append("A road is closed, so wait before you leave.")
    return found


def _other_work(was: Sequence[OutlinedStop], now: Sequence[OutlinedStop]) -> Iterator[str]:
    # The way home comes and goes with the work, so only a change of where it leads is news.
    old, new = ([stop for stop in stops if stop.action != "return"] for stops in (was, now))
    old_work, new_work = ([stop.work for stop in stops] for stops in (old, new))
    added, removed = Counter(new_work) - Counter(old_work), Counter(old_work) - Counter(new_work)
    yield from (f"New: {work}." for work in added)
    yield from (f"Taken off: {work}." for work in removed)
    if old_work == new_work:
        for before, stop in zip(old, new, strict=True):
            if (before.people, before.pallets) != (stop.people, stop.pallets):
                yield f"Another amount to {stop.work}."
    elif not (added or removed):
        yield "The stops are in a new order."
    if now and (was[:1] or added) and [s.work for s in was[:1]] != [now[0].work]:
        yield f"Go next to {now[0].name}."


def _other_ways(seen: Outline, latest: Outline) -> Iterator[str]:
    if not (seen.stops and latest.stops):
        return
    was, now = seen.stops[0], latest.stops[0]
    # The first leg shrinks as it is driven, so its path alone shows nothing.
    if now.km > was.km + _SAME_KM or now.streets - was.streets:
        yield f"Take another way to {now.name}."
    paths = {(start.at, end.at): end.path_hash for start, end in pairwise(seen.stops)}
    for start, end in pairwise(latest.stops):
        if paths.get((start.at, end.at), end.path_hash) != end.path_hash:
            yield f"Take another way to {end.name}."
