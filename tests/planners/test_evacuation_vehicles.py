"""Stretchers, the reserve, beds, collection points and repeated calls, with the check of each."""

import pytest

from stream_app.planners.evacuation.planner import EvacuationPlanner
from stream_app.planners.interface import Part
from tests.support.ambulances import call, evacuation_files, visit, work
from tests.support.valley import event, kinds, unserved


def fleet(*rows, **settings):
    """Each row gives a vehicle's home, seats and stretchers."""
    lines = "".join(f"m{n},evacuation,{row}\n" for n, row in enumerate(rows, start=1))
    table = "id,job,home,capacity,stretchers\n" + lines
    return evacuation_files(**settings) | {"vehicles.csv": table}


def with_tent(beds, places=""):
    """A collection point at `west`, and the only hospital 20 km from it."""
    sites = (
        f"a,depot,35,-91,\nb,hospital,35,-90.9,{beds}\ntent,collection_point,35,-91.1,{places}\n"
    )
    return evacuation_files() | {"sites.csv": "id,kind,lat,lon,capacity\n" + sites}


def planned(plan):
    return {row.site: row.planned for row in plan.evacuation.hospitals}


def test_serious_cases_go_only_on_stretchers(desk):
    plan = desk(files=fleet("a,20,0", "b,6,2")).step("06:00", call("r", "west", 3, 9))
    assert {serious for _, _, serious in work(plan, "m1")} == {0}
    assert sorted(n for at, _, n in work(plan, "m2") if at == "r" and n) == [1, 2]
    assert plan.evacuation.served == 12


def test_with_no_stretcher_the_slight_are_fetched_and_the_plan_says_why_the_rest_wait(desk):
    plan = desk(files=fleet("a,20,0")).step("06:00", call("r", "west", 3, 9))
    assert unserved(plan) == {"r": ("no_vehicle", 3)}
    assert "has a stretcher" in plan.unserved[0].detail


def test_a_pin_to_a_vehicle_with_no_stretcher_is_refused(desk):
    pin = event("override", action="pin_stop", at="r", vehicle="m1", by="Dispatch")
    plan = desk(files=fleet("a,20,0", "b,6,2")).step("06:00", call("r", "west", 1), pin)
    assert work(plan, "m2")[0] == ("r", 1, 1)
    assert "override_refused" in kinds(plan.notices)


def test_the_reserve_stays_free_until_a_serious_call_and_is_then_replaced(desk):
    run = desk(files=fleet("a,8,0", "a,2,2", "a,2,2", reserve=1))
    plan = run.step("06:00", call("r", "far", slight=30))
    (reserve,) = plan.evacuation.reserve
    (other,) = {"m2", "m3"} - {reserve}
    assert (work(plan, reserve), bool(work(plan, other)), plan.unserved) == ([], True, ())
    run.step("06:01", visit("start", "a", 0, vehicle=other))
    assert work(run.step("06:05", call("s", "east", 1)), reserve)[0] == ("s", 1, 1)


def test_slight_cases_wait_when_the_only_vehicle_is_the_reserve(desk):
    plan = desk(files=fleet("a,2,", reserve=1)).step("06:00", call("r", "west", slight=1))
    assert "in the reserve" in plan.unserved[0].detail


def test_a_report_that_only_says_open_gives_no_beds_back(desk):
    run = desk(files=evacuation_files(beds=(9, 0)))
    run.step("06:00", event("site", site="a", status="open", capacity=2), call("r", "mid", 3))
    run.step("06:10", visit("pickup", "r", 2), visit("dropoff", "a", 2))
    run.step("06:20", event("site", site="a", status="closed"))
    assert unserved(run.step("06:30", event("site", site="a", status="open"))) == {
        "r": ("capacity", 1)
    }
    assert run.step("06:40", event("site", site="a", status="open", capacity=1)).unserved == ()


def test_a_collection_point_takes_only_those_for_whom_no_hospital_has_a_bed(desk):
    run = desk(files=with_tent(beds=3))
    plan = run.step("06:00", call("r", "west", 2, 5))
    assert planned(plan) == {"b": 3, "tent": 4}
    assert {at for at, _, serious in work(plan) if serious} == {"r", "b"}
    assert "collection_points" in kinds(plan.notices)
    plan = run.step("06:01", event("site", site="b", status="open", capacity=50))
    assert planned(plan) == {"b": 7, "tent": 0}


def test_a_collection_point_can_be_full_too(desk):
    plan = desk(files=with_tent(beds=0, places=4)).step("06:00", call("r", "west", 2, 5))
    assert (planned(plan), unserved(plan)) == ({"b": 0, "tent": 4}, {"r": ("capacity", 3)})


@pytest.mark.parametrize(
    ("made_for", "judged_for", "words"),
    [
        (fleet("a,9,"), fleet("a,9,1"), "needs 2 stretchers after r, and has 1"),
        (fleet("a,9,"), fleet("a,9,", reserve=1), "the reserve is 1, and 0 vehicles are kept free"),
        (with_tent(beds=0), with_tent(beds=9), "tent is sent casualties, while b has a free bed"),
        (fleet("a,9,0"), fleet("a,9,1"), "r is left, though it has a road, a vehicle and a bed"),
    ],
)
def test_the_check_refuses_a_plan_for_other_vehicles_or_beds(desk, made_for, judged_for, words):
    report = call("r", "west", 2, 2)
    plan, other = desk(files=made_for).step("06:00", report), desk(files=judged_for)
    other.step("06:00", report)
    part = Part({"evacuation": plan.evacuation}, plan.unserved, routes=plan.routes)
    found = EvacuationPlanner(other.incident).violations(part, other.engine.situation(), None)
    assert words in " / ".join(found)


def at_door(request, metres_north=0, serious=1):
    return event(
        "casualty", request=request, lat=35 + metres_north / 111e3, lon=-91, serious=serious
    )


def duplicates(plan):
    return [notice.ids for notice in plan.notices if notice.kind == "likely_duplicates"]


def test_calls_alike_in_count_place_and_time_are_named_until_they_are_merged(desk):
    run = desk(files=evacuation_files())
    run.step("06:00", at_door("early"))
    others = at_door("far off", 300), at_door("more", 5, serious=2)
    plan = run.step("08:00", at_door("phone"), at_door("radio", 20), *others)
    assert (duplicates(plan), plan.evacuation.served) == ([("phone", "radio")], 6)
    assert duplicates(run.step("08:05", at_door("radio", serious=0))) == []


def test_a_flood_of_repeated_calls_gives_few_notices_that_name_them_all(desk):
    calls = [at_door(f"{n}{copy}", 100 * n) for n in range(13) for copy in "ab"]
    named = duplicates(desk(files=evacuation_files()).step("06:00", *calls))
    assert [len(ids) for ids in named] == [2] * 10 + [6]
