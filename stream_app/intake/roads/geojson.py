"""Reads roads from GeoJSON lines, which meet wherever they share a coordinate."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, ValidationError

from schemas.events import LineString, MultiLineString
from schemas.fields import Amount, Id, Model, Positive
from schemas.road_map import RoadMap
from stream_app.errors import BadInputError
from stream_app.intake.explain import explain, quote
from stream_app.intake.files import read_text
from stream_app.intake.roads.assembly import Line, assemble
from stream_app.intake.roads.tags import is_drivable, rules_of

# Shapefile exports of OpenStreetMap use letters: b for both ways, f for forward, t for backward.
_ONEWAY = {"b": "no", "f": "yes", "t": "-1", "y": "yes", "n": "no", "ft": "yes", "tf": "-1"}
_KNOWN_ONEWAY = {"yes", "true", "1", "no", "false", "0", "-1", "reverse", "alternating"}
_DECK_LETTERS = {"t": "yes", "y": "yes", "f": "no", "n": "no"}


class _Feature(Model):
    id: Annotated[Id, Field(max_length=180)]
    geometry: Annotated[LineString | MultiLineString, Field(discriminator="type")]
    kmh: Positive | None = None
    max_tonnes: Amount | None = None


def read_geojson(path: Path) -> RoadMap:
    try:
        features = json.loads(read_text(path))["features"]
    except (ValueError, RecursionError) as error:
        raise BadInputError(f"{path}: is not JSON: {error}") from None
    except (KeyError, TypeError):
        features = None
    if not isinstance(features, list):
        raise BadInputError(f"{path}: is not a GeoJSON FeatureCollection")
    lines: dict[str, Line] = {}
    for number, feature in enumerate(features, start=1):
        where = f"{path}, feature {number}"
        for line in _lines(feature, number, where):
            if lines.setdefault(line.id, line) is not line:
                raise BadInputError(f"{where}: the id {quote(line.id)} is used twice")
    return assemble(list(lines.values()))


def _lines(feature: Any, number: int, where: str) -> Iterator[Line]:
    if not isinstance(feature, dict) or not isinstance(feature.get("properties") or {}, dict):
        raise BadInputError(f"{where}: is not a GeoJSON Feature")
    geometry = feature.get("geometry")
    if geometry is None or (isinstance(geometry, dict) and "Line" not in str(geometry.get("type"))):
        return
    properties = (feature.get("properties") or {}).items()
    given = {k.strip().lower(): v for k, v in properties if v is not None and v != ""}
    tags = {key: str(value).strip() for key, value in given.items()}
    if "highway" in tags and not is_drivable(tags):
        return
    for key, letters in ("oneway", _ONEWAY), ("bridge", _DECK_LETTERS), ("tunnel", _DECK_LETTERS):
        if key in tags:
            tags[key] = letters.get(tags[key].lower(), tags[key].lower().removesuffix(".0"))
    if tags.get("oneway", "no") not in _KNOWN_ONEWAY:
        raise BadInputError(f"{where}, oneway: {quote(tags['oneway'])} must be yes, no or -1")
    try:
        own_id = given.get("id", feature.get("id", f"f{number}"))
        road = _Feature.model_validate(given | {"id": own_id, "geometry": geometry})
    except ValidationError as error:
        hint = ". Coordinates are longitude and latitude, in degrees"
        about_shape = error.errors()[0]["loc"][0] == "geometry"
        raise BadInputError(f"{where}, {explain(error)}{hint * about_shape}") from None
    rules = rules_of(tags)
    rules = rules._replace(kmh=road.kmh or rules.kmh)
    if road.max_tonnes is not None:
        rules = rules._replace(max_tonnes=road.max_tonnes)
    shape = road.geometry
    parts = [shape.coordinates] if isinstance(shape, LineString) else shape.coordinates
    for index, part in enumerate(parts, start=1):
        line_id = road.id if len(parts) == 1 else f"{road.id}.{index}"
        points = [(each[1], each[0]) for each in part]
        points = [p for i, p in enumerate(points) if i == 0 or p != points[i - 1]]
        # A deck passes over whatever shares a coordinate with its middle.
        inner = [(line_id, i) if rules.raised else p for i, p in enumerate(points[1:-1])]
        if len(points) > 1:
            yield Line(line_id, [points[0], *inner, points[-1]], points, rules)
