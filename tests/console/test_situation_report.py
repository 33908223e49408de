"""The situation report, from a real service, and as Chromium prints it."""

import html
import re
from datetime import timedelta

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from schemas.incident import Incident, Place, Site, Vehicle
from schemas.journal import EventEntry
from schemas.plan import Plan
from schemas.settings import Settings
from stream_app.console.situation_report.page import Layout, report_page
from stream_app.console.situation_report.record import Period, Record
from stream_app.console.situation_report.resources import orders
from stream_app.errors import BadInputError
from stream_app.state.fold import State
from tests.console.conftest import MARKUP
from tests.support.valley import at, states

SETTINGS = Settings.model_validate(
    {"format": 1, "id": "big", "timezone": "America/Chicago", "start": at("06:00"), "days": 3}
    | {"name": "W" * 300, "pods": {}, "delivery": {}, "evacuation": {}}
)
START = SETTINGS.start
LONG = "WIDE WORDS " * 18
NEEDS = "pod", "delivery", "evacuation", "shelter", "supply"


def part(page, name):
    """The text of one of the report's lists or tables, with a bar between cells."""
    inner = re.search(rf'<(\w+) id="{name}".*?</\1>', page, re.DOTALL)[0]
    return " ".join(html.unescape(re.sub("<[^>]*>", "", re.sub("</t[dh]>", " | ", inner))).split())


def pages_of(page, paper):
    return len(re.findall(rb"/Type /Page\b", page.pdf(format=paper)))


def record_of(events=(), **plan):
    places = {
        f"p{n}": Place(id=f"p{n}", name=f"{LONG}{n}", lat=35 + n // 50 / 50, lon=-91 + n % 50 / 50)
        for n in range(2000)
    }
    sites = {"s": Site(id="s", name=LONG, kind="depot", lat=35, lon=-91)}
    vehicles = {"t": Vehicle(id="t", job="delivery", home="s", capacity=300)}
    incident, state = Incident(SETTINGS, places, sites, vehicles=vehicles), State()
    for number, event in enumerate(events):
        stamp = {"id": f"e{number}", "incident": "big", "time": START + timedelta(minutes=number)}
        state.fold(number, EventEntry(received=START, event=stamp | event))
    whole = Plan(incident="big", version=1, as_of=START, day=1, journal_position=0, **plan)
    period = Period(START, START + timedelta(hours=12), False)
    return Record(period, incident, incident, whole, None, {}, [], state, [])


def unserved(need, reason, people, place="p1"):
    return {"place": place, "need": need, "people": people, "reason": reason, "detail": LONG}


def test_it_tells_of_its_own_period_and_of_no_callers_details(incident):
    (site,) = states(incident.first)
    private = {"address": "12 Secret Lane", "contact": "555-0199", "note": "diabetic"}
    incident.send("override", at("06:20"), action="approve_site", site=site, by="Dana", reason="Go")
    incident.send("shift_note", at("06:21"), text=f"Fuel is low. {MARKUP}", by="Dana")
    incident.send("shift_note", at("06:22"), id="wrong", text="Withdrawn words", by="Dana")
    incident.send("withdrawal", at("06:23"), id="wrong", by="Dana")
    incident.send("headcount", at("06:24"), site=site, people=100)
    incident.plan_where(lambda plan: states(plan) == {site: "open"})
    incident.send("headcount", at("08:05"), site=site, people=340)
    incident.send("visit", at("08:06"), vehicle="t1", at="007", action="deliver", people=15)
    incident.send("casualty", at("08:07"), lat=35, lon=-91.01, serious=2, **private)
    incident.send("bridge", at("08:10"), bridge="b2", status="closed", by="Lee")
    incident.plan_where(lambda plan: plan.closed_bridges and plan.repairs)

    early = incident.get("situation-report?to=2027-02-01T08:00")
    assert "PODs | | 1,300 | 1,000 | 300 | 100 people served" in part(early, "need")
    assert f"Dana approved B {MARKUP}. Reason: Go" in part(early, "decisions")
    assert part(early, "notes").endswith(f"notes 01 Feb 06:21 Dana: Fuel is low. {MARKUP}")
    assert part(early, "closures") == "None is reported."
    assert MARKUP not in early

    late = incident.get("situation-report?from=2027-02-01T08:00")
    assert "240 people served, as counted at 1 site" in part(late, "need")
    assert "Supplies delivered for 15 people" in part(late, "need")
    assert part(late, "decisions").endswith("08:10 Lee reported bridge Causeway closed.")
    assert "Dana" not in late
    assert part(late, "closures") == "New: Bridge Causeway"
    assert "Why | 2 | Evacuation: not enough vehicles | Call near Mid" in part(late, "unserved")
    assert "1 | Bridge repair" in part(late, "request")
    assert not [text for text in private.values() if text in late]

    for query, status in ("from=soon", 422), ("from=2027-02-02", 422), ("to=2027-01-01", 404):
        assert incident.server.request(f"{incident.base}/situation-report?{query}")[0] == status


def test_a_note_is_written_at_the_console_and_one_click_gives_two_pages(tab, incident):
    page = tab.open(incident.url)
    page.get_by_role("button", name="Write a note").click()
    page.get_by_role("textbox", name="Note").fill("The tanker comes at noon.")
    page.get_by_label("Your name").fill("Dana")
    page.get_by_role("button", name="Save").click()
    page.get_by_role("tab", name="Actions").click()
    expect(page.locator("#panel-Attention q")).to_have_text("The tanker comes at noon.")
    with tab.context.expect_page() as opened:
        page.get_by_role("link", name="Situation report").click()
    report = opened.value
    expect(report.locator("#notes")).to_contain_text("Dana: The tanker comes at noon.")
    assert pages_of(report, "Letter") == 2
    assert [each["id"] for each in Axe().run(report).response["violations"]] == []
    assert "note" not in incident.plan_where().cause

    report.get_by_label("To (now, if empty)").fill("2027-02-01T06:10")
    report.get_by_role("button", name="Show").click()
    expect(report.locator("#notes")).to_contain_text("None was written")


@pytest.mark.parametrize("words", [LONG * 5, "Short"])
def test_it_takes_two_pages_with_every_list_overfull(browser, words):
    reasons = "cut_off", "too_far", "budget", "no_vehicle", "stock"
    decision = {"type": "override", "action": "forbid_site", "site": "s", "reason": words}
    bridge = {"type": "bridge", "bridge": "b", "status": "closed", "by": "Lee"}
    events = [{"type": "shift_note", "text": words, "by": "Dana"}, bridge] * 100
    record = record_of(
        [decision | {"by": "Dana"}, *events],
        unserved=[unserved(NEEDS[n % 5], reasons[n // 5 % 5], 10**6, f"p{n}") for n in range(2000)],
        closed_bridges=[f"{LONG}{n}" for n in range(500)],
        notices=[{"kind": "alarm", "text": LONG * 3}] * 30,
        stock=[{"site": "s", "pallets": {LONG: 5}, "runs_out": START}],
        pods={"budget": 10**9},
        delivery={},
        evacuation={"reserve": [LONG]},
        shelters={"budget": 10**9, "cost": 10**9, "spent": 10**9},
        supply={},
    )
    page = browser.new_page()
    page.set_content(report_page(record, Layout()))
    assert [pages_of(page, paper) for paper in ("A4", "Letter")] == [2, 2]
    expect(page.get_by_role("heading", name="Closures")).to_contain_text("491 more left out")
    assert page.locator("#notes time").count() > 0
    whole = report_page(record, Layout(is_whole=True))
    assert part(whole, "notes").count("Dana: ") == 100
    assert "left out" not in whole
    page.close()


def test_the_request_gives_only_the_quantities_that_the_plan_supports():
    extra = [{"home": "s", "capacity": 4, "count": 3}]
    water = {"commodity": "water", "needed": 30.2, "available": 20, "bought": 0}
    unlimited = {"commodity": "meals", "needed": 99, "bought": 99}
    record = record_of(
        unserved=[
            unserved("pod", "budget", 7000),
            unserved("pod", "capacity", 3001),
            unserved("pod", "stock", 250),
            unserved("pod", "override", 9000),
            unserved("delivery", "no_vehicle", 601),
            unserved("delivery", "road_closed", 40),
            unserved("evacuation", "capacity", 6),
        ],
        pods={},
        delivery={},
        evacuation={"extra_vehicles": 3, "extra_vehicles_at": extra, "late_people": 9},
        supply={"commodities": [water, unlimited]},
    )
    lines = {order.kind: order for _, order in orders(record, 1)}
    assert list(lines)[:2] == ["Ambulance and crew", "Bed"]
    assert {kind: order.quantity for kind, order in lines.items()} == {
        "Ambulance and crew": 3,
        "Bed": 6,
        "POD": 3,
        "Ration": 250,
        "Truck and crew": None,
        "Pallet of water": 11,
    }
    assert "at least 3 loads" in lines["Truck and crew"].description
    assert orders(record_of(pods={}, delivery={}), 1) == []


def test_a_period_is_one_shift_by_default_and_is_read_in_the_incidents_zone():
    now = START + timedelta(hours=30)
    assert Period.asked(SETTINGS, None, None, now).start == now - timedelta(hours=12)
    assert Period.asked(SETTINGS, None, None, START + timedelta(hours=1)).start == START
    asked = Period.asked(SETTINGS, "2027-02-01T06:00", "2027-02-01T13:00Z", now)
    assert asked == (START, START + timedelta(hours=1), False)
    for bad in "0001-01-01T00:00", "9999-12-31T23:59", "noon":
        with pytest.raises(BadInputError, match="is not a time"):
            Period.asked(SETTINGS, None, bad, now)
