"""Trips from places to sites, by road network, by matrix or by straight line."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from schemas.incident import Incident, Place, Site
from solvers.roads.geometry import Floats, Ints, positions, road_ends, straight_km
from solvers.roads.junctions import Junctions

_SOURCES_AT_ONCE = 64  # Bounds memory: Dijkstra returns a row of all junctions for each.
_ROUNDING_KM = 1e-9


@dataclass(frozen=True)
class Trips:
    """Both arrays are indexed by place, then site."""

    km: Floats
    """The longer of the way there and the way back; infinite when that is out of range."""
    connected: NDArray[np.bool_]
    """Whether there is a way there and back, of any length."""


class Distances(Protocol):
    def trips(self, blocked_roads: frozenset[str]) -> Trips: ...

    def minutes(self, blocked_roads: frozenset[str], speed_factors: Mapping[str, float]) -> Floats:
        """By car on the quickest way, by place and then site; the longer of there and back."""


def distances_for(
    incident: Incident, places: Sequence[Place], sites: Sequence[Site], max_km: float
) -> Distances:
    if incident.roads:
        return _Network(incident, places, sites, max_km)
    if incident.matrix:
        km, minutes = (matrix_column(incident, places, sites, name) for name in ("km", "minutes"))
    else:
        straight = straight_km(positions(places)[:, None], positions(sites)[None])
        km = straight * incident.settings.roads.detour_factor
        minutes = 60 * km / incident.settings.roads.kmh
    return _Fixed(km, minutes, max_km)


def _in_range(km: Floats, max_km: float) -> Floats:
    return np.where(km <= max_km + _ROUNDING_KM, km, np.inf)


def matrix_column(
    incident: Incident, places: Sequence[Place], sites: Sequence[Site], name: str
) -> Floats:
    """By place and then site: the greater of the two ways, and infinite where none is given."""
    row = {place.id: index for index, place in enumerate(places)}
    column = {site.id: index for index, site in enumerate(sites)}
    table = np.full((len(places), len(sites)), np.nan)
    for trip in incident.matrix:
        for place, site in (trip.origin, trip.destination), (trip.destination, trip.origin):
            if place in row and site in column and (value := getattr(trip, name)) is not None:
                cell = row[place], column[site]
                table[cell] = np.fmax(table[cell], value)
    return np.where(np.isnan(table), np.inf, table)


class _Fixed:
    def __init__(self, km: Floats, minutes: Floats, max_km: float) -> None:
        self._trips = Trips(_in_range(km, max_km), np.isfinite(km))
        self._minutes = minutes

    def minutes(self, blocked_roads: frozenset[str], speed_factors: Mapping[str, float]) -> Floats:
        return self._minutes

    def trips(self, blocked_roads: frozenset[str]) -> Trips:
        return self._trips


class _Network:
    """Keeps its last answer, and searches again only from the sites within range of a change."""

    def __init__(
        self, incident: Incident, places: Sequence[Place], sites: Sequence[Site], max_km: float
    ) -> None:
        roads = list(incident.roads.values())
        ends, junctions = road_ends(roads), Junctions(incident)
        self._ends, self._size = junctions.of_roads, len(junctions.positions)
        self._road_index = {road.id: index for index, road in enumerate(roads)}
        self._max_km = max_km

        given = np.array([np.nan if road.km is None else road.km for road in roads])
        self._km = np.where(np.isnan(given), straight_km(ends[:, 0], ends[:, 1]), given)
        self._usual_kmh = incident.settings.roads.kmh
        self._kmh = np.array([road.kmh or self._usual_kmh for road in roads], dtype=np.float64)
        two_way = np.flatnonzero([not road.oneway for road in roads])
        self._symmetric = len(two_way) == len(roads)
        tail = np.concatenate([self._ends[:, 0], self._ends[two_way, 1]])
        head = np.concatenate([self._ends[:, 1], self._ends[two_way, 0]])
        order = np.lexsort((head, tail))
        self._arc_road = np.concatenate([np.arange(len(roads)), two_way])[order]
        self._tail, self._head = tail[order], head[order]
        self._intact = self._graph(self._km, frozenset())

        self._place_junction, self._place_leg = junctions.access(places)
        self._site_junction, self._site_leg = junctions.access(sites)
        self._blocked: frozenset[str] = frozenset()
        self._trips: Trips | None = None
        self._minutes: tuple[object, Floats] | None = None

    def trips(self, blocked_roads: frozenset[str]) -> Trips:
        if self._trips is not None and blocked_roads == self._blocked:
            return self._trips
        if self._trips is None:
            km = np.empty((len(self._place_leg), len(self._site_leg)))
            stale = np.arange(len(self._site_leg))
        else:
            km = self._trips.km.copy()
            stale = self._sites_near(blocked_roads ^ self._blocked)
        graph = self._graph(self._km, blocked_roads)
        lengths = self._search(graph, stale, self._max_km + _ROUNDING_KM, leg_scale=1)
        km[:, stale] = _in_range(lengths, self._max_km)
        self._blocked, self._trips = blocked_roads, Trips(km, self._connected(graph))
        return self._trips

    def minutes(self, blocked_roads: frozenset[str], speed_factors: Mapping[str, float]) -> Floats:
        state = blocked_roads, dict(speed_factors)
        if self._minutes is None or self._minutes[0] != state:
            kmh = self._kmh.copy()
            for road, factor in speed_factors.items():
                kmh[self._road_index[road]] *= factor
            graph = self._graph(60 * self._km / kmh, blocked_roads)
            sites = np.arange(len(self._site_leg))
            self._minutes = state, self._search(graph, sites, np.inf, 60 / self._usual_kmh)
        return self._minutes[1]

    def _graph(self, lengths: Floats, blocked_roads: frozenset[str]) -> csr_array:
        blocked = np.zeros(len(self._road_index), dtype=bool)
        blocked[[self._road_index[road] for road in blocked_roads]] = True
        arcs = np.flatnonzero(~blocked[self._arc_road])
        # Of parallel roads keep the shortest. SciPy would add them up.
        firsts = np.flatnonzero(
            np.diff(self._tail[arcs] * self._size + self._head[arcs], prepend=-1)
        )
        shortest = np.minimum.reduceat(lengths[self._arc_road[arcs]], firsts)
        arcs = arcs[firsts]
        starts = np.searchsorted(self._tail[arcs], np.arange(self._size + 1))
        return csr_array(
            (shortest, self._head[arcs].astype(np.int32), starts.astype(np.int32)),
            shape=(self._size, self._size),
        )

    def _sites_near(self, roads: frozenset[str]) -> Ints:
        junctions = np.unique(self._ends[[self._road_index[road] for road in roads]])
        km = dijkstra(
            self._intact,
            directed=self._symmetric,
            indices=junctions,
            limit=self._max_km + _ROUNDING_KM,
            min_only=True,
        )
        return np.flatnonzero(np.isfinite(km[self._site_junction]))

    def _search(self, graph: csr_array, sites: Ints, limit: float, leg_scale: float) -> Floats:
        lengths = np.zeros((len(self._place_leg), len(sites)))
        for way in [graph] if self._symmetric else [graph, graph.T.tocsr()]:
            for first in range(0, len(sites), _SOURCES_AT_ONCE):
                some = slice(first, first + _SOURCES_AT_ONCE)
                found = dijkstra(way, indices=self._site_junction[sites[some]], limit=limit)
                lengths[:, some] = np.maximum(lengths[:, some], found[:, self._place_junction].T)
        return lengths + leg_scale * (self._place_leg[:, None] + self._site_leg[sites])

    def _connected(self, graph: csr_array) -> NDArray[np.bool_]:
        _, island = connected_components(graph, connection="strong")
        of_place = np.where(np.isfinite(self._place_leg), island[self._place_junction], -1)
        of_site = np.where(np.isfinite(self._site_leg), island[self._site_junction], -2)
        return np.equal.outer(of_place, of_site)
