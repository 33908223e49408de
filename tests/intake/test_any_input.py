"""Whatever it is given, each parser gives a result or a clear refusal."""

import gzip
import io
import json
import re
import zipfile
from contextlib import suppress
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.events import EVENT, event_json
from schemas.feeds import FileSettings
from schemas.incident import Bridge
from stream_app.errors import BadInputError, TooLargeError
from stream_app.intake import limits
from stream_app.intake.compressed_list import BLOCK_ITEMS, CompressedList
from stream_app.intake.feeds.context import Arrival, Ignored
from stream_app.intake.feeds.reader import Reader, Refused
from stream_app.intake.files import read_table
from stream_app.intake.reading import json_text
from stream_app.intake.reading.grids import Expected
from stream_app.intake.reading.records import records
from stream_app.intake.reading.source import Source
from stream_app.intake.reading.spelling import Spelling
from stream_app.intake.validator import EventValidator
from tests.intake.test_files import EVENTS, INVENTORY, SAVED, TABLES
from tests.support import feeds as f

NOW = datetime.fromisoformat(f.NOON)
TOKEN = re.compile(r'"[^"]*"|[^\s"<>{}\[\],:=&;]+|.', re.DOTALL)
ODD_VALUES = [
    *(None, True, 0, -1, 1e308, 10**400, float("nan"), float("inf"), "", " ", "x", "\ud800", "#"),
    *("\u00b2", "9" * 5000, "1e999", "nan", "9999-12-31T23:59:59-23:00", "0001-01-01", "1.000"),
    *([], [[]], [None, 1], [{}], [1, 2], {}, {"x": []}, {"x": 1e308, "y": "a"}, {"lat": {}}),
    *({"type": "Point", "coordinates": []}, {"coordinates": 1}, "POINT ()", "POINT (1e999 1)"),
]
ODD_TEXTS = [*map(json.dumps, ODD_VALUES), *'"<>{}[],;\n\0&', "nan", "inf", "\u00b2", "</a>", "0"]


@pytest.fixture(scope="module")
def judge(tmp_path_factory):
    mapping = '[feeds.mapped]\nfields.withdrawn = "time"\nscale.people = 2\nonly.type = "demand"'
    incident = f.valley_with(tmp_path_factory.mktemp("valley"), f.CLOSES + mapping)
    validator = EventValidator([incident], clock=None)

    def read(content, feed):
        with Source(content) as source, suppress(BadInputError):
            for _, result in Reader(
                incident, validator, source, Arrival(NOW, NOW), feed
            ).verdicts():
                if isinstance(result, Refused):
                    assert json.loads(result.rejection.model_dump_json())["reason"]
                elif not isinstance(result, Ignored):
                    assert EVENT.validate_json(event_json(result)) == result

    return read


def damaged(content, data):
    tokens = TOKEN.findall(content.decode("latin-1"))
    for _ in range(data.draw(st.integers(1, 3))):
        new = data.draw(st.sampled_from(["", *ODD_TEXTS]) | st.just(None))
        old, other = (data.draw(st.integers(0, 5000)) % len(tokens) for _ in range(2))
        tokens[old] = tokens[other] if new is None else new
    return "".join(tokens).encode("latin-1")


def with_each_value_replaced(message, odd):
    if isinstance(message, dict | list):
        for place in message if isinstance(message, dict) else range(len(message)):
            for new in (odd, *with_each_value_replaced(message[place], odd)):
                changed = message.copy()
                changed[place] = new
                yield changed


JSON_MESSAGES = [(feed, each) for feed, each, _ in f.ONE_OF_EACH if isinstance(each, dict)]


@pytest.mark.parametrize(("feed", "message"), [*JSON_MESSAGES, ("mapped", EVENTS), (None, EVENTS)])
def test_any_value_anywhere_in_a_message(judge, feed, message):
    for odd in ODD_VALUES:
        for one in message if isinstance(message, list) else [message]:
            lines = map(json.dumps, [one, *with_each_value_replaced(one, odd)])
            judge("\n".join(lines).encode(), feed)


@settings(max_examples=400)
@given(st.sampled_from(f.ONE_OF_EACH), st.sampled_from([None, *f.ONE_OF_EACH]), st.data())
def test_any_damage_to_a_message_on_any_feed(judge, sample, other, data):
    content = damaged(f.as_bytes(sample[1]), data)
    for feed in sample[0], other and other[0]:
        judge(content, feed)


@settings(max_examples=150)
@given(st.sampled_from(sorted(SAVED)), st.data())
def test_any_damage_to_a_log_or_a_table(judge, tmp_path_factory, way, data):
    judge(damaged(f.as_bytes(SAVED[way](EVENTS)), data), None)
    path = tmp_path_factory.getbasetemp() / "table"
    for content in SAVED[way]([TABLES["bridges"][1]]), INVENTORY:
        path.write_bytes(damaged(f.as_bytes(content), data))
        with suppress(BadInputError):
            assert all(abs(row.lat) <= 90 for _, row in read_table(path, Bridge))


@given(st.datetimes(datetime(1974, 1, 1), datetime(2068, 1, 1), timezones=st.just(UTC)))  # noqa: DTZ001
def test_a_time_comes_back_from_each_spelling(moment):
    moment = moment.replace(microsecond=0)
    spelling = Spelling(FileSettings(date_order="month_first"), ZoneInfo("UTC"))
    layouts = "%m/%d/%y %I:%M:%S %p", "%d.%m.%Y %H:%M:%S", "%A, %B %d, %Y %H:%M:%S %z"
    for text in (*map(moment.strftime, layouts), f"{moment.timestamp():.0f}000"):
        assert spelling.time(text, "time") == moment


@given(st.integers(-(10**11), 10**11), st.sampled_from([".,", ",.", ", ", ".'"]))
def test_a_number_comes_back_from_each_spelling(hundredths, marks):
    text = f"{hundredths / 100:,.2f}".translate({ord("."): marks[0], ord(","): marks[1]})
    assert float(Spelling(FileSettings(), UTC).number(text, "km", False)) == hundredths / 100


@given(st.lists(st.dictionaries(st.text(max_size=3), st.text() | st.floats(0, 9) | st.none())))
def test_an_array_is_read_the_same_wherever_its_chunks_end(items):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(json_text, "_CHUNK", 3)
        found = records(Source(json.dumps(items, indent=1).encode()), Expected())
        assert [record.content for record in found] == items


def test_a_packed_list_reads_like_a_list():
    plain = list(range(2 * BLOCK_ITEMS + 3))
    packed = CompressedList(int, (b"%d" % number for number in plain))
    assert (list(packed), packed[-1], packed[5:-9:7]) == (plain, plain[-1], plain[5:-9:7])


def zipped(content):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", content)
    return out.getvalue()


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("MAX_UNPACKED_FILE_BYTES", gzip.compress(bytes(2000))),
        ("MAX_UNPACKED_FILE_BYTES", zipped(bytes(2000))),
        ("MAX_DOCUMENT_BYTES", b"a" * 2000),
        ("MAX_DOCUMENT_BYTES", b"<a>" + b"a" * 2000),
        ("MAX_DOCUMENT_BYTES", b'[{"a": "' + b"a" * 2000),
        ("MAX_COLUMNS", b"a," * 2000),
        ("MAX_ROWS", b"id\n" + b"a\n" * 2000),
    ],
    ids=range(7),
)
def test_a_file_over_a_limit_is_told_the_limit(tmp_path, monkeypatch, limit, content):
    monkeypatch.setattr(limits, limit, 1000)
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(TooLargeError, match="over 1,000"):
        list(records(Source(tmp_path / "file"), Expected()))


def test_a_workbook_cannot_declare_entities():
    whole, out = zipfile.ZipFile(io.BytesIO(SAVED["xlsx"](EVENTS))), io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for name in whole.namelist():
            entity = b'<!DOCTYPE a [<!ENTITY b "c">]>' if "worksheets" in name else b""
            archive.writestr(name, entity + whole.read(name))
    with pytest.raises(BadInputError, match="not a sound xlsx"):
        list(records(Source(out.getvalue()), Expected()))
