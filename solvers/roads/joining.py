"""Joins places, sites and reported positions to the roads.

Each joins a road that leads somewhere, on its own side of any water, railway or motorway.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from schemas.incident import Incident
from schemas.profile import Profile
from schemas.road_map import Anchor, ClosedArea, Conditions, Divider, Flags, Ints, Point, RoadMap
from schemas.settings import FleetSettings, RoadSettings
from schemas.spot import Spot
from solvers.roads.geometry import Floats, positions, straight_km, unit_vectors
from solvers.roads.locating import locator_for
from solvers.roads.open_roads import access_for

# A road's grade says which of these can drive from it to the rest of the map, and back.
_GRADED = Profile.usual("truck", FleetSettings().tonnes), Profile.usual("ambulance", 3.5)
_LEADS_NOWHERE, _SCRAP = len(_GRADED), len(_GRADED) + 1
# A network leads somewhere if it is large, or if it is the main one of an island that is not tiny.
_LARGE_NETWORK_KM, _ISLAND_NETWORK_KM = 20, 5
_SCRAP_KM = 0.2  # A piece that joins nothing, and is shorter than this, is a fault of the map.
_FOR_A_BETTER_ROAD_KM = 0.25  # A wider gap may hide water that the map lacks.

_FOR_A_STREET_KM = 0.03
_FOR_THIS_BANK_KM = 0.2  # Rather than cross a stream.
_ON_THE_ROAD_KM, _NEAR_THE_ROAD_KM = 0.03, 0.1  # From a motorway or a deck, to a reported position.
_FIX_ERROR_KM = 0.01
_POND_KM = 0.15  # People walk round water that is smaller than this.
_FRONTAGE_KM = 0.05  # In a closed area, a place this near its road shares the road's state.
_ALONG_STEP_KM = 0.025  # Between the points of a road that are tried for a way round an area.
_FIRST_RADII_KM = (0.06, 0.18)  # Most places need only the few roads that are this near.
_MOST_CACHED = 200_000


class Joiner:
    """Places and sites never stop on a motorway or a bridge. A reported position does."""

    def __init__(self, incident: Incident) -> None:
        self._finder = _finder_for(incident.roads, incident.settings.roads)
        spots = *incident.places.values(), *incident.sites.values()
        self._listed = {(spot.lat, spot.lon) for spot in spots}

    def anchors(
        self, spots: Iterable[Spot | Point], areas: tuple[ClosedArea, ...] = ()
    ) -> list[Anchor | None]:
        """Where a vehicle stops for each spot, or None for one that has no road in reach.

        The way there crosses a closed area only if every way does. See `usable_anchors`.
        """
        return [anchor for anchor, _ in self._joins(spots, areas)]

    def usable_anchors(
        self, spots: Iterable[Spot | Point], conditions: Conditions, profile: Profile
    ) -> list[Anchor | None]:
        """Like `anchors`, with None wherever a closed area keeps this vehicle from the spot."""
        return [
            None if any(area.stops(profile) for area in crossed) else anchor
            for anchor, crossed in self._joins(spots, conditions.areas)
        ]

    def _joins(self, spots: Iterable[Spot | Point], areas: tuple[ClosedArea, ...]) -> list["_Join"]:
        return [
            (spot.anchor, ())
            if isinstance(spot, Point) and spot.anchor
            else self._finder.join(spot.lat, spot.lon, (spot.lat, spot.lon) in self._listed, areas)
            for spot in spots
        ]


_Join = tuple[Anchor | None, tuple[ClosedArea, ...]]
"""An anchor, and the closed areas between it and its spot."""


class _Finder:
    def __init__(self, roads: RoadMap, settings: RoadSettings) -> None:
        self._roads, self._detour = roads, settings.detour_factor
        self._locator = locator_for(roads, settings)
        self.join = lru_cache(_MOST_CACHED)(self._join)
        self._undamaged = lru_cache(_MOST_CACHED)(self._on_the_undamaged_map)

    def _join(
        self, lat: float, lon: float, is_listed: bool, areas: tuple[ClosedArea, ...]
    ) -> _Join:
        anchor, leg = self._undamaged(lat, lon, is_listed)
        if anchor is None or not areas:
            return anchor, ()
        crossed = [areas[each] for each in sorted(_tree_of(areas).query(leg, "intersects"))]
        if leg.length <= _FRONTAGE_KM:
            road_end = shapely.get_point(leg, 1)
            crossed = [area for area in crossed if not _shape_of(area).intersects(road_end)]
        if crossed and self._roads.drawn:
            other = self._on_roads(Point("", lat, lon), is_listed, _tree_of(areas))
            if other and self._grades[other.road] <= self._grades[anchor.road]:
                return other, ()
        return anchor, tuple(crossed)

    def _on_the_undamaged_map(
        self, lat: float, lon: float, is_listed: bool
    ) -> tuple[Anchor | None, Any]:
        """The anchor, and the line from the position to it."""
        point = Point("", lat, lon)
        if not self._roads:
            return None, None
        anchor = self._on_roads(point, is_listed) if self._roads.drawn else self._at_junction(point)
        if anchor is None:
            return None, None
        ends = np.array([(lat, lon), self._roads.position(anchor.road, anchor.along)])
        return anchor, shapely.linestrings(self._locator.plane.flatten(ends))

    def _at_junction(self, point: Point) -> Anchor | None:
        here = positions([point])[0]
        junction = self._junction_tree.query(unit_vectors(here))[1]
        gap = float(straight_km(here, self._roads.junctions[junction]))
        road, end = divmod(self._end_at_junction.item(junction), 2)
        return Anchor(road, end, gap * self._detour) if gap <= self._locator.access_km else None

    def _on_roads(self, point: Point, is_listed: bool, closed: Any = None) -> Anchor | None:
        """`closed` is a tree of the areas to keep out of."""
        locator, reach = self._locator, self._locator.access_km
        flat = locator.flat_points([point])[0]
        if closed and len(closed.query(flat, "intersects")):
            return None
        for radius in *(each for each in _FIRST_RADII_KM if each < reach), reach:
            roads = np.sort(locator.tree.query(flat, predicate="dwithin", distance=radius))
            legs = shapely.shortest_line(flat, locator.lines[roads])
            if closed:
                roads, legs = self._legs_round(closed, flat, roads, legs, radius)
            km, grades = self._km_to(roads, legs, is_listed), self._grades[roads]
            nearest = km[grades != _SCRAP].min(initial=np.inf)
            eligible = np.isfinite(km) & (
                (km <= nearest + _FOR_A_BETTER_ROAD_KM) | (grades == _SCRAP)
            )
            if eligible.any():
                cost = km + _FOR_A_STREET_KM * locator.is_minor[roads]
                best = np.lexsort((cost, grades, ~eligible))[0]
                if radius == reach or (cost[best] <= radius and grades[best] == 0):
                    road, end = roads.item(best), shapely.get_point(legs[best], 1)
                    return locator.anchor_at(road, locator.along(road, end), point)
        return None

    def _legs_round(
        self, closed: Any, flat: Any, roads: Ints, legs: Any, radius: float
    ) -> tuple[Ints, Any]:
        """The legs that are clear, with legs to other points of the roads whose own are not."""
        is_blocked = np.isin(np.arange(len(roads)), closed.query(legs, "intersects")[0])
        lines = shapely.segmentize(self._locator.lines[roads[is_blocked]], _ALONG_STEP_KM)
        ends, line = shapely.get_coordinates(lines, return_index=True)
        others = shapely.shortest_line(flat, shapely.points(ends))
        kept = np.flatnonzero(shapely.length(others) <= radius)
        kept = np.delete(kept, closed.query(others[kept], "dwithin", _FIX_ERROR_KM)[0])
        return (
            np.append(roads[~is_blocked], roads[is_blocked][line[kept]]),
            np.append(legs[~is_blocked], others[kept]),
        )

    def _km_to(self, roads: Ints, legs: Any, is_listed: bool) -> Floats:
        """How far each road counts as being. It is infinite for one that cannot be joined."""
        length: Floats = shapely.length(legs)
        km = np.where(self._is_joinable[roads], length, np.inf)
        if not is_listed:
            # Whoever is above a tunnel, or only near a motorway, is more likely on a street.
            is_on = (length <= _ON_THE_ROAD_KM) & ~self._is_tunnel[roads]
            extra = np.where(is_on, _FIX_ERROR_KM, self._locator.access_km)
            is_near = self._is_for_emergencies[roads] & (length <= _NEAR_THE_ROAD_KM)
            km = np.minimum(km, np.where(is_near, length + extra, np.inf))
        tested = np.flatnonzero(np.isfinite(km) & (length > 2 * _FIX_ERROR_KM))
        tree, kinds = self._dividers
        if len(kinds) and len(tested):
            # The position may be a little off, and the road may itself be a motorway.
            start, end = shapely.get_coordinates(legs[tested]).reshape(-1, 2, 2).swapaxes(0, 1)
            step = (end - start) / length[tested, None] * _FIX_ERROR_KM
            inner = shapely.linestrings(np.stack([start + step, end - step / 10], axis=1))
            leg, divider = tree.query(inner, "intersects")
            meetings = shapely.intersection(inner[leg], tree.geometries[divider])
            crossings = np.zeros((len(tested), len(Divider)))
            np.add.at(crossings, (leg, kinds[divider]), shapely.get_num_geometries(meetings))
            # A way that crosses one shore begins in the water, and does not go across it.
            is_cut = (crossings[:, Divider.LINE] > 0) | (crossings[:, Divider.SHORE] > 1)
            wades = crossings[:, Divider.STREAM] > 0
            km[tested] += np.where(is_cut, np.inf, wades * _FOR_THIS_BANK_KM)
        return km

    @cached_property
    def _is_tunnel(self) -> Flags:
        return self._roads.having("tunnel")

    @cached_property
    def _is_for_emergencies(self) -> Flags:
        return ~self._roads.having("ferry") & ~self._roads.having("gate")

    @cached_property
    def _is_joinable(self) -> Flags:
        return ~self._roads.no_stopping | self._roads.no_stopping.all()

    @cached_property
    def _grades(self) -> Ints:
        roads = self._roads
        island, _, km = _networks(roads, np.ones(2 * len(roads), bool))
        grades = np.where(km < _SCRAP_KM, _SCRAP, _LEADS_NOWHERE)
        for grade, profile in reversed(list(enumerate(_GRADED))):
            _, is_inside, km = _networks(roads, access_for(roads, profile).allowed)
            main_km = np.full(len(roads.junctions), min(_ISLAND_NETWORK_KM, km.max()), float)
            np.maximum.at(main_km, island, km)
            grades[is_inside & (km >= np.minimum(main_km[island], _LARGE_NETWORK_KM))] = grade
        return grades

    @cached_property
    def _dividers(self) -> tuple[Any, Ints]:
        """A tree of all that a way to a road should not cross, and the kind of each."""
        roads, locator = self._roads, self._locator
        points, line_of, kinds = roads.dividers
        lines = shapely.linestrings(locator.plane.flatten(points), indices=line_of)
        is_pond = shapely.is_closed(lines) & (2 * shapely.minimum_bounding_radius(lines) < _POND_KM)
        motorways = locator.lines[roads.having("motorway") & ~roads.raised & ~self._is_tunnel]
        # A bridge shows that there is something to cross, even on a map with no water.
        allowed = access_for(roads, _GRADED[0]).allowed.reshape(-1, 2).any(axis=1)
        more = [*motorways, *map(_under, locator.lines[roads.raised & ~allowed & (roads.km > 0)])]
        all_kinds = np.append(kinds[~is_pond], np.full(len(more), Divider.LINE))
        return shapely.STRtree([*lines[~is_pond], *more]), all_kinds.astype(np.int64)

    @cached_property
    def _junction_tree(self) -> Any:
        return KDTree(unit_vectors(self._roads.junctions))

    @cached_property
    def _end_at_junction(self) -> Ints:
        return np.unique(self._roads.ends, return_index=True)[1]


def _networks(roads: RoadMap, arcs: Flags) -> tuple[Ints, Flags, Floats]:
    """Finds the networks that can be driven all round.

    For each road: the network in which it starts, whether it lies wholly in it, and its km in all.
    """
    ends, size = roads.ends.ravel(), len(roads.junctions)
    used = np.flatnonzero(arcs)
    graph = coo_array((np.ones(len(used)), (ends[used], ends[used ^ 1])), shape=(size, size))
    first, last = connected_components(graph, connection="strong")[1][roads.ends].T
    is_inside = (first == last) & arcs.reshape(-1, 2).any(axis=1)
    return first, is_inside, np.bincount(first, roads.km * is_inside)[first]


def _under(deck: Any) -> Any:
    """A line across the middle of a deck, for whatever it spans."""
    before, middle, after = shapely.get_coordinates(
        shapely.line_interpolate_point(deck, [0.49, 0.5, 0.51], normalized=True)
    )
    east, north = (after - before) / max(np.linalg.norm(after - before), 1e-12)
    across = np.array([-north, east]) * _FOR_A_BETTER_ROAD_KM
    return shapely.LineString([middle - across, middle + across])


@lru_cache(maxsize=1024)
def _shape_of(area: ClosedArea) -> Any:
    shapely.prepare(shape := shapely.from_wkb(area.shape))
    return shape


@lru_cache(maxsize=32)
def _tree_of(areas: Sequence[ClosedArea]) -> Any:
    return shapely.STRtree([_shape_of(area) for area in areas])


_finder_for = lru_cache(maxsize=16)(_Finder)
