"""KML, as web maps and GIS tools write it. GDAL is not used, since it can follow a file's links."""

import html
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

import shapely

from stream_app.errors import BadInputError
from stream_app.intake.explain import quote, some_of
from stream_app.intake.reading.grids import Expected
from stream_app.intake.reading.locations import as_geojson
from stream_app.intake.reading.names import key
from stream_app.intake.reading.record import Record
from stream_app.intake.reading.source import Source
from stream_app.intake.reading.xml_text import text_of

# ArcGIS writes a feature's fields only as a table in its description.
_FIELD_IN_A_TABLE = re.compile(
    r"<tr[^<>]*+>\s*+<t[dh][^<>]*+>([^<>]*+)</t[dh]>\s*+<td[^<>]*+>([^<>]*+)</td>\s*+</tr>",
    re.IGNORECASE,
)

# GDAL moves a field named `id` to the placemark's own id. Without one, each tool makes ids up.
_GENERATED_ID = re.compile(r".*\.\d+|(?:ID|kml)_\d+|[0-9A-F]{20}")


def placemark_records(document: Element, source: Source, expected: Expected) -> Iterator[Record]:
    placemarks = list(_placemarks(document, ""))
    if document.find(".//NetworkLink") is not None:
        problem = f"{source.name}: links to other files, which are not read; export the data itself"
        if not placemarks:
            raise BadInputError(problem)
        source.warn(problem)
    if len(folders := Counter(folder for folder, _ in placemarks)) > 1:
        listed = some_of([f"{quote(name)} ({number:,})" for name, number in folders.items()])
        source.warn(
            f"{source.name}: has the folders {listed}. All are read, unless a mapping chooses "
            'with only.folder = "..."'
        )
    rows = [_fields(placemark, folder) for folder, placemark in placemarks]
    blank = dict.fromkeys((name for row in rows for name in row), "")
    expected.check(source.name, [(name,) for name in blank | {"geometry": ""}])
    for number, (row, (_, placemark)) in enumerate(zip(rows, placemarks, strict=True), start=1):
        try:
            yield Record("feature", number, blank | row | {"geometry": _geometry(placemark)})
        except (ValueError, shapely.errors.ShapelyError):
            yield Record("feature", number, BadInputError("its coordinates make no shape"))


def _placemarks(parent: Element, folder: str) -> Iterator[tuple[str, Element]]:
    for child in parent:
        if child.tag == "Placemark":
            yield folder, child
        elif child.tag in ("Folder", "Document"):
            yield from _placemarks(
                child, text_of(child, "name") if child.tag == "Folder" else folder
            )


def _fields(placemark: Element, folder: str) -> dict[str, str]:
    description = text_of(placemark, "description")
    in_table = _FIELD_IN_A_TABLE.findall(description)
    fields = {html.unescape(name).strip(): html.unescape(text).strip() for name, text in in_table}
    fields = {name: "" if text == "<Null>" else text for name, text in fields.items()}
    for data in placemark.iterfind("ExtendedData//*[@name]"):
        fields[data.attrib["name"]] = text_of(data, "value") or (data.text or "").strip()
    given_id = placemark.get("id", "")
    own = {
        "id": "" if _GENERATED_ID.fullmatch(given_id) else given_id,
        "name": text_of(placemark, "name"),
        "description": "" if in_table else description,
        "folder": folder,
        "time": text_of(placemark, "TimeStamp/when") or text_of(placemark, "TimeSpan/begin"),
        "until": text_of(placemark, "TimeSpan/end"),
    }
    taken = set(map(key, fields))
    return {name: text for name, text in own.items() if text and name not in taken} | fields


def _geometry(placemark: Element) -> dict[str, Any] | None:
    shapes = [shapely.Point(_points(each)) for each in placemark.iter("Point") if _points(each)]
    shapes += [shapely.LineString(_points(each)) for each in placemark.iter("LineString")]
    for polygon in placemark.iter("Polygon"):
        holes = map(_points, polygon.iterfind("innerBoundaryIs/LinearRing"))
        for outer in polygon.iterfind("outerBoundaryIs/LinearRing"):
            shapes.append(shapely.Polygon(_points(outer), list(holes)))
    return as_geojson(shapely.GeometryCollection(shapes))


def _points(element: Element) -> list[tuple[float, float]]:
    text = ",".join(part.strip() for part in text_of(element, "coordinates").split(","))
    return [(float(lon), float(lat)) for lon, lat, *_ in (each.split(",") for each in text.split())]
