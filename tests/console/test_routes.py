import csv
import io
import json
from xml.etree import ElementTree

import psutil
import pytest

from schemas.console import ConsoleSettings
from schemas.journal import EventEntry, PlanEntry
from schemas.plan import Plan
from stream_app.console.archive import Archive
from stream_app.console.assets import tile_origins
from stream_app.drivers.readers import JournalReader
from stream_app.drivers.sqlite_journal import SqliteJournal, compress_entry
from stream_app.intake.folder import read_incident
from tests.console.conftest import FORMULA, MARKUP, Incident, write_incident
from tests.support.processes import Server, eventually
from tests.support.valley import at, event, states, valley, write_valley

pytestmark = pytest.mark.processes

_FORBID = {"type": "override", "action": "forbid_site", "site": "a", "by": "duty officer"}


def test_programs_still_get_the_index(service):
    status, text = service[0].request("/")
    assert (status, json.loads(text)["incidents"][0]["id"]) == (200, "v0")


def test_bad_requests_are_explained_and_store_nothing(incident):
    events = incident.events()
    for path, body, words in [
        ("actions", b"{", "not JSON"),
        ("actions", [], "must be a JSON object"),
        ("actions", _FORBID | {"site": "z"}, "is not in sites.csv"),
        ("actions", _FORBID | {"action": "force_site", "site": "yard"}, "is not a pod"),
        ("actions", {"type": "bridge", "bridge": "b1", "status": "closed"}, "by is missing"),
        ("what-if", {"vehicles": {"delivery": 51}}, "vehicles.delivery"),
        ("what-if", {"vehicles": {"supply": 1}}, "no supply vehicle"),
        ("what-if", {"settings": {"pods.budget": -1}}, "pods.budget"),
        ("what-if", {"settings": {"days": 300}}, "open to a what-if"),
        ("what-if", {"events": [{"type": "bridge"}]}, "status"),
    ]:
        status, answer = incident.post(path, body)
        assert (status, words in answer["error"]) == (422, True), answer
    assert incident.post("actions", _FORBID, "text/plain")[0] == 415
    for path, status in [
        ("actions", 405),
        ("plans/0", 404),
        ("plans/9999", 404),
        ("plans?after=x", 422),
        ("plans/1/plan.dwg", 404),
        ("plans/1/routes.gpx?vehicle=t9", 404),
    ]:
        assert incident.server.request(f"{incident.base}/{path}")[0] == status
    assert incident.events() == events


def test_more_trucks_in_a_what_if_get_work(incident):
    for truck in "t1", "t2":
        incident.send("vehicle", at("06:20"), vehicle=truck, status="out")
    incident.plan_where(lambda plan: plan.delivery.served == 0)
    status, plan_data = incident.post("what-if", {"vehicles": {"delivery": 1}})
    assert (status, plan_data["plan"]["delivery"]["served"]) == (200, 20)
    assert incident.plan_where().delivery.served == 0


def test_exports_hold_the_plan_and_keep_names_as_text(incident):
    plan, folder = incident.first, f"plans/{incident.first.version}"

    def rows(name):
        return list(csv.DictReader(io.StringIO(incident.get(f"{folder}/{name}").lstrip("\ufeff"))))

    everyone = rows("assignments.csv") + rows("unserved.csv")
    assert sum(int(row["people"]) for row in everyone) == plan.pods.demand
    assert {row["name"] for row in everyone} == {f"'{FORMULA}", "East", MARKUP}
    assert all(float(row["lon"]) < 0 for row in everyone)  # A number keeps its sign.
    assert [row["site"] for row in rows("pods.csv")] == [site.site for site in plan.pods.sites]
    assert [row["at"] for row in rows("stops.csv")] == [s.at for r in plan.routes for s in r.stops]

    features = json.loads(incident.get(f"{folder}/plan.geojson"))["features"]
    layers = {feature["properties"]["layer"] for feature in features}
    assert layers == {"leg", "stop", "pod", "assignment", "unserved"}

    (route,) = [route for route in plan.routes if route.stops[1:]]
    gpx = ElementTree.fromstring(incident.get(f"{folder}/routes.gpx?vehicle={route.vehicle}"))
    assert [child.tag.partition("}")[2] for child in gpx] == ["metadata", "rte", "trk"]
    assert MARKUP in [name.text for name in gpx.iterfind(".//{*}rtept/{*}name")]
    assert max(float(point.get("lon")) for point in gpx.iterfind(".//{*}trkpt")) == -90.8

    sheet = incident.get(f"{folder}/sheets.html?vehicle={route.vehicle}&units=miles")
    assert sheet.count("<section>") == 1
    assert f"{route.km / 1.609344:.1f} mi" in sheet


def test_earlier_plans_come_from_kafka_after_a_restart(broker, tmp_path):
    with Server([write_incident(tmp_path / "v", "v")], tmp_path, broker, "console") as server:
        incident = Incident(server, "v")
        assert incident.post("actions", _FORBID | {"site": "b"})[0] == 202
        last = incident.plan_where(lambda plan: "b" not in states(plan))
        server.kill()
        server.start()
        eventually(lambda: json.loads(incident.get("status"))["version"] >= last.version)
        summaries = eventually(lambda: json.loads(incident.get("plans")))
        assert [summary["version"] for summary in summaries[:2]] == [1, 2]
        first = Plan(**json.loads(incident.get(f"plans/{incident.first.version}"))["plan"])
        assert (first.pods.sites, first.routes) == (
            incident.first.pods.sites,
            incident.first.routes,
        )


def test_the_archive_leaves_out_plans_that_did_not_stand(tmp_path):
    def offer(version, checked, cause):
        header = {"incident": "valley", "as_of": at("06:10"), "day": 1, "journal_position": -1}
        return PlanEntry(
            checked_position=checked, plan=Plan(version=version, cause=cause, **header)
        )

    closure = EventEntry(received=at("06:10"), event=event("site", site="a", status="closed"))
    entries = [offer(1, 0, "first"), closure, offer(2, 1, "unsafe"), offer(2, 2, "second")]
    journal = SqliteJournal(tmp_path / "data")
    journal.write(
        [*map(compress_entry, [*entries, offer(2, 4, "from a worker that lost its place")])], None
    )
    journal.close()
    archive = Archive({"valley": valley(tmp_path / "valley")}, JournalReader(tmp_path / "data"))
    plans_data = [json.loads(archive.plan_data("valley", version).content) for version in (2, 1)]
    assert [(s["plan"]["cause"], s["closed_sites"]) for s in plans_data] == [
        ("second", ["a"]),
        ("first", []),
    ]
    assert [summary["cause"] for summary in archive.summaries("valley", 0)] == ["first", "second"]


def test_a_tile_address_lets_in_its_own_host_alone(tmp_path):
    changes = {"console.tiles": "https://{s}.tiles.example:8443/{z}/{x}/{y}.png"}
    assert (
        tile_origins([read_incident(write_valley(tmp_path), changes)])
        == "https://*.tiles.example:8443"
    )


@pytest.mark.parametrize(
    "address", ["tiles.example/{z}/{x}/{y}", "http://a; b/{z}/{x}/{y}", "http://a/{z}/{x}/{key}"]
)
def test_a_bad_tile_address_is_refused(address):
    with pytest.raises(ValueError, match="must be an address such as"):
        ConsoleSettings(tiles=address)


def test_a_vehicle_is_shown_at_its_last_visit_if_that_came_after_its_last_position(incident):
    def where():
        return json.loads(incident.get("status"))["positions"].get("t1", [])[:2]

    incident.send("position", at("06:20"), vehicle="t1", lat=35, lon=-90.95)
    eventually(lambda: where() == [35, -90.95])
    incident.send("visit", at("06:30"), vehicle="t1", at="007", action="deliver", people=20)
    eventually(lambda: where() == [35, -90.8])


def test_a_console_that_opens_late_is_told_how_long_reports_have_waited(incident):
    def waited():
        return incident.server.metric("relief_plan_behind_seconds", incident=incident.name)

    solvers = psutil.Process(incident.server.process.pid).children()
    try:
        for solver in solvers:
            solver.suspend()
        assert incident.send("demand", at("06:20"), place="mid", people=70) == 202
        eventually(lambda: waited() > 1)
        assert json.loads(incident.get("status"))["behind_seconds"] >= 1
    finally:
        for solver in solvers:
            solver.resume()
    eventually(lambda: json.loads(incident.get("status"))["behind_seconds"] == 0)
