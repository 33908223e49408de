import json
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemas.events import EVENT, EVENT_MODELS, event_json
from stream_app.errors import BadInputError
from stream_app.intake.batches import Item, items_in
from stream_app.intake.rejections import rejection
from stream_app.intake.validator import EventValidator
from tests.support.valley import at, fields, valley

GOOD = fields("demand", place="mid", people=5)


@pytest.fixture(scope="module")
def incident(tmp_path_factory):
    return valley(tmp_path_factory.mktemp("valley"))


@pytest.fixture(scope="module")
def validator(incident):
    return EventValidator([incident], clock=None)


def reason(validator, content, **where):
    with pytest.raises(BadInputError) as refusal:
        validator.admit(content, **where)
    return str(refusal.value)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"people": -3}, "people: -3 must be greater than or equal to 0"),
        ({"people": 2.5}, "people: 2.5"),
        ({"people": True}, "people: true"),
        ({"people": "10.000"}, 'people: "10.000"'),
        ({"people": float("nan")}, "people: NaN"),
        ({"people": None}, "people is missing"),
        ({"place": "atlantis"}, 'place: "atlantis" is not in places.csv'),
        ({"place": 7}, 'did you mean "007"'),
        ({"place": None}, "place is missing"),
        ({"place": None, "lat": 35}, "lat and lon must be given together"),
        ({"place": None, "lat": 95, "lon": 0}, "lat: 95"),
        ({"place": None, "lat": 0, "lon": 0}, "km from the nearest place"),
        ({"incident": "texas"}, 'incident: "texas" is not served here'),
        ({"type": "rumour"}, 'type: "rumour" must be one of'),
        ({"id": "a\x1b[2J"}, "control characters"),
        ({"time": "2099-01-01T00:00:00Z"}, 'time: "2099-01-01T00:00:00+00:00" is more than a day'),
        ({"time": "2027-02-01"}, "ISO 8601"),
        ({"time": 20270201}, "ISO 8601"),
        ({"time": "2027-02-30T06:00:00Z"}, 'time: "2027-02-30T06:00:00Z"'),
        ({"time": "2026-11-01T01:30:00"}, "clocks change"),
        ({"neeed": "shelter"}, "misspelling of need"),
        ({"need_type": "shelter"}, "misspelling of need"),
        ({"time": "1970-01-01T00:00:00Z"}, "years before the incident"),
        ({"Need": "shelter"}, "misspelling of need"),
        ({"exercise": True}, "marked as exercise"),
    ],
)
def test_a_refusal_names_the_field_and_the_value(validator, change, words):
    assert words in reason(validator, GOOD | change)


@pytest.mark.parametrize(
    ("event", "words"),
    [
        (fields("bridge", bridge="b9", status="closed"), 'bridge: "b9"'),
        (fields("bridge", bridge="b1", status="wobbly"), 'status: "wobbly"'),
        (fields("road", road="r1", status="closed", until=at("06:00")), "must be after time"),
        (fields("bridge", bridge="b1", status="open", until=at("09:00")), "not for open"),
        (fields("bridge", bridge="b1", status="open", max_tons=1), "misspelling of max_tonnes"),
        (fields("position", vehicle="t9", lat=35, lon=-91), 'vehicle: "t9"'),
        (fields("visit", vehicle="t1", at="moon", action="load", people=1), 'at: "moon"'),
        (fields("casualty", place="mid"), "both missing"),
        (fields("override", action="approve_site", site="yard", by="chief"), "is not a pod"),
    ],
)
def test_each_type_is_checked_against_the_folder(validator, event, words):
    assert words in reason(validator, event)


def test_an_event_must_agree_with_where_it_was_sent(validator):
    assert "belongs on the demand topic" in reason(validator, GOOD, topic="damage")
    assert '"valley" is not "other"' in reason(validator, GOOD, incident="other")


def test_on_the_wall_clock_only_a_few_minutes_ahead_are_allowed(incident):
    validator = EventValidator(
        [incident], lambda: datetime.fromisoformat(at("06:00")), ahead_minutes=5
    )
    assert validator.admit(GOOD | {"time": at("06:05")}).people == 5
    assert "more than 5 minutes ahead" in reason(validator, GOOD | {"time": at("06:06")})


def test_harmless_differences_give_the_same_event(validator):
    loose = {
        "type": " Demand",
        "need": "POD",
        "people": "5",
        "time": "2027-02-01 06:10",
        "phone": "555",
    }
    assert event_json(validator.admit(GOOD | loose)) == event_json(validator.admit(GOOD))


_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters())
    | st.sampled_from(["mid", "b1", "r1", "a", "t1", "closed", at("08:00"), "\ud800"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("type"), inner),
    max_leaves=4,
)  # fmt: skip
_names = st.sampled_from(sorted({name for m in EVENT_MODELS.values() for name in m.model_fields}))


@given(st.sampled_from(sorted(EVENT_MODELS)), st.dictionaries(_names, _values, max_size=3))
def test_any_input_is_refused_clearly_or_can_be_stored_and_read_back(validator, kind, change):
    base = fields(
        kind, people=1, serious=1, status="closed", lat=35, lon=-91, site="a", vehicle="t1"
    )
    item = Item(1, json.dumps(base | change))
    try:
        event = validator.admit(item.fields())
    except BadInputError as error:
        record = json.loads(rejection(item, error, "test").model_dump_json())
    else:
        record = {"reason": EVENT.validate_json(event_json(event)) == event}
    assert record["reason"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "not JSON"),
        (b"\xff\xfe{", "not UTF-8"),
        (b"[1]", "must be a JSON object"),
        (b"[" * 100_000, "nested too deeply"),
        (b'{"people": 1, "people": 2}', "given twice"),
        (b" " * 300_000, "the limit is 262,144"),
    ],
    ids=range(6),
)
def test_unreadable_bytes_are_refused(content, words):
    with pytest.raises(BadInputError, match=words):
        Item.from_bytes(content).fields()


@pytest.mark.parametrize(
    "text",
    [
        '{"people": -3, "token": "s3cret", "name": "s3cret", "by": {"phone": "s3cret"}}',
        '{"people": -3, "token": "s3cret", "user": {"phone": "s3cret"',
        "people=-3&password=s3cret",
        '{"people": -3, "reason": "s3cret"}',
        '<a people="-3"><name>s3cret</name></a>',
    ],
)
def test_a_rejection_keeps_the_events_fields_and_no_others(text):
    payload = rejection(Item(1, text), BadInputError("bad"), "test").payload
    assert "-3" in payload
    assert "s3cret" not in payload


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ('{\n "a": 1\n}', [1]),
        ('[{"a": 1},\n {"a": 1}]', [1, 2]),
        ('{"a": 1}\r\n\r\n{"a": 1, "b": "\u2028"}', [1, 3]),
    ],
)
def test_a_body_is_one_event_an_array_or_lines(text, numbers):
    assert {item.number: item.fields()["a"] for item in items_in(text)} == dict.fromkeys(numbers, 1)


def test_an_item_of_an_array_is_judged_as_it_was_written():
    good, bad = items_in(' [ {"a": 1} ,{"a": 1,\n"a": 2}]')
    assert good.fields() == {"a": 1}
    with pytest.raises(BadInputError, match="given twice"):
        bad.fields()
