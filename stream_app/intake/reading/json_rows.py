"""Finds the rows in a JSON value: GeoJSON's or Esri's features, or a plain list."""

import re
from collections.abc import Iterator
from typing import Any

import shapely
from shapely.geometry import shape

from stream_app.errors import BadInputError
from stream_app.intake.reading.locations import as_geojson, esri_system
from stream_app.intake.reading.projections import no_system, shapes_in_degrees
from stream_app.intake.reading.record import Record

_DEGREES = re.compile(r"CRS84|\b(4326|4269|4258)\b")


def rows_of(record: Record, crs: str | None = None) -> Iterator[Record]:
    """Yields the rows in a collection, a feature, or an object with one list of rows.

    `crs` is the coordinate system of Esri's features, if they state none.
    """
    whole = record.content
    if not isinstance(whole, dict):
        yield record
    elif whole.get("type") == "FeatureCollection" and isinstance(whole.get("features"), list):
        system = stated_system(whole.get("crs"))
        for number, feature in enumerate(whole["features"], start=1):
            yield Record("feature", number, _feature_row(feature, system))
    elif whole.get("type") == "Feature":
        yield Record(record.unit, record.number, _feature_row(whole, None))
    elif _holds_rows(features := whole.get("features", [])) and "attributes" in features[0]:
        system = esri_system(whole.get("spatialReference")) or crs
        for number, feature in enumerate(features, start=1):
            yield Record("feature", number, _esri_row(feature, system))
    elif isinstance(whole.get("attributes"), dict) and whole.keys() <= {"attributes", "geometry"}:
        yield Record("feature", record.number, _esri_row(whole, crs))
    elif "id" not in whole and len(lists := [v for v in whole.values() if _holds_rows(v)]) == 1:
        for number, row in enumerate(lists[0], start=1):
            yield Record("item", number, row)
    else:
        yield record


def _holds_rows(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, dict) for v in value)


def stated_system(crs: Any) -> str | None:
    """Returns None for degrees, which GeoJSON is in unless it says otherwise."""
    if not crs or _DEGREES.search(str(crs)):
        return None
    about = crs.get("properties") if isinstance(crs, dict) else None
    return str(about.get("name") or about.get("code") if isinstance(about, dict) else crs)


def _feature_row(feature: Any, system: str | None) -> dict[str, Any] | BadInputError:
    if not isinstance(feature, dict) or not isinstance(feature.get("properties") or {}, dict):
        return BadInputError("is not a GeoJSON feature")
    row = dict(feature.get("properties") or {})
    if "id" in feature and not any(name.casefold() == "id" for name in row):
        row["id"] = feature["id"]
    if (geometry := feature.get("geometry")) and system:
        try:
            geometry = as_geojson(shapes_in_degrees(shape(geometry), system))
        except BadInputError as error:
            return error
        except (ValueError, TypeError, LookupError, AttributeError, shapely.errors.ShapelyError):
            return BadInputError("its coordinates make no shape")
    return row | {"geometry": geometry} if geometry else row


def _esri_row(feature: dict[str, Any], system: str | None) -> dict[str, Any] | BadInputError:
    if not isinstance(row := feature.get("attributes"), dict):
        return BadInputError("has no attributes")
    if not isinstance(geometry := feature.get("geometry"), dict):
        return row
    if not (system := esri_system(geometry.get("spatialReference")) or system):
        return no_system()
    return row | {"geometry": geometry | {"spatialReference": {"wkid": system}}}
