import json
import subprocess
import sys

import pytest

from schemas.plan import Plan
from stream_app.intake.folder import read_incident
from stream_app.intake.logs import read_log
from tests.support.judge import judge_days
from tests.support.processes import free_port, relief
from tests.support.valley import FILES, at, fields, served, write_valley

pytestmark = pytest.mark.processes


def write_log(path, *events):
    path.write_text("".join((e if isinstance(e, str) else json.dumps(e)) + "\n" for e in events))
    return path


def replayed(folder, log, out, *options):
    """The share served, by the independent judge, and the plans as written."""
    result = relief("replay", folder, log, "--out", out, "--no-compare", *options)
    assert result.returncode == 0, result.stderr
    incident, text = read_incident(folder), (out / "plans.jsonl").read_text()
    plans = [Plan.model_validate_json(line) for line in text.splitlines()]
    keeps_pod = not {"paper", "hindsight"}.isdisjoint(options)
    share = judge_days(incident, read_log(log, incident).events, plans, keeps_pod)
    assert json.loads((out / "summary.json").read_text())["served_share"] == pytest.approx(
        share, abs=1e-6
    )
    return share, text


def test_help_loads_none_of_the_heavy_libraries():
    command = [sys.executable, "-X", "importtime", "-m", "stream_app", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split()[-1] for line in result.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "numba", "faust", "aiohttp", "pydantic"}


def test_the_demo_plays_its_week_and_shows_each_plan_with_its_cause():
    result = relief("demo", "--once", "--speed", 0, "--port", 0)
    assert result.returncode == 0, result.stderr
    assert "generated" in result.stderr
    assert "day 7" in result.stdout
    assert result.stdout.count("Cause: ") == result.stdout.count("arkansas v") > 7


def test_a_replay_is_valid_and_gives_the_same_plans_twice(example, tmp_path):
    share, plans = replayed(example, example / "log.jsonl", tmp_path / "first")
    assert share > 0.7
    assert replayed(example, example / "log.jsonl", tmp_path / "second")[1] == plans


def test_on_the_arkansas_case_the_default_beats_the_paper_and_nears_hindsight(
    arkansas_case, tmp_path
):
    log = arkansas_case / "logs/surge-1.jsonl"
    paper, default, hindsight = (
        replayed(arkansas_case, log, tmp_path, "--policy", policy)[0]
        for policy in ("paper", "default", "hindsight")
    )
    assert paper == pytest.approx(0.612, abs=0.04)
    assert default >= 0.92 * hindsight
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert 0.99 * summary["upper_bound"] <= summary["served"] <= summary["upper_bound"]


def test_a_replay_sets_bad_lines_aside_and_keeps_markup_as_text(tmp_path):
    folder = write_valley(tmp_path / "valley")
    settings = folder / "incident.toml"
    settings.write_text('name = "<script>x</script>"\n' + settings.read_text())
    log = write_log(tmp_path / "log", "{oops", fields("demand", place="mid", people=5))
    result = relief("replay", folder, log, "--out", tmp_path / "out")
    assert (result.returncode, "line 1: the event is not JSON" in result.stderr) == (0, True)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["events"], summary["rejected"], summary["served"]) == (1, 1, 5)
    assert "<h1>&lt;script&gt;" in (tmp_path / "out/report.html").read_text()


def test_plan_prints_json_or_a_table_in_which_names_are_only_text(tmp_path):
    sites = FILES["sites.csv"].replace("School A", "[/bold]\x1b[2J A")
    folder = write_valley(tmp_path, files={"sites.csv": sites})
    log = write_log(tmp_path / "log", fields("demand", at("06:10", 2), place="west", people=5))
    plan = Plan.model_validate_json(relief("plan", folder, log, "--json", "--seconds", 0.1).stdout)
    assert (plan.version, plan.day, served(plan)) == (1, 2, {"west": ("a", 5)})
    table = relief("plan", folder, log).stdout
    assert "[/bold] [2J A" in table


def test_simulate_follows_the_scenario_and_its_seed(example):
    logs = [relief("simulate", example, "--seed", seed).stdout for seed in (1, 2)]
    assert logs[0] == (example / "log.jsonl").read_text() != logs[1]
    incident, events = read_incident(example), [json.loads(line) for line in logs[1].splitlines()]
    assert sum(place.population for place in incident.places.values()) == 558_495
    clay = {place.id for place in incident.places.values() if place.zone == "Clay"}
    day_5 = [
        e["people"] for e in events if e.get("place") in clay and e["time"].startswith("2027-02-05")
    ]
    assert sum(day_5) == pytest.approx(17_609 * 0.6536, abs=len(clay) / 2)
    changes = {(e["time"][8:10], e["status"]) for e in events if e["type"] == "bridge"}
    assert changes == {("01", "closed"), ("03", "open"), ("05", "open")}


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ("plan {bad}", 2, 'places.csv, row 2, column lat: "north"'),
        ("serve {bad}", 2, "places.csv, row 2, column lat"),
        ("serve {good} {good}", 2, "another folder has the id valley"),
        ("serve {good} --broker nowhere", 2, "must be HOST:PORT"),
        ("serve {good} --port 0 --broker 127.0.0.1:{port}", 1, "Kafka at 127.0.0.1"),
        ("replay {good} {good}/missing --out {good}/out", 2, "missing: cannot be read"),
        ("replay {good} {good}/places.csv --out {good}/out", 2, "No event in the log can be used"),
        ("send {log} --url http://127.0.0.1:{port}", 1, "the service at"),
        ("send {log} --url http://127.0.0.1:{port} --shift soon", 2, "--shift soon"),
        ("record valley --data {good}", 2, "has no journal.sqlite"),
        ("check {good} --sites a,yard", 2, '"yard" is not a pod'),
        ("sweep {good} --vary pods.budget=1,-1", 2, "setting pods.budget: -1"),
        ("sweep {good} --vary budget=1,2", 2, "pods.budget"),
        ("sweep {good} --vary pods.budget=5:1:1", 2, "must rise"),
        ("demo atlantis", 2, "there is no example"),
    ],
)
def test_failures_have_a_reason_an_exit_code_and_no_traceback(tmp_path, arguments, code, words):
    names = {
        "good": write_valley(tmp_path / "good"),
        "bad": write_valley(tmp_path / "bad", files={"places.csv": "id,lat,lon\nx,north,1\n"}),
        "log": write_log(tmp_path / "log", fields("demand", place="mid", people=5)),
        "port": free_port(),
    }
    result = relief(*(part.format(**names) for part in arguments.split()))
    assert (result.returncode, result.stdout) == (code, "")
    assert words in result.stderr
    assert "Traceback" not in result.stderr
