import base64
import gzip
import json
import os
from datetime import datetime

import pytest

from schemas.events import event_json
from stream_app.drivers.replay import snapshot
from stream_app.errors import BadInputError
from stream_app.intake.logs import read_logs
from tests.support import feeds as f
from tests.support.feeds import NOON, gist, read, valley_with
from tests.support.valley import at, event


@pytest.fixture(scope="module")
def incident(tmp_path_factory):
    return valley_with(tmp_path_factory.mktemp("valley"), f.CLOSES)


@pytest.fixture
def events(incident, tmp_path):
    def read_all(*messages, of=incident, **options):
        log = read(of, tmp_path, *messages, **options)
        assert [each.reason for each in log.rejections] == []
        return log.events

    return read_all


def standing(incident, events):
    """Whichever way round they arrive."""
    results = [
        {r.event for r in snapshot(incident, order).state.standing.values() if _counts(r.event)}
        for order in (events, events[::-1])
    ]
    assert results[0] == results[1]
    return sorted(results[0], key=lambda each: each.id)


def _counts(report):
    return report.type != "withdrawal"


def closed(incident, events):
    situation = snapshot(incident, events).engine.situation()
    return set(situation.closed_roads | situation.closed_bridges)


@pytest.mark.parametrize(("feed", "message", "kind"), f.ONE_OF_EACH, ids=range(len(f.ONE_OF_EACH)))
def test_each_format_gives_its_event_once_and_nothing_personal(events, feed, message, kind):
    (one,) = events(message, message, feed=feed)
    assert (one.type, one.time) == (kind, datetime.fromisoformat(NOON))
    if kind in ("demand", "position", "casualty") and feed != "cloudevents":
        assert (one.lat, one.lon) == (35, -91)
    assert not any(secret in event_json(one) for secret in f.SECRETS)
    text = f.as_bytes(message).decode()
    for saved in text, text.encode("utf-16"), gzip.compress(text.encode("utf-8-sig")):
        assert events(saved) == [one]


def test_a_few_lines_map_a_form(events, tmp_path):
    mapped = valley_with(
        tmp_path / "mapped",
        """[feeds.survey]
        format = "kobo"
        fields = { people = "homes", location = "visit/gps", need = "wants" }
        values.need = { bed = "shelter", water = "pod" }
        scale.people = 2.5
        defaults.type = "demand"
        """,
    )
    answers = {"count/homes": "3", "visit/gps": "35 -90.9 0 0", "wants": "water bed", "type": "x"}
    assert gist(events(f.kobo(**answers), of=mapped), "people", "lon", "need") == [
        (8, -90.9, "shelter")
    ]


def test_a_wrapped_submission_is_the_same_and_a_question_called_request_joins_nothing(events):
    assert events({"from": "kobo", "data": f.kobo(request="water")}, feed="kobo") == events(
        f.kobo()
    )


def test_a_kobo_edit_replaces_its_original_even_as_another_type(incident, events):
    edit = {"meta/instanceID": "uuid:bbbb", "_uuid": "bbbb", "end": at("15:00")}
    second = f.kobo(**edit, people="20")
    third = f.kobo(**edit | {"end": at("16:00")}, type="casualty", serious="2")
    assert gist(standing(incident, events(f.kobo(), second)), "people") == [(20,)]
    page = {"count": 2, "results": [third, f.kobo()]}
    assert gist(standing(incident, events(second, page)), "type") == [("casualty",)]


def test_edits_with_no_time_of_their_own_follow_the_order_of_saving(incident, tmp_path):
    for saved, people in (2000, "7"), (1000, "9"):
        (path := tmp_path / people).write_text(
            json.dumps(f.kobo(**{"meta/instanceID": f"uuid:{people}"}, people=people))
        )
        os.utime(path, (saved, saved))
    both = read_logs([tmp_path / "7", tmp_path / "9"], incident).events
    assert gist(standing(incident, both), "people") == [(7,)]


def test_a_chain_of_odk_edits_leaves_the_last(incident, events):
    chain = events(f.odk(1), f.odk(2, "v2", "v1"), f.odk(3, "v3", "v2"))
    assert gist(standing(incident, chain), "people") == [(3,)]


def test_a_refused_edit_leaves_the_original(incident, tmp_path):
    log = read(incident, tmp_path, f.odk(1) + f.odk(-2, "v2", "v1"))
    assert gist(standing(incident, log.events), "people") == [(1,)]
    assert "people: " in log.rejections[0].reason


def test_each_entry_of_a_repeat_counts_and_an_edit_can_drop_one(incident, events):
    def visit(*counts, **more):
        answers = f.kobo(homes=[{"homes/people": count} for count in counts], **more)
        return {name: value for name, value in answers.items() if name != "people"}

    assert gist(standing(incident, events(visit(3, 4))), "people") == [(3,), (4,)]
    members = [{"members/status": "ill"}, {"members/status": "well"}]
    assert gist(events(f.kobo(members=members)), "people") == [(12,)]
    edited = visit(5, **{"meta/instanceID": "uuid:bbbb"})
    assert gist(standing(incident, events(visit(3, 4), edited)), "people") == [(5,)]


@pytest.mark.parametrize(
    "export",
    [
        "start;end;type;location;_location_latitude;people;_id;_uuid;_submission_time;_status\n"
        f"{NOON};{NOON};demand;35 -91 0 0;35;12;71;aaaa-1;2027-02-01 18:05:00;submitted_via_web",
        "SubmissionDate,type,g-location-Latitude,g-location-Longitude,g-people,meta-instanceID,KEY,"
        "Status,Edits\n2027-02-01T18:00:00.000Z,demand,35,-91,12,uuid:aaaa-1,uuid:aaaa-1,x,0",
        {
            "value": [
                {
                    "__id": "uuid:aaaa-1",
                    "__system": {"submissionDate": f.NOON_UTC, "edits": 0, "status": None},
                    "type": "demand",
                    "g": {"location": {"type": "Point", "coordinates": [-91, 35, 0]}, "people": 12},
                }
            ]
        },
    ],
    ids=["kobo csv", "central csv", "central odata"],
)
def test_an_export_gives_the_same_event_as_the_webhook(events, export):
    assert events(export, f.kobo()) == events(f.kobo()) == events(export)


def test_a_submission_that_a_reviewer_rejects_is_withdrawn_until_approved(incident, events):
    rejected = f.kobo(
        _validation_status={"uid": "validation_status_not_approved", "timestamp": f.NOON_SECONDS}
    )
    assert standing(incident, events(f.kobo(), rejected)) == []
    approved = f.kobo(
        _validation_status={"uid": "validation_status_approved", "timestamp": f.NOON_SECONDS + 9}
    )
    assert len(standing(incident, events(f.kobo(), rejected, approved))) == 1


def test_a_trace_closes_the_road_along_it(incident, events):
    trace = f.kobo(type="road", status="Closed", location="35 -91.1 0 0;35 -91 0 0")
    (report,) = events(trace)
    assert (report.name, closed(incident, [report])) == (None, {"r1"})


def test_survey123_in_web_mercator_and_edited(incident, events):
    metres = {"x": -10130073.662, "y": 4163881.144, "spatialReference": {"wkid": 102100}}
    edit = f.survey123("editData", metres, people=30)
    assert gist(standing(incident, events(f.survey123(), edit)), "people", "lat", "lon") == [
        (30, 35, -91)
    ]


def test_ushahidi_versions_edits_and_archiving(incident, events):
    values = {"type": ["demand"], "people": ["40"], "spot": [{"lat": 35, "lon": -91}]}
    third = {"id": 9, "post_date": f.NOON_UTC, "updated": at("13:00"), "values": values}
    both = f.ushahidi(), {"results": [third]}
    assert gist(standing(incident, events(*both)), "people") == [(40,)]
    archived = f.ushahidi(status="archived", updated=at("13:00"))
    assert standing(incident, events(*both, archived)) == []
    assert len(standing(incident, events(f.ushahidi(status="draft"), f.ushahidi()))) == 1


def test_ushahidis_classic_export_by_its_categories(tmp_path):
    mapped = valley_with(
        tmp_path / "mapped",
        """[feeds.ushahidi]
        fields = { type = "CATEGORY", people = "CATEGORY" }
        values.type = { "2b. Water shortage" = "demand", "2a. Food shortage" = "demand" }
        values.people = { "2b. Water shortage" = 50, "*" = 5 }
        """,
    )
    export = """Serial,INCIDENT TITLE,INCIDENT DATE,LOCATION,DESCRIPTION,CATEGORY,LATITUDE,\
LONGITUDE,APPROVED
1,Dry,01/02/2027 12:00,Mid,"two
lines","2a. Food shortage, 2b. Water shortage, ",35,-91,YES
2,Hungry,01/02/2027 12:00,Mid,,"2a. Food shortage, ",35,-91,YES
3,Spam,13/01/2027 12:00,Mid,,"2a. Food shortage, ",35,-91,NO
4,Far,01/02/2027 12:00,Elsewhere,,"2a. Food shortage, ",10,10,YES
5,Other,01/02/2027 12:00,Mid,,"8. Other, ",35,-91,YES
"""
    log = read(mapped, tmp_path, export)
    assert gist(log.events, "id", "people", "time") == [
        ("ushahidi:1", 50, NOON),
        ("ushahidi:2", 5, NOON),
    ]
    assert dict(log.ignored) == {"the post is not published": 1}
    assert [each.source[-5:] for each in log.rejections] == ["row 5", "row 6"]


@pytest.mark.parametrize(
    "query",
    [
        f"deviceid=t1&location=35,-91&timestamp={f.NOON_SECONDS}000",
        "http://host:5055/?id=t1&lat=35&lon=-91&timestamp=2027-02-01%2012:00:00",
        f"id=t1&lat=35&lon=-91&timestamp={f.NOON_UTC}&valid=true",
    ],
)
def test_osmand_queries_in_each_spelling(events, query):
    assert gist(events(query), "id", "lat", "lon") == gist(events(f.GPX), "id", "lat", "lon")


def test_a_device_is_mapped_to_its_vehicle(events, tmp_path):
    mapped = valley_with(tmp_path / "mapped", '[feeds.traccar]\nvalues.vehicle = { "8642" = "t1" }')
    both = events(f.forwarded("8642"), f.osmand_json(8642), of=mapped)
    assert {each.vehicle for each in both} == {"t1"}


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ('urgent="1" urgent_surgical="1" priority="1" routine="2" convenience="1"', (3, 3)),
        ('urgent="2" priority="1" litter="2" ambulatory="1"', (2, 1)),
        ('routine="3" litter="2" ambulatory="1"', (2, 1)),
        ('urgent="2" ambulatory="2"', (2, 0)),
        ('ambulatory="4"', (0, 4)),
    ],
)
def test_a_casevacs_patients_are_counted_once(events, counts, expected):
    assert gist(events(f.casevac(counts)), "serious", "slight") == [expected]


def test_a_stream_of_cot_updates_and_deletes_a_casevac(incident, events):
    stream = f.casevac() + f.casevac('urgent="1"', time="2027-02-01T18:10:00.1234567Z")
    assert gist(standing(incident, events(stream)), "serious") == [(1,)]
    delete = f.cot("t-x-d-d", '<link uid="u7" type="b-r-f-h-c"/>', "2027-02-01T19:00:00Z")
    assert standing(incident, events(stream + delete)) == []


def test_a_work_zone_closes_its_road_until_a_later_list_lifts_it(incident, events):
    assert closed(incident, events(f.wzdx())) == {"r1"}
    later = "2027-02-01T20:00:00Z"
    for lifted in f.wzdx("some-lanes-closed", later), f.wzdx(updated=later, end_date=later):
        assert closed(incident, events(f.wzdx(), lifted)) == set()
    limit = [{"type": "gross-weight-limit", "value": 10, "unit": "tons"}]
    limited = events(f.wzdx("all-lanes-open", restrictions=limit))
    assert gist(limited, "status", "max_tonnes") == [("restricted", 9.072)]


def test_cifs_as_xml_or_json_is_latitude_first(incident, events):
    entry = {"id": "c1", "type": "ROAD_CLOSED", "street": "Mill Road", "starttime": NOON}
    entry |= {"polyline": "35 -91.1 35 -91", "endtime": "2027-02-02T00:00:00-0600"}
    as_json = {"timestamp": NOON, "incidents": [{"incident": entry}, entry]}
    assert events(f.CIFS) == events(as_json)
    assert closed(incident, events(f.CIFS)) == {"r1"}


def test_an_alert_is_updated_cancelled_and_outranked_from_the_field(incident, events):
    assert closed(incident, events(f.cap())) == {"r1"}
    earlier = {"references": f"elsewhere,a1,{f.NOON_UTC}", "sent": at("13:00")}
    update = f.cap("a2", "Update", area="<circle>35,-90.85 1.5</circle>", **earlier)
    assert closed(incident, events(f.cap(), update)) == {"r3"}
    assert closed(incident, events(f.cap(), f.cap("a2", "Cancel", **earlier))) == set()
    seen = event("road", at("06:30"), road="r1", status="open")
    assert closed(incident, [seen, *events(f.cap())]) == set()


def test_a_shakemap_is_revised_and_any_inspection_overrides_it(incident, events):
    assert closed(incident, events(f.shakemap(west=59))) == set()
    assert closed(incident, events(f.shakemap(west=61))) == {"b1"}
    assert closed(incident, events(f.shakemap(), f.shakemap(0, 80, version=2))) == {"b2"}
    inspected = event("bridge", at("06:30"), bridge="b1", status="open")
    assert closed(incident, [inspected, *events(f.shakemap(80, 80))]) == {"b2"}


def test_cloudevents_are_one_by_source_and_id_and_can_be_mapped(events, tmp_path):
    packed = base64.b64encode(b'{"place": "mid", "people": 12}').decode()
    batch = [f.cloudevent(), f.cloudevent(data=None, data_base64=packed), f.cloudevent(source="/b")]
    assert gist(events(batch), "id", "people") == [("/b c1", 12), ("/calls c1", 12)]
    mapped = valley_with(
        tmp_path / "mapped",
        '[feeds.cloudevents]\nfields = { type = "ce_type", people = "count" }\n'
        'values.type = { "call.logged" = "demand" }',
    )
    call = f.cloudevent(type="call.logged", data={"place": "mid", "home": {"count": 4}})
    assert gist(events(call, of=mapped), "type", "people") == [("demand", 4)]


DRILLS = [
    f.kobo(exercise="yes"),
    f.cot(more='opex="e-winter"'),
    f.casevac(more='opex="s"'),
    f.cap(status="Exercise"),
    f.shakemap(kind="SCENARIO"),
]


@pytest.mark.parametrize("message", DRILLS, ids=range(len(DRILLS)))
def test_an_exercise_enters_only_an_exercise(incident, events, tmp_path, message):
    log = read(incident, tmp_path, message)
    assert (log.events, "exercise = true" in next(iter(log.ignored))) == ([], True)
    drill = valley_with(tmp_path / "drill", f.CLOSES, top="exercise = true")
    assert len(events(message, of=drill)) == 1
    assert events(f.cap(status="Test"), f.shakemap(kind="TEST"), of=drill) == []


NO_EVENT = [
    (f.forwarded(valid=False), "no valid fix"),
    (f.forwarded(latitude=0, longitude=0.0), "no valid fix"),
    (f.forwarded("other"), "not one of the incident's vehicles"),
    ("id=t1&batt=80", "no valid fix"),
    (f.owntracks(_type="lwt"), "not a location"),
    (f.owntracks(t="p"), "a ping"),
    (f.cot("a-h-G"), "neither"),
    (f.wzdx("some-lanes-closed"), "leaves a lane open"),
    (f.wzdx(kind="detour"), "detour"),
    (f.wzdx(start_date="2027-03-01T00:00:00Z", end_date=None), "not begun"),
    (f.cap(area="<geocode/>"), "no polygon"),
    (f.cap().replace("Flash Flood", "Wind"), "closes no roads unless"),
    ([{"changesUrl": "https://example.org/?token=s3cret"}], "holds no answers"),
]


@pytest.mark.parametrize(("message", "words"), NO_EVENT, ids=range(len(NO_EVENT)))
def test_a_message_with_no_event_has_its_reason(incident, tmp_path, message, words):
    log = read(incident, tmp_path, message)
    assert (log.events, list(log.rejections)) == ([], [])
    assert words in next(iter(log.ignored))


REFUSED = [
    (f.kobo(people="ask Wilhelmina"), "people: [removed] must be a valid integer"),
    (f.kobo(people="555-0142"), "people: [removed]"),
    (f.kobo(people=["Wilhelmina", "x"]), "people: [removed]"),
    (f.kobo(people="-3"), 'people: "-3"'),
    (f.kobo(location=None), "place is missing"),
    (f.kobo(type=None), "type is missing: map it"),
    (f.kobo(type="override"), "cannot come through a feed"),
    (f.kobo(**{"other/people": "4"}), "could be in any of"),
    (f.survey123(geometry={"x": 0, "y": 0}), "place is missing"),
    (f.survey123(geometry={"x": 5e5, "y": 4e6, "spatialReference": {"wkid": 99999}}), "not known"),
    (f.osmand_json("s3cret"), 'ends in "et" is no vehicle'),
    (f.owntracks(topic="owntracks/Wilhelmina/Wilhelmina"), "is no vehicle"),
    (f.owntracks(_type="encrypted"), "encrypted"),
    ("id=t1&lat=35&lon=-91", "gives no time"),
    (f.casevac(""), "no patient counts"),
    (f.CIFS.replace("35 -91<", "35<"), "pairs of latitude and longitude"),
    (f.shakemap().replace("PSA10", "PSA03"), "PSA10"),
    (f.cloudevent(datacontenttype="application/avro"), "must be JSON"),
    (f.cloudevent(type="org.example.thing"), "must end in one of"),
]


@pytest.mark.parametrize(("message", "words"), REFUSED, ids=range(len(REFUSED)))
def test_a_refusal_names_its_cause_and_nobody(incident, tmp_path, message, words):
    text = f.as_bytes(message).decode()
    sound = f.cot() if text.startswith("<") else "id=t1&batt=1" if "&" in text else '{"_type": 1}'
    (refused,) = read(incident, tmp_path, f"{text}\n{sound}").rejections
    assert words in refused.reason
    assert not any(secret in refused.model_dump_json() for secret in f.SECRETS)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ('[feeds.kobo]\nfields.peple = "n"', "fields.peple is not one of our fields; did you mean"),
        ('[feeds.x]\nformat = "cobo"', "feeds.x.format"),
        ('[feeds.wzdx]\nfields.time = "n"', "cannot use this fields setting"),
        ('[files]\nencoding = "rot13"', "must be a text encoding"),
    ],
)
def test_a_bad_mapping_is_refused(tmp_path, settings, words):
    with pytest.raises(BadInputError, match=words):
        valley_with(tmp_path, settings)
