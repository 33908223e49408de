"""Addresses on a generated map, whose houses are at known spots."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_app.errors import BadInputError
from stream_app.intake.addresses.coordinates import coordinates_in
from stream_app.intake.addresses.lookup import AddressLookup
from stream_app.intake.folder import read_incident
from stream_app.intake.logs import read_log, read_logs
from tests.support.addresses import write_addressed_town
from tests.support.town import where
from tests.support.valley import at, fields, valley


@pytest.fixture(scope="module")
def incident(tmp_path_factory):
    feeds = (
        '[feeds.desk]\nfields = { address = "Where", note = "Remarks" }\ndefaults.type = "demand"\n'
    )
    return read_incident(
        write_addressed_town(tmp_path_factory.mktemp("town"), "[delivery]\n" + feeds)
    )


@pytest.fixture(scope="module")
def lookup(incident):
    return AddressLookup(incident)


def is_at(found, east, north):
    return (found.lat, found.lon) == pytest.approx(tuple(where(east, north).values()), abs=2e-5)


@pytest.mark.parametrize(
    ("text", "spot"),
    [
        ("2 South Street", (100, 15)),
        ("2 s. st", (100, 15)),
        ("Flat 8, 2 Soutth Stret, Rivreton, Anyshire", (100, 15)),
        ("Mrs Hill, 2a South St", (100, 15)),
        ("7 South Street", (130, -15)),
        ("4 South Street", (120, 15)),  # A third of the way from 2 to 8.
        ("2 north st rv12ab", (100, 1015)),
        ("12 ST MARYS RAOD", (2015, 500)),
        ("1 Church Ln, Upton", (3015, 1200)),
        ("Goeglstr. 7/2, 3500 Riverton", (1015, -200)),
        ("R. Sao Joao, nº 112", (2015, -200)),
        ("corner of North St and St Mary's Rd", (2000, 1000)),
        ("Göglstraße / South Street", (1000, 0)),
        ("Goeglstr 7", (1015, -200)),
        ("hill primry school", (2500, 1030)),
        ("{lat}, {lon}".format(**where(700, 40)), (700, 40)),
    ],
)
def test_a_sure_match_is_where_the_map_has_it(lookup, text, spot):
    candidates, is_sure = lookup.find(text)
    assert is_sure
    assert is_at(candidates[0], *spot)


@pytest.mark.parametrize(
    ("text", "offered"),
    [
        ("1 Church Lane", [(15, -200), (3015, 1200)]),  # Two streets have this name.
        ("30 South Street", [(900, 15)]),  # Its neighbours are too far apart to interpolate.
        ("2 South Road", [(100, 15)]),
        ("3 Hill Street", [(3015, -200)]),  # One letter from Mill Street, and a word of the map.
        ("2 South Street, Upton", [(100, 15)]),
        ("2 South Street, Bristol", [(100, 15)]),
        ("a mile past 2 South Street", [(100, 15)]),
        ("Mill Street", []),
        ("Quay and Mill Bridge", []),  # One passes under the other.
        ("48.41, 15.61", []),
        ("35.0, 91.0", [(0, 0)]),  # The minus sign is lost.
        ("the blue house", []),
    ],
)
def test_an_unsure_match_is_only_offered(lookup, text, offered):
    candidates, is_sure = lookup.find(text)
    assert not is_sure
    for spot in offered:
        assert any(is_at(each, *spot) for each in candidates)


@pytest.mark.parametrize(
    "text",
    [
        "51.5842,-2.9977",
        "(51.5842 \u22122.9977)",
        "51,5842; -2,9977",
        "51.5842° N, 2.9977° W",
        "W 2.9977 N 51.5842",
        "lon: -2.9977, lat: 51.5842",
        "51°35'03.1\"N 2°59'51.7\"W",
        "N51 35.052 W002 59.862",
        "geo:51.5842,-2.9977;u=30",
        "https://maps.example/place/x/@51.6,-3.1,17z/data=!3d51.5842!4d-2.9977",
        "https://maps.example/?q=51.5842%2C-2.9977",
    ],
)
def test_coordinates_in_their_usual_forms(text):
    assert coordinates_in(text) == pytest.approx((51.5842, -2.9977), abs=1e-4)


@pytest.mark.parametrize(
    "text", ["12 14", "12, 14 N St", "95.1, 3.2", "51.5 N 2.9 S", "1.5 2.5 km"]
)
def test_other_numbers_are_no_coordinates(text):
    assert coordinates_in(text) is None


@settings(max_examples=60)
@given(st.text() | st.text("0123456789 -/,.&NSab²٣"))
def test_any_text_gets_an_answer(lookup, text):
    for address in text, f"{text} South Street":
        candidates, is_sure = lookup.find(address)
        assert candidates or not is_sure


def test_a_folder_with_no_street_map_finds_its_named_sites(tmp_path):
    incident = valley(tmp_path)
    (school, *_), is_sure = AddressLookup(incident).find("school b")
    assert is_sure
    assert (school.lat, school.lon) == (incident.sites["b"].lat, incident.sites["b"].lon)


def test_a_row_with_only_an_address_is_found_or_named_in_an_error(tmp_path):
    sites = "ID,Kind,Address\nyard,depot,2 South St\nward,hospital,{}\n"
    folder = write_addressed_town(tmp_path, files={"sites.csv": sites.format("2 North St")})
    assert is_at(read_incident(folder).sites["ward"], 100, 1015)
    (folder / "sites.csv").write_text(sites.format("1 Church Lane"))
    with pytest.raises(
        BadInputError, match=r"row 3, column address: .* 1 Church Lane, Upton at 35"
    ):
        read_incident(folder)


def test_a_log_keeps_calls_whose_address_is_unsure(incident, tmp_path):
    rows = [f"c1,demand,{at('07:00')},3,40 South St", f"c2,demand,{at('07:01')},4,Church Lane"]
    (path := tmp_path / "calls.csv").write_text("\n".join(["id,type,time,people,Address", *rows]))
    found, unsure = read_log(path, incident).events
    assert is_at(found, 900, 15)
    assert (unsure.lat, unsure.address_match, unsure.address) == (None, "unsure", "Church Lane")


def test_a_feed_keeps_only_the_private_fields_that_it_maps(incident, tmp_path):
    text = f"id,time,people,Where,Remarks,contact\nc1,{at('07:00')},3,2 South St,a dog,555 0100"
    (path := tmp_path / "desk.csv").write_text(text)
    (call,) = read_logs([path], incident, "desk").events
    assert (call.address, call.note, call.contact) == ("2 South St", "a dog", None)


def test_fields_that_an_earlier_release_ignored_refuse_no_report(incident, tmp_path):
    odd = {"notes": "x", "contact": {"phone": 5}, "note": "long " * 1000}
    (path := tmp_path / "log.jsonl").write_text(
        json.dumps(fields("demand", place="north", people=3, **odd))
    )
    (call,) = read_log(path, incident).events
    assert (call.contact, len(call.note)) == ('{"phone": 5}', 2000)


def test_an_address_that_spills_into_another_column_is_not_quoted(incident, tmp_path):
    rows = [f"c1,demand,{at('07:00')},{cells}," for cells in ("2 South St,3,", "9 Elm St, Upton,3")]
    (path := tmp_path / "calls.csv").write_text(
        "\n".join(["id,type,time,address,people,note,x", *rows])
    )
    (refusal,) = read_log(path, incident).rejections
    assert refusal.reason.startswith("people: [removed] must be")
    assert "Upton" not in refusal.model_dump_json()
