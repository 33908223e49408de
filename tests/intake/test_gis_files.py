"""Tables, roads and closures as GIS files, and plans as GIS files."""

import json
import sqlite3
import sys
from contextlib import closing

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely

from schemas.feeds import FileSettings
from schemas.incident import Site
from stream_app.cli import offline
from stream_app.console.layers import layers
from stream_app.errors import AmbiguousError, BadInputError
from stream_app.intake.files import read_table
from stream_app.intake.folder import read_incident
from stream_app.intake.logs import read_log
from stream_app.intake.vector_layers import read_layer
from tests.support.hamlet import hamlet, saved, zipped

UTM, FEET = "EPSG:32618", "EPSG:5646"
KINDS = [("shp", UTM), ("zip", FEET), ("gpkg", FEET), ("json", UTM), ("geojson", UTM)]
KINDS += [("kml", "EPSG:4326"), ("kmz", "EPSG:4326")]
HALL = shapely.Point(-72.01, 44)
LANE = shapely.LineString([(-72.01, 44), (-72, 44), (-72, 44.01)])
POND = shapely.box(-72.004, 43.999, -72.002, 44.001)


def write(path, shapes, crs=UTM, layer=None, **columns):
    """Writes the shapes, which are given in degrees, in the format that the name's ending says."""
    to_system = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
    drawn = shapely.transform(shapes, to_system, interleaved=False)
    if path.suffix == ".json":
        return saved(path, json.dumps(_esri(drawn, crs, columns)))
    if path.suffix in (".zip", ".kmz"):
        (inner := path.with_name("unpacked")).mkdir(exist_ok=True)
        write(inner / f"doc.{'shp' if path.suffix == '.zip' else 'kml'}", shapes, crs, **columns)
        return saved(path, zipped({each.name: each.read_bytes() for each in inner.iterdir()}))
    arrays = [np.array(v, object if isinstance(v[0], str) else None) for v in columns.values()]
    options = {"crs": crs, "layer": layer, "geometry_type": drawn[0].geom_type}
    options["driver"] = "KML" if path.suffix == ".kml" else None
    pyogrio.raw.write(str(path), shapely.to_wkb(drawn), arrays, list(columns), **options)
    return path


def _esri(shapes, crs, columns):
    def geometry(shape):
        if isinstance(shape, shapely.Point):
            return {"x": shape.x, "y": shape.y}
        points = shapely.get_coordinates(shapely.orient_polygons(shape, exterior_cw=True)).tolist()
        return {"rings" if shape.area else "paths": [points]}

    features = [
        {"attributes": {name: v[i] for name, v in columns.items()}, "geometry": geometry(shape)}
        for i, shape in enumerate(shapes)
    ]
    return {"fields": [], "spatialReference": {"wkid": int(crs[5:])}, "features": features}


@pytest.mark.filterwarnings("ignore:Normalized/laundered")
@pytest.mark.parametrize(("kind", "crs"), KINDS)
def test_sites_roads_and_closures_in_each_format(tmp_path, kind, crs):
    folder = hamlet(tmp_path, sites=None)
    columns = {"name": ["Café"], "kind": ["pod"], "capacity_litres": [900.5]}
    write(folder / f"sites.{kind}", [HALL], crs, **columns)
    write(folder / f"roads.{kind}", [LANE], crs, name=["Mill Lane"], highway=["tertiary"])
    incident = read_incident(folder)
    site = incident.sites["Café"]
    assert (site.lon, site.lat, site.capacity_litres) == pytest.approx(
        (-72.01, 44, 900.5), abs=1e-6
    )
    assert (set(incident.roads.names), incident.roads.km.sum()) == (
        {"Mill Lane"},
        pytest.approx(1.91, abs=0.01),
    )
    report = {"id": ["c"], "time": ["2027-03-01 09:00"], "type": ["road"], "status": ["closed"]}
    (event,) = read_log(write(folder / f"flood.{kind}", [POND], crs, **report), incident).events
    assert shapely.geometry.shape(event.geometry.model_dump()).hausdorff_distance(POND) < 1e-6


def test_a_building_stands_for_a_point_in_it(tmp_path, caplog):
    path = write(tmp_path / "sites.gpkg", [POND], id=["barn"], kind=["depot"])
    ((_, site),) = read_table(path.read_bytes(), Site)
    assert POND.contains(shapely.Point(site.lon, site.lat))
    assert "read as a point in it" in caplog.text


@pytest.mark.parametrize("kind", ["shp", "gpkg", "json"])
def test_a_missing_coordinate_system_is_asked_for(tmp_path, kind):
    path = write(tmp_path / f"sites.{kind}", [HALL], id=["hall"], kind=["pod"])
    if kind == "shp":
        path.with_suffix(".prj").unlink()
    elif kind == "json":
        saved(path, json.dumps(json.loads(path.read_text())["features"]))
    else:
        with closing(sqlite3.connect(path)) as database, database:
            database.execute("UPDATE gpkg_geometry_columns SET srs_id = 0")
    with pytest.raises(BadInputError, match=r"which coordinate system it uses\. Which is it\?"):
        read_incident(hamlet(tmp_path, sites=None))
    hamlet(tmp_path, f'[files]\ncrs = "{UTM}"', sites=None)
    assert read_incident(tmp_path).sites["hall"].lon == pytest.approx(-72.01)


def test_a_road_map_is_read_again_when_only_its_fields_change(tmp_path):
    for name in "Old Lane", "New Lane":
        write(hamlet(tmp_path) / "roads.shp", [LANE], name=[name])
        assert set(read_incident(tmp_path).roads.names) == {name}


def test_of_several_layers_one_must_be_named(tmp_path):
    for layer, shape in ("town_halls", HALL), ("town_ponds", POND):
        path = write(tmp_path / "all.gpkg", [shape], layer=layer, n=[1])
    with pytest.raises(AmbiguousError, match='"town_halls", "town_ponds"'):
        read_layer(path)
    ((shape, fields),) = read_layer(path, FileSettings(layer="ponds"))
    assert (shape.geom_type, fields) == ("Polygon", {"n": 1})


def test_a_shapefile_with_no_code_page_keeps_its_accents(tmp_path):
    path = write(tmp_path / "a.shp", [HALL], name=["Peña"])
    path.with_suffix(".cpg").unlink()
    assert read_layer(path)[0].fields == {"name": "Peña"}
    dbf = path.with_suffix(".dbf")
    dbf.write_bytes(dbf.read_bytes().replace("Peña".encode(), "Дом  ".encode("cp1251")))
    assert read_layer(path, FileSettings(encoding="cp1251"))[0].fields == {"name": "Дом"}
    dbf.unlink()
    with pytest.raises(BadInputError, match=r"its \.dbf is missing"):
        read_layer(path)


def test_an_esri_hole_belongs_to_the_outline_around_it(tmp_path):
    boxes = (
        shapely.box(0, 0, 4, 4, ccw=False),
        shapely.box(5, 0, 6, 1, ccw=False),
        shapely.box(1, 1, 2, 2),
    )
    geometry = {"rings": [shapely.get_coordinates(box).tolist() for box in boxes]}
    path = saved(tmp_path / "a.json", json.dumps([{"attributes": {}, "geometry": geometry}]))
    assert read_layer(path, FileSettings(crs="EPSG:4326"))[0].shape.area == 16


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    path = write(tmp_path / "a.gpkg", [HALL], n=[1])
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(BadInputError, match="needs the gis extra"):
        read_layer(path)


def test_no_upload_has_another_file_read(tmp_path):
    other = write(tmp_path / "other.shp", [HALL], id=["other"], kind=["pod"])
    parts = {f"a{each.suffix}": each.read_bytes() for each in tmp_path.glob("other.*")}
    pointer = f'<OGRVRTDataSource><OGRVRTLayer name="other"><SrcDataSource>{other}</SrcDataSource>'
    pointer += "</OGRVRTLayer></OGRVRTDataSource>"
    grid = f',EXTENSION["PROJ4","+proj=longlat +nadgrids={other}"]]'.encode()
    link = f"<kml><NetworkLink><Link><href>{other}</href></Link></NetworkLink></kml>"
    view = write(tmp_path / "view.gpkg", [HALL], id=["hall"], kind=["pod"])
    with closing(sqlite3.connect(view)) as database, database:
        database.execute('ALTER TABLE "view" RENAME TO hidden')
        database.execute('CREATE VIEW "view" AS SELECT * FROM hidden')
    for upload, words in (
        (zipped(parts | {"a.shp": pointer}), "is not a shapefile"),
        (zipped(parts | {"a.prj": parts["a.prj"][:-1] + grid}), "names another file"),
        (pointer.encode(), "is XML, and no table"),
        (link.encode(), "links to other files"),
        (view.read_bytes(), "is a view"),
        (view.read_bytes()[:5000], "is damaged"),
    ):
        with pytest.raises(BadInputError, match=words):
            list(read_table(upload, Site))


def test_a_plan_is_written_as_a_geopackage_and_as_kml(tmp_path):
    sites = "id,name,kind,lat,lon\nhall,<b>Hall & Co,pod,44,-72.01\n"
    vehicles = "id,job,home,capacity\nt1,delivery,hall,100\n"
    folder = hamlet(tmp_path, "[delivery]", sites=sites, vehicles=vehicles)
    write(folder / "roads.gpkg", [LANE], name=["Mill Lane"])
    rows = [f"{need},2027-03-01 09:00,demand,elm,40,{need}" for need in ("pod", "delivery")]
    log = saved(tmp_path / "log.csv", "\n".join(["id,time,type,place,people,need", *rows]))
    package, kml = tmp_path / "out/plan.gpkg", tmp_path / "out/plan.kml"
    offline.plan(read_incident(folder), log, None, True, [package, kml])
    assert {name for name, _ in pyogrio.list_layers(package)} == set(layers())
    for path in package, kml:
        meta, _, wkb, columns = pyogrio.raw.read(path, layer="pods", force_2d=True)
        pod = {name.lower(): cells[0] for name, cells in zip(meta["fields"], columns, strict=True)}
        assert (shapely.from_wkb(wkb[0]), pod["name"], int(pod["people"])) == (
            HALL,
            "<b>Hall & Co",
            40,
        )
        leg = shapely.from_wkb(pyogrio.raw.read(path, layer="routes")[2][0])
        assert leg.hausdorff_distance(LANE) < 1e-5
    stops = read_layer(package, FileSettings(layer="stops"))
    assert stops[0].fields["arrive"].startswith("2027-03-01T14:")
