"""What each token can and cannot do, on a real `relief serve`."""

import asyncio
import json
import socket
from urllib.parse import urlsplit

import pytest
from openapi_spec_validator import validate

from stream_app.console.routes import add_console
from stream_app.drivers.embedded import EmbeddedDriver
from stream_app.drivers.readers import JournalReader
from stream_app.phones.wiring import add_phones
from stream_app.push.wiring import add_push
from stream_app.service.service import Options, Service
from stream_app.web.access_control import Policy
from stream_app.web.routes import web_app
from stream_app.web.tokens import new_token
from tests.security.conftest import ask, basic, bearer, session_of
from tests.support import feeds as f
from tests.support.processes import eventually, relief
from tests.support.valley import at, fields, states, valley

pytestmark = pytest.mark.processes

ROLES = {"reporter", "viewer", "operator", "map", "crew", "manager"}
ANYONE, SENDERS, READERS = ROLES | {None}, ROLES - {"viewer", "map"}, {"viewer", "operator"}
V1, CONSOLE = "/v1/incidents/{incident}", "/console/incidents/{incident}"
PHONE = "/phone/incidents/{incident}"
WHO_MAY = {
    "GET /": READERS,
    "GET /healthz": ANYONE,
    "GET /readyz": ANYONE,
    "GET /metrics": READERS,
    "GET /openapi.json": ROLES,
    f"POST {V1}/events": SENDERS,
    f"GET {V1}/events": READERS,
    f"OPTIONS {V1}/events": ANYONE,
    f"GET {V1}/plan": READERS,
    f"GET {V1}/plans/stream": READERS,
    f"GET {V1}/layers": READERS | {"map"},
    f"GET {V1}/layers/{{layer}}": READERS | {"map"},
    f"GET {V1}/routes.geojson": READERS | {"crew"},
    f"GET {V1}/vehicles/{{vehicle}}/route": READERS | {"crew"},
    "GET /console/static/{name}": ANYONE,
    "GET /console/session": ANYONE,
    "POST /console/session": ANYONE,
    "DELETE /console/session": ANYONE,
    f"GET {CONSOLE}/folder": READERS,
    f"GET {CONSOLE}/status": READERS,
    f"GET {CONSOLE}/plans": READERS,
    f"GET {CONSOLE}/plans/{{version}}": READERS,
    f"GET {CONSOLE}/plans/{{version}}/{{name}}": READERS,
    f"GET {CONSOLE}/situation-report": READERS,
    f"GET {CONSOLE}/calls": READERS,
    f"POST {CONSOLE}/addresses": READERS,
    f"POST {CONSOLE}/actions": {"operator"},
    f"GET {CONSOLE}/tables": READERS,
    f"GET {CONSOLE}/forms": {"operator"},
    f"POST {CONSOLE}/batches": {"operator"},
    f"POST {CONSOLE}/spreadsheets": {"operator"},
    f"POST {CONSOLE}/what-if": {"operator"},
    "GET /phone/": ANYONE,
    "GET /phone/{name}": ANYONE,
    "GET /phone/posts": ROLES,
    f"GET {PHONE}/crews": READERS,
    f"POST {PHONE}/vehicles/{{vehicle}}": {"crew"},
    f"GET {PHONE}/sites/{{site}}": {"manager"},
    f"POST {PHONE}/links": {"operator"},
    f"POST {PHONE}/revocations": {"operator"},
    "GET /public/{incident}": ANYONE,
    "POST /public/{incident}": ANYONE,
    f"GET {V1}/public/sites.geojson": ANYONE,
}
for _feed, _who in (
    (f"{V1}/feeds/{{name}}", SENDERS),
    (f"{V1}/feeds/{{name}}/token/{{token}}", {"reporter"}),
):
    WHO_MAY |= {f"{method} {_feed}": _who for method in ("GET", "HEAD", "POST")}
    WHO_MAY |= {f"{method} {_feed}/submission": _who for method in ("HEAD", "POST")}
    WHO_MAY[f"OPTIONS {_feed}"] = ANYONE


@pytest.fixture(scope="module")
def routes(tmp_path_factory):
    """Each route of the router itself, with the roles that the table above gives it."""
    scratch = tmp_path_factory.mktemp("routes")

    async def listed():
        service = Service([valley(scratch / "valley")], Options())
        driver = EmbeddedDriver(service, scratch / "data")
        app = web_app(service, driver, Policy())
        add_console(app, service, driver, JournalReader(scratch / "data"), Options())
        add_push(app, service, driver)
        add_phones(app)
        return {(route.method, route.resource.canonical) for route in app.router.routes()}

    found = asyncio.run(listed())
    assert WHO_MAY.keys() <= {" ".join(each) for each in found}
    return {
        (method, path): WHO_MAY.get(f"{method} {path}")
        or WHO_MAY[f"{method} {path}".replace("HEAD", "GET")]
        for method, path in found
    }


def filled(path, token):
    names = {"incident": "walk", "name": "osmand", "version": 999, "vehicle": "t1", "site": "a"}
    query = "?after=never&vehicle=t1"  # A stream refuses that version, and so ends.
    return path.format(token=token or "none", layer="none", **names) + query


def test_no_token_reaches_the_log_the_metrics_a_rejection_or_the_journal(guarded):
    """It comes first, since the log leaves out the refusals of a flood."""
    token, wrong, base = guarded.tokens["reporter"], new_token(), "/v1/incidents/leaks"

    def own(**more):
        return fields("demand", incident="leaks", **{"place": "mid", "people": 1} | more)

    for path, body, status in [
        (f"{base}/events?token={token}", own(place=token), 422),
        (f"{base}/events?token={token}", own(token=token, by=token, request=token), 202),
        (f"{base}/events?token={token}", f"id: {token}, and no JSON", 422),
        (f"/v1/incidents/{token}/events?token={token}", own(), 422),
        (f"{base}/feeds/kobo/token/{token}/submission", f.kobo(people=token), 422),
        (f"{base}/feeds/osmand/token/{token}?id={token}&lat=35&lon=-91", "", 400),
        (f"{base}/feeds/osmand?token={token}&id=t1&lat=95&lon=-91", "", 200),
    ]:
        assert ask(guarded, "POST", path, body).status == status, path
    assert ask(guarded, "POST", f"{base}/feeds/odk/token/{wrong}", "{}").status in (401, 429)
    assert ask(guarded, "POST", "/console/session", {"token": wrong}).status in (401, 429)
    for broken in (
        f"GET /?token={token} HTTP/9\r\n\r\n",
        f"GET / HTTP/1.1\r\nAuthorization: Bearer {token}\x00\r\n\r\n",
    ):
        with socket.create_connection(("127.0.0.1", urlsplit(guarded.url).port), 30) as line:
            line.sendall(broken.encode())
            assert b" 400 " in line.recv(100)

    def status():
        text = guarded.request("/console/incidents/leaks/status")[1]
        return json.loads(text)["rejected"] >= 6 and text

    kept = [eventually(status), guarded.output, guarded.request("/metrics")[1]]
    kept.append(json.dumps(guarded.events("leaks")))  # The journal's own bytes are compressed.
    kept += [path.read_bytes().decode("latin-1") for path in guarded.data.iterdir()]
    assert "Rejected from POST /v1/incidents/leaks/feeds/kobo" in guarded.output
    assert [each["request"] for each in guarded.events("leaks")] == ["[removed]"]
    assert not [text for text in kept if token[7:] in text or wrong[7:] in text]


def test_every_route_holds_its_role(guarded, routes):
    for (method, path), allowed in routes.items():
        for role in ANYONE:
            token = guarded.tokens.get(role)
            headers = bearer(token) if token and "{token}" not in path else {}
            status = ask(guarded, method, filled(path, token), None, headers).status
            if role in allowed:
                assert status not in (401, 403, 429, 500), (method, path, role)
            else:
                assert status in ([403] if role else [401, 429]), (method, path, role)


def test_a_session_has_its_tokens_role_and_sends_no_reports(guarded, routes):
    for role in READERS:
        for (method, path), allowed in routes.items():
            session = session_of(guarded, guarded.tokens[role])  # One of the routes ends it.
            status = ask(guarded, method, filled(path, None), None, session).status
            expected = role in allowed and allowed != SENDERS
            assert (status not in (401, 403, 429)) == expected, (method, path, role)
    answer = ask(guarded, "POST", "/console/session", {"token": guarded.tokens["reporter"]})
    assert (answer.status, answer.headers["Set-Cookie"]) == (403, None)


def test_a_limited_token_sees_nothing_of_other_incidents(guarded, routes):
    token = guarded.tokens["limited"]
    for (method, path), allowed in routes.items():
        if ("{incident}" in path or path == "/metrics") and allowed != ANYONE:
            status = ask(guarded, method, filled(path, token), None, bearer(token)).status
            assert status == 403, (method, path)
    index = ask(guarded, "GET", "/", None, bearer(token)).json
    assert [each["id"] for each in index["incidents"]] == ["other"]
    own, foreign = (fields("demand", incident=i, place="mid", people=1) for i in ("other", "walk"))
    answer = ask(guarded, "POST", "/v1/incidents/other/events", [own, foreign], bearer(token))
    assert (answer.status, answer.json["accepted"], guarded.events("walk")) == (422, 1, [])


def test_the_openapi_document_gives_each_routes_roles(guarded, routes):
    document = json.loads(guarded.request("/openapi.json")[1])
    validate(document)
    for path, operations in document["paths"].items():
        for method in operations.keys() - {"parameters"}:
            allowed, operation = routes[method.upper(), path], operations[method]
            roles = {
                role for way in operation.get("security", []) for role in way.get("bearer", [])
            }
            assert roles == (set() if allowed == ANYONE or "{token}" in path else allowed), path
            assert allowed == ANYONE or {"401", "403", "429"} <= operation["responses"].keys()


def test_a_reporter_cannot_override_or_undo_an_operator_by_any_path(guarded):
    def as_reporter(route, body, more=None):
        headers = bearer(guarded.tokens["reporter"]) | (more or {})
        return ask(guarded, "POST", f"/v1/incidents/field/{route}", body, headers).status

    def own(kind, **more):
        return fields(kind, at("07:00"), incident="field", **more)

    def by_every_path(event):
        envelope = {"specversion": "1.0", "id": "1", "source": "/x", "type": f"x.{event['type']}"}
        binary = {f"ce-{name}": value for name, value in envelope.items()}
        table = ",".join(event) + "\n" + ",".join(map(str, event.values()))
        return [
            as_reporter("events", event),
            as_reporter("events", [own("demand", place="west", people=5), event]),
            as_reporter("events", event | {"type": f" {event['type'].upper()} "}),
            as_reporter("feeds/table", event),
            as_reporter("feeds/table", table),
            *(as_reporter(r, envelope | {"data": event}) for r in ("events", "feeds/cloudevents")),
            *(as_reporter(r, event, binary) for r in ("events", "feeds/cloudevents")),
        ]

    ban = own("override", id="ban", action="forbid_site", site="a", by="the governor")
    closure = own("bridge", id="operator-7", bridge="b2", status="closed")
    need = own("demand", place="mid", people=300, by="the governor")
    assert guarded.post("field", [ban, closure])[0] == as_reporter("events", need) == 202
    report = {"type": "bridge", "bridge": "b1", "status": "closed", "by": "the governor"}
    filed = ask(guarded, "POST", "/console/incidents/field/actions", report, guarded.headers).json
    stored = guarded.events("field")
    assert [event.get("by") for event in stored] == [
        *("the operator", None, "the reporter", "the operator")
    ]

    allow = own("override", action="allow_site", site="a", by="the operator")
    for event in [
        allow,
        allow | {"id": "ban", "revision": 1},
        own("withdrawal", id=filed["id"]),
        own("withdrawal", id="operator-7"),
        own("bridge", id=filed["id"], revision=1, bridge="b1", status="open"),
    ]:
        assert set(by_every_path(event)) <= {403, 422}, event
        assert as_reporter("events", event) == 403
    order = f"what,ref,do,at,who,time\noverride,o1,allow_site,a,x,{f.NOON}"
    assert as_reporter("feeds/orders", order) == 422
    assert as_reporter("feeds/kobo", f.kobo(type="override", action="allow_site", site="a")) == 422
    assert guarded.events("field") == stored

    # These are stored, since ids are the sender's own, but they do not touch the override.
    assert as_reporter("events", own("withdrawal", id="ban", revision=9)) == 202
    assert (
        as_reporter("events", own("demand", id="ban", revision=10, place="east", people=7)) == 202
    )
    plan = guarded.plan_where("field", lambda plan: plan.pods.demand == 307 and states(plan))
    assert (list(states(plan)), plan.closed_bridges) == (["b"], ("b1", "b2"))


def test_apps_that_cannot_set_a_header_have_a_way_in(guarded):
    token, feeds = guarded.tokens["reporter"], "/v1/incidents/ways/feeds"
    fix = "id=t1&lon=-91&lat="
    for method, path, body, headers in [
        ("GET", f"osmand?token={token}&{fix}35.01", None, None),
        ("GET", f"osmand/token/{token}?{fix}35.02", None, None),
        ("POST", f"osmand/token/{token}", f"{fix}35.03", None),
        ("POST", "owntracks", f.owntracks(lat=35.04), basic("Wilhelmina", token)),
        ("POST", "owntracks", f.owntracks(lat=35.05, tst=f.NOON_SECONDS + 1), basic(token, "")),
    ]:
        assert ask(guarded, method, f"{feeds}/{path}", body, headers).status == 200
    assert [each["lat"] for each in guarded.events("ways")] == [35.01, 35.02, 35.03, 35.04, 35.05]

    challenge = ask(guarded, "HEAD", f"{feeds}/odk/submission")
    assert (challenge.status, challenge.headers["WWW-Authenticate"][:5]) == (401, "Basic")
    assert ask(guarded, "HEAD", f"{feeds}/odk/token/{token}/submission").status == 204
    strong = guarded.tokens["operator"]
    assert ask(guarded, "GET", f"{feeds}/osmand?token={strong}&{fix}35").status == 403
    assert ask(guarded, "GET", f"/v1/incidents/ways/plan?token={strong}").status == 401


def test_a_cloudevents_sender_gives_its_token_and_origin_as_its_specification_says(guarded):
    def post(role, origin):
        path = f"/v1/incidents/ways/feeds/cloudevents?access_token={guarded.tokens[role]}"
        return ask(guarded, "POST", path, f.cloudevent(data={}), {"Origin": origin}).status

    assert post("reporter", "events.example.org") == 422  # It is let in, and has no people.
    refused = [post("reporter", "https://events.example.org"), post("reporter", "null")]
    assert [*refused, post("operator", "events.example.org")] == [403] * 3


def test_send_and_record_take_a_token_that_can_be_revoked_with_no_restart(
    guarded, tmp_path, monkeypatch
):
    def reads(headers):
        return ask(guarded, "GET", "/v1/incidents/other/plan", None, headers).status == 200

    file = "--tokens", guarded.tokens_file
    token = relief("token", "add", "Zoë", "--role", "operator", *file).stdout.strip()
    assert token not in guarded.tokens_file.read_text()
    eventually(lambda: reads(bearer(token)))
    session = session_of(guarded, token)
    assert reads(session)

    log = tmp_path / "log.jsonl"
    log.write_text(json.dumps(fields("demand", id="sent", incident="other", place="mid", people=2)))
    monkeypatch.setenv("RELIEF_TOKEN", token)
    assert relief("send", log, "--url", guarded.url).returncode == 0
    assert '"id":"sent"' in relief("record", "other", "--url", guarded.url).stdout

    assert relief("token", "revoke", "Zoë", *file).returncode == 0
    eventually(lambda: not reads(session))
    assert not reads(bearer(token))
    assert reads(guarded.headers)


def test_only_an_operator_sends_or_withdraws_an_edit(guarded):
    def as_reporter(route, body):
        headers = bearer(guarded.tokens["reporter"])
        return ask(guarded, "POST", f"/v1/incidents/ways/{route}", body, headers).status

    def own(kind, **more):
        return fields(kind, at("07:00"), incident="ways", **more)

    row = {"id": "t9", "job": "delivery", "home": "yard", "capacity": 5}
    truck = own("resource", table="vehicles", row=row, by="Dana")
    for edit in truck, own("setting", name="pods.budget", value=1, by="Dana"):
        assert (as_reporter("events", edit), as_reporter("feeds/table", edit)) == (403, 422)
    breakdown = own("vehicle", vehicle="t9", status="out")
    assert as_reporter("events", breakdown) == 422
    assert guarded.post("ways", truck)[0] == as_reporter("events", breakdown) == 202
    undo = own("withdrawal", id=truck["id"])
    assert as_reporter("events", undo) == as_reporter("feeds/table", undo) == 403
