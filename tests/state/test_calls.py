"""Unplaced, placed and merged calls, as the plan and the console's queue show them."""

from itertools import permutations

import pytest

from stream_app.console.calls import queue_of
from stream_app.console.tables import plan_tables
from stream_app.drivers.replay import snapshot
from stream_app.intake.folder import read_incident
from stream_app.intake.private import new_key, plain_details, sealed, unsealed
from stream_app.state.fold import fingerprint
from tests.support.addresses import write_addressed_town
from tests.support.desk import Desk
from tests.support.town import where
from tests.support.valley import at, event, kinds


@pytest.fixture(scope="module")
def incident(tmp_path_factory):
    return read_incident(write_addressed_town(tmp_path_factory.mktemp("town")))


def unsure(kind, time=None, **more):
    return event(kind, time, address="Church Lane", address_match="unsure", **more)


def decision(action, call, time=None, **more):
    return event("override", time, action=action, at=call, by="ana", **more)


def queue(incident, events):
    run = snapshot(incident, events)
    rows = queue_of(incident, run.state, run.engine.situation(), [])["calls"]
    return [(row.id, row.people, row.position is not None) for row in rows]


def test_a_call_waits_unplaced_until_an_operator_places_it(incident):
    desk, call = Desk(incident), unsure("casualty", id="c1", serious=2, slight=1)
    plan = desk.step("07:00", call, unsure("demand", id="c2", need="delivery", people=4))
    (notice,) = (each for each in plan.notices if each.kind == "unplaced_calls")
    assert "7 people (2 seriously hurt), in 2 calls" in notice.text
    assert (notice.ids, plan.routes) == (("c1", "c2"), ())

    spot = where(900, 15)
    desk.step("07:05", decision("place_call", "c1", **spot), decision("place_call", "c2", **spot))
    plan = desk.step("07:06", call.model_copy(update={"revision": 1, "slight": 0}))
    stops = {s.at: (s.people, s.lat, s.lon) for route in plan.routes for s in route.stops}
    assert (stops["c1"], stops["c2"]) == ((2, *spot.values()), (4, *spot.values()))
    assert "unplaced_calls" not in kinds(plan.notices)
    assert desk.engine.situation().casualties.waiting[0].since.isoformat() == at("07:00")
    assert "unplaced_calls" in kinds(desk.step("07:07", decision("unplace_call", "c2")).notices)
    assert not desk.failures


def test_placing_and_merging_give_one_queue_in_any_order(incident):
    events = [
        unsure("casualty", id="c1", serious=2),
        unsure("casualty", id="c2", serious=1),
        decision("place_call", "c1", at("06:20"), **where(900, 15)),
        decision("merge_call", "c2", at("06:20"), into="c1"),
    ]
    for order in permutations(events):
        assert queue(incident, order) == [("c1", 2, True)]


@pytest.mark.parametrize(
    ("then", "left"),
    [
        (event("withdrawal", at("06:30"), id="c1"), ["c2"]),
        (event("casualty", at("06:30"), request="c2", serious=1, place="east"), ["c1", "c2"]),
        (decision("merge_call", "c1", at("06:30"), into="c2"), ["c1", "c2"]),
        (decision("unmerge_call", "c2", at("06:30")), ["c1", "c2"]),
    ],
)
def test_a_merge_never_hides_the_only_call_or_a_newer_one(incident, then, left):
    calls = [event("casualty", id=name, serious=1, place="east") for name in ("c1", "c2")]
    merge = decision("merge_call", "c2", at("06:20"), into="c1")
    assert [row[0] for row in queue(incident, [*calls, merge, then])] == left


def test_the_queue_is_by_urgency_and_leaves_out_what_is_done(incident):
    def delivery(name, time, **more):
        return event("demand", at(time), id=name, need="delivery", people=5, **where(9, 9), **more)

    def delivered(name, people):
        return event("visit", at("07:00"), vehicle="t1", at=name, action="deliver", people=people)

    events = [
        *(delivery("new", "06:30"), delivery("old", "06:10"), delivery("done", "06:10")),
        *(delivery("urgent", "06:40", priority="urgent"), delivered("done", 5)),
        *(delivered("old", 2), event("demand", place="east", need="delivery", people=9)),
        event("casualty", at("06:50"), id="hurt", serious=1, place="east"),
        unsure("demand", at("06:55"), id="lost", people=1),
    ]
    rows = [("lost", 1), ("hurt", 1), ("urgent", 5), ("old", 3), ("new", 5)]
    assert [row[:2] for row in queue(incident, events)] == rows


def test_casualties_that_no_planner_covers_are_unserved_until_they_are_picked_up(desk):
    run = desk()
    plan = run.step("07:00", event("casualty", id="c1", place="mid", serious=2, slight=3))
    rows = plan_tables(plan, run.incident)["unserved"].select("place", "need", "people").rows()
    assert sorted(rows) == [("c1", "evacuation", 2), ("c1", "evacuation", 3)]
    pickup = event("visit", vehicle="t1", at="c1", action="pickup", people=5)
    assert not run.step("07:30", pickup).unserved


def test_a_retry_is_a_repeat_even_on_a_changed_map_and_an_edit_is_not():
    key, call = new_key(), unsure("demand", people=1, note="a dog")
    found = call.model_copy(update={"address_match": "sure", **where(0, 0)})
    edited = call.model_copy(update={"note": "two dogs"})
    marks = [fingerprint(sealed(each, key)) for each in (call, found, edited)]
    assert marks[0] == marks[1] == fingerprint(unsealed(sealed(call, key), [key])) != marks[2]


def test_details_open_only_with_their_key_and_in_their_own_call():
    key, call = new_key(), unsure("demand", people=1, note="a dog")
    stored = sealed(call, key)
    assert plain_details(unsealed(stored, [new_key(), key])) == plain_details(call)
    assert not plain_details(unsealed(stored, [new_key()]))
    for copied in {"id": "other"}, {"request": "other"}:
        assert not plain_details(unsealed(stored.model_copy(update=copied), [key]))
