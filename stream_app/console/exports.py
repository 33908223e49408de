"""A plan as files for spreadsheets, GIS tools and satellite navigators."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from typing import Any
from xml.etree import ElementTree

from schemas.incident import Incident
from schemas.plan import PodPlan
from stream_app.cells import as_cell
from stream_app.console.compressed import Compressed
from stream_app.console.scene import Scene
from stream_app.console.sheets import Selection as Selection
from stream_app.console.sheets import sheets_page
from stream_app.state.fleet.geojson import routes_geojson
from stream_app.state.wording import label

Row = dict[str, Any]

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_SPOT = ("name", "zone", "lat", "lon")


def _spot(incident: Incident, scene: Scene, at: str, sites_first: bool = False) -> Row:
    tables = (incident.sites, incident.places) if sites_first else (incident.places, incident.sites)
    if spot := tables[0].get(at) or tables[1].get(at):
        return {name: getattr(spot, name) for name in _SPOT}
    return dict(zip(("lat", "lon"), scene.points.get(at, ()), strict=False))


def _assignments(incident: Incident, scene: Scene, _: Selection) -> Iterator[Row]:
    for row in (scene.plan.pods or PodPlan()).assignments:
        site = _spot(incident, scene, row.site, sites_first=True).get("name")
        yield row.model_dump(mode="json") | _spot(incident, scene, row.place) | {"site_name": site}


def _pods(incident: Incident, scene: Scene, _: Selection) -> Iterator[Row]:
    for row in (scene.plan.pods or PodPlan()).sites:
        yield row.model_dump(mode="json") | _spot(incident, scene, row.site, sites_first=True)


def _unserved(incident: Incident, scene: Scene, _: Selection) -> Iterator[Row]:
    for row in scene.plan.unserved:
        yield row.model_dump(mode="json") | _spot(incident, scene, row.place)


def _stops(incident: Incident, scene: Scene, selection: Selection) -> Iterator[Row]:
    for route in selection.routes(scene.plan):
        for number, stop in enumerate(route.stops):
            pallets = "; ".join(f"{n} {name}" for name, n in (stop.pallets or {}).items())
            own = {"vehicle": route.vehicle, "job": route.job, "stop": number, "pallets": pallets}
            yield _spot(incident, scene, stop.at) | stop.model_dump(mode="json") | own


_TABLES: dict[str, tuple[Callable[[Incident, Scene, Selection], Iterable[Row]], str]] = {
    "assignments.csv": (_assignments, "place name zone site site_name people km minutes lat lon"),
    "pods.csv": (
        _pods,
        "site name zone state opens_day people capacity pod_type day_staff night_staff cost "
        "lat lon",
    ),
    "unserved.csv": (_unserved, "place name zone need people reason detail lat lon"),
    "stops.csv": (
        _stops,
        "vehicle job stop at name action people serious pallets arrive leave latest late_minutes "
        "km lat lon",
    ),
}
NAMES = (*_TABLES, "plan.geojson", "routes.gpx", "sheets.html")


def export(incident: Incident, scene: Scene, name: str, selection: Selection) -> Compressed:
    if name in _TABLES:
        rows, columns = _TABLES[name]
        text = io.StringIO()
        writer = csv.DictWriter(text, columns.split(), extrasaction="ignore")
        writer.writeheader()
        for row in rows(incident, scene, selection):
            writer.writerow({column: as_cell(value) for column, value in row.items()})
        # Without the mark, Excel reads names in the machine's own code page.
        return Compressed.of(text.getvalue().encode("utf-8-sig"), "text/csv; charset=utf-8")
    if name == "plan.geojson":
        content = json.dumps(_geojson(incident, scene, selection)).encode()
        return Compressed.of(content, "application/geo+json")
    if name == "routes.gpx":
        return Compressed.of(_gpx(incident, scene, selection), "application/gpx+xml")
    page = sheets_page(incident, scene.plan, selection)
    return Compressed.of(page.encode(), "text/html; charset=utf-8")


def _geojson(incident: Incident, scene: Scene, selection: Selection) -> dict[str, Any]:
    plan = scene.plan
    collection = routes_geojson(incident, plan, selection.routes(plan))
    features = collection["features"]
    for feature in features:
        feature["properties"]["layer"] = "stop" if feature["geometry"]["type"] == "Point" else "leg"

    def add(layer: str, kind: str, coordinates: Any, about: Row) -> None:
        properties = {"layer": layer} | {k: v for k, v in about.items() if v is not None}
        geometry = {"type": kind, "coordinates": coordinates} if coordinates else None
        features.append({"type": "Feature", "geometry": geometry, "properties": properties})

    bridges = [
        incident.bridges[b].model_dump() for b in plan.closed_bridges if b in incident.bridges
    ]
    for layer, rows in (
        ("pod", _pods(incident, scene, selection)),
        ("assignment", _assignments(incident, scene, selection)),
        ("unserved", _unserved(incident, scene, selection)),
        ("closed_bridge", bridges),
    ):
        for row in rows:
            add(layer, "Point", [row.pop("lon"), row.pop("lat")] if "lat" in row else None, row)
    roads = incident.roads
    for road in (index for name in plan.closed_roads for index in roads.named.get(name, ())):
        about = {"id": roads.ids[road], "name": roads.names[road] or None}
        add("closed_road", "LineString", roads.shape(road)[0][:, ::-1].tolist(), about)
    return collection


def _gpx(incident: Incident, scene: Scene, selection: Selection) -> bytes:
    """Each vehicle has a route of its stops, and a track of the roads that are open to it."""

    def add(parent: ElementTree.Element, tag: str, text: str) -> None:
        ElementTree.SubElement(parent, tag).text = _NOT_IN_XML.sub(" ", text)

    def point(parent: ElementTree.Element, tag: str, lat: float, lon: float) -> ElementTree.Element:
        return ElementTree.SubElement(parent, tag, lat=f"{lat:.6f}", lon=f"{lon:.6f}")

    def utc(moment: datetime) -> str:
        return f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"

    plan, routes = scene.plan, selection.routes(scene.plan)
    root = ElementTree.Element(
        "gpx", version="1.1", creator="reliefstream", xmlns="http://www.topografix.com/GPX/1/1"
    )
    about = ElementTree.SubElement(root, "metadata")
    add(about, "name", f"{incident.settings.name or incident.id}, plan {plan.version}")
    add(about, "time", utc(plan.as_of))
    for pod in _pods(incident, scene, selection) if selection.vehicle is None else ():
        if pod["opens_day"] <= plan.day and "lat" in pod:
            add(
                point(root, "wpt", pod["lat"], pod["lon"]),
                "name",
                label(incident.sites, pod["site"]),
            )
    for route in routes:
        stops = ElementTree.SubElement(root, "rte")
        add(stops, "name", route.vehicle)
        for stop in route.stops:
            waypoint = point(stops, "rtept", stop.lat, stop.lon)
            add(waypoint, "time", utc(stop.arrive))
            add(waypoint, "name", _spot(incident, scene, stop.at).get("name") or stop.at)
            add(waypoint, "desc", f"{stop.action} {stop.people}")
    for route in routes:  # The format wants every route before any track.
        track = ElementTree.SubElement(root, "trk")
        add(track, "name", route.vehicle)
        for feature in routes_geojson(incident, plan, [route])["features"]:
            if feature["geometry"]["type"] == "LineString":
                segment = ElementTree.SubElement(track, "trkseg")
                for lon, lat in feature["geometry"]["coordinates"]:
                    point(segment, "trkpt", lat, lon)
    content: bytes = ElementTree.tostring(root, "utf-8", xml_declaration=True)
    return content
