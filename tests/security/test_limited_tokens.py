"""The tokens of crews and managers, and reporters' tokens that are limited to their own reports."""

from itertools import permutations

import pytest

from schemas.events import EVENT
from schemas.journal import EventEntry
from stream_app.state.fold import State
from tests.security.conftest import ask, bearer
from tests.support.processes import relief
from tests.support.valley import at, fields

pytestmark = pytest.mark.processes

OWN = "/v1/incidents/own"


def own(kind, **more):
    return fields(kind, at("07:00"), incident="own", **more)


def send(server, role, event, route="events"):
    return ask(server, "POST", f"{OWN}/{route}", event, bearer(server.tokens[role])).status


def test_a_crew_reads_no_route_but_its_own(guarded):
    for path, status in {
        "vehicles/t1/route": 200,
        "routes.geojson?vehicle=t1": 200,
        "vehicles/t2/route": 403,
        "vehicles/unknown/route": 403,
        "routes.geojson?vehicle=t2": 403,
        "routes.geojson?vehicle=t2&vehicle=t1": 403,
        "routes.geojson": 403,
    }.items():
        answer = ask(guarded, "GET", f"{OWN}/{path}", None, bearer(guarded.tokens["crew"]))
        assert answer.status == status, path


def test_crews_and_managers_report_only_on_their_own_work(guarded):
    row = {"id": "t7", "job": "delivery", "home": "yard", "capacity": 5}
    assert guarded.post("own", own("resource", table="vehicles", row=row, by="Dana"))[0] == 202
    for event, sender in [
        (own("position", vehicle="t1", lat=35, lon=-91), "crew"),
        (own("vehicle", vehicle="t1", status="available"), "crew"),
        (own("alarm", vehicle="t1"), "crew"),
        (own("bridge", bridge="b2", status="open"), "crew"),
        (own("site", site="a", status="open"), "manager"),
        (own("headcount", site="a", people=40), "manager"),
        (own("position", vehicle="t7", lat=35, lon=-91), None),
        (own("visit", vehicle="t7", at="mid", action="deliver", people=1), None),
        (own("headcount", site="b", people=40), None),
        (own("demand", place="mid", people=1), None),
        (own("override", action="forbid_site", site="a", by="Dana"), None),
    ]:
        for role in "crew", "manager":
            assert send(guarded, role, event) == (202 if role == sender else 403), (role, event)


@pytest.mark.parametrize("role", ["crew", "careful"])
def test_a_limited_token_withdraws_and_edits_only_its_own_reports(guarded, role):
    theirs, mine = (own("bridge", id=f"{role}-{n}", bridge="b1", status="closed") for n in "12")
    assert send(guarded, "reporter", theirs | {"id": f"{role}-0#1"}) == 202
    assert send(guarded, "reporter", theirs) == send(guarded, role, mine) == 202
    for route in "events", "feeds/table":
        assert send(guarded, role, own("withdrawal", id=theirs["id"]), route) == 403
        assert send(guarded, role, own("withdrawal", id=f"{role}-0"), route) == 403
        assert send(guarded, role, theirs | {"revision": 1, "status": "open"}, route) == 403
    assert send(guarded, role, mine | {"revision": 1, "limited_sender": "another"}) == 202
    assert send(guarded, role, own("withdrawal", id=mine["id"], revision=2)) == 202
    senders = {e["limited_sender"] for e in guarded.events("own") if e["id"] == mine["id"]}
    assert senders == {"the crew" if role == "crew" else "a volunteer"}
    assert send(guarded, "reporter", own("withdrawal", id=mine["id"], revision=3)) == 202


@pytest.mark.parametrize(("last_sender", "closed"), [("t1", 1), (None, 0)])
def test_the_fold_keeps_anothers_report_in_any_order(last_sender, closed):
    events = [
        own("bridge", id="x", bridge="b1", status="closed"),
        own("withdrawal", id="x", revision=1, limited_sender="t1"),
        own("withdrawal", id="x", revision=2, limited_sender=last_sender),
    ]
    for order in permutations(map(EVENT.validate_python, events)):
        state = State()
        for position, event in enumerate(order):
            state.fold(position, EventEntry(received=event.time, event=event))
        assert sum(report.event.type == "bridge" for report in state.standing.values()) == closed


def test_a_tokens_limits_must_fit_its_role(tmp_path):
    def add(*options):
        return relief("token", "add", "t1", "--tokens", tmp_path / "tokens.toml", *options)

    assert "vehicle is missing" in add("--role", "crew").stderr
    assert "only for the role crew" in add("--role", "viewer", "--vehicle", "t1").stderr
    assert add("--role", "crew", "--vehicle", "t1").returncode == 0
    assert "crew of t1" in relief("token", "list", "--tokens", tmp_path / "tokens.toml").stdout
