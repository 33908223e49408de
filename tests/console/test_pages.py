"""The console in real Chromium. The `tab` fixture also watches for errors and for other hosts."""

import json
import re

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.console.conftest import MARKUP
from tests.support.valley import at, states

_PIXEL_OF = """([lat, lon]) => {
    const { x, y } = consolePage.map.map.latLngToContainerPoint([lat, lon]);
    const { left, top } = consolePage.map.frame.getBoundingClientRect();
    return [left + x, top + y];
}"""
_BLACK_PIXELS = """() => {
    const canvas = document.querySelectorAll(".map canvas")[1];
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    let dark = 0;
    for (let at = 0; at < data.length; at += 4)
        if (data[at] === 22) dark += data.subarray(at, at + 4).join() === "22,34,47,255";
    return dark;
}"""


def figure(page, label):
    return page.locator(".figure", has=page.get_by_text(label, exact=True)).locator(".value")


def find(page, text):
    page.get_by_label("Find").fill(text)
    page.keyboard.press("Enter")
    return page.get_by_role("region", name="Details")


def click_map(page, lat, lon):
    page.mouse.click(*page.evaluate(_PIXEL_OF, [lat, lon]))
    return page.get_by_role("region", name="Details")


def confirm(page, verb, **values):
    dialog = page.get_by_role("dialog")
    for name, value in ({"by": "duty officer"} | values).items():
        dialog.locator(f"[name={name}]").fill(value)
    dialog.get_by_role("button", name=verb).click()
    expect(dialog).to_be_hidden()


def wait_for_closure_symbol(page, is_there):
    for _ in range(100):
        if bool(page.evaluate(_BLACK_PIXELS)) == is_there:
            return
        page.wait_for_timeout(50)
    pytest.fail(f"a closure's cross is {'not' if is_there else 'still'} on the map")


def test_a_closure_sent_over_http_appears_without_a_reload(tab, incident):
    page = tab.open(incident.url)
    expect(figure(page, "Planned at PODs")).to_have_text("1,000")
    expect(page.locator("#clock")).to_contain_text("Day 1 of 3 · Mon 1 Feb 06:10 CST")
    wait_for_closure_symbol(page, False)
    assert incident.send("bridge", at("06:20"), bridge="b2", status="closed") == 202
    assert incident.send("bridge", bridge="nowhere", status="closed") == 422

    headings = page.locator("#panel-Attention h2")
    expect(headings.filter(has_text="1 report rejected")).to_be_visible()
    expect(headings.first).to_have_text("400 people cut off from a POD")
    expect(page.locator("#panel-Attention")).to_contain_text("Causeway would reach")
    expect(page.locator("#panel-Changes")).to_contain_text("Bridge Causeway closed.")
    wait_for_closure_symbol(page, True)
    expect(click_map(page, 35, -90.85)).to_contain_text("Closed")
    page.keyboard.press("Escape")
    page.get_by_label("Closed bridges, roads and sites").uncheck()
    wait_for_closure_symbol(page, False)
    assert tab.requests.count(incident.url) == 1

    expect(page.get_by_label("Earlier plans")).to_be_enabled()
    page.get_by_label("Earlier plans").press("Home")
    expect(page.locator("#mode")).to_contain_text("Earlier plan: no. 1,")
    expect(figure(page, "Unserved")).to_have_text("0")
    page.get_by_role("button", name="Back to live").click()
    expect(headings.first).to_have_text("400 people cut off from a POD")


def test_an_override_and_its_undo(tab, incident):
    page, (site,) = tab.open(incident.url), states(incident.first)
    card = find(page, site)
    card.get_by_role("button", name="Forbid").click()
    confirm(page, "Forbid", reason=MARKUP)
    expect(card).to_contain_text("Not in the plan")
    expect(card.locator("q")).to_have_text(MARKUP)
    assert site not in states(incident.plan_where())

    page.get_by_role("tab", name="Actions").click()
    page.locator("#panel-Attention").get_by_role("button", name="Undo").click()
    expect(card.get_by_role("button", name="Forbid")).to_be_visible()
    overrides = [(e["action"], e["site"], e["by"]) for e in incident.events() if "action" in e]
    assert overrides == [(action, site, "duty officer") for action in ("forbid_site", "allow_site")]


def test_an_override_that_cannot_be_honoured_is_answered(tab, incident):
    page, (site,) = tab.open(incident.url), states(incident.first)
    page.get_by_role("button", name="Approve it").click()
    confirm(page, "Approve")
    incident.plan_where(lambda plan: states(plan) == {site: "open"})
    find(page, {"a": "b", "b": "a"}[site]).get_by_role("button", name="Force open").click()
    confirm(page, "Force open")
    for where in "#toast", "#panel-Attention", ".card":
        expect(page.locator(where)).to_contain_text("costs 4, and 0 of the budget is not committed")


def test_pins_and_taking_a_vehicle_out(tab, incident):
    page = tab.open(incident.url)
    (busy,) = [route.vehicle for route in incident.first.routes if route.stops[1:]]
    spare = {"t1": "t2", "t2": "t1"}[busy]
    card = find(page, "007")
    card.get_by_role("button", name="Pin to a vehicle").click()
    page.get_by_role("dialog").get_by_label("Vehicle").select_option(spare)
    confirm(page, "Pin")
    expect(card).to_contain_text(f"Deliver 20, by Truck {spare}")
    card.get_by_role("button", name="Undo").click()
    find(page, spare).get_by_role("button", name="Take out").click()
    confirm(page, "Take out")
    expect(find(page, "007")).to_contain_text(f"Deliver 20, by Truck {busy}")

    find(page, "west").get_by_role("button", name="Pin to a POD").click()
    page.get_by_role("dialog").get_by_label("POD").select_option("a")
    confirm(page, "Pin")
    expect(card).to_contain_text("300 people to School A, 10 km (pinned)")
    page.get_by_label("Units").select_option("miles")
    expect(card).to_contain_text("300 people to School A, 6.2 mi (pinned)")


def test_a_report_filed_by_clicking_the_map_and_its_undo(tab, incident):
    page = tab.open(incident.url)
    click_map(page, 34.96, -91.06).get_by_role("button", name="File a report").click()
    confirm(page, "File it", people="70")
    expect(page.locator("#figures")).to_contain_text("of 1,370 in need")
    report = incident.events()[-1]
    assert (report["lat"], report["lon"]) == pytest.approx((34.96, -91.06), abs=0.002)
    page.locator("#toast").get_by_role("button", name="Undo").click()
    expect(page.locator("#figures")).to_contain_text("of 1,300 in need")
    assert [(e["type"], e["by"]) for e in incident.events()[-2:]] == [
        ("demand", "duty officer"),
        ("withdrawal", "duty officer"),
    ]


def test_a_what_if_leaves_the_live_plan_alone(tab, incident):
    page, events = tab.open(incident.url), incident.events()
    page.get_by_role("button", name="What if…").click()
    page.get_by_label("Budget for PODs").fill("8")
    page.get_by_label("Close a bridge").fill("Causeway")
    page.get_by_role("button", name="Try it").click()
    expect(page.locator("#mode")).to_contain_text(
        "What if: bridge Causeway closed, budget for PODs 8"
    )
    expect(figure(page, "Planned at PODs")).to_have_text("900\N{MINUS SIGN}100")
    expect(page.locator("#panel-Changes")).to_contain_text("Bridge Causeway closed.")

    plan = incident.plan_where()
    assert (plan.closed_bridges, plan.pods.budget, plan.pods.served) == ((), 4, 1000)
    assert incident.events() == events
    page.get_by_role("button", name="Back to live").click()
    expect(figure(page, "Planned at PODs")).to_have_text("1,000")


def test_markup_in_a_name_is_shown_as_text(tab, incident):
    page = tab.open(incident.url)
    expect(find(page, "007").get_by_role("heading")).to_have_text(MARKUP)
    expect(page.locator("#panel-Changes")).to_contain_text(MARKUP)
    page.get_by_role("tab", name="Zones").click()
    expect(page.get_by_role("rowheader").first).to_have_text(
        re.compile(f"Hills|{re.escape(MARKUP)}")
    )
    expect(page.get_by_role("rowheader", name=MARKUP).first).to_be_visible()
    page.get_by_role("button", name="Print or export").click()
    with tab.context.expect_page() as opened:
        page.get_by_role("dialog").get_by_role("link", name="Sheets to print").click()
    expect(opened.value.get_by_role("cell", name=f"{MARKUP} (007)").first).to_be_visible()
    assert page.locator("img").count() == opened.value.locator("img").count() == 0


def test_routes_follow_the_roads_that_the_service_gives(tab, incident):
    incident.send("bridge", at("06:20"), bridge="b1", status="closed")
    incident.plan_where(lambda plan: plan.closed_bridges and plan.delivery.served)
    page = tab.open(incident.url)
    drawn = page.evaluate("""async () => {
        const { latLonOf } = await import("./console/static/incident.js");
        const points = (leg) =>
            d3.range(0, leg.length, 2).map((at) => ({ x: leg[at], y: leg[at + 1] }));
        const legs = consolePage.live.plan.routes.flatMap((route) => consolePage.live.legs(route));
        return legs.flatMap(points).map(latLonOf).map(({ lat, lon }) => [lon, lat]);
    }""")
    shapes = json.loads(incident.server.request(f"/v1/incidents/{incident.name}/routes.geojson")[1])
    lines = [f["geometry"] for f in shapes["features"] if f["geometry"]["type"] == "LineString"]

    def walk(points):
        rounded = [(round(lon, 4), round(lat, 4)) for lon, lat in points]
        return [point for at, point in enumerate(rounded) if rounded[at - 1 : at] != [point]]

    assert walk(drawn) == walk(point for line in lines for point in line["coordinates"])
    assert (-90.95, 34.9) in walk(drawn)  # The detour.


@pytest.mark.parametrize("size", [(1440, 900), (768, 1024)])
def test_it_works_by_keyboard_and_fits_the_screen(tab, incident, size):
    tab.page.set_viewport_size({"width": size[0], "height": size[1]})
    page, (site,) = tab.open(incident.url), states(incident.first)
    for key in "Tab", site, "Enter", "Tab":
        page.keyboard.press(key)
    while not page.evaluate("document.activeElement.textContent === 'Approve'"):
        assert page.evaluate("Boolean(document.activeElement.closest('.card'))")
        page.keyboard.press("Tab")
    violations = Axe().run(page).response["violations"]
    assert [(v["id"], v["nodes"][0]["html"]) for v in violations] == []
    assert page.evaluate("[document.body.scrollWidth, document.body.scrollHeight]") == list(size)
    page.keyboard.press("Enter")
    page.keyboard.type("duty officer\n")
    incident.plan_where(lambda plan: states(plan) == {site: "open"})


def test_it_reconnects_after_a_restart_and_still_has_the_earlier_plans(tab, incident):
    page = tab.open(incident.url)
    incident.send("demand", at("06:20"), place="east", people=500)
    before = incident.plan_where(lambda plan: plan.pods.demand == 1200)
    incident.server.kill()
    expect(page.get_by_role("alert")).to_contain_text("The connection was lost")
    expect(page.locator("#state")).to_have_text("Offline")
    incident.server.start()
    incident.send("demand", at("06:30"), place="east", people=100)
    expect(page.locator("#figures")).to_contain_text("of 800 in need")
    expect(page.get_by_role("alert")).to_be_empty()

    page.get_by_role("button", name=f"Plan {before.version}", exact=True).click()
    expect(page.locator("#figures")).to_contain_text("of 1,200 in need")
    assert tab.requests.count(incident.url) == 1
    tab.errors[:] = [error for error in tab.errors if "net::ERR_" not in error]


@pytest.mark.parametrize(
    ("change", "words"),
    [({"behind_seconds": 45}, "have waited over"), ({"trouble": "no broker"}, "no broker")],
)
def test_a_stale_plan_is_announced(tab, incident, change, words):
    page = tab.open(incident.url)
    expect(page.locator("#state")).to_have_text("Live")
    status = json.loads(incident.get("status")) | change
    page.route("**/status", lambda route: route.fulfill(json=status))
    expect(page.get_by_role("alert")).to_contain_text(words)
    expect(page.locator("#state")).to_have_text("Stale")


def test_an_alarm_comes_first_until_it_is_cleared_and_feeds_show_their_errors(tab, incident):
    page, feeds = tab.open(incident.url), f"/v1/incidents/{incident.name}/feeds"
    incident.server.request(f"{feeds}/osmand", b"id=t1&lat=35&lon=-91&alarm=sos")
    incident.server.request(f"{feeds}/kobo", json.dumps({"_uuid": "1", "type": MARKUP}).encode())
    first = page.locator("#panel-Attention .item").first
    expect(first).to_contain_text("Alarm (SOS) from truck t1")
    page.get_by_role("tab", name="Feeds").click()
    kobo, osmand = (page.locator("#panel-Changes .item").nth(n) for n in range(2))
    expect(kobo).to_contain_text("0 events stored, 0 ignored, 1 rejected")
    expect(kobo).to_contain_text('Last error, under a minute ago: type: "<img')
    expect(osmand).to_contain_text("Last success under a minute ago. 2 events stored")
    first.get_by_role("button", name="Clear").click()
    confirm(page, "Clear")
    expect(page.locator("#panel-Attention")).not_to_contain_text("Alarm")


def test_attention_is_in_order_of_harm_and_planned_is_not_served(tab, incident):
    tab.page.route("**/plans?after=*", lambda route: route.fulfill(json=[]))
    page, (site,) = tab.open(incident.url), states(incident.first)
    assert page.locator("#timeline path.served").bounding_box()["width"] > 500  # With no history.
    expect(figure(page, "Served at PODs")).to_have_text("\N{EN DASH}")
    expect(figure(page, "Budget committed")).to_have_text("0 POD-days")
    incident.send("headcount", at("06:15"), site=site, people=70)
    expect(figure(page, "Served at PODs")).to_have_text("70")

    incident.send("demand", at("06:20"), place="mid", people=5000)
    incident.send("bridge", at("06:20"), bridge="b2", status="closed")
    incident.send("casualty", at("06:20"), lat=35, lon=-91.01, serious=1)
    titles = [
        "1 person without evacuation",
        "people without a POD",
        "400 people cut off",
        "Bridges",
    ]
    expect(page.locator("#panel-Attention h2")).to_contain_text(titles)
    expect(page.locator("#panel-Attention .item").first).to_contain_text("Call near Mid")
