"""Taking, placing and merging calls in real Chromium, on a street map."""

import json
from base64 import b64encode

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.console.conftest import MARKUP
from tests.console.test_pages import confirm, figure, find
from tests.support.addresses import write_addressed_town
from tests.support.processes import Server
from tests.support.town import where
from tests.support.valley import fields


def serious_faults(page):
    found = Axe().run(page).response["violations"]
    return [each["id"] for each in found if each["impact"] in ("serious", "critical")]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    scratch = tmp_path_factory.mktemp("calls")
    with Server([write_addressed_town(scratch / "town")], scratch) as running:
        yield running


def test_calls_are_taken_placed_and_merged(tab, server):
    page = tab.open(server.url)
    dialog, rows = page.get_by_role("dialog"), page.locator(".call")
    expect(find(page, "north st & st marys rd")).to_contain_text("North Street & Saint Mary")

    page.get_by_role("button", name="Take a call", exact=True).click()
    dialog.get_by_label("Address").fill("40 sotuh st")
    expect(dialog).to_contain_text("At 40 South Street.")
    dialog.get_by_label("What").select_option(label="Casualties")
    assert not serious_faults(page)
    confirm(page, "Take the call", serious="2", contact="555 0100", note=MARKUP)
    expect(rows).to_contain_text(["Ambulance a1 is due at"])
    expect(rows).to_contain_text([f"555 0100{MARKUP}"])
    (call,) = server.events("valley")
    assert (call["lat"], call["lon"]) == pytest.approx(tuple(where(900, 15).values()), abs=1e-5)

    again = fields("casualty", id="again", serious=1, address="1 Church Lane", contact="0199")
    assert server.post("valley", again)[0] == 202
    expect(figure(page, "Unplaced")).to_have_text("1")
    assert not serious_faults(page)
    rows.first.get_by_role("button", name="Place it").click()
    expect(dialog).to_contain_text("Not sure.")
    dialog.get_by_label("1 Church Lane, Upton").check()
    confirm(page, "Place it here")
    expect(figure(page, "Casualties waiting")).to_have_text("3")
    assert server.events("valley")[-1]["lat"] == pytest.approx(where(0, 1200)["lat"], abs=1e-5)

    rows.filter(has_text="Church Lane").get_by_role("button", name="Merge").click()
    confirm(page, "Merge them")
    expect(figure(page, "Casualties waiting")).to_have_text("2")
    expect(rows).to_have_count(1)
    expect(rows).to_contain_text("0199")


def test_a_call_on_a_place_adds_to_its_count(tab, incident):
    page = tab.open(incident.url)
    find(page, "west").get_by_role("button", name="File a report").click()
    confirm(page, "File it", people="5")
    expect(page.locator("#figures")).to_contain_text("of 1,305 in need")
    find(page, "west").get_by_role("button", name="Take a call here").click()
    page.get_by_role("dialog").get_by_label("What").select_option(label="Casualties")
    confirm(page, "Take the call", serious="4")
    expect(figure(page, "Casualties waiting")).to_have_text("4")  # No planner covers them.
    assert '"need": "evacuation"' in incident.get(
        f"plans/{incident.plan_where().version}/plan.geojson"
    )


def test_a_spreadsheets_rows_with_only_an_address_are_looked_up(server):
    table = "id,kind,address\ngym,pod,40 South Street\nhall,pod,1 Church Lane\n"
    sheet = {"table": "sites", "name": "sites.csv", "content": b64encode(table.encode()).decode()}
    server.plan_where("valley", bool)
    path, headers = "/console/incidents/valley/spreadsheets", {"Content-Type": "application/json"}
    found, unsure = json.loads(server.request(path, json.dumps(sheet).encode(), headers)[1])["rows"]
    position = {name: found["event"]["row"][name] for name in ("lat", "lon")}
    assert position == pytest.approx(where(900, 15), abs=2e-4)
    assert (unsure["number"], "has no sure match" in unsure["problem"]) == (3, True)
