"""Reads a position or a shape from one cell or answer."""

import json
import re
from contextlib import suppress
from typing import Any

import numpy as np
import shapely

from stream_app.errors import BadInputError
from stream_app.intake.addresses.coordinates import coordinates_in
from stream_app.intake.reading.projections import in_degrees

_WKT = re.compile(r"(?:MULTI)?(?:POINT|LINESTRING|POLYGON)[\sZ]*\([-+\d\s.,()eE]*\)", re.IGNORECASE)
_POINT = re.compile(r"\(?\s*(-?\d+(?:\.\d+)?)(?:\s*,\s*|\s+)(-?\d+(?:\.\d+)?)(?:\s+\S+){0,2}\s*\)?")
_HEMISPHERE = re.compile("[NSEWnsew]")
_MULTIPLE = (shapely.MultiPoint, shapely.MultiLineString, shapely.MultiPolygon)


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


def as_geojson(shape: Any) -> dict[str, Any] | None:
    """Of mixed parts, it keeps areas before lines, and lines before points such as labels."""
    if shape.is_empty:
        return None
    if shape.geom_type in ("MultiPoint", "GeometryCollection"):
        parts, dimensions = (
            shapely.get_parts(shapely.get_parts(shape)),
            shapely.get_dimensions(shape),
        )
        parts = [part for part in parts if shapely.get_dimensions(part) == dimensions]
        shape = parts[0] if len(parts) == 1 else _MULTIPLE[dimensions](parts)
    return dict(json.loads(shapely.to_geojson(shape)))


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
    if len(points) < len(matches) or _HEMISPHERE.search(text):
        if position := coordinates_in(text):
            return _point(*position)
        if len(points) < len(matches):
            return None
    if len(points) == 1:
        return {"type": "Point", "coordinates": points[0]}
    if len(points) > 3 and points[0] == points[-1]:
        return {"type": "Polygon", "coordinates": [points]}
    return {"type": "LineString", "coordinates": points}


def esri_system(reference: Any) -> str:
    """Returns the code or the WKT in a `spatialReference`, or nothing."""
    given = reference if isinstance(reference, dict) else {}
    system = given.get("latestWkid") or given.get("wkid") or given.get("wkt") or ""
    return str(system).removesuffix(".0")


def _from_esri(shape: dict[str, Any]) -> dict[str, Any] | None:
    system = esri_system(shape.get("spatialReference")) or "4326"
    try:
        if "x" in shape and "y" in shape:
            if not shape["x"] and not shape["y"]:
                return None
            point = [shape["x"], shape["y"]]
            point = point if system == "4326" else in_degrees(point, system)[0].tolist()
            return {"type": "Point", "coordinates": point}
        parts = shape.get("paths") or shape.get("rings") or []
        lines = [in_degrees([(x, y) for x, y, *_ in part], system).tolist() for part in parts]
        if not lines or shape.get("paths"):
            return {"type": "MultiLineString", "coordinates": lines} if lines else None
        polygons = _polygons(lines)
    except BadInputError as error:
        raise BadInputError(f"location: {error}") from None
    except (TypeError, ValueError, OverflowError, shapely.errors.ShapelyError):
        raise BadInputError("location: its points, paths or rings must be of x and y") from None
    if len(polygons) == 1:
        return {"type": "Polygon", "coordinates": polygons[0]}
    return {"type": "MultiPolygon", "coordinates": polygons}


def _polygons(rings: list[Any]) -> list[list[Any]]:
    """A clockwise ring is an outline. Any other is a hole in the smallest outline around it."""
    if len(rings) == 1:
        return [rings]
    areas = np.array([shapely.Polygon(ring) for ring in rings])
    is_hole = shapely.is_ccw(shapely.get_exterior_ring(areas))
    outlines = [None if hole else area for hole, area in zip(is_hole, areas, strict=True)]
    sizes, tree = shapely.area(areas), shapely.STRtree(outlines)
    polygons = {index: [rings[index]] for index in np.flatnonzero(~is_hole).tolist()}
    for hole in np.flatnonzero(is_hole).tolist():
        inside = tree.query(areas[hole].point_on_surface(), predicate="intersects").tolist()
        around = [index for index in inside if sizes[index] > sizes[hole]]
        polygons.setdefault(min(around, key=sizes.item, default=hole), []).append(rings[hole])
    return list(polygons.values())
