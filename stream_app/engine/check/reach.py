"""Road distances worked out afresh, so that a fault in the planners' distances cannot pass."""

import math
from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra

from schemas.incident import Incident
from stream_app.engine.situation import Access, Situation

SLACK_KM = 1e-6


def _haversine_km(lat: float, lon: float, other_lat: float, other_lon: float) -> float:
    north, east = math.radians(other_lat - lat), math.radians(other_lon - lon)
    shrink = math.cos(math.radians(lat)) * math.cos(math.radians(other_lat))
    half_chord = math.sqrt(math.sin(north / 2) ** 2 + shrink * math.sin(east / 2) ** 2)
    return 2 * 6371.0088 * math.asin(min(half_chord, 1))


def reach_for(incident: Incident, max_km: float) -> "Reach":
    return _RoadReach(incident, max_km) if incident.roads else Reach(incident, max_km)


class Reach:
    """By matrix, or by straight line. A distance is the longer of there and back."""

    def __init__(self, incident: Incident, max_km: float) -> None:
        self._incident = incident
        self._max_km = max_km
        self._given = {(trip.origin, trip.destination): trip.km for trip in incident.matrix}

    def look(self, situation: Situation, sites: Iterable[str]) -> None:
        """Sets the situation that later answers hold for, and the sites that `km` is asked of."""

    def km(self, place: str, site: str) -> float:
        """Exact within range; anything greater beyond it."""
        if self._given:
            ways = [
                self._given[way] for way in ((place, site), (site, place)) if way in self._given
            ]
            return max(ways, default=math.inf)
        start, end = self._incident.places[place], self._incident.sites[site]
        straight = _haversine_km(start.lat, start.lon, end.lat, end.lon)
        return straight * self._incident.settings.roads.detour_factor

    def connected(self, places: Iterable[str], sites: Collection[str]) -> set[str]:
        """The places with a way to any of the sites and back."""
        return {p for p in places if any(math.isfinite(self.km(p, site)) for site in sites)}

    def within_range(self, places: Iterable[str], sites: Collection[str]) -> set[str]:
        """Places that are surely in range of one of the sites."""
        limit = self._max_km - SLACK_KM
        return {p for p in places if any(self.km(p, site) < limit for site in sites)}


class _RoadReach(Reach):
    def __init__(self, incident: Incident, max_km: float) -> None:
        super().__init__(incident, max_km)
        self._node: dict[tuple[float | str, ...], int] = {}
        self._arcs_of: dict[str, range] = {}
        arcs: list[tuple[int, int, float]] = []
        joined: set[frozenset[int]] = set()
        for road in incident.roads.values():
            ends = (road.from_lat, road.from_lon), (road.to_lat, road.to_lon)
            start, end = (self._node.setdefault(at, len(self._node)) for at in ends)
            km = _haversine_km(*ends[0], *ends[1]) if road.km is None else road.km
            legs = [(start, end, km)]
            if frozenset((start, end)) in joined:  # A sparse matrix holds one arc for a pair.
                middle = self._node.setdefault((road.id,), len(self._node))
                legs = [(start, middle, km / 2), (middle, end, km / 2)]
            joined.add(frozenset((start, end)))
            legs += [] if road.oneway else [(head, tail, km) for tail, head, km in legs]
            self._arcs_of[road.id] = range(len(arcs), len(arcs) + len(legs))
            arcs += legs
        self._arcs = np.array(arcs)
        self._two_way = not any(road.oneway for road in incident.roads.values())
        self._blocked: frozenset[str] | None = None
        self._from_site: dict[str, NDArray[np.float64]] = {}

    def look(self, situation: Situation, sites: Iterable[str]) -> None:
        self._situation = situation
        if situation.blocked_roads != self._blocked:
            self._blocked = situation.blocked_roads
            usable = np.ones(len(self._arcs), dtype=bool)
            usable[[arc for road in self._blocked for arc in self._arcs_of[road]]] = False
            tail, head, km = self._arcs[usable].T
            arcs = coo_array(
                (km, (tail.astype(np.int32), head.astype(np.int32))), shape=(len(self._node),) * 2
            )
            self._graphs = [arcs.tocsr()] if self._two_way else [arcs.tocsr(), arcs.T.tocsr()]
            _, self._island = connected_components(self._graphs[0], connection="strong")
            self._from_site.clear()
        self._measure(sites)

    def _measure(self, sites: Iterable[str]) -> None:
        access = self._situation.site_access
        if new := [site for site in sites if site in access and site not in self._from_site]:
            sources, limit = [self._at(access[site]) for site in new], self._max_km + SLACK_KM
            km = np.max([dijkstra(way, indices=sources, limit=limit) for way in self._graphs], 0)
            self._from_site.update(zip(new, km, strict=True))

    def _at(self, access: Access) -> int:
        return self._node[access.lat, access.lon]

    def km(self, place: str, site: str) -> float:
        start, end = self._situation.place_access.get(place), self._situation.site_access.get(site)
        if start is None or end is None:
            return math.inf
        return start.km + float(self._from_site[site][self._at(start)]) + end.km

    def connected(self, places: Iterable[str], sites: Collection[str]) -> set[str]:
        of_place, of_site = self._situation.place_access, self._situation.site_access
        islands = {self._island[self._at(of_site[site])] for site in sites if site in of_site}
        return {
            p for p in places if p in of_place and self._island[self._at(of_place[p])] in islands
        }

    def within_range(self, places: Iterable[str], sites: Collection[str]) -> set[str]:
        """Tries each place's nearest site alone, which takes one search for all of them."""
        of_place, of_site = self._situation.place_access, self._situation.site_access
        site_at = {self._at(of_site[site]): site for site in sorted(sites) if site in of_site}
        if not site_at or not (on_roads := [place for place in places if place in of_place]):
            return set()
        _, _, source = dijkstra(
            self._graphs[0],
            indices=list(site_at),
            limit=self._max_km,
            min_only=True,
            return_predecessors=True,
        )
        nearest = {
            p: site for p in on_roads if (site := site_at.get(source[self._at(of_place[p])]))
        }
        self._measure(set(nearest.values()))
        return {p for p, site in nearest.items() if self.km(p, site) < self._max_km - SLACK_KM}
