import gzip
import json
import math

import osmium
import pytest

from stream_app.errors import BadInputError
from stream_app.intake.roads import street_map
from stream_app.intake.roads.street_map import read_street_map
from tests.support.town import STREET, WAYS, lon_lat, osm_xml, town, where


def read(tmp_path, text, name="roads.osm"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return read_street_map(tmp_path / name)


def geojson(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


def line(points, **properties):
    geometry = {"type": "LineString", "coordinates": lon_lat(*points)}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def test_every_format_gives_the_same_map(tmp_path):
    assert read(tmp_path, osm_xml({1: WAYS[1]}), "TOWN.OSM").ids == ["w1-1"]
    plain = read(tmp_path, osm_xml(WAYS))
    (tmp_path / "roads.osm.gz").write_bytes(gzip.compress(osm_xml(WAYS).encode()))
    with osmium.SimpleWriter(tmp_path / "roads.osm.pbf") as writer:
        for each in osmium.FileProcessor(tmp_path / "roads.osm"):
            writer.add(each)
    lines = (line(points, id=f"w{way}", **tags) for way, (points, tags) in WAYS.items())
    others = [read_street_map(tmp_path / name) for name in ("roads.osm.gz", "roads.osm.pbf")]
    for other in *others, read(tmp_path, geojson(*lines), "roads.geojson"):
        assert (other.ids, other.bridges, other.edition) == (
            plain.ids,
            plain.bridges,
            plain.edition,
        )
        for column in "km", "kmh", "oneway", "max_tonnes":
            assert getattr(other, column).tolist() == getattr(plain, column).tolist()
    assert plain.km[plain.named["w1"]].tolist() == pytest.approx([1, 2], abs=0.001)


def test_a_reversed_one_way_runs_from_its_last_point(tmp_path):
    roads = read(tmp_path, osm_xml({1: ([(0, 0), (500, 0)], STREET | {"oneway": "-1"})}))
    assert roads.oneway[0]
    assert roads.position(0, 0) == tuple(where(500, 0).values())


def test_a_bollard_and_a_missing_point_each_break_a_road(tmp_path):
    ways = {1: ([(100 * n, 0) for n in range(8)], STREET)}
    tags = {(100, 0): {"barrier": "bollard"}, (200, 0): {"barrier": "toll_booth"}}
    roads = read(tmp_path, osm_xml(ways, tags, missing=[(400, 0)]))
    assert roads.km.round(3).tolist() == [0.098, 0.002, 0.002, 0.198, 0.2]
    assert roads.ids == ["w1-1", "w1-1", "w1-2", "w1-2", "w1-3"]
    assert (len(roads.junctions), len(roads.streets.junctions)) == (7, 6)


def test_ways_may_come_before_their_nodes_and_ids_may_be_negative(tmp_path):
    text = osm_xml(WAYS)
    head, opening, *body, closing = text.splitlines()
    ways_first = "\n".join([head, opening, *sorted(body, key=lambda row: row[1] == "n"), closing])
    edited = text.replace('<node id="', '<node id="-').replace('ref="', 'ref="-')
    assert len({read(tmp_path, each).edition for each in (text, ways_first, edited)}) == 1


def test_twin_decks_are_one_bridge_and_a_listed_bridge_takes_its_place(tmp_path):
    assert list(town(tmp_path / "a").bridges) == ["w11", "w21", "w31"]
    listed = "id,lat,lon\n0042,{lat},{lon}\n".format(**where(1020, 500))
    assert list(town(tmp_path / "b", files={"bridges.csv": listed}).bridges) == [
        "w11",
        "w31",
        "0042",
    ]


def test_a_geojson_deck_does_not_meet_the_road_below(tmp_path):
    over, under = [(0, -100), (0, 0), (0, 100)], [(-100, 0), (0, 0), (100, 0)]
    assert len(read(tmp_path, geojson(line(over), line(under)), "roads.geojson")) == 4
    roads = read(tmp_path, geojson(line(over, bridge=True, kmh=20), line(under)), "roads.geojson")
    assert (roads.ids, roads.kmh[0], math.isnan(roads.kmh[1])) == (["f1-1", "f2-1"], 20, True)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("roads.osm", "<osm", "cannot be read as OpenStreetMap"),
        ("roads.osm.pbf", "not a pbf", "cannot be read as OpenStreetMap"),
        ("roads.osm", osm_xml({1: ([(0, 0), (9, 0)], {"highway": "path"})}), "holds no road"),
        ("roads.geojson", "[", "is not JSON"),
        ("roads.geojson", "[]", "is not a GeoJSON FeatureCollection"),
        ("roads.geojson", geojson(7), "feature 1: is not a GeoJSON Feature"),
        ("roads.geojson", geojson(line([(0, 0), (9, 0)], oneway="maybe")), "oneway"),
        ("roads.geojson", geojson(line([(0, 0), (9, 0)], kmh=-5)), "kmh"),
        ("roads.geojson", geojson(line([(0, 0), (9e9, 0)])), "longitude and latitude"),
        ("roads.geojson", geojson(*[line([(0, 0), (9, 0)], id="a")] * 2), "is used twice"),
    ],
)
def test_a_bad_map_is_refused_with_its_cause(tmp_path, name, text, words):
    with pytest.raises(BadInputError, match=words):
        read(tmp_path, text, name)


def test_a_built_map_is_cached_by_its_content(tmp_path, monkeypatch):
    monkeypatch.setenv("RELIEF_CACHE", str(cache := tmp_path / "cache"))
    builds, build = [], street_map._build
    monkeypatch.setattr(street_map, "_build", lambda *given: builds.append(given) or build(*given))
    first, again = (read(tmp_path, osm_xml(WAYS)) for _ in range(2))
    assert (len(builds), again.names, again.edition) == (1, first.names, first.edition)
    (file,) = cache.iterdir()
    file.write_bytes(file.read_bytes()[:300])
    assert read(tmp_path, osm_xml(WAYS)).ids == first.ids
    assert len(read(tmp_path, osm_xml({1: WAYS[1]}))) == 1
    assert len(builds) == 3
