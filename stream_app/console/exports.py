"""A plan as files for spreadsheets, GIS tools and satellite navigators."""

import json
from datetime import UTC, datetime
from typing import Any
from xml.etree import ElementTree

from pydantic_core import to_jsonable_python

from schemas.incident import Incident
from schemas.plan import Plan
from stream_app.console.compressed import Compressed
from stream_app.console.gis_exports import NOT_IN_XML, geopackage, kml
from stream_app.console.layers import features_of, layers, located_rows
from stream_app.console.plan_data import PlanData
from stream_app.console.sheets import Selection as Selection
from stream_app.console.sheets import sheets_page
from stream_app.console.tables import all_tables, csv_text, plan_tables
from stream_app.planners.display import Locations
from stream_app.planners.sections import sections_of
from stream_app.state.fleet.geojson import routes_geojson

LAYER_FILES = (
    *(f"{name}.geojson" for name in layers()),
    *(f"{table.name}.csv" for table in all_tables()),
)
NAMES = (*LAYER_FILES, "plan.geojson", "plan.gpkg", "plan.kml", "routes.gpx", "sheets.html")


def export(incident: Incident, plan_data: PlanData, name: str, selection: Selection) -> Compressed:
    if name == "sheets.html":
        page = sheets_page(incident, plan_data.plan, selection)
        return Compressed.of(page.encode(), "text/html; charset=utf-8")
    plan = plan_data.plan.model_copy(update={"routes": selection.routes(plan_data.plan)})
    if name.endswith(".geojson"):
        layer, locations = name.removesuffix(".geojson"), Locations(incident, plan_data.points)
        if layer == "plan":
            collection = _geojson(incident, plan, locations)
        else:
            collection = {"type": "FeatureCollection", "name": layer, "version": plan.version}
            collection["features"] = features_of(layer, incident, plan, locations)
        content = json.dumps(collection, default=to_jsonable_python).encode()
        return Compressed.of(content, "application/geo+json")
    if name == "plan.gpkg":
        content = geopackage(incident, plan, Locations(incident, plan_data.points))
        return Compressed.of(content, "application/geopackage+sqlite3")
    if name == "plan.kml":
        content = kml(incident, plan, Locations(incident, plan_data.points))
        return Compressed.of(content, "application/vnd.google-earth.kml+xml")
    if name == "routes.gpx":
        return Compressed.of(_gpx(incident, plan, selection), "application/gpx+xml")
    frame = plan_tables(plan, incident, plan_data.points)[name.removesuffix(".csv")]
    return Compressed.of(csv_text(incident, frame).encode(), "text/csv; charset=utf-8")


def _geojson(incident: Incident, plan: Plan, locations: Locations) -> dict[str, Any]:
    collection = routes_geojson(incident, plan, plan.routes)
    features = collection["features"]
    for feature in features:
        feature["properties"]["layer"] = "stop" if feature["geometry"]["type"] == "Point" else "leg"

    singular = {table.name: table.layer for table in all_tables() if table.layer}
    singular |= {"closed_bridges": "closed_bridge", "closed_roads": "closed_road"}
    for name, layer in singular.items():
        kind = layers()[name].geometry
        for where, row in located_rows(name, incident, plan, locations):
            properties = {"layer": layer} | {k: v for k, v in row.items() if v is not None}
            geometry = {"type": kind, "coordinates": where} if where else None
            features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    return collection


def _gpx(incident: Incident, plan: Plan, selection: Selection) -> bytes:
    """Each vehicle has a route of its stops, and a track of the roads that are open to it."""

    def add(parent: ElementTree.Element, tag: str, text: str) -> None:
        ElementTree.SubElement(parent, tag).text = NOT_IN_XML.sub(" ", text)

    def point(parent: ElementTree.Element, tag: str, lat: float, lon: float) -> ElementTree.Element:
        return ElementTree.SubElement(parent, tag, lat=f"{lat:.6f}", lon=f"{lon:.6f}")

    def utc(moment: datetime) -> str:
        return f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"

    locations = Locations(incident, {})
    root = ElementTree.Element(
        "gpx", version="1.1", creator="reliefstream", xmlns="http://www.topografix.com/GPX/1/1"
    )
    about = ElementTree.SubElement(root, "metadata")
    add(about, "name", f"{incident.settings.name or incident.id}, plan {plan.version}")
    add(about, "time", utc(plan.as_of))
    for _, display, section in sections_of(plan) if selection.vehicle is None else ():
        for site in filter(None, map(incident.sites.get, display.waypoints(section, plan))):
            add(point(root, "wpt", site.lat, site.lon), "name", site.label)
    for route in plan.routes:
        stops = ElementTree.SubElement(root, "rte")
        add(stops, "name", route.vehicle)
        for stop in route.stops:
            waypoint = point(stops, "rtept", stop.lat, stop.lon)
            add(waypoint, "time", utc(stop.arrive))
            add(waypoint, "name", locations.place(stop.at).get("name") or stop.at)
            add(waypoint, "desc", f"{stop.action} {stop.people}")
    for route in plan.routes:  # GPX requires all routes to come before the first track.
        track = ElementTree.SubElement(root, "trk")
        add(track, "name", route.vehicle)
        for feature in routes_geojson(incident, plan, [route])["features"]:
            if feature["geometry"]["type"] == "LineString":
                segment = ElementTree.SubElement(track, "trkseg")
                for lon, lat in feature["geometry"]["coordinates"]:
                    point(segment, "trkpt", lat, lon)
    content: bytes = ElementTree.tostring(root, "utf-8", xml_declaration=True)
    return content
