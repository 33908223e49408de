"""Follows the recipe for a new planner on a copy of the source, and looks at it in Chromium.

The planner's files are in tests/sixth_planner, laid out as they are in the source tree.
"""

import json
import os
import shutil
import subprocess

import pytest
from playwright.sync_api import expect

from tests.console.conftest import MARKUP
from tests.console.test_pages import confirm, figure, find
from tests.support.processes import RELIEF, ROOT, Server
from tests.support.valley import at, fields, write_valley

# For each file: some text in it, and what to add after that text.
LIST_THE_PLANNER = {
    "schemas/settings.py": {
        "import Section\n": "from schemas.meals import MealSettings\n",
        "SupplySettings | None = None\n": "    meals: MealSettings | None = None\n",
    },
    "schemas/plan.py": {
        "import SupplyPlan\n": "from schemas.meals import MealPlan\n",
        "SupplyPlan | None = None\n": "    meals: MealPlan | None = None\n",
    },
    "stream_app/planners/registry.py": {
        "import Planner\n": "from stream_app.planners.meals.planner import MealPlanner\n",
        "    SupplyPlanner,\n": "    MealPlanner,\n",
    },
}
# Only a planner that meets a new kind of need makes this edit.
LIST_THE_NEED = {"schemas/events.py": {"\nNeed = Literal[": '"meal", '}}

_SETTINGS = """format = 1
id = "valley"
start = 2027-02-01T06:00:00-06:00
timezone = "America/Chicago"
days = 3
[meals]
kitchen = "yard"
meals_per_day = 500
"""
_PLACES = f"id,name,lat,lon,zone\nwest,West,35,-91.1,Hills\neast,{MARKUP},35,-90.9,Hills\n"
_REPORTS = [
    fields("demand", need="meal", place="west", people=200),
    fields("demand", need="meal", place="east", people=420),
]


@pytest.fixture
def source(tmp_path):
    """A copy of the source tree, with the sixth planner added."""
    tree, no_caches = tmp_path / "source", shutil.ignore_patterns("__pycache__")
    for package in "reliefstream", "schemas", "solvers", "stream_app":
        shutil.copytree(ROOT / package, tree / package, ignore=no_caches)
    shutil.copytree(ROOT / "tests/sixth_planner", tree, ignore=no_caches, dirs_exist_ok=True)
    for name, edits in *LIST_THE_PLANNER.items(), *LIST_THE_NEED.items():
        for text, added in edits.items():
            before, after = (tree / name).read_text().split(text)
            (tree / name).write_text(before + text + added + after)
    return tree


@pytest.fixture
def folder(tmp_path):
    files = {"incident.toml": _SETTINGS, "places.csv": _PLACES, "vehicles.csv": None}
    return write_valley(tmp_path / "valley", files=files)


def running_from(source):
    return {"PYTHONPATH": str(source), "PYTHONSAFEPATH": "1"}


def test_it_reaches_the_console_the_metrics_the_exports_and_the_sheets(tab, source, folder):
    with Server([folder], folder.parent, environment=running_from(source)) as server:
        assert server.post("valley", _REPORTS)[0] == 202
        page = tab.open(server.url)
        expect(figure(page, "People fed")).to_have_text("500")
        expect(figure(page, "Unserved")).to_have_text("120")
        expect(page.locator("#timeline path.served")).to_be_visible()
        attention = page.locator("#panel-Attention")
        expect(attention).to_contain_text("120 people without a meal: not enough capacity")
        attention.get_by_role("button", name=MARKUP).click()
        expect(page.locator(".card")).to_contain_text("A meal: planned for 300 people.")
        page.get_by_role("tab", name="Zones").click()
        expect(page.get_by_role("row", name="Hills")).to_contain_text("81%")

        assert server.metric("relief_served_people", need="meal") == 500
        assert server.metric("relief_unserved_people", need="meal", reason="capacity") == 120
        assert server.metric("relief_places_fed") == 2

        with tab.context.expect_page() as opened:
            find(page, "yard").get_by_role("link", name="Sheet to print").click()
        expect(opened.value.get_by_role("heading").first).to_contain_text("Kitchen Yard")
        expect(opened.value.get_by_role("row", name="West")).to_contain_text("200")
        page.get_by_role("button", name="Print or export").click()
        with page.expect_download() as download:
            page.get_by_role("link", name="Portions").click()
        rows = download.value.path().read_text("utf-8-sig").splitlines()
        assert rows == ["place,name,people", f"east,{MARKUP},300", "west,West,200"]
        page.close()  # Or it would report the loss of the service.


def test_without_a_console_js_it_gets_the_defaults(tab, source, folder):
    (source / "stream_app/planners/meals/console.js").unlink()
    with Server([folder], folder.parent, environment=running_from(source)) as server:
        assert server.post("valley", _REPORTS)[0] == 202
        page = tab.open(server.url)
        expect(figure(page, "Meals: planned")).to_have_text("500")
        expect(find(page, "east")).to_contain_text("120 people without meals. The kitchen cannot")
        page.get_by_role("tab", name="Zones").click()
        expect(page.locator("#panel-Changes")).to_have_text("Meals: no figures by zone.")

        find(page, "west").get_by_role("button", name="File a report").click()
        confirm(page, "File it", people="50")
        expect(figure(page, "Unserved")).to_have_text("170")  # It adds to the place's count.
        page.close()  # Or it would report the loss of the service.


def test_it_reaches_the_report_of_a_replay(tab, source, folder, tmp_path):
    closure = fields("site", at("07:00", day=2), site="yard", status="closed")
    log = tmp_path / "log.jsonl"
    log.write_text("\n".join(map(json.dumps, [*_REPORTS, closure])))
    command = [*RELIEF, "replay", folder, log, "--out", tmp_path / "out"]
    subprocess.run(command, env=os.environ | running_from(source), check=True, timeout=240)
    page = tab.open((tmp_path / "out/report.html").as_uri())
    expect(page.get_by_text("Meals: planned for 0 of 620 people")).to_be_visible()
    shares = page.get_by_role("region", name="People fed, by zone").get_by_role("cell")
    expect(shares.nth(0)).to_have_text("81%")
    expect(shares.nth(1)).to_have_text("0%")
