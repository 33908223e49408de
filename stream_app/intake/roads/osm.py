"""Reads OpenStreetMap extracts."""

from array import array
from collections.abc import Collection, Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import osmium

from schemas.road_map import Divider, RoadMap
from stream_app.errors import BadInputError
from stream_app.intake.roads.assembly import Nodes, assemble
from stream_app.intake.roads.drawing import Drawing, Restriction, TagSet, tag_set
from stream_app.intake.roads.streets import Tags, ends_street
from stream_app.intake.roads.tags import NODE_KEYS, divider_of, is_road, read_turn, read_way
from stream_app.progress import progress

_NODES_AND_WAYS = osmium.osm.NODE | osmium.osm.WAY
_EVERYTHING = _NODES_AND_WAYS | osmium.osm.RELATION
_KEYS = {
    osmium.osm.NODE: NODE_KEYS,
    osmium.osm.WAY: ("highway", "route", "waterway", "natural", "railway", "landuse"),
    osmium.osm.RELATION: ("type",),
}
_OBJECTS_A_STEP = 20_000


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


def _located(path: Path, wanted: Collection[int]) -> Iterator[tuple[int, float, float]]:
    """Reads the nodes' positions in a separate pass, since Overpass writes ways before nodes."""
    for node in osm_objects(path, osmium.osm.NODE, *_only(wanted)):
        if (at := node.location).valid():
            yield node.id, at.lat, at.lon


def _only(ids: Collection[int]) -> list[Any]:
    # An editor gives new objects negative ids, which the library's filter cannot hold.
    return [osmium.filter.IdFilter(ids)] if min(ids, default=0) >= 0 else []


def node_positions(path: Path, wanted: set[int]) -> dict[int, tuple[float, float]]:
    return {node: (lat, lon) for node, lat, lon in _located(path, wanted)}


def _node_ids(way: Any) -> list[int]:
    return [node for node, _ in groupby(each.ref for each in way.nodes)]


def read_osm(path: Path) -> RoadMap:
    reader = _Reader()
    filters = [osmium.filter.KeyFilter(*keys) for keys in _KEYS.values()]
    for key_filter, kind in zip(filters, _KEYS, strict=True):
        key_filter.enable_for(kind)
    with progress().bar() as move:
        for number, each in enumerate(osm_objects(path, _EVERYTHING, *filters)):
            if number % _OBJECTS_A_STEP == 0:
                move(f"Reading the map: {number:,} ways", None)
            reader.take(each)
        reader.take_shores(path)
        drawing = reader.drawing
        wanted = np.unique(np.concatenate([drawing.lines.nodes, drawing.dividers.nodes]))
        ids, points = array("q"), array("d")
        for node, lat, lon in _located(path, array("q", wanted.tobytes())):
            if len(ids) % _OBJECTS_A_STEP == 0:
                move("Reading the map's points", len(ids) / max(len(wanted), 1))
            ids.append(node)
            points.extend((lat, lon))
        move("Joining the roads", None)
        reader.take_nodes_on_roads()
        # Of two copies of a node, as in joined extracts, the later one counts.
        unique, last = np.unique(np.asarray(ids)[::-1], return_index=True)
        return assemble(drawing, Nodes(unique, np.reshape(points, (-1, 2))[::-1][last]))


class _Reader:
    """Fills a drawing from the objects of an extract, which may come in any order."""

    def __init__(self) -> None:
        self.drawing = Drawing()
        self._readings: dict[TagSet, int | None] = {}
        self._node_tags: dict[int, TagSet] = {}
        self._shores: set[int] = set()
        self._taken: set[int] = set()

    def take(self, each: Any) -> None:
        tags = {tag.k: tag.v for tag in each.tags}
        if each.is_way():
            self._take_way(each, tags)
        elif each.is_node():
            self._node_tags[each.id] = tag_set(tags)
            if ends_street(tags):
                self.drawing.street_ends.add(each.id)
        elif tags["type"].startswith("restriction"):
            self._take_restriction(each, tags)
        elif divider_of(tags) == Divider.SHORE:
            self._shores.update(member.ref for member in each.members if member.type == "w")

    def take_shores(self, path: Path) -> None:
        """Adds the outlines of lakes and rivers that are relations, whose ways have no tags."""
        if wanted := self._shores - self._taken:
            for way in osm_objects(path, osmium.osm.WAY, *_only(wanted)):
                if way.id in wanted:
                    self.drawing.add_divider(_node_ids(way), Divider.SHORE)

    def take_nodes_on_roads(self) -> None:
        tagged = np.array(list(self._node_tags), np.int64)
        for node in tagged[np.isin(tagged, self.drawing.lines.nodes)].tolist():
            self.drawing.add_node(f"n{node}", node, self._node_tags[node])

    def _take_way(self, way: Any, tags: Tags) -> None:
        if (key := tag_set(tags)) not in self._readings:
            reading = self.drawing.add_reading(read_way(tags)) if is_road(tags) else None
            self._readings[key] = reading
        if way.id in self._taken:  # A way comes twice where two extracts were joined.
            return
        if (reading := self._readings[key]) is not None:
            self._taken.add(way.id)
            self.drawing.add_line(f"w{way.id}", tags, _node_ids(way), reading)
        elif (divider := divider_of(tags)) is not None:
            self._taken.add(way.id)
            self.drawing.add_divider(_node_ids(way), divider)

    def _take_restriction(self, relation: Any, tags: Tags) -> None:
        limits, unread = read_turn(tags)
        self.drawing.could_not_read(name := f"r{relation.id}", unread)
        members = [(member.role, member.type, member.ref) for member in relation.members]
        start, via, end = (
            [f"w{ref}" for role, kind, ref in members if (role, kind) == (wanted, "w")]
            for wanted in ("from", "via", "to")
        )
        nodes = [ref for role, kind, ref in members if (role, kind) == ("via", "n")]
        if limits:
            self.drawing.restrictions.append(Restriction(name, limits, start, nodes, via, end))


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
