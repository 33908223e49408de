"""Reads a position or a shape from one cell or answer."""

import json
import math
import re
from contextlib import suppress
from typing import Any

import numpy as np
import shapely

from stream_app.errors import BadInputError
from stream_app.intake.explain import quote

_WKT = re.compile(r"(?:MULTI)?(?:POINT|LINESTRING|POLYGON)[\sZ]*\([-+\d\s.,()eE]*\)", re.IGNORECASE)
_POINT = re.compile(r"\(?\s*(-?\d+(?:\.\d+)?)(?:\s*,\s*|\s+)(-?\d+(?:\.\d+)?)(?:\s+\S+){0,2}\s*\)?")
_WEB_MERCATOR = ("3857", "102100", "102113")
_MERCATOR_RADIUS_M = 6_378_137


def geometry_of(value: Any) -> dict[str, Any] | None:
    """Returns GeoJSON, or None for no position. Latitude is first, except in WKT and GeoJSON."""
    if isinstance(value, str) and value.startswith("{"):
        with suppress(ValueError, RecursionError):
            value = json.loads(value)
    if isinstance(value, list) and len(value) == 2:
        return None if None in value else _point(*value)
    if isinstance(value, dict):
        if "coordinates" in value:
            return {"type": value.get("type"), "coordinates": value["coordinates"]}
        if ("x" in value and "y" in value) or value.keys() & {"paths", "rings"}:
            return _from_esri(value)
        for lat, lon in ("lat", "lon"), ("lat", "lng"), ("latitude", "longitude"):
            if lat in value and lon in value:
                return _point(value[lat], value[lon])
    if isinstance(value, str) and (geometry := _from_text(value)):
        return geometry
    raise BadInputError("location is not a position: give its latitude, then its longitude")


def _point(lat: Any, lon: Any) -> dict[str, Any]:
    return {"type": "Point", "coordinates": [lon, lat]}


def _from_text(text: str) -> dict[str, Any] | None:
    if _WKT.fullmatch(text):
        with np.errstate(all="ignore"):
            shape = shapely.from_wkt(text, on_invalid="ignore")
        with suppress(ValueError, shapely.errors.ShapelyError):
            return None if shape is None else dict(json.loads(shapely.to_geojson(shape)))
        return None
    matches = [_POINT.fullmatch(part.strip()) for part in text.strip("; ").split(";")]
    points = [[float(match[2]), float(match[1])] for match in matches if match]
    if len(points) < len(matches):
        return None
    if len(points) == 1:
        return {"type": "Point", "coordinates": points[0]}
    if len(points) > 3 and points[0] == points[-1]:
        return {"type": "Polygon", "coordinates": [points]}
    return {"type": "LineString", "coordinates": points}


def _from_esri(shape: dict[str, Any]) -> dict[str, Any] | None:
    system = shape.get("spatialReference")
    wkid = str(system.get("latestWkid") or system.get("wkid")) if isinstance(system, dict) else ""
    wkid = wkid.removesuffix(".0")
    if "x" in shape and "y" in shape:
        if not shape["x"] and not shape["y"]:
            return None
        return {"type": "Point", "coordinates": _in_degrees(shape["x"], shape["y"], wkid)}
    try:
        parts = shape.get("paths") or shape.get("rings") or []
        lines = [[_in_degrees(x, y, wkid) for x, y, *_ in part] for part in parts]
        if not lines or shape.get("paths"):
            return {"type": "MultiLineString", "coordinates": lines} if lines else None
        polygons = [[lines[0]]]
        for ring in lines[1:]:  # A clockwise ring begins a polygon, and the others are its holes.
            if shapely.is_ccw(shapely.linearrings(ring)):
                polygons[-1].append(ring)
            else:
                polygons.append([ring])
    except (TypeError, ValueError, OverflowError, shapely.errors.ShapelyError):
        raise BadInputError("location: its paths or rings must be lists of x and y") from None
    if len(polygons) == 1:
        return {"type": "Polygon", "coordinates": polygons[0]}
    return {"type": "MultiPolygon", "coordinates": polygons}


def _in_degrees(x: Any, y: Any, wkid: str) -> list[Any]:
    if wkid in ("", "4326", "4269"):
        return [x, y]
    numeric = isinstance(x, int | float) and isinstance(y, int | float)
    if wkid in _WEB_MERCATOR and numeric and max(abs(x), abs(y)) < 1e8:
        lat = math.degrees(math.atan(math.sinh(y / _MERCATOR_RADIUS_M)))
        return [round(math.degrees(x / _MERCATOR_RADIUS_M), 7), round(lat, 7)]
    raise BadInputError(
        f"location: its coordinates are projected (wkid {quote(wkid)}); send WGS 84 (4326)"
    )
