"""A plan's layers as a GeoPackage and as KML."""

import re
import tempfile
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import shapely
from shapely.geometry import shape

from schemas.incident import Incident
from schemas.plan import Plan
from stream_app.console.layers import features_of, layers
from stream_app.intake.reading.projections import gis_library
from stream_app.planners.display import Locations

NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")

_ARRAY_TYPES: dict[type, str] = {int: "int64", float: "float64", bool: "bool"}
_GDAL_UTC = 100
_LABELS = ("name", "vehicle", "site", "place", "id", "zone")
# KML writes a colour as opacity, blue, green and red.
_RED, _BLUE = "ff2828c6", "ffc06515"
_IN_RED = ("closed_roads", "closed_bridges", "unserved")


def geopackage(incident: Incident, plan: Plan, locations: Locations) -> bytes:
    """It has every layer, even an empty one, so that a GIS project fits every plan."""
    gdal = gis_library("pyogrio", "a GeoPackage")
    with tempfile.TemporaryDirectory(prefix="relief-") as scratch:
        path = Path(scratch, "plan.gpkg")
        for name, layer in layers().items():
            features = features_of(name, incident, plan, locations)
            shapes = [each["geometry"] and shape(each["geometry"]) for each in features]
            cells = {f: [each["properties"][f] for each in features] for f in layer.fields}
            times = [field for field, kind in layer.fields.items() if kind is datetime]
            gdal.raw.write(
                str(path),
                shapely.to_wkb(np.array(shapes, object)),
                [_array(cells[field], kind) for field, kind in layer.fields.items()],
                list(layer.fields),
                field_mask=[np.array([c is None for c in each], bool) for each in cells.values()],
                layer=name,
                driver="GPKG",
                geometry_type=layer.geometry,
                crs="EPSG:4326",
                gdal_tz_offsets={field: np.full(len(features), _GDAL_UTC) for field in times},
            )
        return path.read_bytes()


def _array(cells: list[Any], kind: type) -> Any:
    if kind is datetime:
        naive = [cell and cell.astimezone(UTC).replace(tzinfo=None) for cell in cells]
        return np.array(naive, "datetime64[ms]")
    if kind in _ARRAY_TYPES:
        return np.array([cell or 0 for cell in cells], _ARRAY_TYPES[kind])
    return np.array([None if cell is None else str(cell) for cell in cells], object)


def kml(incident: Incident, plan: Plan, locations: Locations) -> bytes:
    """It has a folder for each layer that has rows. No text is a description, which is HTML."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    _add(document, "name", f"{incident.settings.name or incident.id}, plan {plan.version}")
    for colour in _RED, _BLUE:
        style = SubElement(document, "Style", id=colour)
        _add(SubElement(style, "IconStyle"), "color", colour)
        _add(line := SubElement(style, "LineStyle"), "color", colour)
        _add(line, "width", 3)
    for name in layers():
        if features := features_of(name, incident, plan, locations):
            _add(folder := SubElement(document, "Folder"), "name", name)
            for feature in features:
                _add_placemark(folder, feature, _RED if name in _IN_RED else _BLUE)
    content: bytes = tostring(root, "utf-8", xml_declaration=True)
    return content


def _add_placemark(folder: Element, feature: dict[str, Any], colour: str) -> None:
    placemark = SubElement(folder, "Placemark")
    fields = {name: value for name, value in feature["properties"].items() if value is not None}
    _add(placemark, "name", next((fields[name] for name in _LABELS if name in fields), ""))
    _add(placemark, "styleUrl", f"#{colour}")
    data = SubElement(placemark, "ExtendedData")
    for name, value in fields.items():
        text = value.isoformat(timespec="seconds") if isinstance(value, datetime) else value
        _add(SubElement(data, "Data", name=name), "value", text)
    if geometry := feature["geometry"]:
        points = np.reshape(geometry["coordinates"], (-1, 2))
        text = " ".join(f"{lon:.6f},{lat:.6f}" for lon, lat in points)
        _add(SubElement(placemark, geometry["type"]), "coordinates", text)


def _add(parent: Element, tag: str, value: object) -> None:
    SubElement(parent, tag).text = NOT_IN_XML.sub(" ", str(value))
