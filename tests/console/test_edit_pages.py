"""Editing resources, adopting a what-if and drawing a closure, in real Chromium."""

import re

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.console.conftest import MARKUP
from tests.console.test_pages import click_map, confirm, find
from tests.support.valley import served

_DROP = """([name, text]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], name));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


def from_the_menu(page, group, item):
    page.get_by_role("button", name="Resources").click()
    page.get_by_role("group", name=group).get_by_role("button", name=item, exact=True).click()
    return page.get_by_role("dialog")


def serious_faults(page):
    found = Axe().run(page).response["violations"]
    return [each["id"] for each in found if each["impact"] in ("serious", "critical")]


def test_a_site_is_added_by_a_click_then_edited_and_retired(tab, incident):
    page = tab.open(incident.url)
    dialog = from_the_menu(page, "Add", "Site")
    dialog.get_by_label("Id", exact=True).fill("store")
    dialog.get_by_label("Name", exact=True).fill(MARKUP)
    dialog.get_by_label("Kind").select_option("depot")
    assert serious_faults(page) == []
    dialog.get_by_role("button", name="Choose on the map").click()
    click_map(page, 35, -90.81)
    expect(dialog.get_by_label("Longitude")).to_have_value(re.compile(r"-90\.8[01]"))
    confirm(page, "Add")
    changes = page.locator("#panel-Changes")
    expect(changes).to_contain_text(f"duty officer added the depot {MARKUP}.")
    with_the_store = incident.plan_where().version

    find(page, "store").get_by_role("button", name="Edit", exact=True).click()
    confirm(page, "Save", capacity="70")
    expect(changes).to_contain_text("capacity from none to 70")
    find(page, "store").get_by_role("button", name="Edit", exact=True).click()
    page.get_by_role("button", name="Retire this site").click()
    confirm(page, "Retire")
    expect(changes).to_contain_text("duty officer retired the depot")
    expect(page.get_by_role("region", name="Details")).to_be_hidden()

    page.evaluate("version => consolePage.showVersion(version)", with_the_store)
    assert page.evaluate(
        "[consolePage.shown, consolePage.live].map(v => v.sites.has('store'))"
    ) == [
        True,
        False,
    ]
    assert "<html" in incident.get(f"plans/{with_the_store}/sheets.html?site=store")


def test_a_dropped_spreadsheet_is_previewed_imported_and_undone_as_one(tab, incident):
    page, events = tab.open(incident.url), incident.events()
    rows = "t1;Delivery;yard;300", "t2;delivery;yard;50", "t3;delivery;a;80", "t4;delivery;x;80"
    page.evaluate(_DROP, ["County vehicles.csv", "\n".join(["ID;Job;Home;Capacity", *rows])])
    preview = page.locator(".preview")
    expect(preview).to_contain_text("Row 3: changed the delivery truck t2: capacity from 300 to 50")
    expect(preview).to_contain_text('Row 5: row.home: "x" is not in sites.csv')
    expect(preview).to_contain_text("No change in 1 row")
    assert incident.events() == events
    confirm(page, "Import")
    page.wait_for_function("() => consolePage.incident.vehicles.has('t3')")

    page.get_by_role("tab", name="Actions").click()
    page.get_by_role("button", name="Undo: duty officer edited 2 vehicles").click()
    page.wait_for_function("() => !consolePage.incident.vehicles.has('t3')")
    assert page.evaluate("consolePage.incident.vehicles.get('t2').capacity") == 300


def test_a_what_if_is_adopted_and_a_setting_is_changed(tab, incident):
    page = tab.open(incident.url)
    page.get_by_role("button", name="What if…").click()
    page.get_by_label("Budget for PODs").fill("8")
    page.get_by_label("More vehicles for deliver").fill("1")
    page.get_by_role("button", name="Try it").click()
    page.get_by_role("button", name="Adopt").click()
    confirm(page, "Adopt")
    incident.plan_where(lambda plan: plan.pods.budget == 8 and "west" in served(plan))
    page.wait_for_function("() => consolePage.incident.vehicles.has('extra delivery 1')")

    dialog = from_the_menu(page, "Change settings", "PODs")
    expect(dialog.get_by_label("Budget", exact=True)).to_have_value("8")
    dialog.get_by_label("Budget", exact=True).fill("")
    confirm(page, "Save")
    incident.plan_where(lambda plan: plan.pods.budget is None)
    expect(page.locator("#panel-Changes")).to_contain_text("the budget for PODs from 8 to none")


def test_a_drawn_flood_closes_its_roads_until_it_is_undone(tab, incident):
    page = tab.open(incident.url)
    page.get_by_role("button", name="Draw a closure").click()
    page.get_by_role("button", name="An area").click()
    for corner in (35.01, -90.88), (35.01, -90.82), (34.99, -90.85):
        click_map(page, *corner)
    page.get_by_role("button", name="Done").click()
    confirm(page, "Close them", depth_m="0.5", until="2027-02-02T18:00")
    incident.plan_where(lambda plan: plan.closed_roads == ("r3",))
    flood = incident.events()[-1]
    assert (flood["depth_m"], flood["until"]) == (0.5, "2027-02-02T18:00:00-06:00")
    page.get_by_role("tab", name="Actions").click()
    page.get_by_role("button", name="Undo: duty officer closed a drawn area").click()
    incident.plan_where(lambda plan: not plan.closed_roads)
