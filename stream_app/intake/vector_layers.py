"""Reads any vector file as shapes in WGS 84, with their fields."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import shapely
from shapely.geometry import shape

from schemas.feeds import FileSettings
from stream_app.errors import BadInputError
from stream_app.intake.reading.gdal import GEOPACKAGE_START, SHAPEFILE_START
from stream_app.intake.reading.grids import Expected
from stream_app.intake.reading.json_rows import rows_of
from stream_app.intake.reading.locations import geometry_of
from stream_app.intake.reading.records import is_zipped_shapefile, records
from stream_app.intake.reading.source import Source

_START = 1 << 18
_KML_OR_ESRI_LINES = re.compile(r'<(\w+:)?kml\b|"esriGeometryPolyline"|"paths"\s*:')


class Feature(NamedTuple):
    shape: Any
    """A valid Shapely shape, with longitude first, or None."""
    fields: dict[str, Any]


def read_layer(path: Path, files: FileSettings | None = None) -> list[Feature]:
    """Reads a shapefile or its zip, a GeoPackage, KML, KMZ, Esri JSON or GeoJSON.

    `files.layer` chooses among several layers, and `files.crs` is for a file that states none.
    `AmbiguousError` asks for either. An outline that crosses itself is repaired.
    """
    features = []
    for number, (geometry, fields) in enumerate(geojson_features(path, files), start=1):
        try:
            drawn = geometry and shapely.force_2d(shape(geometry))
        except (ValueError, TypeError, LookupError, AttributeError, shapely.errors.ShapelyError):
            raise BadInputError(
                f"{path}, feature {number}: its coordinates make no shape"
            ) from None
        if drawn and not shapely.box(-180, -90, 180, 90).covers(drawn.envelope):
            problem = "lies off the earth, so its coordinate system is wrong; export it again"
            raise BadInputError(f"{path}, feature {number}: {problem}")
        if drawn and not drawn.is_valid:
            drawn = shapely.make_valid(drawn, method="structure", keep_collapsed=False)
        features.append(Feature(drawn or None, fields))
    return features


def geojson_features(
    path: Path, files: FileSettings | None = None
) -> Iterator[tuple[dict[str, Any] | None, dict[str, Any]]]:
    """Yields each feature's geometry, as it is drawn, and its fields."""
    files = files or FileSettings()
    with Source(path, files.encoding) as source:
        for whole in records(source, Expected(), files):
            for record in rows_of(whole, files.crs):
                try:
                    if isinstance(row := record.content, BadInputError):
                        raise row
                    if not isinstance(row, dict):
                        raise BadInputError("is XML, but not KML")
                    given = row.pop("geometry", None)
                    yield geometry_of(given) if given else None, row
                except BadInputError as error:
                    raise type(error)(f"{path}, {record.place}: {error}") from None


def is_road_layer(path: Path) -> bool:
    """Whether a file that is named for the roads holds drawn lines, and not the rows of a table."""
    with Source(path) as source:
        if source.start.startswith((GEOPACKAGE_START, SHAPEFILE_START)):
            return True
        if is_zipped_shapefile(source):
            return True
        if source.start.startswith((b"PK", b"PAR1")):
            return False
        with source.text() as text:
            start = text.read(_START)
    is_zipped_geojson = path.suffix.lower() == ".zip" and '"FeatureCollection"' in start
    return is_zipped_geojson or _KML_OR_ESRI_LINES.search(start) is not None
