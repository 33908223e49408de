"""Webhooks on a real `relief serve`, with each driver."""

import gzip
import http.client
import json
import re
from datetime import datetime
from urllib.parse import urlencode
from xml.etree import ElementTree

import pytak
import pytest
from cloudevents.core.bindings.http import to_binary_event, to_structured_event
from cloudevents.core.v1.event import CloudEvent
from jsonschema import Draft202012Validator
from openapi_spec_validator import validate

from stream_app.intake.limits import MAX_BODY_BYTES
from tests.support import feeds as f
from tests.support.processes import ROOT, Server
from tests.support.valley import fields, served

INCIDENTS = ["each", "edits", "cloud", "refusals", "sheet", "clients"]
SHEET = '[feeds.calls]\nfields.id = "Case"\ndefaults = { type = "demand", place = "mid" }'
FORM = {"Content-Type": "application/x-www-form-urlencoded"}
BODIES = {"osmand": "", "traccar": "", "owntracks": "[]"}
SUCCESS = {"osmand": 200, "traccar": 200, "owntracks": 200, "survey123": 200}


@pytest.fixture(scope="module")
def server(any_broker, tmp_path_factory):
    scratch = tmp_path_factory.mktemp("feeds")
    for name in INCIDENTS:
        f.valley_with(scratch / name, f.CLOSES + SHEET, name=name)
    with Server([scratch / n for n in INCIDENTS], scratch, any_broker, prefix="feeds") as running:
        yield running
    assert not any(word in running.output for word in (*f.SECRETS, "Traceback"))


def ask(server, path, body=None, headers=None, method="POST"):
    connection = http.client.HTTPConnection(server.url.removeprefix("http://"), timeout=30)
    try:
        content = None if body is None else f.as_bytes(body)
        connection.request(method, f"/v1/incidents/{path}", content, headers or {})
        response = connection.getresponse()
        return response.status, response.read().decode(), response.headers
    finally:
        connection.close()


def upload(submission, photo=b"\xff\xd8"):
    parts = [
        ("p.jpg", "image/jpeg", photo),
        ("xml_submission_file", "text/xml", submission.encode()),
    ]
    body = b"".join(
        f'--cut\r\nContent-Disposition: form-data; name="{name}"; filename="{name}"\r\n'.encode()
        + f"Content-Type: {media}\r\n\r\n".encode()
        + content
        + b"\r\n"
        for name, media, content in parts
    )
    return body + b"--cut--\r\n", {"Content-Type": "multipart/form-data; boundary=cut"}


def test_each_format_is_stored_once_and_answered_as_its_sender_expects(server):
    for feed, message, _ in f.ONE_OF_EACH * 2:
        status, text, headers = ask(server, f"each/feeds/{feed}", message)
        assert (status, "Relief-Reason" in headers) == (SUCCESS.get(feed, 202), False), text
        if feed in BODIES:
            assert text == BODIES[feed]
        else:
            assert json.loads(text)["accepted"] == 1
    stored = server.events("each")
    kinds = [kind for _, _, kind in f.ONE_OF_EACH if kind != "position"]
    assert sorted(each["type"] for each in stored) == sorted([*kinds, "position"])
    assert not any(secret in json.dumps(stored) for secret in f.SECRETS)
    plan = server.plan_where("each", lambda plan: plan.pods.demand == 60 and plan.closed_bridges)
    assert (plan.closed_bridges, plan.closed_roads) == (("b1",), ("r1",))


def test_odk_collect_submits_directly_and_its_edit_changes_the_plan(server):
    status, _, headers = ask(server, "edits/feeds/odk/submission?deviceID=s3cret", method="HEAD")
    assert (status, headers["X-OpenRosa-Version"]) == (204, "1.0")
    large_photo = bytes(MAX_BODY_BYTES + 1)
    status, text, _ = ask(server, "edits/feeds/odk/submission", *upload(f.odk(5), large_photo))
    assert (status, ElementTree.fromstring(text)[0].text) == (201, "Received.")
    server.plan_where("edits", lambda plan: served(plan) == {"mid": ("a", 5)})
    status, text, _ = ask(server, "edits/feeds/odk", *upload(f.odk("&lt;b", "v2", "v1")))
    assert (status, 'people: "<b"' in ElementTree.fromstring(text)[0].text) == (400, True)
    assert ask(server, "edits/feeds/odk", *upload(f.odk(8, "v2", "v1")))[0] == 201
    server.plan_where("edits", lambda plan: served(plan) == {"mid": ("a", 8)})


def test_the_latest_upload_of_a_row_stands(server):
    for people in 7, 3, 5:
        assert ask(server, "sheet/feeds/calls", f"Case;Time;People\n1;{f.NOON};{people}")[0] == 202
        server.plan_where("sheet", lambda plan, n=people: plan.pods.demand == n)


def test_trackers_are_refused_only_where_sending_again_could_help(server):
    def answer(path, *more, **options):
        status, text, headers = ask(server, f"refusals/feeds/{path}", *more, **options)
        return status, text, headers.get("Relief-Reason", "")[:12]

    assert answer("osmand?id=t1&lat=35&lon=-91", method="GET") == (200, "", "")
    assert answer("osmand?id=t1", "lat=35.1&lon=-91", FORM) == (200, "", "")
    assert answer("osmand?id=t1&lat=95&lon=-91") == (200, "", 'lat: "95" mu')
    assert answer("osmand?id=s3cret&lat=35&lon=-91") == (400, "", "the device w")
    assert answer("osmand", f.osmand_json("s3cret"))[0] == 404
    assert answer("traccar", f.forwarded("s3cret"))[0] == 200
    assert answer("owntracks", "") == (200, "[]", "")
    named = {"X-Limit-U": "Wilhelmina", "X-Limit-D": "t1"}
    assert answer("owntracks", f.owntracks(topic=None, lat=35.2), named) == (200, "[]", "")
    assert answer("gpx?vehicle=t1", f.GPX.replace("t1", "Wilhelmina"))[0] == 202
    assert {each["lat"] for each in server.events("refusals")} == {35, 35.1, 35.2}
    assert server.metric("relief_events_total", incident="refusals", outcome="ignored") == 2


def test_only_survey123s_own_web_app_may_post_from_a_browser(server):
    def allowed(feed, origin):
        headers = ask(server, f"each/feeds/{feed}", None, {"Origin": origin}, "OPTIONS")[2]
        return headers.get("Access-Control-Allow-Origin")

    esri = "https://survey123.arcgis.com"
    assert [allowed("survey123", esri), allowed("survey123", "https://example.org")] == [esri, None]
    assert allowed("kobo", esri) is None
    hook = urlencode({"payload": json.dumps([{"changesUrl": "https://example.org/s3cret"}])})
    status, text, _ = ask(server, "each/feeds/survey123", hook, FORM)
    assert (status, "holds no answers" in text) == (200, True)


def test_cloudevents_in_both_modes_and_in_batches(server):
    binary = {"ce-specversion": "1.0", "ce-source": "/calls", "ce-time": f.NOON}
    binary |= {"ce-type": "org.example.demand", "Content-Type": "application/json"}
    data, kind = f.cloudevent()["data"], {"Content-Type": "application/cloudevents+json"}
    for route in "events", "feeds/cloudevents":
        assert ask(server, f"cloud/{route}", f.cloudevent(), kind)[0] == 202
        assert ask(server, f"cloud/{route}", [f.cloudevent(), f.cloudevent(id="c 2")])[0] == 202
        assert ask(server, f"cloud/{route}", data, binary | {"ce-id": "c%202"})[0] == 202
        status, text, _ = ask(server, f"cloud/{route}", data, binary)
        assert (status, "id is missing" in text) == (422, True)
    assert [each["id"] for each in server.events("cloud")] == ["/calls c1", "/calls c 2"]


def test_the_cloudevents_sdk_is_given_consent_and_heard_in_both_modes(server):
    asking = {"WebHook-Request-Origin": "events.example.org"}
    for route, encode in ("events", to_binary_event), ("feeds/cloudevents", to_structured_event):
        status, _, consent = ask(server, f"clients/{route}", None, asking, "OPTIONS")
        assert (status, consent["WebHook-Allowed-Origin"]) == (200, "*")
        assert int(consent["WebHook-Allowed-Rate"]) > 0
        about = {"id": "é 1", "source": "/calls", "type": "org.example.demand"}
        about["time"] = datetime.fromisoformat(f.NOON)
        message = encode(CloudEvent(about, {"place": "mid", "people": 12}))
        assert ask(server, f"clients/{route}", message.body, message.headers)[0] == 202
    assert {e["id"] for e in server.events("clients") if e["type"] == "demand"} == {"/calls é 1"}


def test_pytak_moves_a_vehicle_and_raises_and_cancels_an_alarm(server):
    def send(cot_type, uid, time):
        marker = pytak.cot_event(35, -91, uid=uid, cot_type=cot_type, callsign="t1")
        marker.set("time", time)
        assert ask(server, "clients/feeds/cot", pytak.serialize_cot(marker))[0] == 202

    def alarms(plan):
        return [notice.text for notice in plan.notices if notice.kind == "alarm"]

    send("a-f-G-E-V", "phone", f.NOON_UTC)
    send("b-a-o-tbl", "phone-9-1-1", f.NOON_UTC)
    assert "from truck t1 at 12:00" in alarms(server.plan_where("clients", alarms))[0]
    send("b-a-o-can", "phone-9-1-1", "2027-02-01T18:01:00Z")
    server.plan_where("clients", lambda plan: not alarms(plan))
    assert [e["vehicle"] for e in server.events("clients") if e["type"] == "position"] == ["t1"]


def test_a_bad_post_does_not_jam_ushahidis_webhook_and_a_large_grid_is_taken(server):
    post = f.ushahidi(post_content=[], webhook_uuid="w1")
    status, text, _ = ask(server, "clients/feeds/ushahidi", post)
    assert (status, "type is missing" in text) == (202, True)
    assert server.metric("relief_feed_records_total", feed="ushahidi", outcome="rejected") == 1
    grid = f.shakemap().replace("</grid_data>", " " * MAX_BODY_BYTES + "</grid_data>")
    assert ask(server, "clients/feeds/shakemap", grid)[0] == 202


BAN = {"incident": "each", "action": "forbid_site", "site": "a", "by": "anyone"}
BOMB = '<!DOCTYPE a [<!ENTITY b "cc"><!ENTITY d "&b;&b;">]><alert>&d;</alert>'


@pytest.mark.parametrize(
    ("feed", "body", "status", "words"),
    [
        ("kobo", lambda: " " * (MAX_BODY_BYTES + 1), 413, "over 8,388,608 bytes"),
        ("kobo", lambda: gzip.compress(bytes(33 << 20), 1), 413, "unpacks to over 33,554,432"),
        ("owntracks", lambda: "{}\n" * 20_001, 413, "over 20,000 events"),
        ("kobo", lambda: '{"a":' * 65 + "1" + "}" * 65, 422, "the limit is 64 levels"),
        ("cap", lambda: "<a>" * 100_000, 422, "the limit is 64 levels"),
        ("cap", lambda: BOMB, 422, "DOCTYPE"),
        ("kobo", lambda: f.kobo(people="ask Wilhelmina"), 422, "people"),
        ("table", lambda: fields("override", **BAN), 422, "cannot come through a feed"),
        ("kobo", lambda: "", 422, "empty"),
        ("kobo", lambda: "hello", 422, "no message"),
        ("cobo", lambda: "{}", 404, "is not one of"),
    ],
)
def test_what_is_too_large_or_malformed_is_refused_clearly(server, feed, body, status, words):
    answer = ask(server, f"each/feeds/{feed}", body())
    assert (answer[0], words in json.loads(answer[1])["error"]) == (status, True), answer[1]


def test_the_openapi_document_is_valid_and_true(server):
    document = json.loads(server.request("/openapi.json")[1])
    validate(document)
    documented = set(re.findall(r"`[A-Z]+ (/[^`?]*)", (ROOT / "docs/http.md").read_text()))
    assert {path.replace("{id}", "{incident}") for path in documented} <= document["paths"].keys()

    def fits(name, value):
        schema = {"$ref": f"#/components/schemas/{name}", "components": document["components"]}
        return Draft202012Validator(schema).is_valid(value)

    assert fits("Plan", json.loads(server.request("/v1/incidents/each/plan")[1]))
    assert fits("Receipt", json.loads(ask(server, "each/feeds/cap", f.cap(status="Test"))[1]))
    assert fits("Error", json.loads(ask(server, "each/feeds/kobo", f.kobo(people="-1"))[1]))
    assert not fits("Event", {"type": "demand"})
