"""Files that could lose a row or a value with nothing said."""

import gzip
import io
import json
from datetime import timedelta

import openpyxl
import pytest

import reliefstream as rs
from stream_app.cli import offline
from stream_app.errors import BadInputError
from stream_app.intake import limits
from stream_app.intake.causes import causes_of
from stream_app.intake.folder import read_incident
from stream_app.intake.logs import read_log
from stream_app.intake.proposal import proposed_mapping
from tests.support.feeds import gist
from tests.support.hamlet import PLACES, SITES, hamlet, saved, zipped

AT = "2027-03-01 09:00"
HEADER = "id,time,type,place,people,notes\n"


def log_in(folder, content, name="log.csv", settings="", **files):
    incident = read_incident(hamlet(folder, settings, **files))
    return read_log(saved(folder / name, content), incident)


def book(*merged, **sheets):
    whole = openpyxl.Workbook()
    whole.remove(whole.active)
    for title, rows in sheets.items():
        sheet = whole.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    whole.save(out := io.BytesIO())
    return out.getvalue()


def test_empty_lines_keep_their_numbers_and_too_many_are_refused(tmp_path, monkeypatch):
    content = HEADER + f"a,{AT},demand,ash,4,\n" + "\n,,,\n \n" * 1000 + f"b,{AT},demand,ash,x,\n"
    log = log_in(tmp_path, gzip.compress(content.encode()))
    assert (len(log.events), log.rejections[0].source.split(", ")[-1]) == (1, "row 3003")
    monkeypatch.setattr(limits, "MAX_ROWS", 2000)
    with pytest.raises(BadInputError, match="lines, most of them empty"):
        log_in(tmp_path, gzip.compress(content.encode()))


@pytest.mark.parametrize(
    "second", ["id,time,type,place,slight,serious", "ID,Time,Type,Place,SLIGHT,Serious"]
)
def test_each_pasted_export_is_read_under_its_own_header(tmp_path, second):
    content = f"id,time,type,place,serious,slight\na,{AT},casualty,ash,3,8\n"
    log = log_in(tmp_path, f"{content}{second}\nb,{AT},casualty,ash,7,2\n")
    assert (gist(log.events, "serious", "slight"), log.rejections) == ([(3, 8), (2, 7)], [])


@pytest.mark.parametrize("end", ["", ","])
def test_a_number_that_its_comma_splits_is_set_aside(tmp_path, end):
    rows = [f"a,{AT},demand,ash,2,400,", f"b,{AT},demand,ash,9,", f"c,{AT},demand,elm,8,wet"]
    log = log_in(tmp_path, HEADER + "".join(f"{row}{end}\n" for row in rows))
    (refused,) = log.rejections
    assert (gist(log.events, "people"), refused.source[-5:]) == ([(9,), (8,)], "row 2")
    assert "extra cell" in refused.reason


def test_a_tables_extra_cell_is_only_warned_of(tmp_path, caplog):
    places = "id,lat,lon,population,homebound\nash,44,-72,800,120,\nelm,44.01,-72,50,\n"
    assert read_incident(hamlet(tmp_path, places=places)).places["ash"].homebound == 120
    assert "places.csv, row 2: has an extra cell" in caplog.text


def test_a_stray_quote_costs_no_row_and_a_long_note_stays_whole(tmp_path, caplog):
    note = f'a,{AT},demand,ash,1,"first line\nbread, milk, rice, oil, salt, tea"\n'
    assert len(log_in(tmp_path, HEADER + note).events) == 1
    assert not caplog.text
    stray = f'b,{AT},demand,ash,2,"no roof\nc,{AT},demand,elm,3,\nd,{AT},demand,elm,4,a 2" pipe"\n'
    log = log_in(
        tmp_path, HEADER + note + stray.replace('2" pipe"', '2"') + f"e,{AT},demand,x,5,\n"
    )
    assert gist(log.events, "people") == [(1,), (2,), (3,), (4,)]
    assert log.rejections[0].source.endswith("row 6")
    assert caplog.text.count("row 3: its quote takes in lines") == 1


def test_a_merged_word_counts_for_each_row_but_a_merged_number_does_not(tmp_path, caplog):
    rows = [
        ["id", "time", "type", "place", "need", "people"],
        ["a", AT, "demand", "ash", "shelter", 6],
    ]
    rows += [["b", None, "demand", "elm", None, 7], ["c", None, "demand", "elm"]]
    log = log_in(tmp_path, book("B2:B4", "E2:E4", "F3:F4", Log=rows))
    assert gist(log.events, "need", "people") == [("shelter", 6), ("shelter", 7)]
    assert "may be a total: F4" in caplog.text


def test_a_formula_with_no_value_is_named(tmp_path, caplog):
    sites = book(Sites=[["id", "kind", "lat", "lon", "capacity"], ["hall", "pod", 44, -72, "=9*9"]])
    read_incident(hamlet(tmp_path, sites=None, **{"sites.xlsx": sites}))
    assert "formulas with no saved value, and are read as empty or 0: E2" in caplog.text


def test_a_sheet_with_rows_is_named_or_read(tmp_path, caplog):
    header = ["id", "time", "type", "place", "people"]
    content = book(
        Monday=[header, ["a", AT, "demand", "ash", 1], ["b", AT, "demand", "ash", "x"]],
        Tuesday=[[*header, "need"], ["c", AT, "demand", "elm", 3, "pod"]],
        Notes=[["Ring the mayor"]],
    )
    assert len(log_in(tmp_path, content).events) == 1
    assert 'are not read: "Monday". To' in caplog.text
    log = log_in(tmp_path, content, settings='[files]\nsheet = "*"')
    assert gist(log.events, "id") == [("a",), ("c",)]
    assert log.rejections[0].source.endswith('sheet "Monday", row 3')


@pytest.mark.parametrize(
    "position",
    [
        "44°00'36.0\"N 72°00'18.0\"W",
        "44.01 N, 72.005 W",
        "44.01°, -72.005°",
        "https://maps.example/maps?q=44.01,-72.005",
        "geo:44.01,-72.005",
    ],
)
def test_a_position_in_one_cell(tmp_path, position):
    row = {"id": "a", "time": AT, "type": "demand", "people": 1, "GPS": position}
    (event,) = log_in(tmp_path, json.dumps(row)).events
    assert (event.lat, event.lon) == pytest.approx((44.01, -72.005))


def test_a_mapping_reaches_into_nested_json(tmp_path):
    mapping = """[feeds.app]
files = "app*"
fields = { time = "meta.sent", people = "homes[0].size", lat = "at/y", lon = "at.x" }
defaults.type = "demand"
[[tables.sites]]
file = "more.json"
fields.capacity = "beds.free"
"""
    site = {"id": "h", "kind": "hospital", "lat": 44, "lon": -72, "beds": {"free": 31}}
    row = {"id": 1, "meta": {"sent": AT}, "homes": [{"size": 5}], "at": {"x": -72, "y": 44}}
    log = log_in(
        tmp_path, json.dumps(row), "app.json", mapping, **{"more.json": json.dumps([site])}
    )
    assert gist(log.events, "people", "lat", "lon") == [(5, 44, -72)]
    assert read_incident(tmp_path).sites["h"].capacity == 31


def test_a_zipped_table_is_read_and_two_in_one_zip_are_not_guessed(tmp_path):
    one = zipped({"out/towns.csv": PLACES, "README.txt": "Made on Monday"})
    assert list(read_incident(hamlet(tmp_path, places=None, **{"places.zip": one})).places) == [
        *("ash", "elm")
    ]
    saved(tmp_path / "places.zip", zipped({"a.csv": PLACES, "b.csv": PLACES}))
    with pytest.raises(BadInputError, match=r'holds "a\.csv", "b\.csv"; unpack it'):
        read_incident(tmp_path)


def test_a_word_that_the_mapping_lacks_gets_its_remedy(tmp_path, caplog):
    mapping = '[feeds.calls]\nfiles = "log*"\nfields.need = "Kind"\nvalues.need.Thirst = "pod"\n'
    label = "Roof gone | " * 10
    rows = f"time,place,people,Kind\n{AT},ash,1,Thirst\n{AT},ash,2,{label}\n{AT},elm,3,shelter\n"
    log = log_in(tmp_path, rows, settings=f'{mapping}defaults.type = "demand"')
    (refused,) = log.rejections
    assert "Roof" not in refused.reason
    assert refused.reason.endswith("has no word for it, so add one to values.need")
    assert 'values.need has no word for "Roof gone' in caplog.text


def test_one_mapping_reads_the_categories_of_an_ushahidi_export(tmp_path):
    mapping = '[feeds.ushahidi]\nfields.need = "categories"\nvalues.need.Cots = "shelter"\n'
    rows = f'#,INCIDENT TITLE,INCIDENT DATE,CATEGORY,LATITUDE,LONGITUDE\n4,T,{AT},"Cots, ",44,-72\n'
    log = log_in(tmp_path, rows, settings=mapping + 'defaults = { type = "demand", people = 2 }')
    assert gist(log.events, "need") == [("shelter",)]


def test_each_cause_is_counted_and_names_its_rows(tmp_path):
    rows = [f"{n},{AT},demand,ash,{p}," for n, p in enumerate(["few", "lots", 3, "some", -1])]
    causes = causes_of(log_in(tmp_path, HEADER + "\n".join(rows)).rejections)
    assert [(each.records, each.places.split(", row ")[1]) for each in causes] == [
        (3, "2-3, 5"),
        (1, "6"),
    ]


def test_one_run_names_the_bad_rows_of_every_table(tmp_path):
    places = PLACES + "oak,44,-72,lots\nash,44,-72,5\nfir,,-72,5\n"
    vehicles = "id,job,home,capacity\nt1,delivery,barn,5\nt2,delivery,shed,5\n"
    with pytest.raises(BadInputError) as refusal:
        read_incident(hamlet(tmp_path, places=places, vehicles=vehicles))
    rows = [
        line.removeprefix(f"{tmp_path}/").split(", column")[0] for line in refusal.value.problems
    ]
    assert sorted(rows) == [
        *(f"places.csv, row {number}" for number in (4, 5, 6)),
        *(f"vehicles.csv, row {number}" for number in (2, 3)),
    ]


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"places": PLACES + "oak,44,72,5\n"}, r'row 4: "oak" at 44, 72 is 9,6'),
        ({"sites": SITES + "barn,pod,0,0\n"}, r'row 3: "barn" at 0, 0 is 8,'),
        (
            {"sites": "id,kind,lat,lon,zone\na,pod,44,-72,East\nb,pod,44,-72,EAST\n"},
            '"EAST" and "East"',
        ),
        ({"bridges.csv.txt": "id"}, "bridges.csv.txt: is named for the bridges, but is not read"),
        ({"sites.kml": "<kml/>"}, "sites.kml: is named for the sites, but is not read"),
        ({"roads.dwg": ""}, "roads.dwg: is named for the roads"),
    ],
)
def test_a_folder_that_opened_before_is_warned_and_not_refused(tmp_path, caplog, files, words):
    read_incident(hamlet(tmp_path, **files))
    assert words in caplog.text


def test_a_distant_supplier_is_no_mistake(tmp_path, caplog):
    read_incident(hamlet(tmp_path, sites=SITES + "mill,supplier,41,-74\n"))
    assert not caplog.text


def test_a_needed_table_of_an_unknown_kind_is_named(tmp_path):
    with pytest.raises(BadInputError, match=r"sites\.xls: is named for the sites.*save it as CSV"):
        read_incident(hamlet(tmp_path, sites=None, **{"sites.xls": "old"}))


def test_the_settings_are_found_in_any_case_and_may_not_be_bottomless(tmp_path):
    (hamlet(tmp_path) / "incident.toml").rename(path := tmp_path / "Incident.TOML")
    assert read_incident(tmp_path).id == "hamlet"
    path.write_text(f"x = {'[' * 2000}{']' * 2000}")
    with pytest.raises(BadInputError, match="nested too deeply"):
        read_incident(tmp_path)


@pytest.mark.parametrize(("highway", "names"), [("tertiary", ("Lane",)), ("", ("Brook", "Lane"))])
def test_where_roads_are_marked_other_lines_are_left_out(tmp_path, caplog, highway, names):
    lines = [
        ({"name": "Brook", "waterway": "stream"}, [[-72, 44], [-72, 44.01]]),
        ({"name": "Lane", "highway": highway}, [[-72, 44], [-72.01, 44], [-72, 44.01]]),
    ]
    features = [
        {"properties": tags, "geometry": {"type": "LineString", "coordinates": points}}
        for tags, points in lines
    ]
    folder = hamlet(tmp_path, **{"roads.geojson": json.dumps({"features": features})})
    assert tuple(sorted(set(read_incident(folder).roads.names))) == names
    assert ("left out 1 line with no highway" in caplog.text) == bool(highway)


def test_the_proposed_mapping_reads_the_log(tmp_path, capsys):
    rows = "Ticket No,Opened,Household size,Pin,Request type,Agent\n"
    rows += f'T-1,{AT},4,"44.001, -72.0",Needs shelter,Kim\nT-2,{AT},6,"44.01, -72.0",Water,Kim\n'
    path = saved(hamlet(tmp_path) / "Calls [new].csv", rows)
    with pytest.raises(BadInputError, match="type is missing"):
        offline.convert(tmp_path, [path], None, None)
    assert 'fields.people = "Household size"' in capsys.readouterr().err
    mapping = "\n".join(proposed_mapping(path, read_incident(tmp_path)))
    assert '"Agent": "Kim"' in mapping
    assert gist(
        log_in(tmp_path, rows, path.name, mapping).events, "id", "people", "need", "lat"
    ) == [
        ("calls-new:T-1", 4, "shelter", 44.001),
        ("calls-new:T-2", 6, "pod", 44.01),
    ]


def test_the_proposed_mapping_reads_a_table(tmp_path):
    rows = "Facility Name,County,Staffed Beds,Y,X\nSt Anne,017,85,44.02,-72.01\n"
    path = saved(hamlet(tmp_path) / "hospitals.csv", rows)
    mapping = "\n".join(proposed_mapping(path, read_incident(tmp_path)))
    site = read_incident(hamlet(tmp_path, mapping)).sites["hospitals-2"]
    assert (site.name, site.kind, site.capacity, site.lat) == ("St Anne", "hospital", 85, 44.02)


def test_a_replay_counts_no_need_after_its_until_or_after_the_last_day(tmp_path):
    rows = "id,time,type,lat,lon,people,until\n"
    rows += f"a,{AT},demand,44,-72,10,\nb,{AT},demand,44,-72,5,2027-03-02 15:00\n"
    rows += f"c,2027-03-03 12:00,demand,44,-72,700,\nd,{AT},demand,44,-72,1,2027-03-01 08:00\n"
    with pytest.warns(rs.ReliefWarning, match="must be after time"):
        result = rs.replay(
            hamlet(tmp_path), saved(tmp_path / "log.csv", rows), out=tmp_path / "out", compare=False
        )
    assert [day["demand"] for day in result.summary["days"]] == [15, 10]
    ended = next(plan for plan in result.plans if plan.day == 2 and plan.pods.demand == 10)
    assert ended.as_of - read_incident(tmp_path).settings.start == timedelta(hours=33)
    assert (
        "Set aside: 1 record, as at log.csv, row 5: until"
        in (tmp_path / "out/report.html").read_text()
    )


def test_a_senders_own_name_with_until_in_it_still_passes(tmp_path):
    row = {"id": "a", "time": AT, "type": "demand", "place": "ash", "people": 1, "open_until": "5"}
    assert len(log_in(tmp_path, json.dumps(row)).events) == 1
