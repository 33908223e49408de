"""Reads OpenStreetMap extracts."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import osmium

from schemas.road_map import RoadMap
from stream_app.errors import BadInputError
from stream_app.intake.roads.assembly import Line, assemble
from stream_app.intake.roads.tags import is_drivable, rules_of, stops_vehicles

_NODES_AND_WAYS = osmium.osm.NODE | osmium.osm.WAY


class Amenity(NamedTuple):
    id: str
    kind: str
    name: str | None
    lat: float
    lon: float
    is_area: bool


def osm_objects(path: Path, kinds: Any, *filters: Any) -> Iterator[Any]:
    """osmium reuses its buffer, so each object is valid only until the next is read."""
    try:
        *_, inner, outer = ["", *path.name.lower().split(".")]
        form = f"{inner}.{outer}" if outer in ("gz", "bz2") else outer
        processor = osmium.FileProcessor(osmium.io.File(path.resolve(), form), kinds)
        for each in filters:
            processor.with_filter(each)
        yield from processor
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise BadInputError(f"{path}: cannot be read as OpenStreetMap: {error}") from None


def node_positions(path: Path, wanted: set[int]) -> dict[int, tuple[float, float]]:
    """Reads the nodes' positions in a separate pass, since Overpass writes ways before nodes."""
    # An editor gives new nodes negative ids, which the library's filter cannot hold.
    filters = [osmium.filter.IdFilter(wanted)] if min(wanted, default=0) >= 0 else []
    return {
        node.id: (at.lat, at.lon)
        for node in osm_objects(path, osmium.osm.NODE, *filters)
        if (at := node.location).valid()
    }


def _node_ids(way: Any) -> list[int]:
    return [node for node, _ in groupby(each.ref for each in way.nodes)]


def read_osm(path: Path) -> RoadMap:
    ways, barriers = {}, set()
    for each in osm_objects(path, _NODES_AND_WAYS, osmium.filter.KeyFilter("highway", "barrier")):
        if each.is_node():
            if "barrier" in each.tags and stops_vehicles(dict(each.tags)):
                barriers.add(each.id)
        elif is_drivable(tags := dict(each.tags)):
            ways[each.id] = _node_ids(each), rules_of(tags)
    at = node_positions(path, {node for nodes, _ in ways.values() for node in nodes})
    lines = []
    for way, (nodes, rules) in ways.items():
        known = [node if node in at else None for node in nodes]
        lines.append(Line(f"w{way}", known, [at.get(node, (0, 0)) for node in nodes], rules))
    return assemble(lines, barriers)


def read_amenities(path: Path, kinds: set[str]) -> Iterator[Amenity]:
    found = []
    for each in osm_objects(path, _NODES_AND_WAYS, osmium.filter.KeyFilter("amenity")):
        if each.tags["amenity"] in kinds:
            nodes = _node_ids(each) if each.is_way() else [each.id]
            found.append((f"{each.type_str()}{each.id}", dict(each.tags), nodes))
    at = node_positions(path, {node for *_, nodes in found for node in nodes})
    for name, tags, nodes in found:
        if known := [at[node] for node in nodes if node in at]:
            lat, lon = (round((min(x) + max(x)) / 2, 6) for x in zip(*known, strict=True))
            yield Amenity(name, tags["amenity"], tags.get("name"), lat, lon, len(nodes) > 1)
