"""Names roads and bridges as people do: by their streets, and the streets that cross them."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from functools import lru_cache

import numpy as np

from schemas.events import RoadReport
from schemas.incident import Incident
from schemas.road_map import RoadMap
from stream_app.state.wording import label

UNNAMED = "an unnamed road"
_MOST_ROADS_TO_A_CROSS_STREET = 60


class Streets:
    """An arc is twice a road's index, plus one against its direction."""

    def __init__(self, roads: RoadMap) -> None:
        self._roads = roads
        self.is_minor = roads.having("minor")
        tails = roads.ends.ravel()
        self._arcs = np.argsort(tails, kind="stable")
        self._first = np.searchsorted(tails[self._arcs], np.arange(len(roads.junctions) + 1))
        self._describe = lru_cache(maxsize=4096)(self._describe_run)

    def arcs_from(self, junction: int) -> list[int]:
        return list(self._arcs[self._first[junction] : self._first[junction + 1]].tolist())

    def names(self, road: int) -> list[str]:
        """A road's name and its numbers. The ids in roads.csv are its users' own, so they serve."""
        roads = self._roads
        names = [name.strip() for name in roads.names[road].split(";") if name.strip()]
        return names if names or roads.drawn else [f"road {roads.ids[road]}"]

    def name(self, road: int) -> str:
        """Such as "Main Street (US 1)", or an empty string."""
        first, *others = self.names(road) or [""]
        return f"{first} ({', '.join(others)})" if others else first

    def describe(self, roads: Iterable[int]) -> list[str]:
        return list(self.runs(roads))

    def runs(self, roads: Iterable[int]) -> dict[str, list[int]]:
        """Groups roads under such words as "Main Street, from Elm Street to Mill Road".

        Long streets come first, and roads with no name last.
        """
        by_street = defaultdict[str, set[int]](set)
        for road in roads:
            by_street[next(iter(self.names(road)), "")].add(road)
        runs = [run for own in by_street.values() for run in self._touching(own)]
        runs.sort(key=lambda run: (not self.names(run[0]), -self._roads.km[list(run)].sum(), run))
        described = defaultdict[str, list[int]](list)
        for run in runs:
            described[self._describe(run)] += run  # Both carriageways of a street read alike.
        return dict(described)

    def _touching(self, roads: set[int]) -> Iterator[tuple[int, ...]]:
        """Splits roads into the groups that touch."""
        left = set(roads)
        while left:
            run = [left.pop()]
            for road in run:
                ends = self._roads.ends[road].tolist()
                touching = left.intersection(a // 2 for end in ends for a in self.arcs_from(end))
                left -= touching
                run += touching
            yield tuple(sorted(run))

    def _describe_run(self, run: tuple[int, ...]) -> str:
        roads = self._roads
        name = self.name(run[0]) or UNNAMED
        if not roads.drawn:
            return name
        uses = Counter(roads.ends[list(run)].ravel().tolist())
        ends = [junction for junction, number in uses.items() if number == 1] or list(uses)
        # Of a run that branches, the two ends that are farthest apart, from west or from south.
        along = int(np.ptp(roads.junctions[ends], axis=0).argmax())
        ends.sort(key=lambda junction: roads.junctions.item(junction, along))
        crossing = dict.fromkeys(self._cross_street(end, run) for end in (ends[0], ends[-1]))
        match [street for street in crossing if street]:
            case [start, end]:
                return f"{name}, from {start} to {end}"
            case [street]:
                return f"{name}, near {street}"
        return "{}, near {:.4f}, {:.4f}".format(name, *roads.position(run[0], 0.5))

    def _cross_street(self, junction: int, run: Collection[int]) -> str | None:
        """The first other street from here on, following this street and roads with no name."""
        own = {name for road in run for name in self.names(road)}
        passed, junctions = set(run), [junction]
        for here in junctions:
            arcs = [arc for arc in self.arcs_from(here) if arc // 2 not in passed]
            if not self.is_minor[min(run)]:  # A street's driveways and yards say nothing of it.
                arcs = [arc for arc in arcs if not self.is_minor[arc // 2]]
            for arc in arcs:
                if (names := self.names(arc // 2)) and names[0] not in own:
                    return names[0]
            passed.update(arc // 2 for arc in arcs)
            if len(junctions) < _MOST_ROADS_TO_A_CROSS_STREET:
                junctions += (self._roads.ends.item(arc ^ 1) for arc in arcs)
        return None


@lru_cache(maxsize=16)
def streets_of(roads: RoadMap) -> Streets:
    return Streets(roads)


def describe_roads(incident: Incident, ids: Iterable[str]) -> list[str]:
    """Describes roads that a plan or a report gives by id. An id that the map lacks is kept."""
    named, wanted = incident.roads.named, sorted(ids)
    roads = (road for road_id in wanted for road in named.get(road_id, ()))
    lost = [f"road {road_id}" for road_id in wanted if road_id not in named]
    return streets_of(incident.roads).describe(roads) + lost


def describe_bridge(incident: Incident, bridge_id: str) -> str:
    if street := streets_of_bridge(incident, bridge_id):
        return street if re.match(r"[^,(]* Bridge( \(|,)", street) else f"the bridge on {street}"
    return f"bridge {label(incident.bridges, bridge_id)}"


def streets_of_bridge(incident: Incident, bridge_id: str) -> str | None:
    """The streets of a bridge from the map, or None for one to which bridges.csv gives a name."""
    roads, bridge = incident.roads, incident.bridges.get(bridge_id)
    decks, name = _decks(roads).get(bridge_id), bridge and bridge.name
    if decks and (not name or name in (roads.names[deck] for deck in decks)):
        return streets_of(roads).describe(decks)[0]
    return None


@lru_cache(maxsize=16)
def _decks(roads: RoadMap) -> dict[str, list[int]]:
    decks = defaultdict(list)
    for road in np.flatnonzero(roads.raised).tolist() if roads.drawn else ():
        decks[roads.bridges[road]].append(road)
    return dict(decks)


def describe_drawing(report: RoadReport) -> str:
    """Says who did what to the roads of a shape, as in "Dana closed a drawn area"."""
    is_area = report.geometry is not None and report.geometry.type.endswith("Polygon")
    verb = {"closed": "closed", "restricted": "restricted", "open": "reopened"}[report.status]
    depth = f", under {report.depth_m:g} m of water" if report.depth_m else ""
    return f"{report.by} {verb} a drawn {'area' if is_area else 'line'}{depth}"
