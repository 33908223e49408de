"""`check` and `sweep`."""

import csv
import json
from types import SimpleNamespace

import pytest

from stream_app.intake.changes import parse_variation
from stream_app.intake.folder import read_incident
from stream_app.planners import registry
from stream_app.planners.display import Display
from stream_app.workflows.sweeping import as_table, main_columns
from tests.support.processes import relief
from tests.support.valley import at, fields, write_valley

pytestmark = pytest.mark.processes


def swept(folder, out, *arguments):
    result = relief("sweep", folder, *arguments, "--out", out)
    assert result.returncode == 0, result.stderr
    return list(csv.DictReader((out / "sweep.csv").read_text().splitlines()))


def test_the_flint_example_has_the_papers_size_and_its_demo_serves_everyone(flint):
    incident = read_incident(flint)
    able = sum(place.mobile for place in incident.places.values())
    assert (len(incident.places), len(incident.sites), able) == (135, 54, 96_429)
    result = relief("demo", "flint", "--once", "--speed", 0, "--port", 0)
    assert "96,429 of 96,429 planned for (100%)  9 PODs confirmed" in result.stdout
    assert "Delivery: 0 of 0 waiting are on a route, 12,544 done" in result.stdout
    assert "failed" not in result.stdout + result.stderr


def test_check_scores_a_choice_of_sites_beside_ours(flint):
    chosen = [f"c{number:02}" for number in range(3, 54, 6)]
    scores = json.loads(relief("check", flint, "--sites", ",".join(chosen), "--json").stdout)
    yours, ours = scores["yours"], scores["ours"]
    assert (yours["sites"], len(ours["sites"])) == (chosen, 9)
    assert yours["served"] == ours["served"]
    assert ours["access_cost"] < yours["access_cost"]


def test_check_alone_describes_a_folder_and_refuses_a_bad_log(tmp_path):
    folder = write_valley(tmp_path)
    assert relief("check", folder).stdout.startswith("valley: 5 places, 3 sites, 6 roads")
    lines = [fields("demand", place=place, people=1) for place in ("mid", "moon")]
    (tmp_path / "log").write_text("\n".join(map(json.dumps, lines)))
    result = relief("check", folder, tmp_path / "log")
    assert (result.returncode, 'line 2: place: "moon"' in result.stderr) == (2, True)


def test_a_grid_of_two_settings(flint, tmp_path):
    rows = swept(
        flint,
        tmp_path,
        "--vary",
        "pods.count=4,9",
        "--vary",
        "pods.objective=access,longest_trip",
        "--seconds",
        0.5,
    )
    cells = [(row["pods.count"], row["pods.objective"], row["served"]) for row in rows]
    assert cells == [
        (count, objective, served)
        for count, served in (("4", "80000"), ("9", "96429"))
        for objective in ("access", "longest_trip")
    ]
    assert float(rows[2]["delivery_km"]) < float(rows[0]["delivery_km"])
    assert float(rows[3]["longest_minutes"]) < float(rows[2]["longest_minutes"])


def test_a_budget_sweep_replays_the_log_and_keeps_text_as_text(tmp_path):
    lines = [fields("demand", at("06:10", day), place="mid", people=10) for day in (1, 3)]
    (tmp_path / "log").write_text("\n".join(map(json.dumps, lines)))
    vary = "--vary", "pods.budget=0:4:2", "--vary", "name==1+1"
    rows = swept(write_valley(tmp_path), tmp_path, tmp_path / "log", *vary)
    assert [(row["served"], row["name"]) for row in rows] == [
        (n, "'=1+1") for n in ("0", "10", "30")
    ]


def test_a_sweep_shows_the_figures_of_a_planner_without_vehicles(monkeypatch):
    meals = SimpleNamespace(name="meals", display=Display(title="Meals"))
    monkeypatch.setattr(registry, "PLANNERS", (*registry.PLANNERS, meals))
    table = as_table([{"days": n, "meals_demand": 9, "meals_served": n} for n in (1, 2)])
    assert main_columns(table, {"days": [1, 2]}) == {"meals": ["meals_served"]}


def test_a_range_includes_both_ends_exactly():
    assert parse_variation("pods.gamma=0:0.3:0.1") == ("pods.gamma", [0, 0.1, 0.2, 0.3])
    assert parse_variation("pods.opens=07:00,08:00") == ("pods.opens", ["07:00", "08:00"])
