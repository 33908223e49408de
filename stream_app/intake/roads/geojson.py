"""Reads roads from GeoJSON or a GIS file. Lines meet wherever they share a coordinate."""

import json
from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field, ValidationError

from schemas.events import Line, LineString, MultiLineString, Point
from schemas.feeds import FileSettings
from schemas.fields import Amount, Id, Model, Positive
from schemas.road_map import Divider, RoadMap
from stream_app.errors import BadInputError
from stream_app.intake.explain import explain, quote
from stream_app.intake.files import read_text
from stream_app.intake.reading.json_rows import stated_system
from stream_app.intake.roads.assembly import Nodes, assemble
from stream_app.intake.roads.drawing import Drawing, TagSet, tag_set
from stream_app.intake.roads.streets import Tags, is_street, street_figures
from stream_app.intake.roads.tags import NODE_KEYS, Reading, divider_of, is_road, read_way
from stream_app.intake.vector_layers import geojson_features

# Shapefile exports of OpenStreetMap use letters: b for both ways, f for forward, t for backward.
_ONEWAY = {"b": "no", "f": "yes", "t": "-1", "y": "yes", "n": "no", "ft": "yes", "tf": "-1"}
_KNOWN_ONEWAY = {"yes", "true", "1", "no", "false", "0", "-1", "reverse", "alternating"}
_DECK_LETTERS = {"t": "yes", "y": "yes", "f": "no", "n": "no"}
NOT_A_ROAD = "a line with no highway, which is left out"
_CUT_NAMES = {"max_height": "max_height_m"}  # A shapefile keeps ten letters of a name.
_BAD_MINOR_ROAD = "a minor road with a repeated id or a bad property, which is left out"


class _Feature(Model):
    id: Annotated[Id, Field(max_length=180)]
    geometry: Annotated[LineString | MultiLineString, Field(discriminator="type")]
    kmh: Positive | None = None
    max_tonnes: Amount | None = None
    max_height_m: Positive | None = None

    @property
    def parts(self) -> list[Line]:
        shape = self.geometry
        return [shape.coordinates] if isinstance(shape, LineString) else shape.coordinates


def read_geojson(path: Path) -> RoadMap:
    try:
        features = (whole := json.loads(read_text(path)))["features"]
    except (ValueError, RecursionError) as error:
        raise BadInputError(f"{path}: is not JSON: {error}") from None
    except (KeyError, TypeError):
        features = None
    if not isinstance(features, list):
        raise BadInputError(f"{path}: is not a GeoJSON FeatureCollection")
    if stated_system(whole.get("crs")) and not _is_in_degrees(features):
        return read_road_layer(path)
    return _road_map(path, features)


def read_road_layer(path: Path, files: FileSettings | None = None) -> RoadMap:
    features = [{"geometry": g, "properties": p} for g, p in geojson_features(path, files)]
    return _road_map(path, features)


def _is_in_degrees(features: Sequence[Any]) -> bool:
    """Release 0.1.0 read such a map as WGS 84, whichever system it named."""
    with suppress(LookupError, TypeError):
        point = next((f for f in features if f["geometry"]), features[0])["geometry"]["coordinates"]
        while isinstance(point[0], list):
            point = point[0]
        return bool(abs(point[0]) <= 180 and abs(point[1]) <= 90)
    return True


def _properties(feature: Any) -> dict[str, Any]:
    properties = feature.get("properties") if isinstance(feature, dict) else None
    given = properties.items() if isinstance(properties, dict) else ()
    named = ((name.strip().lower(), value) for name, value in given if value not in (None, ""))
    return {_CUT_NAMES.get(name, name): value for name, value in named}


def _is_marked_as_a_road(feature: Any) -> bool:
    geometry = feature.get("geometry") if "highway" in _properties(feature) else None
    return isinstance(geometry, dict) and "Line" in str(geometry.get("type"))


def _road_map(path: Path, features: Sequence[Any]) -> RoadMap:
    reader = _Reader(path, any(map(_is_marked_as_a_road, features)))
    for number, feature in enumerate(features, start=1):
        reader.take(feature, number)
    return reader.road_map()


class _Line(NamedTuple):
    tags: Tags
    points: list[tuple[float, float]]
    reading: int


class _Reader:
    def __init__(self, path: Path, marks_its_roads: bool) -> None:
        self._path, self._drawing, self._marks_its_roads = path, Drawing(), marks_its_roads
        self._dividers: list[tuple[list[tuple[float, float]], Divider]] = []
        self._readings: dict[object, int] = {}
        self._lines: dict[str, _Line] = {}
        self._node_tags: dict[tuple[float, ...], tuple[str, TagSet]] = {}

    def take(self, feature: Any, number: int) -> None:
        where = f"{self._path}, feature {number}"
        if not isinstance(feature, dict) or not isinstance(feature.get("properties") or {}, dict):
            raise BadInputError(f"{where}: is not a GeoJSON Feature")
        given = _properties(feature)
        tags = {key: str(value).strip() for key, value in given.items()}
        geometry, name = feature.get("geometry"), f"feature {number}"
        if geometry is None:
            return
        if isinstance(geometry, dict) and "Line" not in str(geometry.get("type")):
            if geometry.get("type") == "Point" and not tags.keys().isdisjoint(NODE_KEYS):
                with suppress(ValidationError):  # Then it lies on no road.
                    lon, lat, *_ = Point.model_validate(geometry).coordinates
                    self._node_tags[lat, lon] = name, tag_set(tags)
            return
        if self._marks_its_roads and not tags.keys() & {"highway", "kmh"} and not is_road(tags):
            self._leave_out(geometry, tags, name)
            return
        is_main = "highway" not in tags or is_street(tags)
        if not (is_main or is_road(tags)):
            return
        fields = given | {"id": given.get("id", feature.get("id", f"f{number}"))}
        try:
            self._take_lines(_checked(fields | {"geometry": geometry}, tags, where), tags, where)
        except BadInputError:
            if is_main:
                raise
            self._drawing.could_not_read(name, [_BAD_MINOR_ROAD])

    def _leave_out(self, geometry: Any, tags: Tags, name: str) -> None:
        """A river or a railway is no road, but it still parts a place from the roads beyond it."""
        self._drawing.could_not_read(name, [NOT_A_ROAD])
        if (divider := divider_of(tags)) is not None:
            with suppress(ValidationError):
                for part in _Feature(id=name, geometry=geometry).parts:
                    self._dividers.append(([(each[1], each[0]) for each in part], divider))

    def _take_lines(self, road: _Feature, tags: Tags, where: str) -> None:
        key = tag_set(tags), road.kmh, road.max_tonnes, road.max_height_m
        if key not in self._readings:
            self._readings[key] = self._drawing.add_reading(_reading(road, tags))
        parts, reading = road.parts, self._readings[key]
        for index, part in enumerate(parts, start=1):
            line_id = road.id if len(parts) == 1 else f"{road.id}.{index}"
            points = [point for point, _ in groupby((each[1], each[0]) for each in part)]
            if len(points) < 2:
                continue
            if other := self._lines.get(line_id):
                readings = self._drawing.readings
                if readings[other.reading].street or not readings[reading].street:
                    raise BadInputError(f"{where}: the id {quote(line_id)} is used twice")
                self._drawing.could_not_read(line_id, [_BAD_MINOR_ROAD])
                del self._lines[line_id]
            self._lines[line_id] = _Line(tags, points, reading)

    def road_map(self) -> RoadMap:
        drawing, nodes = self._drawing, dict[tuple[Any, ...], int]()
        for line_id, (tags, points, reading) in self._lines.items():
            keys: list[tuple[Any, ...]] = list(points)
            if drawing.readings[reading].figures.raised:
                # A deck passes over whatever shares a coordinate with its middle.
                keys[1:-1] = ((*point, line_id, i) for i, point in enumerate(points[1:-1]))
            own = [nodes.setdefault(key, len(nodes)) for key in keys]
            drawing.add_line(line_id, tags, own, reading)
            if "highway" not in tags and (divider := divider_of(tags)) is not None:
                drawing.add_divider(own, divider)
        for points, divider in self._dividers:
            drawing.add_divider([nodes.setdefault(key, len(nodes)) for key in points], divider)
        for point, (name, node_tags) in self._node_tags.items():
            if point in nodes:
                drawing.add_node(name, nodes[point], node_tags)
        positions = np.reshape([key[:2] for key in nodes], (-1, 2))
        return assemble(drawing, Nodes(np.arange(len(nodes)), positions))


def _checked(fields: dict[str, Any], tags: dict[str, str], where: str) -> _Feature:
    """Validates a line, and puts a shapefile's letters in its tags into OpenStreetMap's words."""
    for key, letters in ("oneway", _ONEWAY), ("bridge", _DECK_LETTERS), ("tunnel", _DECK_LETTERS):
        if key in tags:
            tags[key] = letters.get(tags[key].lower(), tags[key].lower().removesuffix(".0"))
    if tags.get("oneway", "no") not in _KNOWN_ONEWAY:
        raise BadInputError(f"{where}, oneway: {quote(tags['oneway'])} must be yes, no or -1")
    try:
        return _Feature.model_validate(fields)
    except ValidationError as error:
        hint = ". Coordinates are longitude and latitude, in degrees"
        about_shape = error.errors()[0]["loc"][0] == "geometry"
        raise BadInputError(f"{where}, {explain(error)}{hint * about_shape}") from None


def _reading(road: _Feature, tags: Tags) -> Reading:
    """Reads a line's tags. Its `kmh`, `max_tonnes` and `max_height_m` replace what they say."""
    own: dict[str, Any] = {"kmh": road.kmh, "max_tonnes": road.max_tonnes}
    own = {name: value for name, value in own.items() if value is not None}
    street = street_figures(tags)._replace(**own)
    is_main = "highway" not in tags or is_street(tags)
    if road.max_tonnes is not None:
        tags = {key: value for key, value in tags.items() if not key.startswith("maxweight")}
    if road.max_height_m:
        tags = {**tags, "maxheight": f"{road.max_height_m:g}"}
    reading = read_way(tags, road.kmh)
    return reading._replace(
        figures=reading.figures._replace(**own), street=street if is_main else None
    )
