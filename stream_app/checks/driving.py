"""What the map and the reports allow one vehicle, worked out apart from the planners' router."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np
import shapely

from schemas.profile import Profile
from schemas.road_map import EARTH_RADIUS_KM, Anchor, Conditions, Flags, RoadMap, Stretch
from schemas.road_rules import Limit

_LEAST_WET_KM, _FRONTAGE_KM, _DEEPEST_ON_CURVE_MM = 0.05, 0.05, 300


def in_force(limits: Iterable[Limit], conditions: Conditions, profile: Profile) -> Iterator[Limit]:
    for limit in limits:
        (lightest, heaviest), (lowest, tallest) = limit.tonnes, limit.height_m
        is_exempt = (
            profile.kind not in limit.kinds
            or profile.tonnes <= lightest
            or profile.tonnes > heaviest
            or profile.height_m <= lowest
            or profile.height_m > tallest
        )
        if not is_exempt and limit.when in ((), *conditions.timed):
            yield limit


def limits_on(
    roads: RoadMap, conditions: Conditions, profile: Profile, stretch: Stretch
) -> list[Limit]:
    rules = roads.rules[roads.rules_of.item(stretch.road)]
    limits = rules.backward if stretch.end < stretch.start else rules.forward
    return list(in_force(limits, conditions, profile)) if limits else []


def roads_with(effect: str, roads: RoadMap, conditions: Conditions, profile: Profile) -> Flags:
    """Where a limit with this effect binds, indexed by road and then by along or against."""
    table = [
        [
            any(limit.effect == effect for limit in in_force(limits, conditions, profile))
            for limits in (rules.forward, rules.backward)
        ]
        for rules in roads.rules
    ]
    return np.array(table, bool).reshape(-1, 2)[roads.rules_of]


def obstacle(
    roads: RoadMap, conditions: Conditions, profile: Profile, stretch: Stretch
) -> str | None:
    """Returns why a vehicle of this profile may not drive the stretch, or None if it may."""
    road, start, end = stretch
    limit = roads.max_tonnes.item(road)
    for barrier in conditions.barriers.get(road, ()):
        if not (max(start, end) < barrier.start or barrier.end < min(start, end)):
            limit = min(limit, barrier.max_tonnes)
            if barrier.depth_m and profile.wading_m <= barrier.depth_m:
                return f"is under {barrier.depth_m:g} m of water"
            if barrier.max_height_m < profile.height_m:
                return f"takes only vehicles up to {barrier.max_height_m:g} m high"
    if limit < profile.tonnes:
        return f"takes only {limit:g} tonnes" if limit else "is closed"
    for each in limits_on(roads, conditions, profile, stretch):
        if each.effect == "bar":
            return f"is barred to this vehicle by the map ({each.tag})"
    return "is one-way" if end < start and roads.oneway.item(road) else None


def driving_minutes(
    roads: RoadMap, conditions: Conditions, profile: Profile, stretch: Stretch, usual_kmh: float
) -> float:
    road, (low, high) = stretch.road, sorted(stretch[1:])
    km, kmh = roads.km.item(road), roads.kmh.item(road)
    kmh = usual_kmh if math.isnan(kmh) else kmh
    for limit in limits_on(roads, conditions, profile, stretch):
        kmh = min(kmh, limit.kmh)
    kmh *= conditions.speed_factors.get(road, 1)
    minutes: float = 60 * (high - low) * km / kmh
    # The deepest water counts first, and other water only where it reaches farther.
    dry = [(low, high)]
    for water in sorted(conditions.barriers.get(road, ()), key=lambda each: -each.depth_m):
        if 0 < water.depth_m < profile.wading_m and not water.max_tonnes < profile.tonnes:
            middle = (water.start + water.end) / 2
            half = max(water.end - water.start, _LEAST_WET_KM / max(km, _LEAST_WET_KM)) / 2
            wet = sum(max(min(b, middle + half) - max(a, middle - half), 0) for a, b in dry)
            sides = ((a, min(b, middle - half), max(a, middle + half), b) for a, b in dry)
            dry = [(a, b) for side in sides for a, b in (side[:2], side[2:]) if a < b]
            mm = min(1000 * water.depth_m, _DEEPEST_ON_CURVE_MM)
            wading_kmh = min((0.0009 * mm - 0.5529) * mm + 86.9448, kmh)
            minutes += 60 * wet * km * (1 / wading_kmh - 1 / kmh)
    return minutes


def crosses_closed_area(
    roads: RoadMap,
    conditions: Conditions,
    profile: Profile,
    position: tuple[float, float],
    anchor: Anchor,
) -> bool:
    """Whether the way off the roads, between a position and its anchor, is closed or flooded."""
    areas = [_shape(area.shape) for area in conditions.areas if area.stops(profile)]
    if not areas:
        return False
    on_road = _on_plane(roads, *roads.position(anchor.road, anchor.along))
    line = shapely.LineString([_on_plane(roads, *position), on_road])
    crossed = (area for area in areas if area.intersects(line))
    # Beside a road that lies in the area too, the road's own state decides.
    is_beside = line.length <= _FRONTAGE_KM
    return any(not (is_beside and shapely.intersects_xy(area, *on_road)) for area in crossed)


@lru_cache(maxsize=1024)
def _shape(binary: bytes) -> shapely.Geometry:
    shapely.prepare(shape := shapely.from_wkb(binary))
    return shape


def _on_plane(roads: RoadMap, lat: float, lon: float) -> tuple[float, float]:
    """The stereographic projection about the map's first point, in which areas are given."""
    centre, north = math.radians(roads.points.item(0, 0)), math.radians(lat)
    east = math.radians(lon - roads.points.item(0, 1))
    towards = math.cos(north) * math.cos(east)
    scale = (
        2 * EARTH_RADIUS_KM / (1 + math.sin(centre) * math.sin(north) + math.cos(centre) * towards)
    )
    up = math.cos(centre) * math.sin(north) - math.sin(centre) * towards
    return scale * math.cos(north) * math.sin(east), scale * up
