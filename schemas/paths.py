"""A way over the map as a short text, so that a plan can hold every leg that it asks for.

The text is `EDITION ARC START END TURNS`. An arc is twice a road's index, plus one against its
direction. START and END say where on the first and the last road the way begins and ends. Each
turn is the place of the next arc among those that leave the junction.
"""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from schemas.road_map import RoadMap, Stretch

_TURN = re.compile(r"\d|\(\d+\)")


class Paths:
    def __init__(self, roads: RoadMap) -> None:
        self._roads, self._edition = roads, roads.edition
        tail = roads.ends.ravel()
        leaving = np.argsort(tail, kind="stable")
        first = np.searchsorted(tail[leaving], np.arange(len(roads.junctions)))
        turn = np.empty_like(leaving)
        turn[leaving] = np.arange(len(leaving)) - first[tail[leaving]]
        self._turn, self._leaving = turn, leaving
        self._first_after = first[roads.ends[:, ::-1].ravel()]
        self.decode = lru_cache(maxsize=20_000)(self._decode)

    def encode(self, arcs: Sequence[int], start: float, end: float) -> str:
        turns = (f"{n}" if n < 10 else f"({n})" for n in self._turn[list(arcs[1:])].tolist())
        return f"{self._edition} {arcs[0]} {start:g} {end:g} {''.join(turns)}".strip()

    def encode_stretches(self, stretches: Sequence[Stretch]) -> str:
        """The path text for these stretches. Each must have a length above 0."""
        arcs = [2 * road + (end < start) for road, start, end in stretches]
        return self.encode(arcs, stretches[0].start, stretches[-1].end)

    def fits(self, path: str) -> bool:
        """Whether the path was encoded for this map or its streets, so that it can be decoded."""
        streets = self._roads.streets
        return path.startswith((self._edition, streets.edition) if streets else self._edition)

    def _decode(self, path: str) -> tuple[Stretch, ...]:
        edition, first, start, end, *turns = path.split()
        if edition != self._edition and (streets := self._roads.streets):
            sections = paths_on(streets).decode(path)
            return tuple(part for each in sections for part in self._parts(streets, each))
        arcs = [int(first)]
        for turn in _TURN.findall("".join(turns)):
            first_turn = self._first_after.item(arcs[-1])
            arcs.append(self._leaving.item(first_turn + int(turn.strip("()"))))
        stretches = [Stretch(arc // 2, arc % 2, 1 - arc % 2) for arc in arcs]
        stretches[0] = stretches[0]._replace(start=float(start))
        stretches[-1] = stretches[-1]._replace(end=float(end))
        return tuple(stretches)

    def _parts(self, streets: RoadMap, section: Stretch) -> list[Stretch]:
        """A stretch of `streets`, as stretches of the roads into which the full map cuts it."""
        roads = self._roads.named[streets.ids[section.road]]
        run = np.append(0, np.cumsum(self._roads.km[roads]))
        starts, ends = (
            np.clip((along * run[-1] - run[:-1]) / np.maximum(np.diff(run), 1e-12), 0, 1).round(5)
            for along in section[1:]
        )
        parts = [Stretch(*each) for each in zip(roads, starts.tolist(), ends.tolist(), strict=True)]
        driven = [part for part in parts if part.start != part.end] or parts[:1]
        return driven if section.start <= section.end else driven[::-1]


@lru_cache(maxsize=16)
def paths_on(roads: RoadMap) -> Paths:
    return Paths(roads)
