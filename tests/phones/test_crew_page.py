from datetime import datetime, timedelta

import pytest
from playwright.sync_api import expect

from tests.phones.conftest import MARKUP
from tests.security.conftest import grant
from tests.support.phones import MOST_BYTES, link_for
from tests.support.processes import eventually
from tests.support.town import where

pytestmark = [pytest.mark.browser, pytest.mark.processes]


def work_left(plan):
    return [stop.at for route in plan.routes for stop in route.stops if stop.action == "deliver"]


def refuse(route):
    route.abort()


def lose_signal(phone):
    """Chromium's offline mode can let a request through around a reload, so reports are barred."""
    phone.context.route("**/events", refuse)
    phone.context.set_offline(True)


def regain_signal(phone):
    phone.context.unroute("**/events", refuse)
    phone.context.set_offline(False)
    phone.page.evaluate("dispatchEvent(new Event('online'))")


def test_with_no_signal_it_keeps_the_route_and_later_reports_once_with_true_times(town, new_phone):
    first, *others = work_left(town.with_deliveries("south", "corner", "east"))
    phone = new_phone()
    phone.page.clock.install(time="2001-01-01")  # The phone's own clock is wrong.
    page = phone.open(link_for(town.server, town.name, "vehicle", "t1"))
    assert "token" not in page.url
    expect(page.locator(".task")).to_have_text("Load supplies for 30 people")

    lose_signal(phone)
    page.clock.fast_forward("10:00")
    phone.finish_stop()
    page.reload()
    expect(page.locator(".next h2")).to_have_text(first)
    page.clock.fast_forward("20:00")
    phone.finish_stop(10)
    expect(page.locator("#contact")).to_contain_text(
        "No signal. Route checked 30 min ago. 2 reports"
    )
    assert phone.faults() == town.events("visit") == []

    def lose_the_answer(route):
        route.fetch()
        route.abort()

    phone.context.route("**/events", lose_the_answer, times=1)
    regain_signal(phone)
    expect(page.locator("#contact")).to_have_text("Route checked under a minute ago.")
    visits = town.events("visit")
    assert [(each["at"], each["people"]) for each in visits] == [("yard", 30), (first, 10)]
    for visit, clock in zip(visits, ("07:40", "08:00"), strict=True):
        true = datetime.fromisoformat(f"2027-02-01T{clock}-06:00")
        assert timedelta() <= datetime.fromisoformat(visit["time"]) - true < timedelta(minutes=3)
    town.plan_where(lambda plan: sorted(work_left(plan)) == sorted(others))


def test_the_console_knows_who_has_seen_a_change(town, new_phone):
    town.with_deliveries("south")
    assert town.crew_states() == {"t1": "no_contact"}
    phone = new_phone()
    page = phone.open(link_for(town.server, town.name, "vehicle", "t1"))
    eventually(lambda: page.title() and town.crew_states() == {"t1": "seen"})
    lose_signal(phone)
    town.with_deliveries("south", "east")
    eventually(lambda: town.crew_states() == {"t1": "not_received"})
    regain_signal(phone)
    expect(page.locator("#news")).to_contain_text("New: deliver at east.")
    assert (town.crew_states(), phone.faults()) == ({"t1": "received"}, [])

    desk = new_phone(viewport={"width": 1440, "height": 900}, is_mobile=False)
    desk.page.goto(f"{town.server.url}/?incident={town.name}")
    desk.page.get_by_label("Token").fill(town.server.tokens["operator"])
    desk.tap("Sign in")
    desk.page.get_by_role("tab", name="Crews").click()
    expect(desk.page.get_by_text("the crew has not seen it yet")).to_be_visible()
    phone.tap("OK, seen")
    expect(desk.page.get_by_text("The crew has seen its latest route.")).to_be_visible()

    desk.tap("Phone link")
    link = desk.page.get_by_label("Link", exact=True)
    expect(link).to_have_value(link_for(town.server, town.name, "vehicle", "t1"))
    lose_signal(phone)
    phone.finish_stop()
    desk.tap("Revoke…", "Revoke")
    expect(desk.page.locator("#toast")).to_contain_text("is revoked")
    regain_signal(phone)
    expect(page.locator("#contact")).to_contain_text("This link no longer works")
    assert ("south" in page.inner_text("main"), town.events("visit")) == (False, [])
    phone.open(link_for(town.server, town.name, "vehicle", "t1"))
    assert len(eventually(lambda: page.title() and town.events("visit"))) == 1


def test_a_failed_stop_a_blocked_road_and_a_breakdown_reach_the_plan(town, new_phone):
    town.with_deliveries("corner")
    phone = new_phone(where(300, 0))
    page = phone.open(link_for(town.server, town.name, "vehicle", "t1"))
    assert 20_000 < phone.bytes_loaded() < MOST_BYTES
    phone.finish_stop()
    expect(page.locator(".next h2")).to_have_text("corner")
    phone.tap("Road blocked here", "Just ahead of me")
    expect(page.locator("#news")).to_contain_text("Take another way to corner.")
    (closure,) = town.events("road")
    assert closure["lon"] == pytest.approx(where(340, 0)["lon"], abs=2e-5)
    assert town.plan_where(bool).closed_roads
    phone.tap("Undo")
    town.plan_where(lambda plan: not plan.closed_roads)

    phone.tap("Could not deliver", "Nobody is there")
    plan = town.plan_where(lambda plan: any(stop.earliest for r in plan.routes for stop in r.stops))
    assert "t1 could not deliver at corner at 07:3" in " ".join(n.text for n in plan.notices)
    expect(page.locator("#work")).to_contain_text("Not before 08:3")

    phone.tap("Broken down", "Yes, we cannot drive")
    expect(page.locator(".next h2")).to_have_text("Out of service")
    town.plan_where(lambda plan: not work_left(plan))
    phone.tap("Back in service")
    town.plan_where(work_left)


def test_an_ambulance_sees_its_callers_as_text_and_shares_its_position(town, new_phone):
    details = {"address": "40 South Street", "contact": "555 0100", "note": MARKUP}
    town.send("casualty", id="call-1", serious=1, slight=1, **details)
    town.plan_where(lambda plan: plan.evacuation.served == 2)
    token = grant(town.server.tokens_file, "medics", "crew", [town.name], vehicle="a1")
    headers = {"Authorization": f"Bearer {token}"}
    eventually(lambda: town.server.request("/phone/posts", headers=headers)[0] == 200)
    phone = new_phone(where(20, 0))
    phone.page.goto(f"{town.server.url}/phone/")
    phone.page.get_by_label("Token").fill(token)
    phone.tap("Open")
    for text in *details.values(), "Pick up 2 people (1 serious)":
        expect(phone.page.locator(".next")).to_contain_text(text)
    phone.tap("Share position")
    (fix,) = eventually(lambda: phone.page.title() and town.events("position"))
    assert (fix["vehicle"], fix["lon"]) == ("a1", where(20, 0)["lon"])
    phone.finish_stop()
    expect(phone.page.locator(".task")).to_have_text("Drop off 2 people (1 serious)")


def test_a_manager_reports_people_served_stock_and_closing(town, new_phone):
    town.with_pods()
    town.send("site", "07:32", site="school", status="restricted", capacity=400)
    phone = new_phone()
    page = phone.open(link_for(town.server, town.name, "site", "school"))
    expect(page.locator(".next")).to_contain_text("Planned today: 300 people")
    assert (phone.bytes_loaded() < MOST_BYTES, phone.faults()) == (True, [])
    for label, number in ("People served", "120"), ("Stock left", "900"):
        phone.tap(label)
        page.get_by_role("spinbutton").fill(number)
        phone.tap("Send")
    expect(page.locator(".receipt")).to_contain_text("Stock counted. Sent.")
    expect(page.locator(".next")).to_contain_text("Served: 120")
    count, stock = town.events("headcount", "site")[-2:]
    assert count["people"] == 120
    assert (stock["stock"], stock["status"], stock["capacity"]) == (900, "restricted", 400)
    phone.tap("Close the site", "Yes, it cannot work")
    town.plan_where(lambda plan: "school" not in {site.site for site in plan.pods.sites})
