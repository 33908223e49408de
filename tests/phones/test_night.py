"""A whole night on Kafka and a street map, played in the browser by an officer, a driver and a
resident. Nobody touches a file, and the service is never restarted."""

import asyncio
import re
from concurrent.futures import ThreadPoolExecutor

from playwright.sync_api import expect

import reliefstream as rs
from stream_app.drivers.kafka.cluster import Cluster
from stream_app.drivers.kafka.journal import partition_of, read_journal
from stream_app.drivers.kafka.topics import prepare_topics
from stream_app.state.fold import State
from tests.console.test_edit_pages import from_the_menu
from tests.console.test_pages import click_map, find
from tests.phones.test_crew_page import lose_signal, regain_signal, work_left
from tests.security.conftest import bearer, grant
from tests.support.addresses import write_addressed_town
from tests.support.browser import Watched
from tests.support.phones import Phone
from tests.support.processes import Server, relief
from tests.support.town import where
from tests.support.valley import at, fields, states

SETTINGS = "[delivery]\n[pods]\nbudget = 6\n[public]\nenabled = true\n"
FILES = {
    "vehicles.csv": "id,job,home,capacity\nown,delivery,yard,100\n",
    "sites.csv": "id,kind,lat,lon\nyard,depot,{lat},{lon}\n".format(**where(0, 0))
    + "school,pod,{lat},{lon}\n".format(**where(1000, 0)),
}
FLOOD = (930, 250), (1070, 250), (1070, 350), (930, 350)  # On Twin Road.


def submit(page, verb, **values):
    dialog = page.get_by_role("dialog")
    for name, value in values.items():
        field = dialog.locator(f"[name={name}]")
        is_choice = field.evaluate("each => each.tagName") == "SELECT"
        field.select_option(value) if is_choice else field.fill(str(value))
    dialog.get_by_role("button", name=verb, exact=True).click()
    expect(dialog).to_be_hidden()


def plans_in_journal(cluster):
    """The plan in force after each entry, when the journal is folded from its beginning."""

    async def fold():
        state, partition = State(), partition_of("valley", await prepare_topics(cluster))
        async for position, entry in read_journal(cluster, partition, -1):
            state.fold(position, entry)
            plans.append(state.plan)

    plans = []
    asyncio.run(fold())
    return plans


def facts(plan):
    stops = {route.vehicle: sorted(work_left(plan)) for route in plan.routes if route.stops[1:]}
    return plan.closed_roads, states(plan), plan.pods.served, plan.delivery.demand, stops


def officer_sets_up(page, server):
    from_the_menu(page, "Add", "Vehicle")
    submit(page, "Add", id="borrowed", job="delivery", home="yard", capacity=100)
    from_the_menu(page, "Add", "Site")
    submit(page, "Add", id="gym", name="Upton Gym", kind="pod", **where(2500, 1010))
    server.plan_where("valley", lambda plan: states(plan) == {"gym": "proposed"})
    page.get_by_role("button", name="Approve it").click()
    submit(page, "Approve")

    page.get_by_role("button", name="Take a call", exact=True).click()
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("Address").fill("40 sotuh st")
    expect(dialog).to_contain_text("At 40 South Street.")
    delivery = dialog.locator("option", has_text="delivery").inner_text()
    dialog.get_by_label("What").select_option(label=delivery)
    submit(page, "Take the call", people=4, contact="555 0100")

    page.evaluate("at => consolePage.map.map.setView(at, 15, {animate: false})", where(1000, 300))
    page.get_by_role("button", name="Draw a closure").click()
    page.get_by_role("button", name="An area").click()
    for corner in FLOOD:
        click_map(page, *where(*corner).values())
    page.get_by_role("button", name="Done").click()
    submit(page, "Close them", depth_m=0.5)
    return server.plan_where("valley", lambda plan: plan.closed_roads and len(work_left(plan)) == 2)


def driver_works(phone, link, server, flooded):
    page = phone.open(link)
    expect(page.locator(".task")).to_have_text("Load supplies for 24 people")
    lose_signal(phone)
    phone.finish_stop()
    expect(page.locator("main")).to_contain_text("555 0100")
    phone.finish_stop(4)
    phone.tap("Road blocked here", "Just ahead of me")
    expect(page.locator("#contact")).to_contain_text(re.compile("No signal.*3 reports"))
    assert "visit" not in {event["type"] for event in server.events("valley")}
    regain_signal(phone)
    plan = server.plan_where(
        "valley",
        lambda plan: len(plan.closed_roads) > len(flooded) and work_left(plan) == ["east"],
    )
    expect(page.locator("#news")).to_contain_text("another way")
    return plan


def test_a_night_is_run_from_the_browser_and_its_journal_replays(broker, browser, tmp_path):
    folder = write_addressed_town(tmp_path / "town", SETTINGS, FILES)
    token = grant(tmp_path / "tokens.toml", "Dana", "operator")
    options = {"arguments": ["--tokens", tmp_path / "tokens.toml"], "headers": bearer(token)}
    officer, driver, resident = Watched(browser), Phone(browser, where(900, 0)), Phone(browser)
    with Server([folder], tmp_path, broker, "night", **options) as server:
        reports = [
            fields("vehicle", at("21:00"), vehicle="own", status="out"),
            fields("site", at("21:00"), site="school", status="closed"),
            fields("demand", at("21:00"), place="north", people=300),
            fields("demand", at("21:00"), place="east", need="delivery", people=20),
        ]
        assert server.post("valley", reports)[0] == 202
        page = officer.page
        page.goto(server.url)
        page.get_by_label("Token").fill(token)
        page.get_by_role("button", name="Sign in").click()
        page.wait_for_selector("body[data-version]")
        flooded = officer_sets_up(page, server).closed_roads

        find(page, "borrowed").get_by_role("button", name="Phone link").click()
        link = page.get_by_label("Link", exact=True)
        expect(link).to_have_value(re.compile("token="))
        last = driver_works(driver, link.input_value(), server, flooded)
        page.keyboard.press("Escape")

        resident.page.goto(f"{server.url}/public/valley")
        resident.page.get_by_label("Your address").fill("2 north st")
        resident.tap("Find")
        expect(resident.page.locator(".next h2")).to_contain_text("Upton Gym")

        with officer.context.expect_page() as opened:
            page.get_by_role("link", name="Situation report").click()
        report = opened.value
        expect(report.locator("#decisions")).to_contain_text(re.compile("Dana.*Upton Gym"))
        expect(report.locator("#closures")).to_contain_text("South Street")
        assert "555 0100" not in report.content() + resident.page.content()
        assert len(re.findall(rb"/Type\s*/Page\b", report.pdf())) == 2

        log = tmp_path / "night.jsonl"
        assert relief("record", "valley", *server.store, "--out", log).returncode == 0
    for user in officer, driver, resident:
        user.context.close()
        assert not [error for error in user.errors if "Failed to load resource" not in error]

    with ThreadPoolExecutor(1) as thread:  # Playwright has this thread's event loop.
        assert last in thread.submit(plans_in_journal, Cluster(broker, "night")).result()
    assert facts(rs.replay(folder, log).plans[-1]) == facts(last)
    assert states(last) == {"gym": "open"}
