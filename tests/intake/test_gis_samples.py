"""Real GIS files, which are not part of the project. Their SOURCES.md gives the figures."""

import os
from collections import Counter

import pyproj
import pytest
import shapely

from schemas.feeds import FileSettings
from stream_app.errors import AmbiguousError
from stream_app.intake.vector_layers import read_layer
from tests.support.processes import ROOT

FOLDER = (ROOT / os.environ.get("RELIEF_CASES", "../shared/cases")).parent / "data/gis"
EARTH = pyproj.Geod(ellps="WGS84")

pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="data/gis is not beside RELIEF_CASES")


def hectares(features):
    shapes = shapely.orient_polygons([each.shape for each in features])
    return sum(EARTH.geometry_area_perimeter(shape)[0] for shape in shapes) / 10_000


def box_of(features):
    return pytest.approx(
        shapely.total_bounds([each.shape for each in features]).tolist(), abs=0.001
    )


def test_a_flood_as_a_shapefile_and_as_a_kmz_with_two_folders():
    shapefile = read_layer(FOLDER / "EMSR332_08PORDENONE_observed_event_shp.zip")
    kmz = read_layer(FOLDER / "EMSR332_08PORDENONE_DEL_MONIT01_v1_observed_event_a.kmz")
    for areas in shapefile, kmz:
        assert (len(areas), hectares(areas)) == (64, pytest.approx(636.1, rel=0.001))
        assert box_of(areas) == [12.193, 45.828, 12.741, 45.980]
    now = [each for each in kmz if each.fields["folder"] == kmz[0].fields["folder"]]
    assert (len(now), hectares(now)) == (21, pytest.approx(109.6, rel=0.001))
    assert kmz[0].fields["Event Type"] == "5-Flood"


def test_nine_projected_shapefiles_in_one_zip():
    path = FOLDER / "EMSR190_25VISSOAERIAL_GRADING_OVERVIEW_v3_vector.zip"
    with pytest.raises(AmbiguousError, match="transportation_line"):
        read_layer(path)
    buildings = read_layer(path, FileSettings(layer="settlements_poly_grading"))
    assert Counter(each.fields["grading"] for each in buildings) == {
        "Completely Destroyed": 21,
        "Highly Damaged": 12,
        "Moderately Damaged": 12,
        "Negligible to slight damage": 15,
        "Not Affected": 928,
    }
    roads = read_layer(path, FileSettings(layer="transportation_line"))
    km = sum(EARTH.geometry_length(each.shape) for each in roads) / 1000
    assert (len(roads), km) == (179, pytest.approx(24.54, abs=0.01))
    frame = read_layer(path, FileSettings(layer="area_of_interest"))
    assert box_of(frame) == [13.066, 42.921, 13.108, 42.946]


def test_bare_esri_features():
    path = FOLDER / "fema_open_shelters_20170909.json"
    with pytest.raises(AmbiguousError, match="which coordinate system"):
        read_layer(path)
    shelters = read_layer(path, FileSettings(crs="EPSG:4326"))
    assert (len(shelters), len({each.shape for each in shelters})) == (272, 270)
    assert {name for each in shelters for name in each.fields} == {"SHELTER_NAME"}


def test_an_invalid_esri_polygon_in_web_mercator_and_old_kml():
    flood = read_layer(FOLDER / "tuscaloosa_flood_esri.json")
    assert (len(flood), hectares(flood) / 100) == (1, pytest.approx(352.7, rel=0.001))
    assert box_of(flood) == [-87.785, 32.998, -87.110, 33.660]
    churches = read_layer(FOLDER / "tuscaloosa_shelters.kml")
    historical = sum("(historical)" in each.fields["name"] for each in churches)
    flooded = sum(flood[0].shape.contains(each.shape) for each in churches)
    assert (len(churches), historical, flooded) == (80, 9, 3)


def test_a_geopackage():
    points = read_layer(FOLDER / "comoros_health.gpkg")
    kinds = Counter(each.fields["amenity"] or None for each in points)
    assert kinds == {"hospital": 28, "pharmacy": 24, "clinic": 8, "doctors": 3, None: 7}
    assert sum(not each.fields["name"] for each in points) == 32
