import gzip
import json
from types import SimpleNamespace

import pytest

from schemas.section import Section
from schemas.settings import Settings
from stream_app.errors import BadInputError
from stream_app.intake import folder as intake_folder
from stream_app.intake import readiness
from stream_app.intake.folder import read_incident
from stream_app.intake.logs import read_log
from stream_app.intake.validator import EventValidator
from stream_app.planners.registry import PLANNERS
from tests.support.feeds import valley_with
from tests.support.valley import fields, valley, write_valley


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("places.csv", "35,-91.1", "north,-91.1", 'places.csv, row 3, column lat: "north"'),
        ("places.csv", "35,-91.1", "-91.1,35", "row 3, column lat: -91.1"),
        ("places.csv", "-91.1,1000", "-91.1,-4", 'row 3, column population: "-4"'),
        ("places.csv", "-91.1,1000", "-91.1,1.000", "no thousands separator"),
        ("places.csv", "-91.1,1000", "-91.1,1,000", "row 3, column 6"),
        ("places.csv", "west,", "far,", 'row 3, column id: "far" is also on row 2'),
        ("places.csv", "west,", ",", "row 3, column id is missing"),
        ("places.csv", "West", '"West', "row 3: unexpected end of data"),
        ("places.csv", ",lon,", ",east,", "row 1, column lon is missing"),
        ("places.csv", "name", "lat", "column lat appears twice"),
        ("sites.csv", "capacity", "capacty", "misspelling of capacity"),
        ("sites.csv", "capacity", "Capacity (a day)", "misspelling of capacity"),
        ("sites.csv", "School A,", "", "row 2, column capacity: the row ends early"),
        ("sites.csv", ",pod,", ",depot,", "no site is a pod"),
        ("roads.csv", ",b2", ",b9", 'roads.csv, row 5, column bridge: "b9" is not in bridges.csv'),
        ("vehicles.csv", "yard", "moon", 'row 2, column home: "moon"'),
        (
            "incident.toml",
            "budget",
            "buget",
            "line 7: setting pods.buget is not known to this version; did you mean budget?",
        ),
        ("incident.toml", "budget = 8", "budget = -1", "setting pods.budget: -1"),
        ("incident.toml", "budget = 8", "opens = 7", "setting pods.opens: 7"),
        ("incident.toml", "days = 3", "days =", "line 5"),
        ("incident.toml", "format = 1", "format = 2", "setting format: 2"),
        ("incident.toml", "America/Chicago", "Central", 'setting timezone: "Central"'),
    ],
)
def test_a_bad_file_is_named_with_its_row_and_column(tmp_path, name, old, new, words):
    path = write_valley(tmp_path) / name
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(BadInputError) as refusal:
        read_incident(tmp_path)
    assert words in str(refusal.value)
    assert str(path) in str(refusal.value)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"sites.csv": None}, "sites.csv: cannot be read"),
        ({"incident.toml": None}, "has no incident.toml"),
        ({"places.csv": "id,lat,lon\n"}, "has no rows"),
        ({"places.csv": "id,lat,lon,pop,homebound\na,35,-91,1,2\n"}, "row 2, column homebound"),
        ({"matrix.csv": "from,to,km,minutes\n"}, "keep one"),
        ({"roads.csv": None, "matrix.csv": "from,to,km,minutes\n7,a,1,1\n"}, 'did you mean "007"'),
        ({"roads.csv": None, "matrix.csv": "from,to,km,minutes\nmid,a,1,1\nmid,a,2,1\n"}, "twice"),
    ],
)
def test_a_folder_that_does_not_hang_together_is_refused(tmp_path, files, words):
    with pytest.raises(BadInputError, match=words):
        valley(tmp_path, files=files)


def test_a_log_is_sorted_and_its_bad_lines_are_set_aside(tmp_path):
    line = '{{"id": "{}", "time": "2027-02-01T{}:00", "type": "demand", '
    line += '"place": "mid", "people": {}}}\n'
    rows = [("late", "09:00", 1), ("bad", "06:00", -1), ("early", "06:00", 1), ("late", "09:00", 1)]
    (tmp_path / "log").write_text("".join(line.format(*row) for row in rows))
    log = read_log(tmp_path / "log", valley(tmp_path))
    assert [event.id for event in log.events] == ["early", "late"]
    assert [each.source for each in log.rejections] == [f"{tmp_path / 'log'}, line 2"]


def test_what_is_given_and_not_used_draws_a_warning(tmp_path, caplog):
    places = "id,lat,lon,mayor\nx,35,-91,Nobody\n"
    valley(tmp_path, start="2027-02-01T08:00:00", objective="access", files={"places.csv": places})
    for words in (
        "not used: mayor",
        "does not use budget, min_share",
        "23 hours after the day begins",
    ):
        assert words in caplog.text


def test_a_table_can_be_any_kind_of_file_but_only_one(tmp_path):
    clean = valley(tmp_path).places
    rows = [place.model_dump() for place in clean.values()]
    (tmp_path / "Places.JSON.gz").write_bytes(gzip.compress(json.dumps(rows).encode()))
    with pytest.raises(BadInputError, match=r"has both Places\.JSON\.gz and places\.csv"):
        read_incident(tmp_path)
    (tmp_path / "places.csv").unlink()
    assert read_incident(tmp_path).places == clean


CLINICS = """[[tables.sites]]
file = "clinics.txt"
id_prefix = "c"
encoding = "cp1251"
fields = { name = "Clinic", capacity = "Beds" }
defaults.kind = "hospital"
only.Open = true
"""


def test_other_peoples_files_add_to_a_table(tmp_path):
    clinics = "Clinic|Y|X|Beds|Open\nПиджи|35|-91|40.0|TRUE\nShut|||0|FALSE\n"
    (tmp_path / "clinics.txt").write_bytes(clinics.encode("cp1251"))
    sites = valley_with(tmp_path, CLINICS).sites
    assert list(sites) == ["a", "b", "yard", "c2"]
    assert (sites["c2"].name, sites["c2"].kind, sites["c2"].capacity) == ("Пиджи", "hospital", 40)
    for old, new, words in [
        ("tables.sites", "tables.site", "tables.site is not one of"),
        ("capacity =", "capcity =", "did you mean capacity"),
        ('"Beds"', '"Cots"', 'row 1, column "Cots" is in the mapping'),
        ('id_prefix = "c"', 'defaults.id = "a"', "also on row 2 of sites.csv"),
    ]:
        with pytest.raises(BadInputError, match=words):
            valley_with(tmp_path, CLINICS.replace(old, new))


NAIROBI = {
    "places.csv": "id,lat,lon\nx,-1.3,36.8\ny,-1.2,36.9\nz,-1.4,36.7\n",
    "sites.csv": "id,kind,lat,lon\nyard,pod,-1.3,36.8\nport,supplier,-4.05,39.67\n",
    "roads.csv": None,
    "bridges.csv": None,
}


def test_a_swap_is_noticed_though_both_numbers_are_in_range(tmp_path):
    validator = EventValidator([valley(tmp_path, files=NAIROBI)], clock=None)
    line = {"type": "LineString", "coordinates": [[-1.3, 36.8], [-1.2, 36.8]]}
    for event in (
        fields("position", vehicle="t1", lat=36.8, lon=-1.3),
        fields("road", status="closed", geometry=line),
    ):
        with pytest.raises(BadInputError, match="look swapped"):
            validator.admit(event)
    for name in "places.csv", "sites.csv":
        swapped = {name: NAIROBI[name].replace("-1.3,36.8", "36.8,-1.3")}
        with pytest.raises(BadInputError, match=rf"{name}, row 2, column lat: .* look swapped"):
            valley(tmp_path, files=NAIROBI | swapped)


def test_an_id_is_the_same_however_its_accent_is_stored(tmp_path):
    incident = valley(tmp_path, files={"places.csv": "id,lat,lon\nPen\u0303a,35,-91\n"})
    for name in "Pen\u0303a", "Pe\u00f1a":
        event = EventValidator([incident], clock=None).admit(fields("demand", place=name, people=1))
        assert event.place == "Pe\u00f1a"


def test_a_new_planner_is_enough_by_itself(tmp_path, monkeypatch):
    class WithFuel(Settings):
        fuel: Section | None = None

    monkeypatch.setattr(intake_folder, "Settings", WithFuel)
    monkeypatch.setattr(readiness, "PLANNERS", (*PLANNERS, SimpleNamespace(name="fuel")))
    path = write_valley(tmp_path) / "incident.toml"
    path.write_text(general := path.read_text().partition("[pods]")[0])
    with pytest.raises(BadInputError, match=r"no planner is set to run; .*\[fuel\]"):
        read_incident(tmp_path)
    path.write_text(general + "[fuel]\n")
    assert read_incident(tmp_path).settings.fuel == Section()
