"""Where a closure has a known end, vehicles wait for it. The quay has only one road."""

from datetime import datetime

import pytest

from stream_app.checks.routes import RouteCheck
from tests.support.depot import at_town, need, unserved_of, visit, work
from tests.support.town import box, where
from tests.support.valley import at, event, kinds

EIGHT = datetime.fromisoformat(at("08:00"))
TWO_TRUCKS = "t1,delivery,yard,100,,\nt2,delivery,yard,100,,\n"


@pytest.fixture
def start(tmp_path):
    runs = []
    yield lambda **options: runs.append(at_town(tmp_path, **options)) or runs[-1]
    assert not any(run.failures for run in runs)


def shut(until="08:00", day=1, **how):
    return event("road", status="closed", until=at(until, day), **how or where(-300, 300))


def sites(*rows):
    lines = ("{},{},{lat},{lon},{}\n".format(s, kind, n, **where(*at)) for s, kind, at, n in rows)
    return {"sites.csv": "id,kind,lat,lon,capacity\n" + "".join(lines)}


def test_a_truck_waits_and_then_goes(start):
    run = start()
    plan = run.step("06:10", need("quay", 10), shut())
    (route,) = plan.routes
    assert (route.waits_until, route.stops[0].leave, plan.unserved) == (EIGHT, EIGHT, ())
    assert "waiting_for_roads" in kinds(plan.notices)
    after = run.step("08:00")
    assert work(after) == work(plan)
    assert (after.routes[0].waits_until, after.routes[0].stops[0].leave) == (None, EIGHT)


@pytest.mark.parametrize(
    ("job", "base", "report"),
    [
        ("delivery", "depot", need("quay", 10)),
        ("evacuation", "hospital", event("casualty", place="quay", serious=1)),
        ("shelters", "depot", event("demand", need="shelter", place="quay", people=50)),
    ],
)
def test_a_plan_from_scratch_waits_too(start, job, base, report):
    files = sites(("yard", base, (0, 0), 99), ("hall", "shelter", (1400, 510), 50))
    run = start(vehicles=f"v1,{job},yard,100,,\n", settings=f"[{job}]\n", files=files)
    run.set_clock("06:10")
    run.receive(each.model_copy(update={"time": run.now}) for each in (report, shut(road="w40")))
    plan = run.from_scratch()
    assert (plan.routes[0].waits_until, plan.unserved) == (EIGHT, ())


def test_a_wait_never_delays_other_work(start):
    run = start()
    plan = run.step("06:10", need("quay", 10), need("south", 10), shut())
    assert unserved_of(plan) == {"quay": ("road_closed", 10)}
    assert plan.unserved[0].blocked_by[0].until == EIGHT
    assert plan.routes[0].stops[-1].arrive < EIGHT
    run.step("06:30", visit("t1", "yard", "load", 10))
    run.step("06:40", visit("t1", "south", "deliver", 10))
    plan = run.step("06:50", visit("t1", "yard", "return", 0))
    assert (plan.routes[0].waits_until, plan.unserved) == (EIGHT, ())


def test_of_many_ends_it_waits_for_the_last_that_is_in_the_way(start):
    run = start(vehicles=TWO_TRUCKS)
    roads = ["w10", "w30", "w50", "w60"] * 2
    others = (shut(f"07:0{n}", road=road) for n, road in enumerate(roads))
    in_the_way = shut("07:45", **where(700, 500)), shut()
    plan = run.step("06:10", need("quay", 10), need("south", 10), *others, *in_the_way)
    assert {route.waits_until for route in plan.routes} == {None, EIGHT}
    assert not plan.unserved


def test_among_a_few_ends_no_plan_calls_the_place_cut_off(start):
    run = start()
    others = (shut(f"{hour:02}:30", road="w50") for hour in (6, 7, 9, 10))
    run.receive([need("quay", 10), shut(), *others])
    (plan,) = run.settle(search=False)
    assert (plan.routes[0].waits_until, plan.unserved) == (EIGHT, ())


def test_a_closure_with_no_end_in_the_incident_still_cuts_off(start):
    run = start()
    assert unserved_of(run.step("06:10", need("quay", 10), shut(day=9)))["quay"][0] == "cut_off"


def test_a_wait_follows_a_closure_that_is_made_longer(start):
    run = start()
    run.step("06:10", need("quay", 10), shut(road="w40"))
    assert run.step("07:00", shut("09:30", road="w40")).routes[0].waits_until.hour == 9


def test_a_truck_that_sets_out_early_is_told_to_wait_again(start):
    run = start()
    run.step("06:10", need("quay", 10), shut())
    run.step("07:20", visit("t1", "yard", "load", 10))
    (route,) = run.step("07:25", event("position", vehicle="t1", **where(-300, 100))).routes
    assert (route.stops[0].at, route.stops[0].leave, route.under_way) == ("t1", EIGHT, False)


@pytest.mark.parametrize(
    "change",
    [{"under_way": True}, *({"waits_until": time} for time in (None, at("07:00"), at("09:00")))],
)
def test_the_check_refuses_a_route_that_does_not_really_wait(start, change):
    run = start()
    (route,) = run.step("06:10", need("quay", 10), shut()).routes
    check, situation = RouteCheck(run.incident), run.engine.situation()
    assert not check.violations([route], situation)
    (violation,) = check.violations([route.model_validate(dict(route) | change)], situation)
    assert "is closed" in violation


def test_an_ambulance_waits_only_while_nobody_else_needs_it(start):
    files = sites(("ward", "hospital", (0, 0), 9))
    run = start(vehicles="a1,evacuation,ward,2,,\n", settings="[evacuation]\n", files=files)
    stuck, lost = (event("casualty", place=place, serious=1) for place in ("quay", "island"))
    plan = run.step("06:10", stuck, lost, shut())
    assert (plan.routes[0].waits_until, unserved_of(plan)) == (EIGHT, {lost.id: ("cut_off", 1)})
    plan = run.step("06:20", event("casualty", place="south", slight=1))
    assert plan.routes[0].stops[-1].arrive < EIGHT
    assert unserved_of(plan) == {lost.id: ("cut_off", 1), stuck.id: ("road_closed", 1)}


def test_an_ambulance_behind_a_closure_waits_with_its_patient(start):
    files = sites(("ward", "hospital", (0, 0), 9))
    run = start(vehicles="a1,evacuation,ward,2,,\n", settings="[evacuation]\n", files=files)
    run.step("06:10", call := event("casualty", place="quay", serious=1))
    aboard = event("visit", vehicle="a1", at=call.id, action="pickup", people=1, serious=1)
    plan = run.step("06:20", aboard, shut())
    assert (work(plan)["a1"][1:], plan.unserved) == (["dropoff ward 1"], ())
    assert plan.routes[0].stops[0].leave == EIGHT


def test_the_reserve_is_kept_while_another_ambulance_waits(start):
    files, vehicles = sites(("ward", "hospital", (0, 0), 9)), "a1,evacuation,ward,2,,\n"
    vehicles += "a2,evacuation,ward,4,,\n"
    run = start(vehicles=vehicles, settings="[evacuation]\nreserve = 1\n", files=files)
    plan = run.step("06:10", event("casualty", place="quay", slight=1), shut())
    (route,) = plan.routes
    assert {route.vehicle, *plan.evacuation.reserve} == {"a1", "a2"}


def test_a_shelter_is_stocked_once_its_road_reopens(start):
    files = sites(("yard", "depot", (0, 0), ""), ("hall", "shelter", (1400, 510), 50))
    run = start(vehicles="s1,shelters,yard,100,,\n", settings="[shelters]\n", files=files)
    crowd = event("demand", need="shelter", place="quay", people=50)
    plan = run.step("06:10", crowd, shut(road="w40"))
    assert (plan.routes[0].waits_until, plan.shelters.open, plan.unserved) == (EIGHT, ("hall",), ())
    plan = run.step("06:20", event("road", road="w40", status="closed"))
    assert [(row.reason, len(row.blocked_by)) for row in plan.unserved] == [("cut_off", 2)]


def test_shelter_trucks_do_their_other_work_first(start):
    near, far = ("gym", "shelter", (1500, 0), 50), ("hall", "shelter", (1400, 510), 50)
    files = sites(("yard", "depot", (0, 0), ""), near, far)
    run = start(vehicles="s1,shelters,yard,100,,\n", settings="[shelters]\n", files=files)
    plan = run.step("06:10", event("demand", need="shelter", place="quay", people=100), shut())
    assert (plan.routes[0].waits_until, plan.shelters.open) == (None, ("gym",))
    (row,) = plan.unserved
    assert (row.reason, row.people, row.blocked_by[0].until) == ("road_closed", 50, EIGHT)


def test_a_supply_site_says_what_cuts_it_off(start):
    files = sites(("yard", "warehouse", (0, 0), ""), ("hall", "shelter", (1400, 510), 50))
    files["stock.csv"] = "site,commodity,pallets\nyard,water,50\n"
    run = start(vehicles="s1,supply,yard,20,,\n", settings="[supply]\n", files=files)
    crowd = event("demand", need="shelter", place="quay", people=50)
    plan = run.step("06:10", crowd, closure := event("road", road="w40", status="closed"))
    (row,) = (each for each in plan.unserved if each.reason == "cut_off")
    assert (row.need, [each.event for each in row.blocked_by]) == ("supply", [closure.id])


def test_a_truck_waits_for_a_flood_between_a_place_and_its_nearest_road(start):
    """While the flood lasts, the place joins the roads somewhere else, which is closed too."""
    places = {"places.csv": "id,lat,lon\nfarm,{lat},{lon}\n".format(**where(-160, 300))}
    run, flood = start(files=places), box(-260, 280, -220, 320)
    run.step("06:10", need("farm", 10), shut(geometry=flood), shut(road="w40"), shut(road="w10"))
    assert (run.state.plan.routes[0].waits_until, run.state.plan.unserved) == (EIGHT, ())
