"""Records that are nested, edited, sent again or dropped, read against a journal."""

import io
import json
import zipfile
from datetime import datetime, timedelta

import openpyxl
import pytest

from schemas.journal import EventEntry
from stream_app.drivers.replay import Replay
from stream_app.intake.feeds.context import Arrival
from stream_app.intake.feeds.memory import Memory
from stream_app.intake.feeds.posts import FeedMessage, read_message
from stream_app.intake.feeds.reader import feed_named
from stream_app.intake.private import new_key, sealed
from stream_app.intake.validator import EventValidator
from stream_app.state.fold import State
from tests.support import feeds as f
from tests.support.valley import at, event

CALLS = """[feeds.calls]
url = "http://localhost/calls.csv"
fields.contact = "phone"
defaults = { type = "demand", location = "35 -91" }
"""
CLOSES = '[feeds.cap]\ncloses = ["Flood Warning", "Flash Flood Warning"]\n'


class Journal:
    def __init__(self, incident):
        self.incident, self.state, self.events = incident, State(), []
        self.now, self.keys = datetime.fromisoformat(at("12:30")), [new_key()]

    def add(self, *events):
        for each in events:
            self.events.append(each := sealed(each, self.keys[0]) if self.keys else each)
            self.state.fold(len(self.events), EventEntry(received=self.now, event=each))

    def send(self, feed, message, polled=False, refusals=0):
        """Returns how many events it gave."""
        self.now += timedelta(seconds=2)
        validator = EventValidator([self.incident], clock=lambda: self.now)
        sent = FeedMessage("valley", feed, "a test", f.as_bytes(message), is_polled=polled)
        arrival = Arrival(self.now, self.now, live=True, is_polled=polled)
        reading = read_message(sent, self.incident, validator, arrival)
        assert len(reading.refused) == refusals, reading.rejections
        memory = Memory(self.state, feed_named(self.incident, feed), self.keys)
        changes = reading.polled(memory, feed, ()) if polled else reading.posted(memory)
        self.add(*(events := [each for some in changes for each in some]))
        return len(events)

    def situation(self, time=None):
        run = Replay(
            self.incident, clock=lambda: datetime.fromisoformat(time) if time else self.now
        )
        run.receive(self.events)
        return run.engine.situation()

    @property
    def people(self):
        return sum(sum(places.values()) for places in self.situation().demand.values())

    def people_after(self, feed, *messages, **options):
        totals = []
        for message in messages:
            self.send(feed, message, **options)
            totals.append(self.people)
        return totals

    def closed(self, time=None):
        return set(self.situation(time).closed_roads)

    @property
    def alarms(self):
        return [notice.text for notice in self.situation().notices if notice.kind == "alarm"]


@pytest.fixture(scope="module")
def incident(tmp_path_factory):
    return f.valley_with(
        tmp_path_factory.mktemp("valley"),
        CALLS + CLOSES + "[evacuation]\n",
        files={
            "vehicles.csv": "id,job,home,capacity\nt1,evacuation,yard,6\n",
            "sites.csv": "id,kind,lat,lon\na,pod,35,-91\nyard,hospital,35,-91\n",
        },
    )


@pytest.fixture
def journal(incident):
    return Journal(incident)


def page(*submissions):
    return {"count": len(submissions), "next": None, "results": submissions}


def homes(*counts, **more):
    members = [{"homes/members/age": age} for age in (5, 30, 60)]
    entries = [{"homes/people": count, "homes/members": members} for count in counts]
    return f.kobo(people=None, homes=entries, **more)


def test_a_household_counts_once_however_many_entries_it_holds(journal, tmp_path):
    assert journal.people_after("kobo", homes(3, 4)) == [7]
    mapped = '[feeds.kobo]\nfields = { people = "homes/people", need = "wants" }'
    journal = Journal(f.valley_with(tmp_path, mapped))
    members = [{"homes/members/wants": need} for need in ("pod", "pod", "shelter", "pod")]
    journal.send("kobo", f.kobo(homes=[{"homes/people": 4, "homes/members": members}]))
    assert f.gist(journal.events, "need", "people") == [("pod", 4), ("shelter", 4)]


def test_survey123s_repeats_have_their_own_points_and_photos_are_not_entries(journal):
    photos = {"photo": [{"name": "1.jpg", "size": 9}, {"name": "2.jpg", "size": 9}]}
    rows = [{"attributes": {"people": 2}, "attachments": photos}]
    rows += [{"attributes": {"people": 3}, "geometry": {"x": -90.9, "y": 35}}]
    hook = f.survey123(people=None)
    hook["feature"]["repeats"] = {"homes": rows}
    journal.send("survey123", hook)
    assert f.gist(journal.events, "people", "lon") == [(2, -91), (3, -90.9)]


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, text in sheets.items():
        sheet = book.create_sheet(title)
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(content)
    return content.getvalue()


def archive(**tables):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as packed:
        for name, text in tables.items():
            packed.writestr(f"{name.replace('_', '-')}.csv", text)
        packed.writestr("media/list.csv", "people\n99")
    return content.getvalue()


KOBO_SHEETS = {
    "Needs": f"Needs on day 1\nend,type,location,_uuid,_index\n{f.NOON},demand,35 -91,aaaa-1,1",
    "members": "age,_index,_parent_table_name,_parent_index\n5,1,homes,2\n7,2,homes,2",
    "homes": "people,_index,_parent_table_name,_parent_index\n3,1,Needs,1\n4,2,Needs,1",
}
CENTRAL_TABLES = {
    "needs": f"SubmissionDate,type,KEY,Edits\n{f.NOON_UTC},demand,uuid:aaaa-1,0",
    "needs_homes": "gps-Latitude,gps-Longitude,people,PARENT_KEY,KEY\n"
    "35,-91,3,uuid:aaaa-1,uuid:aaaa-1/homes[1]\n35,-91,4,uuid:aaaa-1,uuid:aaaa-1/homes[2]",
    "needs_members": "age,PARENT_KEY,KEY\n5,uuid:aaaa-1/homes[2],m1\n7,uuid:aaaa-1/homes[2],m2",
}
ARCGIS_SHEETS = {
    "survey_0": f"GlobalID,CreationDate,type,x,y\n{{AAAA-1}},{f.NOON_UTC},demand,-91,35",
    "homes_1": "GlobalID,people,ParentGlobalID\nh1,3,aaaa-1\nh2,4,aaaa-1",
}


@pytest.mark.parametrize(
    ("feed", "export"),
    [
        ("kobo", workbook(**KOBO_SHEETS)),
        ("odk", archive(**CENTRAL_TABLES)),
        ("survey123", workbook(**ARCGIS_SHEETS)),
    ],
)
def test_an_export_of_several_tables_gives_the_webhooks_events(journal, tmp_path, feed, export):
    journal.send(feed, export)
    assert f.gist(journal.events, "id", "people") == [("aaaa-1#1", 3), ("aaaa-1#2", 4)]
    assert f.read(journal.incident, tmp_path, export).events == journal.events
    assert journal.people_after("kobo", homes(3, 4)) == [7]


def test_an_export_whose_entry_has_no_parent_is_refused_whole(journal):
    orphan = CENTRAL_TABLES | {"needs": CENTRAL_TABLES["needs"].replace("aaaa-1", "bbbb")}
    assert journal.send("odk", archive(**orphan), refusals=1) == 0


def test_a_repeat_of_one_is_the_same_as_xml_and_as_json(journal):
    as_xml = f.odk(8, "aaaa-1")
    assert journal.people_after("kobo", as_xml, page(homes(8)), as_xml) == [8, 8, 8]
    assert {each.id for each in journal.events} == {"aaaa-1"}


def test_what_the_first_release_stored_counts_once_when_it_is_sent_again(journal):
    """It gave a household an event for each member, and a list's closure no `listed_by`."""
    call = {"time": f.NOON, "lat": 35, "lon": -91, "people": 3}
    journal.add(*(event("demand", id=f"aaaa-1#{number}", **call) for number in (1, 2, 3)))
    line = {"type": "LineString", "coordinates": [[-91.1, 35], [-91, 35]]}
    journal.add(event("road", f.NOON, id="cifs:c1", revision=5, status="closed", geometry=line))
    assert (journal.people, journal.people_after("kobo", homes(3)), journal.closed()) == (
        9,
        [3],
        {"r1"},
    )
    journal.send("cifs", "<incidents/>")
    assert journal.closed() == set()


def test_kobos_undated_edits_and_verdicts_follow_each_other(journal):
    def edit(number, people, **more):
        earlier = f"v{number - 1}" if number > 1 else "aaaa-1"
        ids = {"meta/instanceID": f"uuid:v{number}", "meta/deprecatedID": f"uuid:{earlier}"}
        return page(f.kobo(people=people, end=at("12:20"), **ids, **more))

    verdict = {"uid": "validation_status_not_approved", "timestamp": f.NOON_SECONDS + 1500}
    edits = edit(1, 7), edit(2, 20), edit(3, 7), edit(3, 7, _validation_status=verdict)
    edits += edit(3, 7, _validation_status={}), edit(4, 9)
    assert journal.people_after("kobo", f.kobo(), *edits) == [12, 7, 20, 7, 0, 7, 9]
    assert journal.people_after("kobo", edits[1], f.kobo(), page(f.kobo())) == [9, 9, 9]


def test_an_edit_that_came_without_its_root_counts_once_when_it_comes_with_it(journal):
    with_root = {"meta/instanceID": "uuid:v2", "meta/deprecatedID": "uuid:aaaa-1"}
    messages = f.odk(5, "aaaa-1"), f.odk(6, "v2", "aaaa-1"), page(f.kobo(people=6, **with_root))
    assert journal.people_after("kobo", *messages, messages[1]) == [5, 6, 6, 6]


@pytest.mark.parametrize("webhook_is_first", [True, False])
def test_a_webhook_of_chosen_questions_counts_once_with_the_polled_form(journal, webhook_is_first):
    chosen = {"_id": 71, "type": "demand", "location": "35 -91", "people": "12"}
    if not webhook_is_first:
        journal.send("kobo", page(f.kobo()), polled=True)
    journal.send("kobo", chosen)
    assert journal.people_after("kobo", page(f.kobo()), polled=True) == [12]
    assert journal.people_after("kobo", chosen, f.kobo()) == [12, 12]


def test_a_deleted_submission_is_withdrawn(journal):
    row = {"__id": "uuid:v1", "__system": {"submissionDate": f.NOON, "deletedAt": at("12:10")}}
    assert journal.people_after("odk", f.odk(), {"value": [row]}) == [12, 0]


def test_an_ushahidi_post_follows_its_status_and_its_webhooks_dates(journal):
    posts = [f.ushahidi(status=s) for s in ("published", "archived", "published", "draft")]
    assert journal.people_after("ushahidi", *posts, posts[0]) == [12, 0, 12, 0, 12]
    for zone, date in ("America/Chicago", "12:00"), ("+01:00", "19:00"):
        stamp = {"date": f"2027-02-01 {date}:00.000000", "timezone": zone}
        journal.send("ushahidi", f.ushahidi(id=zone, post_date=stamp))
        assert f.gist(journal.events[-1:], "time") == [(f.NOON,)]


def test_a_casevac_sent_again_is_no_new_request_and_any_delete_ends_it(journal):
    def waiting():
        return sum(case.people for case in journal.situation().casualties.waiting)

    journal.send("cot", f.casevac('urgent="2"'))
    journal.add(event("visit", at("12:10"), vehicle="t1", at="cot:u7", action="pickup", people=2))
    journal.send("cot", f.casevac('urgent="2"', time=at("12:15")))
    assert waiting() == 0
    journal.send("cot", f.casevac('urgent="1"', time=at("12:20")))
    assert waiting() == 1
    journal.send("cot", f.cot("t-x-d-d", '<link uid="u7" type="none"/>', at("12:25")))
    journal.send("cot", f.casevac('urgent="1"', time=at("12:20")))
    assert waiting() == 0


ALARMS = [
    (
        "osmand",
        f"id=t1&lat=35&lon=-91&timestamp={f.NOON_SECONDS}&alarm=sos",
        "t1 at 12:00. It was",
        0,
    ),
    ("osmand", "id=t1&lat=0&lon=0&alarm=sos", "no position", 0),
    (
        "osmand",
        "id=t1&lat=95&lon=-91&timestamp=never&alarm=fallDown",
        "(fall) from ambulance t1",
        1,
    ),
    ("osmand", "id=t1&lat=35&lon=-91&timestamp=2040-01-01T00:00Z&alarm=sos", "at 12:30", 1),
    ("osmand", "id=s3cret&lat=35&lon=-91&alarm=sos", "the tracker ending in et", 1),
    (
        "osmand",
        {"device_id": "t1", "location": {"extras": {"alarm": "sos"}}},
        "from ambulance t1",
        0,
    ),
    ("traccar", f.forwarded(valid=False, attributes={"alarm": "door,accident"}), "(accident)", 0),
    ("cot", f.cot("b-a-o-tbl", '<emergency type="911 Alert">Team 4</emergency>'), "Team 4", 0),
    ("cot", f.cot("b-a-o"), "(emergency) from ambulance t1", 0),
    ("cot", f.casevac(""), "(casevac) from ambulance t1", 1),
    ("cot", f.casevac(time="never"), "(casevac) from ambulance t1", 1),
    ("cot", f.casevac().replace('lat="35" lon="-91"', 'lat="0" lon="0"'), "no position", 1),
]


@pytest.mark.parametrize(("feed", "message", "words", "refusals"), ALARMS, ids=range(len(ALARMS)))
def test_an_alarm_is_never_dropped(journal, feed, message, words, refusals):
    for _ in range(2):
        journal.send(feed, message, refusals=refusals)
    (text,) = journal.alarms
    assert words in text


def test_an_alarm_outlasts_later_positions_until_it_is_cancelled(journal):
    journal.send("cot", f.cot("b-a-o-pan"))
    journal.send("cot", f.cot(time=at("12:10")))
    journal.send("osmand", "id=t1&lat=35&lon=-91&alarm=lowBattery")
    assert len(journal.alarms) == 1
    journal.send("cot", f.cot("b-a-o-can", '<emergency cancel="true"/>', at("12:20")))
    assert journal.alarms == []


def test_a_units_lost_connection_does_not_end_its_alarm(journal):
    journal.send("cot", f.cot(detail='<emergency type="911 Alert"/>'))
    journal.send("cot", f.cot("t-x-d-d", '<link uid="u7" type="a-f-G-U-C"/>', at("12:10")))
    assert len(journal.alarms) == 1


def test_a_cleared_alarm_returns_when_it_is_raised_again_and_not_on_a_retry(journal):
    journal.send("cot", f.cot("b-a-o-tbl"))
    revision = journal.events[0].revision + 1
    journal.add(event("withdrawal", at("12:10"), id="cot:u7", revision=revision, by="officer"))
    for time, alarms in (f.NOON, 0), (at("12:20"), 1):
        journal.send("cot", f.cot("b-a-o-tbl", time=time))
        assert len(journal.alarms) == alarms


def test_a_senders_wrong_clock_loses_no_report(journal):
    ahead = at("18:00")
    journal.send("cot", f.casevac(time=ahead))
    journal.send("cap", f.cap(sent=ahead))
    journal.send("kobo", f.kobo(end="2010-01-01T00:00:00Z"))
    waiting = sum(case.people for case in journal.situation().casualties.waiting)
    assert (waiting, journal.closed(), journal.people) == (5, {"r1"}, 12)
    journal.send("cot", f.cot("t-x-d-d", '<link uid="u7"/>', ahead))
    journal.send("cap", f.cap("a2", "Cancel", references=f"office,a1,{ahead}", sent=ahead))
    assert (list(journal.situation().casualties.waiting), journal.closed()) == ([], set())


def zones(published, publisher="County", **more):
    listed = f.wzdx(**more)
    listed["feed_info"] = {"update_date": at(published), "publisher": publisher}
    return listed


def test_a_closure_ends_when_it_leaves_its_own_agencys_list(journal):
    empty = {"features": []}
    lists = [zones("12:00"), zones("12:05", "State") | empty, zones("11:00") | empty]
    lists += [zones("12:10") | empty, zones("12:00"), zones("12:15")]
    lists += [zones("12:20", event_status="cancelled")]
    for listed, closures in zip(lists, [1, 1, 1, 0, 0, 1, 0], strict=True):
        journal.send("wzdx", listed)
        assert len(journal.closed()) == closures


def test_a_bad_entry_or_a_partial_list_ends_nothing(journal, tmp_path):
    journal.send("wzdx", zones("12:00"))
    journal.send("wzdx", zones("12:05", end_date="soon"), refusals=1)
    assert journal.closed() == {"r1"}
    journal = Journal(f.valley_with(tmp_path, "[feeds.cifs]\ncomplete = false"))
    assert [journal.send("cifs", each) for each in (f.CIFS, "<incidents/>")] == [1, 0]


def test_a_lists_limit_lifts_no_report_from_the_field(journal):
    journal.add(event("road", at("07:00"), lat=35, lon=-91.05, status="closed"))
    limits = [{"type": "reduced-weight", "value": 4000, "unit": "kilograms"}, {"type": "no-trucks"}]
    journal.send("wzdx", zones("12:00", impact="all-lanes-open", restrictions=limits))
    assert (journal.events[-1].max_tonnes, journal.closed()) == (4, {"r1"})


def limit(kind, value=None, unit=None):
    return {"type": kind, "value": value, "unit": unit}


def lane(*restrictions, status="open"):
    return {"type": "general", "status": status, "restrictions": restrictions}


LOW, HIGH = limit("reduced-height", 10, "feet"), limit("reduced-height", 400, "centimeters")


@pytest.mark.parametrize(
    ("zone", "limits"),
    [
        ({"restrictions": [LOW, limit("gross-weight-limit", 10, "tons")]}, [(9.072, 3.048)]),
        ({"restrictions": [limit("axle-load-limit", 6000, "kilograms")]}, [(9, None)]),
        ({"restrictions": [limit("axle-load-limit", 20_000, "pounds")]}, []),
        ({"restrictions": [limit("reduced-width", 11, "feet"), limit("no-parking")]}, []),
        ({"restrictions": [limit("reduced-width", 8, "feet")]}, [(4.536, None)]),
        ({"restrictions": [limit("reduced-length", 20, "feet")]}, [(2.5, None)]),
        ({"restrictions": ["no-trucks", "reduced-width"]}, [(4.536, None)]),
        ({"lanes": [lane(LOW), lane(HIGH), lane(status="closed")]}, [(None, 4)]),
        ({"lanes": [lane(LOW), lane()]}, []),
    ],
)
def test_a_work_zones_restrictions_become_limits(journal, zone, limits):
    journal.send("wzdx", zones("12:00", impact="some-lanes-closed", **zone))
    assert f.gist(journal.events, "max_tonnes", "max_height_m") == limits


@pytest.mark.parametrize("restriction", ["reduced-height", limit("reduced-weight", 5, "feet")])
def test_a_limit_that_cannot_be_applied_is_refused(journal, restriction):
    listed = zones("12:00", impact="all-lanes-open", restrictions=[restriction])
    assert journal.send("wzdx", listed, refusals=1) == 0


def test_a_list_sent_once_closes_its_road_only_in_its_hours(journal):
    hours = "<schedule><everyday>21:00-23:59</everyday><tuesday>0:00-5:00,22:30-01:00</tuesday>"
    journal.send(
        "cifs", f.CIFS.split("<endtime>")[0] + f"{hours}</schedule></incident></incidents>"
    )
    times = at("20:59"), at("21:00"), at("23:59"), at("04:59", 2), at("05:00", 2), at("00:30", 3)
    assert [len(journal.closed(time)) for time in (*times, at("02:00", 3))] == [0, 1, 1, 1, 0, 1, 0]


def test_a_planned_closure_or_alert_waits_for_its_start(journal):
    journal.send("wzdx", zones("12:00", start_date=at("15:00"), end_date=at("16:00")))
    journal.send("cap", f.weather_alert(onset=at("18:00"), ends=at("20:00")))
    times = "14:00", "15:00", "17:00", "19:00", "20:00"
    assert [len(journal.closed(at(time))) for time in times] == [0, 1, 0, 1, 0]


def test_an_alert_lasts_as_long_as_its_hazard_or_until_it_is_called_off(journal):
    ending = f"<parameter><valueName>eventEndingTime</valueName><value>{at('09:00', 3)}</value>"
    journal.send("cap", f.cap().replace("<contact>", f"{ending}</parameter><contact>"))
    assert journal.closed(at("08:00", 3)) == {"r1"}
    cancelled = {"references": [{"identifier": "a1", "sent": f.NOON}], "sent": at("12:10")}
    cancelled |= {"parameters": {"VTEC": ["/O.CAN.KLZK.FL.W.0001.000000T0000Z-270203T1500Z/"]}}
    history = {"features": [f.weather_alert("a2", **cancelled), f.weather_alert()]}
    assert [journal.send("cap", history, polled=True) for _ in range(2)] == [1, 0]
    assert journal.closed() == set()


def test_an_update_that_cannot_be_used_whole_reopens_nothing(journal):
    update = {"kind": "Update", "sent": at("12:10")}
    journal.send("cap", f.cap("a1", references="a0", **update), refusals=1)
    assert journal.closed() == {"r1"}
    earlier = f"office,a1,{at('12:10')}"
    journal.send("cap", f.cap("a2", area="<geocode/>", references=earlier, **update))
    assert journal.closed() == {"r1"}


def test_two_ends_close_the_named_road_and_not_the_shorter_one(tmp_path):
    def road(name, *points):
        shape = {"type": "LineString", "coordinates": points}
        return {"type": "Feature", "properties": {"id": name, "name": name[:-1]}, "geometry": shape}

    west, top, east = [-91, 35], [-90.99, 35.02], [-90.98, 35]
    roads = [road("Low1", west, east), road("Loop1", west, top), road("Loop2", top, east)]
    files = {"roads.geojson": json.dumps({"type": "FeatureCollection", "features": roads})}
    journal = Journal(
        f.valley_with(tmp_path, files=files | {"roads.csv": None, "bridges.csv": None})
    )
    listed = zones("12:00")
    ends = [[-90.999, 35.002], [-90.981, 35.002]]
    listed["features"][0]["geometry"] = {"type": "MultiPoint", "coordinates": ends}
    journal.send("wzdx", listed)
    assert {name[:5] for name in journal.closed()} == {"Loop1", "Loop2"}


def test_a_layers_lines_and_areas_in_web_mercator(journal):
    west, east, south, north = -10141205.6, -10130073.7, 4163881.1, 4165000
    ring = [[west + 900, south - 500], [west + 900, north], [east - 900, south - 500]]
    for shape in {"paths": [[[west, south, 0], [east, south, 0]]]}, {"rings": [[*ring, ring[0]]]}:
        journal = Journal(journal.incident)
        feature = f.survey123(geometry=shape, type="road", status="closed")["feature"]
        journal.send("survey123", {"spatialReference": {"wkid": 102100}, "features": [feature]})
        assert journal.closed() == {"r1"}


def test_hxl_is_the_same_as_arrays_and_as_csv(journal):
    rows = [["Count", "Phone"], ["#inneed", "#contact"], [4, None], ["5"]]
    assert journal.people_after("calls", rows, "Count,Phone\n#inneed,#contact\n4,\n5,") == [9, 9]


def test_a_poll_leaves_an_operators_withdrawal_and_erased_details_alone(journal):
    def poll(people):
        return journal.send("calls", f"id,people,phone\n1,{people},555-0142\n2,5,", polled=True)

    assert (poll(3), poll(3), journal.people) == (2, 0, 8)
    journal.keys = []
    assert poll(3) == 0
    revision = journal.events[0].revision + 1
    journal.add(event("withdrawal", f.NOON, id="calls:1", revision=revision, by="duty officer"))
    assert (poll(3), journal.people) == (0, 5)
    assert (poll(4), journal.people) == (1, 9)


def test_a_poll_ends_only_what_it_has_listed_and_a_record_can_return(journal):
    other = f.kobo(**{"meta/rootUuid": "uuid:b", "meta/instanceID": "uuid:b"}, people=1)
    journal.people_after("kobo", f.kobo(), other)
    journal.send("kobo", page(f.kobo()), polled=True)
    journal.send("kobo", page(f.kobo(end="never")), polled=True, refusals=1)
    assert journal.people == 13
    assert journal.people_after("kobo", page(), page(f.kobo()), polled=True) == [1, 13]
