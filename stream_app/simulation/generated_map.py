"""What the examples' generated maps have in common."""

from collections.abc import Sequence
from typing import Any

from schemas.incident import Bridge, Road

Corner = tuple[int, int]
"""A junction, by its row and column in a grid."""
LatLon = tuple[float, float]


def grid_position(origin: LatLon, spacing: LatLon, corner: Corner) -> LatLon:
    row, column = corner
    return round(origin[0] + row * spacing[0], 4), round(origin[1] + column * spacing[1], 4)


def road_between(start: LatLon, end: LatLon, **fields: Any) -> Road:
    return Road(from_lat=start[0], from_lon=start[1], to_lat=end[0], to_lon=end[1], **fields)


def bridge_on(road: Road, **fields: Any) -> Bridge:
    """Returns a bridge halfway along the road."""
    lat, lon = (road.from_lat + road.to_lat) / 2, (road.from_lon + road.to_lon) / 2
    return Bridge(lat=round(lat, 5), lon=round(lon, 5), **fields)


def split_by_weight(total: int, weights: Sequence[float]) -> list[int]:
    """Splits the total into whole numbers. The first gets what is left over from rounding."""
    others = [int(total * weight / sum(weights)) for weight in weights[1:]]
    return [total - sum(others), *others]
