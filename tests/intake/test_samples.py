"""Other people's real messages, which cannot be bundled."""

import os
from pathlib import Path

import pytest

from schemas.incident import Bridge
from stream_app.errors import BadInputError
from stream_app.intake.files import read_table
from stream_app.intake.logs import read_log
from tests.support.feeds import gist, valley_with
from tests.support.processes import ROOT


@pytest.fixture(scope="module")
def samples():
    folder = (ROOT / os.environ.get("RELIEF_CASES", "../shared/cases")).parent / "feeds"
    if not folder.is_dir():
        pytest.skip("The feeds' samples are not here; they belong beside the RELIEF_CASES folder.")
    return folder


@pytest.fixture
def read(samples, tmp_path: Path):
    def read_near(name, lat, lon, day, settings="", **files):
        tables = {
            "places.csv": f"id,lat,lon\nLos Santos,{lat},{lon}\nCoast,{lat},{lon}\n",
            "sites.csv": f"id,kind,lat,lon\nyard,pod,{lat},{lon}\n",
            "roads.csv": None,
            "bridges.csv": files.get("bridges"),
        }
        options = {"start": f"{day}T06:00:00", "days": 30, "files": tables}
        return read_log(samples / name, valley_with(tmp_path, settings, **options))

    return read_near


def form(feed, fields, **defaults):
    given = {"type": '"demand"'} | defaults
    lines = [f"defaults.{name} = {value}" for name, value in given.items()]
    return "\n".join([f"[feeds.{feed}]", f"fields = {{ {fields} }}", *lines])


def test_kobo(read):
    settings = form("kobo", 'location = "Outer_Point"', people=4)
    log = read("kobo-odk/kobo-submission-geo.json", -34.6, -58.4, "2019-07-19", settings)
    assert gist(log.events, "id", "time", "lat", "lon") == [
        (
            "4a5ad9e6-87e3-4d03-bc0c-9e4b42b84eca",
            "2019-07-19T18:03:07.602000-05:00",
            *(-34.619206, -58.355287),
        )
    ]


def test_odk_and_its_edit(read):
    where = -1.3, 36.8, "2012-06-27", form("odk", 'people = "age"', time="2012-06-27T12:00:00Z")
    (first,) = read("kobo-odk/odk-instance.xml", *where).events
    assert (first.people, first.lat, first.lon) == (23, -1.2836198, 36.8795437)
    assert gist(read("kobo-odk/odk-instance-edited.xml", *where).events, "type", "id", "lat") == [
        ("demand", "2d8c59eb-94e9-485d-a679-b28ffe2e9b98", -1.357),
        ("withdrawal", first.id, None),
    ]


def test_survey123_reads_the_feature_and_takes_no_position_from_zeros(read):
    name, time = "survey123/form-webhook-addData.json", "2021-01-02T00:00:00Z"
    settings = form("survey123", 'people = "what_industry_do_you_work_in"', time=time)
    settings += "\nvalues.people = { Technology = 1, Science = 2 }"
    with pytest.raises(BadInputError, match="place is missing"):
        read(name, 0, 0, "2021-01-01", settings)
    log = read(name, 0, 0, "2021-01-01", settings + '\ndefaults.place = "Coast"')
    assert gist(log.events, "id", "people") == [("b3863dfc-3e46-4a7b-8366-7b7d0ba85c0d", 1)]


@pytest.mark.parametrize(
    ("name", "device", "points", "last"),
    [
        ("traccar/forward-position.json", "q54", 1, ("2018-09-14T05:18:32", 48.83875, 2.25353)),
        ("owntracks/location-ios.json", "iphone", 1, ("2017-06-15T01:37:31", 48.85833, 2.29513)),
        ("owntracks/location-minimal.json", "JJ", 1, ("2017-06-14T16:40:56", 48.85833, 2.29513)),
        ("cot/pli_full.xml", "TESTNODE-01", 1, ("2026-03-15T10:30:00", 33.129, -107.2534)),
        (
            "gpx/track_with_speed.gpx",
            "track_with_speed",
            3,
            ("2009-03-02T08:06:05", 52.331014, 5.541333),
        ),
        (
            "gpx/gpx1.1_with_all_fields.gpx",
            "example name t",
            1,
            ("2013-01-01T06:00:04", 10.1, -20.2),
        ),
    ],
)
def test_positions(read, name, device, points, last):
    feed = name.partition("/")[0]
    settings = f'[feeds.{feed}]\nvalues.vehicle = {{ "{device}" = "t1" }}'
    events = read(name, *last[1:], last[0][:10], settings).events
    assert len(events) == points
    assert (events[-1].time.isoformat()[:19], events[-1].lat, events[-1].lon) == last


def test_casevac(read):
    log = read("cot/casevac_medline.xml", 33.1, -107.2, "2026-03-15")
    assert gist(log.events, "serious", "slight", "lat") == [(2, 1, 33.1252)]


@pytest.mark.parametrize(
    ("name", "lat", "lon", "day", "count", "first"),
    [
        ("hobart-closure.json", -42.9, 147.3, "2026-11-16", 1, "Pinnacle Road"),
        ("london-closure.xml", 43, -81.3, "2018-03-19", 1, "WHARNCLIFFE RD N"),
        ("london-feed-2018.xml", 43, -81.3, "2018-04-12", 4, None),
    ],
)
def test_cifs(read, name, lat, lon, day, count, first):
    roads = [e for e in read(f"waze-cifs/{name}", lat, lon, day).events if e.type == "road"]
    assert [road.status for road in roads] == ["closed"] * count
    assert first in (None, roads[0].name)
    assert roads[0].geometry.coordinates[0] == pytest.approx((lon, lat), abs=0.2)


def test_shakemap_closes_the_bridges_near_the_fault(read):
    bridges = "id,lat,lon\nwatsonville,36.92,-121.76\nsacramento,38.58,-121.5\nreno,39.53,-119.81\n"
    log = read("shakemap/loma-prieta-grid.xml", 37, -122, "1989-10-17", bridges=bridges)
    assert gist(log.events, "bridge", "modelled", "time") == [
        ("watsonville", True, "1989-10-17T19:04:15-05:00")
    ]


def test_hxl(read):
    settings = form("t", 'place = "#adm1"', time="2015-03-01T12:00:00Z") + '\nfiles = "input*"'
    log = read("hxl/input-multiple-headers.csv", 8, -80, "2015-03-01", settings)
    assert (gist(log.events, "place", "people"), len(log.rejections)) == ([("Coast", 100)], 1)
    settings = form("t", 'place = "#adm1", people = "#targeted+f"') + '\nfiles = "input*"'
    log = read("hxl/input-valid.csv", 8, -80, "2015-03-01", settings)
    assert gist(log.events, "people", "time") == [(100, "2015-03-01T00:00:00-06:00")]


def test_the_inventory_of_the_district_of_columbia(samples):
    bridges = [row for _, row in read_table(samples / "nbi/DC19.txt", Bridge)]
    assert len({bridge.id for bridge in bridges}) == 240  # Of 244: four have impossible positions.
    assert (bridges[0].id, bridges[0].lat, bridges[0].lon) == ("11-0001", 38.929544, -77.1173)
    assert bridges[1].name == "WISCONSIN AVENUE over C&O CANAL"


@pytest.mark.parametrize(
    ("name", "day", "words"),
    [
        ("survey123/feature-layer-webhook.json", "2021-08-18", "holds no answers"),
        ("traccar/osmand-json.json", "2000-01-01", "no valid fix"),
        ("traccar/osmand-query.txt", "2021-01-01", "gives no time"),
        ("gpx/unicode_with_bom.gpx", "2016-05-27", "no track"),
        ("wzdx/scenario4_detour_linestring.geojson", "2010-01-01", "leaves a lane open"),
        ("wzdx/scenario8_local_access_only_bidirectional_linestring.geojson", "2010-01-01", "lane"),
        ("cap/canada.cap", "2012-05-02", "all-clear"),
        ("cap/earthquake-cap11.cap", "2010-08-30", "no circle with a radius"),
        ("cap/wcatwc-warning.cap", "2011-09-02", "area codes are not read"),
        ("cloudevents/structured.json", "2018-04-05", "must end in one of"),
        ("shakecast/facility-inventory.xml", "2020-01-01", "not any format that is known"),
        ("shakecast/impact-csv-columns.json", "2020-01-01", "type is missing"),
    ],
)
def test_a_sample_with_no_report_in_it_gives_its_reason(read, name, day, words):
    feeds = '[feeds.osmand]\ndefaults.vehicle = "t1"\n'
    feeds += '[feeds.cap]\ncloses = ["Earthquake", "Tsunami Warning"]'
    try:
        log = read(name, 45, -90, day, feeds)
    except BadInputError as error:
        reasons = str(error)
    else:
        assert ({each.type for each in log.events} - {"withdrawal"}, len(log.rejections)) == (
            set(),
            0,
        )
        reasons = " ".join(log.ignored)
    assert words in reasons


def test_a_casevac_with_only_remarks_is_refused_and_raises_an_alarm(read):
    log = read("cot/casevac.xml", 45, -90, "2026-03-15", "")
    assert [each.type for each in log.events] == ["alarm"]
    assert "no patient counts" in log.rejections[0].reason
