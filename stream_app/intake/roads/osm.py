"""Reads OpenStreetMap extracts."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import osmium

from schemas.road_map import RoadMap
from stream_app.errors import BadInputError
from stream_app.intake.roads.assembly import Line, assemble
from stream_app.intake.roads.tags import is_drivable, rules_of, stops_vehicles


class Amenity(NamedTuple):
    id: str
    kind: str
    name: str | None
    lat: float
    lon: float
    is_area: bool


def _objects(path: Path, *keys: str) -> Iterator[Any]:
    """The nodes and ways that have one of the keys. Each is valid only until the next."""
    try:
        yield from (
            osmium.FileProcessor(path, osmium.osm.NODE | osmium.osm.WAY)
            .with_locations()
            .with_filter(osmium.filter.KeyFilter(*keys))
        )
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise BadInputError(f"{path}: cannot be read as OpenStreetMap: {error}") from None


def read_osm(path: Path) -> RoadMap:
    lines, solid = [], set()
    for each in _objects(path, "highway", "barrier"):
        if each.is_node():
            if "barrier" in each.tags and stops_vehicles(dict(each.tags)):
                solid.add(each.id)
        elif is_drivable(tags := dict(each.tags)):
            nodes: list[int | None] = []
            points = []
            for node in each.nodes:
                if not nodes or node.ref != nodes[-1]:
                    at = node.location
                    nodes.append(node.ref if (known := at.valid()) else None)
                    points.append((at.lat, at.lon) if known else (0.0, 0.0))
            lines.append(Line(f"w{each.id}", nodes, points, rules_of(tags)))
    return assemble(lines, solid)


def read_amenities(path: Path, kinds: set[str]) -> Iterator[Amenity]:
    for each in _objects(path, "amenity"):
        if each.tags["amenity"] in kinds:
            spots = [each] if each.is_node() else list(each.nodes)
            if known := [(s.location.lat, s.location.lon) for s in spots if s.location.valid()]:
                lat, lon = (round((min(x) + max(x)) / 2, 6) for x in zip(*known, strict=True))
                name, kind = each.tags.get("name"), each.tags["amenity"]
                yield Amenity(f"{each.type_str()}{each.id}", kind, name, lat, lon, each.is_way())
