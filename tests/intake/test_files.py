"""Every way to save a table, on every kind of table and on logs."""

import csv
import gzip
import io
import json
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import openpyxl
import polars as pl
import pytest

from schemas import incident as rows
from schemas import supply
from schemas.feeds import FileSettings
from stream_app.errors import BadInputError
from stream_app.intake.files import read_table
from stream_app.intake.logs import read_log
from tests.support.feeds import NOON, NOON_SECONDS, gist, read, valley_with

WHERE = {"lat": 35.125, "lon": -91.25}
TABLES = {
    "places": (rows.Place, {"id": "007", "name": "Peña", **WHERE, "population": 12000}),
    "sites": (rows.Site, {"id": "01", "kind": "pod", **WHERE, "capacity": 1500, "name": "Café"}),
    "bridges": (rows.Bridge, {"id": "0042", "name": "Pont-l'Évêque, east", **WHERE}),
    "roads": (
        rows.Road,
        {"id": "09", "from_lat": 35.5, "from_lon": -91.5, "to_lat": 35.25, "to_lon": -91.125}
        | {"km": 1234.5, "oneway": True},
    ),
    "matrix": (rows.Trip, {"from": "007", "to": "01", "km": 1.125, "minutes": 1200.5}),
    "vehicles": (
        rows.Vehicle,
        {"id": "03", "job": "delivery", "home": "01", "capacity": 2000, "tonnes": 7.5},
    ),
    "zones": (rows.Zone, {"id": "05001", "svi": 0.25, "population": 1250000}),
    "commodities": (
        supply.Commodity,
        {"id": "01", "units_per_pallet": 1500, "pallets_per_truck": 20, "price": 0.125},
    ),
    "stock": (supply.Stock, {"site": "01", "commodity": "02", "pallets": 1200, "price": 2.5}),
    "scenario": (rows.ScenarioStep, {"day": 2, "demand_share": 0.5, "bridges_open": 0.75}),
}
_ROAD = {"type": "road", "status": "restricted", "name": "Peña", "max_tonnes": 7.5}
EVENTS = [
    {"id": "01", "time": NOON, "type": "demand", "place": "007", "people": 12000},
    {"id": "02", "time": NOON, "type": "casualty", **WHERE, "serious": 2, "slight": 1000},
    {"id": "03", "time": NOON, "type": "bridge", "bridge": "b1", "status": "closed"},
    {"id": "04", "time": NOON, **_ROAD, **WHERE, "modelled": True},
    {"id": "05", "time": NOON, "type": "site", "site": "a", "status": "open", "capacity": 1500},
    {"id": "06", "time": NOON, "type": "position", "vehicle": "t1", **WHERE},
    {"id": "07", "time": NOON, "type": "vehicle", "vehicle": "t1", "status": "out"},
    {"id": "08", "time": NOON, "type": "visit", "vehicle": "t1", "at": "007"}
    | {"action": "deliver", "people": 3},
    {"id": "09", "time": NOON, "type": "override", "action": "forbid_site", "site": "a", "by": "x"},
]
USUAL = {"lat": "Latitude", "lon": "lng", "time": "Timestamp", "from_lon": "Start Longitude"}
TAGS = {"lat": "#geo +lat", "lon": "#geo+lon", "people": "#inneed", "time": "#date+reported"}
KEYWORDS = {"type", "status", "kind", "job", "action"}


def grid(table, spell=lambda name, value: value, title=lambda name: name):
    names = list(dict.fromkeys(name for row in table for name in row))
    body = [[spell(n, row[n]) if n in row else None for n in names] for row in table]
    return [[title(name) for name in names], *body]


def text(cells, separator=",", end="\n"):
    csv.writer(out := io.StringIO(), delimiter=separator, lineterminator=end).writerows(cells)
    return out.getvalue()


def numbers(decimal, thousands):
    def spell(_, value):
        if type(value) not in (int, float):
            return value
        return f"{value:,}".translate({ord(","): thousands, ord("."): decimal})

    return spell


def workbook(cells):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Data")
    for row in [["Title"], [], *cells]:
        sheet.append(row)
    for cell in (cell for row in sheet.iter_rows() for cell in row):
        if isinstance(cell.value, str) and cell.value.isdigit():
            cell.number_format, cell.value = "0" * len(cell.value), int(cell.value)
    book.save(out := io.BytesIO())
    return out.getvalue()


def parquet(table):
    frame = pl.DataFrame(table, infer_schema_length=None)
    frame.with_columns(pl.col(pl.Float64).cast(pl.Float32)).write_parquet(out := io.BytesIO())
    return out.getvalue()


def geojson(table):
    features = [
        {
            "type": "Feature",
            "properties": {n: v for n, v in row.items() if n not in WHERE},
            "geometry": {"type": "Point", "coordinates": [row["lon"], row["lat"]]}
            if "lat" in row
            else None,
        }
        for row in table
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, indent=1)


def tagged(table):
    names, *body = grid(table)
    titles = [f"Column {number}" for number in range(len(names))]
    return text([["Survey"], titles, [TAGS.get(name, f"#{name}") for name in names], *body])


SAVED = {
    "clean": lambda t: text(grid(t)),
    "byte-order mark": lambda t: text(grid(t)).encode("utf-8-sig"),
    "utf-16 with tabs": lambda t: text(grid(t), "\t", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda t: text(grid(t)).encode("utf-16-le"),
    "code page": lambda t: text(grid(t)).encode("cp1252"),
    "old line ends": lambda t: text(grid(t), end="\r"),
    "bars": lambda t: text(grid(t), "|"),
    "separator hint": lambda t: "sep=;\n" + text(grid(t), ";"),
    "decimal commas": lambda t: text(grid(t, numbers(",", "")), ";"),
    "quoted decimal commas": lambda t: text(grid(t, numbers(",", "."))),
    "thousands commas": lambda t: text(grid(t, numbers(".", ","))),
    "thousands points": lambda t: text(grid(t, numbers(",", ".")), ";"),
    "thousands spaces": lambda t: text(grid(t, numbers(",", "\xa0")), ";"),
    "title": lambda t: 'County; list, "draft\nExported,today\n\n' + text(grid(t)),
    "hxl": tagged,
    "empty rows": lambda t: "\n" + text(grid(t), end="\n,,\n \n"),
    "joined files": lambda t: "".join(text([grid(t)[0], row]) for row in grid(t)[1:]),
    "header case": lambda t: text(grid(t, title=lambda n: n.upper().replace("_", " ") + " ")),
    "usual names": lambda t: text(grid(t, title=lambda n: USUAL.get(n, n))),
    "keyword case": lambda t: text(grid(t, lambda n, v: v.upper() if n in KEYWORDS else v)),
    "xlsx": lambda t: workbook(grid(t)),
    "json": lambda t: json.dumps(t, indent=2),
    "json in an object": lambda t: json.dumps({"count": len(t), "rows": t}),
    "json lines": lambda t: "\n".join(map(json.dumps, t)),
    "json lines, usual names": lambda t: "\n".join(
        json.dumps({USUAL.get(n, n.title()): v for n, v in row.items()}) for row in t
    ),
    "parquet": parquet,
    "geojson": geojson,
}


def saved(folder, content, zipped=False):
    content = content if isinstance(content, bytes) else content.encode()
    (folder / "file").write_bytes(gzip.compress(content) if zipped else content)
    return folder / "file"


@pytest.fixture(scope="module")
def incident(tmp_path_factory):
    return valley_with(tmp_path_factory.mktemp("valley"))


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("table", TABLES)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, table, way):
    model, row = TABLES[table]
    for zipped in False, True:
        path = saved(tmp_path, SAVED[way]([row]), zipped)
        assert [each for _, each in read_table(path, model)] == [model.model_validate(row)]


@pytest.mark.parametrize("way", SAVED)
def test_a_log_reads_the_same_however_it_was_saved_and_in_any_order(incident, tmp_path, way):
    for zipped in False, True:
        log = read_log(saved(tmp_path, SAVED[way](EVENTS[::-1]), zipped), incident)
        assert list(log.rejections) == []
        assert [gist([e], *row)[0] for e, row in zip(log.events, EVENTS, strict=True)] == [
            tuple(row.values()) for row in EVENTS
        ]


def log_of(*times, **more):
    table = [{"id": f"e{n}", "time": time} for n, time in enumerate(times)]
    return [row | {"type": "demand", "place": "mid", "people": 1} | more for row in table]


@pytest.mark.parametrize(
    "spelling",
    [
        *("2027-02-01 12:00", "2027-02-01T18:00:00.000Z", "20270201T120000", "2027/2/1 12:00:00"),
        *("2027-02-01 18:00:00 UTC", "2027-02-01 12:00 CST", "2027-02-01 23:30 GMT+5:30"),
        *("2027-02-01 12:00 PM", "1 Feb 2027 12:00", "01-Feb-27 12:00", "1.2.2027 12:00"),
        *("February 1st, 2027 at 12 pm", "Mon, 01 Feb 2027 12:00:00 -0600"),
        *(NOON_SECONDS, NOON_SECONDS * 1000, float(NOON_SECONDS), 46419.5),
    ],
)
@pytest.mark.parametrize("way", ["clean", "json lines", "xlsx", "parquet"])
def test_the_usual_spellings_of_a_time(incident, tmp_path, way, spelling):
    (event,) = read_log(saved(tmp_path, SAVED[way](log_of(spelling))), incident).events
    assert event.time == datetime.fromisoformat(NOON)


def test_times_that_a_file_holds_as_times_or_in_two_columns(incident, tmp_path):
    noon = datetime.fromisoformat(NOON)
    local = noon.replace(tzinfo=None)
    for content in (
        workbook(grid(log_of(local))),
        workbook(grid(log_of(local.time(), date=local.date()))),
        text(grid(log_of("12:00", Date="2027-02-01"))),
        parquet(log_of(local)),
        parquet(log_of(noon.astimezone(UTC))),
        parquet(log_of(noon.astimezone(ZoneInfo("Asia/Kolkata")))),
    ):
        assert [each.time for each in read(incident, tmp_path, content).events] == [noon]


def test_day_or_month_first_is_settled_by_the_file_or_a_setting_and_never_guessed(
    incident, tmp_path
):
    for times in ("01/02/2027 12:00", "31/01/2027 12:00"), ("2/1/2027 12:00", "1/31/27 12:00"):
        assert gist(read(incident, tmp_path, text(grid(log_of(*times)))).events, "time")[1] == (
            NOON,
        )
    unclear = text(grid(log_of("02/02/2027 12:00", "02/01/2027 12:00")))
    with pytest.raises(BadInputError, match=r"message, row 3: time: .* set \[files\] date_order"):
        read(incident, tmp_path, unclear)
    for section in "[files]", '[feeds.ours]\nfiles = "mess*"':
        settled = valley_with(tmp_path / "settled", f'{section}\ndate_order = "month_first"')
        assert gist(read(settled, tmp_path, unclear).events, "time")[0] == (NOON,)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"time": "11/1/2026 1:30 AM"}, "day or the month first"),
        ({"time": "2026-11-01 01:30"}, "when clocks change in America/Chicago; add a UTC offset"),
        ({"time": "2027-02-01 12:00 IST"}, "give a UTC offset"),
        ({"time": "soon"}, 'time: "soon" must be a date and time'),
        ({"people": "1.000"}, 'set [files] decimal = "point" or "comma"'),
        ({"people": "#REF!"}, 'people: "#REF!"'),
        ({"place": None, "lat": -91, "lon": 35}, "may be swapped"),
        ({"place": None, "lat": 3874000, "lon": 682500}, "projected"),
        ({"neeed": "shelter"}, "misspelling of need"),
    ],
)
@pytest.mark.parametrize("way", ["clean", "json lines", "xlsx"])
def test_a_bad_row_of_a_log_is_set_aside_with_its_place(incident, tmp_path, way, change, words):
    table = log_of(NOON, NOON, NOON)
    table[1] |= change
    log = read_log(path := saved(tmp_path, SAVED[way](table)), incident)
    assert [each.id for each in log.events] == ["e0", "e2"]
    (refused,) = log.rejections
    place = {"clean": "row 3", "json lines": "line 2", "xlsx": "row 5"}[way]
    assert (refused.source, words in refused.reason) == (f"{path}, {place}", True)


@pytest.mark.parametrize("damage", [b'"e1', b"e1,extra", b"\xff"])
def test_a_broken_row_costs_no_other(incident, tmp_path, damage):
    content = text(grid(log_of(NOON, NOON, NOON, note="é"))).encode().replace(b"e1", damage)
    log = read(incident, tmp_path, content)
    assert ([each.id for each in log.events], len(log.rejections)) == (["e0", "e2"], 1)


def test_a_log_that_uses_an_id_again_is_told_so(incident, tmp_path, caplog):
    read(incident, tmp_path, text(grid(log_of(NOON, NOON, id="x"))))
    assert not caplog.text
    read(incident, tmp_path, text(grid(log_of(NOON, "2027-02-01 13:00", id="x"))))
    assert "message, row 3: has the id of row 2" in caplog.text


CALLS = """[feeds.calls]
files = "calls*"
fields = { time = "Opened", withdrawn = "Closed", need = "Category" }
values.need = { "No water" = "pod", "Housebound" = "delivery" }
skip.Category = "Pothole"
defaults = { type = "demand", people = 3 }
"""
CALL_ROWS = [
    {"Opened": "2027-02-01 12:00", "Category": "no water", **WHERE, "Closed": "2027-02-02 09:00"},
    {"Opened": "2027-02-01 13:00", "Category": "Housebound", **WHERE, "name": "Wilhelmina"},
    {"Opened": "2027-02-01 13:00", "Category": "Housebound", **WHERE, "name": "Her neighbour"},
    {"Opened": "2027-02-01 14:00", "Category": "Pothole", **WHERE},
]


@pytest.mark.parametrize("way", sorted(SAVED.keys() - {"hxl"}))
def test_a_log_with_its_own_columns_and_no_counts_is_mapped(tmp_path, way):
    mapped = valley_with(tmp_path / "mapped", CALLS)
    log = read(mapped, tmp_path, SAVED[way](CALL_ROWS), name="calls")
    assert gist(log.events, "type", "need", "people") == [
        ("demand", "pod", 3),
        *[("demand", "delivery", 3)] * 2,
        ("withdrawal", None, None),
    ]
    assert (log.events[0].id, log.ignored.total()) == (log.events[-1].id, 1)
    assert log.events == read(mapped, tmp_path, text(grid(CALL_ROWS)), name="calls").events


def test_a_mapping_that_names_no_column_is_reported(tmp_path, caplog):
    mapped = valley_with(tmp_path / "mapped", CALLS.replace("Closed", "Shut"))
    with pytest.raises(BadInputError, match='row 1, column "Shut" is in the mapping'):
        read(mapped, tmp_path, text(grid(CALL_ROWS)), name="calls")
    read(mapped, tmp_path, CALL_ROWS, name="calls")
    assert 'no record has ["Shut"]' in caplog.text


def places(folder, content, **settings):
    path = saved(folder, content)
    return [row for _, row in read_table(path, rows.Place, FileSettings(**settings))]


def test_a_code_page_is_assumed_aloud_or_asked_for(tmp_path, caplog):
    assert places(tmp_path, b"id,lat,lon\nPe\xf1a,35,-91\n")[0].id == "Peña"
    assert "line 2: is not UTF-8, so it is read as Western" in caplog.text
    russian = "id,lat,lon\nПиджи,35,-91\n".encode("cp1251")
    with pytest.raises(BadInputError, match=r"line 2: is not UTF-8.*\[files\] encoding"):
        places(tmp_path, russian)
    assert places(tmp_path, russian, encoding="cp1251")[0].id == "Пиджи"


def test_a_setting_settles_a_thousands_point(tmp_path):
    table = "id;lat;lon;population\nx;35;-91;1.500\n"
    with pytest.raises(BadInputError, match=r'row 2, column population: "1\.500" may have'):
        places(tmp_path, table)
    assert places(tmp_path, table, decimal="comma")[0].population == 1500


@pytest.mark.parametrize(
    "table",
    [
        "id;lat;lon\nx;35°30'N;91° 15' 0\" W",
        "id,lat,lon\nx,N35.5,\u221291.25",
        "id,WKT\nx,POINT (-91.25 35.5)",
        "id,X,Y\nx,-91.25,35.5",
        'id,gps\nx,"35.5, -91.25"',
    ],
)
def test_the_usual_spellings_of_a_position(tmp_path, table):
    assert [(each.lat, each.lon) for each in places(tmp_path, table)] == [(35.5, -91.25)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("id,x,y\na,682500,3874000", "row 2, column lat: .3874000.* looks projected"),
        ("id,lat,lon\na,91 W,35 N", 'row 2, column lat: "91 W"'),
        (geojson([{"id": "a", **WHERE}])[:-1] + ', "crs": "local"}', '"local" is not known'),
        ('[{"id": "a", "lat": 1, "lon": 1}', "cut short"),
        (gzip.compress(b"id,lat,lon\n" * 99)[:-12], "cut short"),
        (b"PK\x03\x04 and no more", "not a sound xlsx"),
        (b"PAR1 and no more", "Parquet data is damaged"),
        (b"\xd0\xcf\x11\xe0", "save it as xlsx"),
        ("", "is empty"),
    ],
)
def test_a_table_that_cannot_be_read_says_why(tmp_path, content, words):
    with pytest.raises(BadInputError, match=words) as refusal:
        places(tmp_path, content)
    assert str(tmp_path / "file") in str(refusal.value)


def test_of_two_sheets_that_fit_one_must_be_named(tmp_path):
    book = openpyxl.Workbook()
    for sheet in book.active, book.create_sheet("New"):
        sheet.append(["id", "lat", "lon"])
        sheet.append([sheet.title, 35, -91])
    book.save(out := io.BytesIO())
    with pytest.raises(BadInputError, match="no one sheet that fits best"):
        places(tmp_path, out.getvalue())
    assert places(tmp_path, out.getvalue(), sheet="new")[0].id == "New"


INVENTORY = """STATE_CODE_001,STRUCTURE_NUMBER_008,RECORD_TYPE_005A,FEATURES_DESC_006A,\
FACILITY_CARRIED_007,LAT_016,LONG_017
05,00012     ,1,'L'ANGUILLE R., A&amp;B RR','MILL ROAD',35073000,091150000
05,00012     ,2,'UNDER','RIVER ROAD',35073000,091150000
05,00013     ,1,'CREEK','LANE',00000000,000000000
05,00014     ,1,'CREEK','LANE',35610000,091150000
66,00015     ,1,'BAY',,13300000,144450000
"""


def test_the_national_bridge_inventory_is_a_table_of_bridges(tmp_path, caplog):
    found = [row for _, row in read_table(saved(tmp_path, INVENTORY), rows.Bridge)]
    assert [(each.id, each.name, each.lat, each.lon) for each in found] == [
        ("05-00012", "MILL ROAD over L'ANGUILLE R., A&B RR", 35.125, -91.25),
        ("66-00015", "BAY", 13.5, 144.75),
    ]
    assert "2 left out" in caplog.text
    in_utf16 = saved(tmp_path, INVENTORY.encode("utf-16"))
    assert [row for _, row in read_table(in_utf16, rows.Bridge)] == found
    columns = ["STATE_CODE_001", "STRUCTURE_NUMBER_008", "LAT_016", "LONG_017"]
    again = workbook([columns, [5, "00012", 35073000, 91150000]])
    ((_, bridge),) = read_table(saved(tmp_path, again), rows.Bridge)
    assert (bridge.id, bridge.lon) == ("05-00012", -91.25)
