"""Stock at the depots, people's waiting, and needs that come back or are reported twice."""

from datetime import datetime, timedelta

import pytest

from stream_app.drivers.replay import Replay, replay
from stream_app.planners.delivery.planner import DeliveryPlanner
from stream_app.planners.interface import Part
from tests.support.depot import at_town, need, unserved_of, visit, work
from tests.support.town import town, where
from tests.support.valley import at, event

FOUR_TRUCKS = "".join(f"t{n},delivery,yard,100,,\n" for n in range(4))
DAILY = "[delivery]\nsupply_days = 0.5\n"


def time(clock, day=1):
    return datetime.fromisoformat(at(clock, day))


def depots(yard, barn):
    rows = "yard,depot,{lat},{lon},{}\n".format(yard, **where(0, 0))
    rows += "barn,depot,{lat},{lon},{}\n".format(barn, **where(3000, 0))
    return {"sites.csv": "id,kind,lat,lon,stock\n" + rows}


def loads(plan, site):
    stops = (stop for route in plan.routes for stop in route.stops)
    return sum(stop.people for stop in stops if (stop.action, stop.at) == ("load", site))


def test_what_the_near_depot_lacks_is_loaded_at_the_far_one(tmp_path):
    run = at_town(tmp_path, files=depots(50, ""))
    plan = run.step("06:00", need("north", 50), need("quay", 100))
    assert loads(plan, "yard") <= 50
    assert (plan.delivery.served, run.failures) == (150, [])


def test_reported_loads_use_up_the_stock_and_a_new_count_renews_it(tmp_path):
    run = at_town(tmp_path, files=depots(70, 0))
    plan = run.step("06:00", need("north", 100))
    assert [(row.reason, row.people, row.site) for row in plan.unserved] == [("stock", 30, "yard")]
    plan = run.step("06:15", visit("t1", "yard", "load", 70))
    assert (loads(plan, "yard"), unserved_of(plan)) == (0, {"north": ("stock", 30)})
    plan = run.step("06:16", event("site", site="yard", status="open", stock=500))
    assert (loads(plan, "yard"), plan.unserved, run.failures) == (30, (), [])


def test_a_pods_own_trucks_take_only_what_its_queue_leaves(tmp_path):
    settings = '[pods]\ncommit_minutes = 0\n[delivery]\ntrucks_per_pod = 2\npod_truck = "van"\n'
    settings += "truck_types.van.capacity = 100\n"
    sites = "id,kind,lat,lon,stock\nschool,pod,{lat},{lon},260\n".format(**where(2000, 1000))
    run = at_town(tmp_path, vehicles="", settings=settings, files={"sites.csv": sites})
    plan = run.step("08:00", event("demand", place="east", people=200), need("north", 150))
    assert (plan.pods.served, loads(plan, "school"), run.failures) == (200, 60, [])


def test_the_check_refuses_a_load_that_the_depot_does_not_have(tmp_path):
    plan = at_town(tmp_path / "full", files=depots("", 0)).step("06:00", need("north", 80))
    other = at_town(tmp_path / "short", files=depots(79, 0))
    other.step("06:00", need("north", 80))
    part, planner = Part({}, routes=plan.routes), DeliveryPlanner(other.incident)
    (found,) = planner.violations(part, other.engine.situation(), None)
    assert "is loaded at yard than is there" in found


def test_full_loads_that_come_one_by_one_are_shared_among_the_trucks(tmp_path):
    run = at_town(tmp_path, vehicles=FOUR_TRUCKS)
    for number in range(12):
        plan = run.step("06:00", need("north", 100, request=f"r{number}"))
    assert [len(stops) for stops in work(plan).values()] == [8] * 4


def test_the_objective_waiting_uses_more_trucks_and_finishes_sooner(tmp_path):
    needs = [need(place, 20) for place in ("south", "corner", "north", "east")]
    shortest, soonest = (
        at_town(tmp_path / name, vehicles=FOUR_TRUCKS, settings=f'[delivery]\nobjective = "{name}"')
        .step("06:00", *needs)
        .delivery
        for name in ("distance", "waiting")
    )
    assert (shortest.trucks, soonest.trucks, soonest.crews) == (1, 4, 4)
    assert soonest.last_delivery < shortest.last_delivery - timedelta(minutes=15)


def test_people_wait_again_when_their_supplies_run_out_and_not_before(tmp_path):
    run = at_town(tmp_path, settings=DAILY)
    run.step("06:00", need("north", 40, latest=at("07:00")))
    run.step("06:20", visit("t1", "north", "deliver", 40))
    run.step("06:30", visit("t1", "yard", "return", 0))
    assert run.step("18:19").delivery.demand == 0
    assert run.engine.next_wake() == time("18:30")
    section = run.step("18:30").delivery
    assert (section.served, section.late_stops, run.failures) == (40, 0, [])
    assert run.step("18:40", need("north", 0)).delivery.demand == 0


@pytest.mark.parametrize("shift_hours", ["", 2])
def test_a_replay_wakes_for_a_window_that_nothing_else_would_reach(tmp_path, shift_hours):
    run = Replay(town(tmp_path, vehicles=f"t1,delivery,yard,100,{shift_hours},\n"))
    tonight = need("north", 5, earliest=at("21:00"), latest=at("21:30"))
    plans = list(replay(run, [tonight], timedelta(minutes=10)))
    first = next(plan for plan in plans if plan.routes)
    assert first.as_of < time("20:30")
    assert (first.routes[0].stops[2].arrive, run.failures) == (time("21:00"), [])


def test_two_requests_for_one_household_are_named_and_both_planned(tmp_path):
    def request(name, east, people=3):
        return event("demand", need="delivery", request=name, people=people, **where(east, 10))

    requests = request("web", 700), request("phone", 715), request("next street", 900)
    plan = at_town(tmp_path).step("06:00", *requests, need("south", 3))
    assert [n.ids for n in plan.notices if n.kind == "likely_duplicates"] == [("phone", "web")]
    assert plan.delivery.served == 12
