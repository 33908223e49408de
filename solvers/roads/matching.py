"""Finds the place, bridge or roads that a position or a shape is about."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from shapely.geometry import shape

from schemas.events import Geometry
from schemas.events import Point as PointGeometry
from schemas.incident import Bridge, Incident
from schemas.road_map import Ints, Point, Stretch
from solvers.records import NONE
from solvers.roads.geometry import positions, straight_km
from solvers.roads.lines import LINE_WIDTH_KM, stretches_along
from solvers.roads.locating import locator_for

_FIX_ERROR_KM = 0.01  # Two candidates this close in distance cannot be told apart.
_DECK_BONUS_KM = 0.05  # A bridge's listed position is often that of the road below it.
_STREET_BONUS_KM = 0.015


class RoadMatch(NamedTuple):
    stretches: tuple[Stretch, ...]
    spared: tuple[int, ...] = ()
    """The bridge decks that are left out, because they stand above the area."""


class Matcher:
    """Matches reports to the map. An empty answer means that nothing is near, or there is a tie."""

    def __init__(self, incident: Incident) -> None:
        self._roads = incident.roads
        self._settings = incident.settings.roads
        self._locator = locator_for(incident.roads, incident.settings.roads)
        self._places = list(incident.places.values())
        self._bridges = list(incident.bridges.values())
        self._place_positions = positions(self._places)
        self._bridge_positions = positions(self._bridges)

    def nearest_place(self, lat: float, lon: float) -> tuple[str, float]:
        km = straight_km(self._place_positions, np.array([lat, lon]))
        return self._places[int(km.argmin())].id, float(km.min())

    def bridges_at(self, lat: float, lon: float) -> tuple[str, ...]:
        """The bridge at a position. Several ids are rows of bridges.csv for one structure."""
        km = straight_km(self._bridge_positions, np.array([lat, lon]))
        if len(km) and self._roads.raised.any():  # A long bridge's ends are far from its middle.
            for road, gap in self._roads_near(self._flat(lat, lon)).items():
                for bridge in self._bridges_with_deck.get(road, ()):
                    km[bridge] = min(km[bridge], gap)
        if len(km) == 0 or km.min() > self._settings.match_km:
            return ()
        nearest = np.flatnonzero(km < km.min() + _FIX_ERROR_KM).tolist()
        deck = next(iter(self.roads_over[self._bridges[nearest[0]].id]), None)
        same = self._bridges_with_deck.get(deck.road if deck else NONE, nearest[:1])
        return tuple(self._bridges[each].id for each in same) if set(nearest) <= set(same) else ()

    def road_at(self, lat: float, lon: float, name: str | None = None) -> tuple[Stretch, ...]:
        """The road at a position. Nearby roads with this `name`, if any, are preferred."""
        if not self._roads:
            return ()
        flat = self._flat(lat, lon)
        near = self._roads_near(flat)
        wanted = (name or "").casefold()
        named = [r for r in near if wanted and wanted in self._names_of(r)]
        roads = sorted(self._streets_first(named or near, near), key=near.__getitem__)
        rival = next((r for r in roads if self._roads.ids[r] != self._roads.ids[roads[0]]), None)
        if not roads or (rival is not None and near[rival] - near[roads[0]] < _FIX_ERROR_KM):
            return ()
        return (self._locator.stretch(roads[0], flat),)

    def _streets_first(self, roads: Collection[int], km: Mapping[int, float]) -> Collection[int]:
        """Leaves out the driveways and other minor roads, unless one is clearly the nearest."""
        streets = [road for road in roads if not self._locator.is_minor[road]]
        limit = min((km[road] for road in roads), default=0) + _STREET_BONUS_KM
        return streets if any(km[street] <= limit for street in streets) else roads

    def roads_in(self, geometry: Geometry, name: str | None = None) -> tuple[Stretch, ...]:
        """The road at a point, the roads along a line, or the roads in an area."""
        if isinstance(geometry, PointGeometry):
            return self.road_at(geometry.coordinates[1], geometry.coordinates[0], name)
        if not self._roads:
            return ()
        if geometry.type.endswith("Polygon"):
            return self._roads_within(self.flat_shape(geometry))
        return stretches_along(self.flat_shape(geometry), self._locator)

    def roads_at_ground_level(self, geometry: Geometry, name: str | None = None) -> RoadMatch:
        """Like `roads_in`, without the bridges above an area, unless it holds nothing else."""
        found = self.roads_in(geometry, name)
        decks = [each.road for each in found if self._span_of[each.road] != NONE]
        if not (decks and geometry.type.endswith("Polygon")):
            return RoadMatch(found)
        # A bridge is above the area only if a vehicle can get on and off it outside the area.
        spans, junctions = self._abutments[:, np.isin(self._abutments[0], self._span_of[decks])]
        x, y = self._locator.plane.flatten(self._roads.junctions[junctions]).T
        outside = spans[~shapely.intersects_xy(self.flat_shape(geometry), x, y)]
        spared = {deck for deck in decks if np.count_nonzero(outside == self._span_of[deck]) > 1}
        below = tuple(each for each in found if each.road not in spared)
        return RoadMatch(below, tuple(sorted(spared))) if below else RoadMatch(found)

    @cached_property
    def roads_over(self) -> dict[str, tuple[Stretch, ...]]:
        """The roads over each bridge: those that the tables name, or else those at its position."""
        return {bridge.id: self._carried_by(bridge) for bridge in self._bridges}

    def _carried_by(self, bridge: Bridge) -> tuple[Stretch, ...]:
        if not self._roads:
            return ()
        roads, flat = self._roads, self._flat(bridge.lat, bridge.lon)
        named = [*roads.named.get(bridge.road or "", ()), *self._by_bridge.get(bridge.id, ())]
        carried = named or self._roads_at_bridge(flat)
        if decks := {roads.bridges[road] for road in carried if roads.raised[road]}:
            return tuple(Stretch(r, 0, 1) for deck in sorted(decks) for r in self._by_bridge[deck])
        near = self._settings.match_km
        return tuple(
            self._locator.stretch(road, flat)
            if self._locator.lines[road].distance(flat) <= near
            else Stretch(road, 0, 1)
            for road in sorted(set(carried))
        )

    def _roads_at_bridge(self, flat: Any) -> list[int]:
        """The nearest bridge deck; else all roads about equally near, as on a divided road."""
        near = self._roads_near(flat)
        least = min(near.values(), default=0)
        decks = [r for r in near if self._roads.raised[r] and near[r] <= least + _DECK_BONUS_KM]
        if decks:
            return [min(decks, key=lambda deck: (self._locator.is_minor[deck], near[deck]))]
        return [road for road in near if near[road] <= least + LINE_WIDTH_KM]

    def _roads_within(self, area: Any) -> tuple[Stretch, ...]:
        roads = sorted(self._locator.tree.query(area, predicate="intersects").tolist())
        shapely.prepare(area)
        covered = shapely.covers(area, self._locator.lines[roads])
        stretches = []
        for road, inside in zip(roads, covered, strict=True):
            line = self._locator.lines[road]
            if inside or line.is_closed:
                stretches.append(Stretch(road, 0, 1))
                continue
            parts = shapely.get_parts(line.intersection(area))
            stretches += [self._locator.stretch(road, part) for part in parts if not part.is_empty]
        return tuple(stretches)

    @cached_property
    def _span_of(self) -> Ints:
        """For each road, a number that joined decks share; `NONE` at ground level or just above."""
        roads = self._roads
        high, size = roads.raised & ~roads.having("low"), len(roads.junctions)
        decks = coo_array((np.ones(high.sum()), tuple(roads.ends[high].T)), shape=(size, size))
        _, span_at = connected_components(decks, directed=False)
        return np.where(high, span_at[roads.ends[:, 0]], NONE)

    @cached_property
    def _abutments(self) -> Ints:
        """A row of spans, and a row of the junctions at which each meets the ground."""
        ends, high = self._roads.ends, self._span_of != NONE
        spans, junctions = np.repeat(self._span_of[high], 2), ends[high].ravel()
        on_ground = np.isin(junctions, ends[~high])
        return np.unique(np.stack([spans[on_ground], junctions[on_ground]]), axis=1)

    def flat_shape(self, geometry: Geometry) -> Any:
        """The geometry in km on the map's plane."""
        flat = shapely.transform(
            shape(_without_heights(geometry)), lambda xy: self._locator.plane.flatten(xy[:, ::-1])
        )
        return shapely.make_valid(flat) if geometry.type.endswith("Polygon") else flat

    def _flat(self, lat: float, lon: float) -> Any:
        return self._locator.flat_points([Point("", lat, lon)])[0]

    def _roads_near(self, flat: Any) -> dict[int, float]:
        locator, limit = self._locator, self._settings.match_km
        roads = np.sort(locator.tree.query(flat, predicate="dwithin", distance=limit))
        km = shapely.distance(locator.lines[roads], flat)
        return dict(zip(roads.tolist(), km.tolist(), strict=True))

    def _names_of(self, road: int) -> list[str]:
        return [name.strip() for name in self._roads.names[road].casefold().split(";")]

    @cached_property
    def _by_bridge(self) -> dict[str, list[int]]:
        roads = defaultdict(list)
        for road, bridge in enumerate(self._roads.bridges):
            if bridge:
                roads[bridge].append(road)
        return dict(roads)

    @cached_property
    def _bridges_with_deck(self) -> dict[int, list[int]]:
        bridges = defaultdict(list)
        for index, bridge in enumerate(self._bridges):
            for stretch in self.roads_over[bridge.id]:
                if self._roads.raised[stretch.road]:
                    bridges[stretch.road].append(index)
        return dict(bridges)


def _without_heights(geometry: Geometry) -> dict[str, Any]:
    def trim(part: Any) -> Any:
        return part[:2] if isinstance(part, tuple) else [trim(inner) for inner in part]

    return {"type": geometry.type, "coordinates": trim(geometry.coordinates)}
