"""Whatever is admitted reads back equal, and whatever was once stored reads back whole."""

import json
import sys
import unicodedata
from contextlib import suppress
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter, ValidationError

from schemas.events import EVENT, EVENT_MODELS, event_json
from schemas.fields import Id, Text
from schemas.journal import ENTRY, EventEntry, entry_json
from schemas.stored import _types_only, read_entry
from tests.stored.releases import RELEASES, records_of
from tests.support.valley import fields

NOW = datetime(2027, 2, 1, tzinfo=UTC)
WHERE = {"lat": 35, "lon": -91}
SOUND = {
    "demand": WHERE | {"people": 1},
    "casualty": WHERE | {"serious": 1},
    "bridge": WHERE | {"status": "closed"},
    "road": WHERE | {"status": "closed"},
    "site": {"site": "a", "status": "open"},
    "position": WHERE | {"vehicle": "t1"},
    "vehicle": {"vehicle": "t1", "status": "out"},
    "visit": {"vehicle": "t1", "at": "a", "action": "load", "people": 5},
    "override": {"action": "force_site", "site": "a", "by": "desk"},
    "alarm": {},
    "headcount": {"site": "a", "people": 1},
    "withdrawal": {},
    "shift_note": {"text": "Fuel is low.", "by": "desk"},
    "resource": {"table": "zones", "row": {"id": "z"}, "by": "desk"},
    "setting": {"name": "pods.budget", "value": None, "by": "desk"},
}
GROWING = "\u09df\u0958\u0344\ufb2c\U0001d160"  # Each is longer once it is composed.
LETTERS = st.sampled_from([*GROWING, *"e\u0301 \u2000\u212b"]) | st.characters()
TEXTS = st.text(LETTERS, max_size=5) | st.builds(
    lambda first, rest, length: first + rest * (length - 1),
    *(LETTERS, LETTERS, st.sampled_from([199, 200, 201, 999, 1000, 1001])),
)
NUMBERS = st.integers(-1, 2**63) | st.floats() | st.floats(-90, 90) | st.integers(0, 9)
TIMES = st.builds(
    str.__add__,
    st.sampled_from(["1900-01-01T00:00:00", "9000-12-31T23:59:59.9999999", "2027-02-01 06:00"]),
    st.sampled_from(["Z", "+00:00:30", "-00:00:30", "-23:59", "+05:30:00.5"]),
)
SHAPES = st.lists(NUMBERS, min_size=2, max_size=3).map(
    lambda point: {"type": "LineString", "coordinates": [point, point]}
)
VALUES = TEXTS | NUMBERS | TIMES | SHAPES | st.dictionaries(TEXTS, NUMBERS, max_size=2)


@pytest.mark.parametrize("kind", EVENT_MODELS)
@settings(max_examples=150)
@given(value=VALUES)
def test_whatever_a_field_admits_reads_back_equal(kind, value):
    for name in EVENT_MODELS[kind].model_fields:
        event = EVENT.validate_python(sound := fields(kind, **SOUND[kind]))
        with suppress(ValidationError):
            event = EVENT.validate_python(sound | {name: value})
        entry = EventEntry(received=NOW, event=event)
        assert ENTRY.validate_json(entry_json(entry)) == entry, name
        assert _types_only(ENTRY).validate_json(entry_json(entry)) == entry, name


@pytest.mark.parametrize(("kind", "limit"), [(Id, 200), (Text, 1000)])
def test_the_longest_text_of_any_letter_that_composing_lengthens_is_admitted_twice(kind, limit):
    read = TypeAdapter(kind).validate_python
    letters = map(chr, range(sys.maxunicode + 1))
    growing = [each for each in letters if len(unicodedata.normalize("NFC", each)) > 1]
    assert set(growing) > set(GROWING)
    for letter in growing:
        assert read(stored := read(letter * limit)) == stored
    for too_long in "x" * (limit + 1), "\u09df" * (limit + 1), "x" + "\u0301" * 3 * limit:
        with pytest.raises(ValidationError, match=f"at most {limit:,} characters"):
            read(too_long)


def test_a_text_that_is_far_too_long_is_refused_before_the_slow_work_of_composing_it():
    letter_with_three_marks = unicodedata.normalize("NFD", "\u1f87")
    with pytest.raises(ValidationError, match="at most 200 characters"):
        TypeAdapter(Id).validate_python(letter_with_three_marks * 200)


@pytest.mark.parametrize(
    "breach",
    [
        {"name": "x" * 5000},
        {"id": "a\tb"},
        {"lat": 91.0},
        {"lat": None, "lon": None},
        {"until": "1899-12-31T23:59:30Z"},
        {"geometry": {"type": "LineString", "coordinates": [[-91.0, 35.0]]}},
    ],
    ids=lambda breach: next(iter(breach)),
)
def test_a_stored_event_that_breaks_a_limit_is_read_whole(breach):
    sound = json.loads(event_json(EVENT.validate_python(fields("road", **SOUND["road"]))))
    event = {name: value for name, value in (sound | breach).items() if value is not None}
    stored = {"format": 1, "kind": "event", "received": "2027-02-01T00:00:00Z", "event": event}
    with pytest.raises(ValidationError):
        ENTRY.validate_json(json.dumps(stored))
    assert json.loads(entry_json(read_entry(json.dumps(stored).encode()))) == stored


def test_every_kind_of_entry_reads_the_same_without_the_limits():
    for _, record in records_of(RELEASES[0]):
        assert _types_only(ENTRY).validate_json(record) == ENTRY.validate_json(record)


def test_an_entry_with_a_value_of_the_wrong_type_is_still_refused():
    event = fields("demand", place="mid", people="many")
    with pytest.raises(ValidationError, match="people"):
        read_entry(json.dumps({"kind": "event", "received": NOW.isoformat(), "event": event}))
