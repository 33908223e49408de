"""Road distances worked out afresh, so that an error in the planners' distances cannot pass."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra

from schemas.incident import Incident
from schemas.profile import CAR
from schemas.road_map import Anchor, Conditions, RoadMap
from schemas.settings import RoadSettings
from schemas.spot import Spot
from stream_app.checks.driving import crosses_closed_area
from stream_app.checks.graph import ENTRANCE_KM, Graph, haversine_km
from stream_app.state.situation import Situation

SLACK_KM = 1e-6


def new_distances(incident: Incident, max_km: float) -> "Distances":
    """The checks are made again after each edit. Most edits leave the distances as they were."""
    if not incident.roads:
        return Distances(incident, max_km)
    last = _last_made(incident.roads, incident.settings.roads, max_km)
    if not (last and last[0].has_the_spots_of(incident)):
        last[:] = [_RoadDistances(incident, max_km)]
    return last[0]


@lru_cache(maxsize=16)
def _last_made(roads: RoadMap, settings: RoadSettings, max_km: float) -> list["_RoadDistances"]:
    return []


class Distances:
    """Distances by matrix or straight line. Each is the longer of the ways there and back."""

    def __init__(self, incident: Incident, max_km: float) -> None:
        self._incident = incident
        self._max_km = max_km
        self._given = {(trip.origin, trip.destination): trip.km for trip in incident.matrix}

    def prepare(self, situation: Situation, sites: Iterable[str]) -> None:
        """Call this before the other methods, with the sites that `km` will be asked about."""

    def km(self, place: str, site: str) -> float:
        """Returns the exact km if in range. Beyond the range, it may return any greater number."""
        if self._given:
            ways = self._given.keys() & {(place, site), (site, place)}
            return max((self._given[way] for way in ways), default=math.inf)
        start, end = self._incident.places[place], self._incident.sites[site]
        straight = haversine_km(start.lat, start.lon, end.lat, end.lon)
        return straight * self._incident.settings.roads.detour_factor

    def connected(self, places: Iterable[str], sites: Collection[str]) -> set[str]:
        """The places with a way to any of the sites and back."""
        return {p for p in places if any(math.isfinite(self.km(p, site)) for site in sites)}

    def within_range(self, places: Iterable[str], sites: Collection[str]) -> set[str]:
        """Places that are surely in range of one of the sites."""
        limit = self._max_km - SLACK_KM
        return {p for p in places if any(self.km(p, site) < limit for site in sites)}


class _RoadDistances(Distances):
    def __init__(self, incident: Incident, max_km: float) -> None:
        super().__init__(incident, max_km)
        self._closures: object = None
        self._from_site: dict[str, NDArray[np.float64]] = {}

    def has_the_spots_of(self, incident: Incident) -> bool:
        return (incident.places, incident.sites) == (self._incident.places, self._incident.sites)

    def prepare(self, situation: Situation, sites: Iterable[str]) -> None:
        if (closures := replace(situation.roads, speed_factors={})) != self._closures:
            self._closures, roads = closures, self._incident.roads
            self._places = self._dry(situation.place_anchors, self._incident.places, closures)
            self._sites = self._dry(situation.site_anchors, self._incident.sites, closures)
            anchors = [*self._places.values(), *self._sites.values()]
            self._graph = graph = Graph(roads, situation.roads, CAR, anchors)
            forward = graph.forward
            is_two_way = not (roads.oneway.any() or any(map(any, roads.rules)))
            self._ways = [forward] if is_two_way else [forward, forward.T.tocsr()]
            self._limit = math.inf if graph.has_entrances else self._max_km + SLACK_KM
            self._island = graph.islands()
            self._from_site.clear()
        self._measure(sites)

    def _dry(
        self, anchors: Mapping[str, Anchor], spots: Mapping[str, Spot], conditions: Conditions
    ) -> dict[str, Anchor]:
        view = self._incident.roads, conditions, CAR
        return {
            at: anchor
            for at, anchor in anchors.items()
            if not crosses_closed_area(*view, (spots[at].lat, spots[at].lon), anchor)
        }

    def _measure(self, sites: Iterable[str]) -> None:
        if new := [site for site in sites if site in self._sites and site not in self._from_site]:
            sources = [self._graph.node(self._sites[site]) for site in new]
            km = np.array([dijkstra(way, indices=sources, limit=self._limit) for way in self._ways])
            if self._graph.has_entrances:
                np.fmod(km, ENTRANCE_KM, out=km, where=np.isfinite(km))
            self._from_site.update(zip(new, km.max(axis=0), strict=True))

    def km(self, place: str, site: str) -> float:
        start, end = self._places.get(place), self._sites.get(site)
        if start is None or end is None:
            return math.inf
        return start.km + float(self._from_site[site][self._graph.node(start)]) + end.km

    def connected(self, places: Iterable[str], sites: Collection[str]) -> set[str]:
        node, island = self._graph.node, self._island
        islands = {island[node(self._sites[site])] for site in sites if site in self._sites}
        return {p for p in places if p in self._places and island[node(self._places[p])] in islands}

    def within_range(self, places: Iterable[str], sites: Collection[str]) -> set[str]:
        """Tests only the nearest site of each place, so that one search serves all the places."""
        node = self._graph.node
        site_at = {node(self._sites[site]): site for site in sorted(sites) if site in self._sites}
        if not site_at or not (on_roads := [place for place in places if place in self._places]):
            return set()
        _, _, source = dijkstra(
            self._ways[0],
            indices=list(site_at),
            limit=self._limit,
            min_only=True,
            return_predecessors=True,
        )
        nearest = {
            p: site for p in on_roads if (site := site_at.get(source[node(self._places[p])]))
        }
        self._measure(set(nearest.values()))
        return {p for p, site in nearest.items() if self.km(p, site) < self._max_km - SLACK_KM}
