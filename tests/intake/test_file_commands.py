"""The commands that read other people's files, and the form that needs no mapping."""

import json
import os
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import openpyxl
import pytest
from pyxform.xls2xform import convert

from stream_app.cli import form
from stream_app.drivers.replay import snapshot
from stream_app.intake.folder import read_incident
from stream_app.intake.logs import read_logs
from tests.intake.test_files import CALL_ROWS, CALLS, SAVED
from tests.support import feeds as f
from tests.support.processes import ROOT, relief

pytestmark = pytest.mark.processes

SHIPPED = ROOT / "examples/relief-form.xlsx"


def test_several_files_replay_together_and_a_bad_row_is_counted(tmp_path):
    f.valley_with(tmp_path, CALLS)
    rows = [*CALL_ROWS, CALL_ROWS[0] | {"Opened": "never"}]
    (calls := tmp_path / "calls.xlsx").write_bytes(SAVED["xlsx"](rows))
    (closures := tmp_path / "closures.xml").write_text(f.CIFS)
    replayed = relief("replay", tmp_path, calls, closures, "--out", tmp_path / "out")
    assert replayed.returncode == 0, replayed.stderr
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert [summary[name] for name in ("events", "rejected", "ignored")] == [5, 1, 1]
    assert [day["demand"] for day in summary["days"]] == [3, 0]
    assert json.loads((tmp_path / "out/rejected.jsonl").read_text())["source"] == f"{calls}, row 8"

    converted = relief("convert", tmp_path, calls.rename(tmp_path / "x"), "--feed", "calls")
    assert (converted.returncode, len(converted.stdout.splitlines())) == (2, 4)
    assert 'row 8: time: "never"' in converted.stderr


def cells(path):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}


def test_the_shipped_form_is_current_and_valid(java, tmp_path):
    form.write(None, tmp_path / "form.xlsx")
    assert cells(tmp_path / "form.xlsx") == cells(SHIPPED), "run: relief form --out " + str(SHIPPED)
    assert convert(SHIPPED, validate=True).warnings == []


@pytest.mark.parametrize(
    "answers",
    [
        {"type": "demand", "place": "007", "need": "shelter", "people": 4},
        {"type": "bridge", "bridge": "b1", "status": "restricted", "max_tonnes": 3.5},
        {"type": "casualty", "location": "35 -91 0 5", "serious": 1, "slight": 0},
        {"type": "road", "location": "35 -91.05 0 5", "status": "closed"},
        {"type": "visit", "vehicle": "t1", "at": "007", "action": "deliver", "people": 4},
    ],
)
def test_the_form_of_an_incident_needs_no_mapping(tmp_path, answers):
    places = "id,name,lat,lon\n007,=${x} *Isle*,35,-91\n"
    incident = f.valley_with(tmp_path, files={"places.csv": places})
    form.write(tmp_path, path := tmp_path / "form.xlsx")
    assert {c.data_type for row in openpyxl.load_workbook(path)["choices"] for c in row} == {"s"}
    submission = ElementTree.fromstring(convert(path).xform).find(".//{*}instance/*")
    for name, value in (answers | {"end": f.NOON, "instanceID": "uuid:1"}).items():
        submission.find(f".//{{*}}{name}").text = str(value)
    (event,) = f.read(incident, tmp_path, ElementTree.tostring(submission)).events
    expected = {name: value for name, value in answers.items() if name != "location"}
    assert expected.items() <= event.model_dump().items()
    assert getattr(event, "lat", None) == (35 if "location" in answers else None)


def test_harvey_reads_from_its_published_files(tmp_path):
    data = (ROOT / os.environ.get("RELIEF_CASES", "../shared/cases")).parent / "data/harvey"
    if not data.is_dir():
        pytest.skip("The Harvey files are not here; they belong beside the RELIEF_CASES folder.")
    for path in (*data.iterdir(), *(ROOT / "examples/harvey").iterdir()):
        shutil.copyfile(path, tmp_path / path.name)
    script = [sys.executable, "make_roads.py", "highways_waypoints.csv", "roads.csv"]
    subprocess.run(script, cwd=tmp_path, check=True)
    incident = read_incident(tmp_path)
    logs = [tmp_path / "houston311_flooding.csv", tmp_path / "flooded_roads.geojson"]
    log = read_logs(logs, incident)
    assert (len(incident.places), len(log.rejections)) == (2911, 0)
    assert sum(each.type == "demand" for each in log.events) == 4319

    # Counted from the file's own text: the calls that were open at this time.
    moment = "2017-09-05 12:00"
    calls = [line.split("|") for line in logs[0].read_text().splitlines()[1:]]
    still_open = sum(made < moment and not "" < closed < moment for _, _, made, closed, _ in calls)
    so_far = [
        each for each in log.events if str(each.time.astimezone(incident.settings.zone)) < moment
    ]
    situation = snapshot(incident, so_far).engine.situation()
    assert sum(situation.demand["pod"].values()) == 3 * still_open
    assert 0 < len(situation.closed_roads) < 500
