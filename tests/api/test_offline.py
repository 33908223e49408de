import json
import logging
import pickle
import subprocess
import sys
from dataclasses import replace
from datetime import date, datetime, time
from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import reliefstream as rs
from schemas.events import EVENT
from schemas.plan import plan_json
from stream_app.cli.main import app
from stream_app.planners.pods.planner import PodPlanner
from tests.support.processes import relief
from tests.support.valley import at, fields, served, write_valley

pytestmark = pytest.mark.filterwarnings("error::reliefstream.ReliefWarning")

EVENTS = [
    fields("demand", at("06:10"), place="007", people=30),
    fields("demand", at("06:20"), place="west", people=5),
    fields("bridge", at("06:30"), bridge="b1", status="closed"),
    fields("site", at("06:40"), site="yard", status="open", stock={"water": 1}),
    fields("site", at("06:41"), site="a", status="open", stock={"food": 2}),
]


def write_log(path, events):
    path.write_text("".join(json.dumps(each) + "\n" for each in events))
    return path


@pytest.fixture
def folder(tmp_path):
    return write_valley(tmp_path / "valley")


@pytest.fixture
def log(tmp_path):
    return write_log(tmp_path / "log.jsonl", EVENTS)


def with_times(zone):
    time = pl.col("time").str.to_datetime(time_zone="UTC").dt.convert_time_zone(zone)
    return pl.DataFrame(EVENTS).with_columns(time)


FORMS = {
    "text path": str,
    "dicts": lambda log: EVENTS,
    "generator": lambda log: (each for each in reversed(EVENTS)),
    "models": lambda log: map(EVENT.validate_python, EVENTS),
    "no incident": lambda log: [each | {"incident": None} for each in EVENTS],
    "frame": pl.read_ndjson,
    "lazy frame": pl.scan_ndjson,
    "zoned times": lambda log: with_times("America/Chicago"),
    "times in UTC": lambda log: with_times("UTC"),
    "local times": lambda log: with_times("America/Chicago").with_columns(
        pl.col("time").dt.replace_time_zone(None)
    ),
    "mixed, with repeats": lambda log: [log, EVENTS[0], pl.DataFrame(EVENTS[1:3]), log],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_events_gives_the_same_plan(folder, log, form):
    plan = rs.plan(str(folder), FORMS[form](log))
    assert served(plan) == {"007": ("b", 30), "west": ("a", 5)}
    assert plan_json(plan) == plan_json(rs.plan(folder, log))


def test_one_dict_with_numpy_and_decimal_numbers_and_an_empty_frame(folder):
    event = {"id": 1, "type": "demand", "time": at("06:10"), "people": np.int64(4)}
    assert rs.plan(folder, event | {"lat": Decimal(35), "lon": np.float32(-91)}).pods.served == 4
    assert rs.plan(folder, pl.DataFrame()) == rs.plan(folder)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"place": "moon"}, 'place: "moon" is not in places.csv'),
        ({"people": -1}, "people: -1 must be greater"),
        ({"people": None}, "people is missing"),
        ({"request": float("nan")}, "request: nan must be text, a finite number"),
        ({"time": date(2027, 2, 1)}, 'time: "2027-02-01" must be an ISO 8601 date and time'),
        ({"priorty": "high"}, 'the field "priorty" looks like a misspelling of priority'),
        ({"incident": "texas"}, 'incident: "texas" is not "valley"'),
    ],
)
def test_a_refused_dict_or_row_raises_and_names_the_field(folder, change, words):
    bad = EVENTS[1] | change
    for work in rs.plan, rs.replay:
        with pytest.raises(rs.BadInputError, match=f"events, item 2: {words}"):
            work(folder, [EVENTS[0], bad])
        with pytest.raises(rs.BadInputError, match=f"events, item 1: {words}"):
            work(folder, pl.DataFrame([bad]))


def test_an_id_that_is_given_twice_is_warned_of(folder, caplog):
    rs.plan(folder, [EVENTS[0], EVENTS[1] | {"id": EVENTS[0]["id"]}])
    assert "events, item 2: has the id of item 1" in caplog.text


def test_bad_rows_of_a_file_are_set_aside_with_a_warning_at_the_callers_line(folder, tmp_path):
    rows = [f"{place},demand,{at('06:10')},{place},5\n" for place in ("mid", "moon")]
    (path := tmp_path / "calls.csv").write_text("id,type,time,place,people\n" + "".join(rows))
    with pytest.warns(rs.ReliefWarning, match='calls.csv, row 3: place: "moon"') as caught:
        plan, result = rs.plan(folder, path), rs.replay(folder, path)
    assert [each.filename for each in caught] == [__file__] * 2
    assert (plan.pods.served, result.summary["rejected"]) == (5, 1)
    assert [each.source for each in result.rejected] == [f"{path}, row 3"]


def test_settings_add_to_those_of_a_loaded_incident_and_leave_it_alone(
    folder, log, monkeypatch, tmp_path
):
    monkeypatch.chdir(tmp_path)
    incident = rs.load("valley", settings={"pods.capacity": 7, "pods.budget": np.int64(4)})
    monkeypatch.chdir(folder)
    assert rs.plan(incident, log, settings={"pods.budget": None}).pods.served == 35
    assert rs.plan(incident, log).pods.served == 30
    assert rs.load(incident, settings={"days": 2}).settings.pods.capacity == 7
    with pytest.raises(rs.BadInputError, match="just as load returned it"):
        rs.plan(replace(incident, bridges={}), settings={"days": 2})


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda f: rs.load(f / "nowhere"), "is not an incident folder"),
        (lambda f: rs.plan(f, f / "nothing.csv"), "nothing.csv: cannot be read"),
        (lambda f: rs.plan(EVENTS), "folder: must be the path"),
        (lambda f: rs.plan(f, settings="days=2"), "settings: must be a dict"),
        (lambda f: rs.replay(f, EVENTS, seed=-1), "seed: -1 must be a whole number"),
        (lambda f: rs.plan(f, 5), "events: must be paths, dicts or a Polars frame"),
        (lambda f: rs.plan(f, seconds=float("nan")), "seconds: nan must be a number"),
        (lambda f: rs.plan(f, settings={"budget": 1}), "name its section too: pods.budget"),
        (lambda f: rs.plan(f, settings={"pods.budgte": 1}), "did you mean budget"),
        (lambda f: rs.plan(f, settings={"pods.budget": -1}), "setting pods.budget: -1"),
        (lambda f: rs.replay(f, []), "events: has no events"),
        (lambda f: rs.replay(f, EVENTS, policy="best"), "must be one of default, paper"),
        (lambda f: rs.sweep(f, vary={"pods.budget": 4}), "vary: must give lists"),
        (lambda f: rs.sweep(f, vary={"pods.budget": [4, "much"]}), 'pods.budget: "much"'),
        (lambda f: rs.sweep(f, vary={"days": [2]}, policy="paper"), "needs a log"),
        (lambda f: rs.tables(rs.replay(f, EVENTS)), "must be one Plan"),
        (lambda f: rs.tables(rs.plan(f, settings={"id": "x"}), f), "the plan is of x"),
    ],
)
def test_mistakes_are_explained(folder, mistake, words):
    with pytest.raises(rs.BadInputError, match=words):
        mistake(folder)


def test_settings_that_replace_a_whole_section_are_warned_of(folder):
    with pytest.warns(rs.ReliefWarning, match='name it as "pods.budget"'):
        assert rs.load(folder, settings={"pods": {"budget": 3}}).settings.pods.max_km != 30


def test_a_sweep_shows_values_of_mixed_kinds_as_text(folder):
    table = rs.sweep(folder, vary={"pods.opens": [time(7), "08:00"]})
    assert table["pods.opens"].to_list() == ["07:00:00", "08:00"]


def test_a_replay_gives_what_the_command_writes(folder, log, tmp_path):
    assert relief("replay", folder, log, "--out", tmp_path / "out").returncode == 0
    result = rs.replay(folder, EVENTS)
    written = (tmp_path / "out/plans.jsonl").read_text().splitlines()
    assert list(map(plan_json, result.plans)) == written
    assert result.summary == json.loads((tmp_path / "out/summary.json").read_text())
    assert result.days.select("day", "served").rows() == [(1, 35)]
    assert str(result).startswith("Served 35 of 35")
    assert rs.replay(folder, log, out=tmp_path / "again", keep_plans=False).plans == []
    assert (tmp_path / "again/plans.jsonl").read_text().splitlines() == written


def test_a_sweep_is_a_frame_of_numbers_and_its_csv_spells_values_as_given(folder, log, tmp_path):
    vary = {"pods.budget": (0, 4.5, None), "pods.max_km": np.array([30])}
    table = rs.sweep(rs.load(folder), log, vary=vary, out=tmp_path)
    assert table.select(*vary, "served").rows() == [(0, 30, 0), (4.5, 30, 30), (None, 30, 35)]
    lines = (tmp_path / "sweep.csv").read_text().splitlines()
    assert [line.split(",")[0] for line in lines] == ["pods.budget", "0", "4.5", ""]


def test_a_sweep_warns_of_the_folder_once_and_leaves_logging_as_it_was(folder, caplog):
    rs.sweep(folder, vary={"pods.forecast": [[0.1], [[0.2], [0.3]]]}, settings={"pods.count": 1})
    logging.getLogger("stream_app.intake").warning("later")
    assert [each.message.split()[-1] for each in caplog.records] == ["count", "later"]


def test_tables_have_the_plans_rows_and_names_from_the_folder(folder, log):
    plan = rs.plan(folder, log)
    rows = rs.tables(plan, folder)["assignments"].select("place", "name", "people").rows()
    assert sorted(rows) == [("007", "Isle", 30), ("west", "West", 5)]
    stops = rs.tables(plan)["stops"]
    assert (stops.height, stops.schema["arrive"].to_python()) == (0, datetime)


def test_a_planners_failure_is_raised_with_what_was_made(folder, log, monkeypatch):
    monkeypatch.setattr(PodPlanner, "violations", lambda *_: ["it is wrong"])
    monkeypatch.setattr("stream_app.cli.terminal.start_logging", lambda: None)
    for work, kind in (rs.plan, rs.Plan), (rs.replay, rs.ReplayResult):
        with pytest.raises(rs.PlannerError, match=r"a planner failed .* it is wrong") as caught:
            work(folder, log)
        assert isinstance(pickle.loads(pickle.dumps(caught.value)).result, kind)
    with pytest.raises(rs.PlannerError):
        rs.sweep(folder, log, vary={"days": [2]})
    command = CliRunner().invoke(app, ["plan", str(folder), str(log), "--json"])
    assert isinstance(command.exception, rs.PlannerError)
    assert json.loads(command.stdout)["incident"] == "valley"


async def test_it_works_inside_an_event_loop_and_prints_nothing(folder, log, capfd):
    assert rs.plan(folder, log, seconds=0.01).pods.served == 35
    assert rs.replay(folder, log, policy="hindsight").summary["upper_bound"] >= 35
    assert rs.sweep(folder, log, vary={"days": [2]}).height == 1
    assert capfd.readouterr() == ("", "")


def test_the_import_loads_none_of_the_heavy_libraries():
    script = "import reliefstream, sys; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "reliefstream" in loaded
    assert not loaded & {"polars", "numba", "scipy", "aiohttp", "faust", "rich"}
