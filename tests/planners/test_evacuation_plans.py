import math

import pytest

from schemas.plan import Plan
from stream_app.drivers.replay import Replay
from stream_app.errors import BadInputError
from stream_app.planners.evacuation.planner import EvacuationPlanner
from stream_app.service.metrics import Metrics
from tests.support.ambulances import breaches, call, evacuation_files, visit, work
from tests.support.valley import event, kinds, unserved


@pytest.fixture
def centre(desk):
    return lambda **options: desk(files=evacuation_files(**options))


def position(lon, vehicle="m1"):
    return event("position", vehicle=vehicle, lat=35, lon=lon)


def closed(bridge):
    return event("bridge", bridge=bridge, status="closed")


@pytest.mark.parametrize("method", ["search", "ant_colony"])
def test_the_strategy_decides_whether_slight_cases_fill_spare_seats(centre, method):
    def planned(strategy):
        return work(centre(strategy=strategy, method=method).step("06:00", call("r", "west", 1, 3)))

    assert planned("hybrid") == [("r", 4, 1), ("a", 4, 1)]
    assert planned("separated") == [("r", 1, 1), ("a", 1, 1), ("r", 3, 0), ("a", 3, 0)]


def test_two_calls_from_one_place_add_up_and_can_share_a_trip(centre):
    plan = centre().step("06:00", call("r", "west", serious=1), call("s", "west", slight=2))
    assert work(plan) == [("r", 1, 1), ("s", 2, 0), ("a", 3, 1)]


def test_speeds_change_over_time_and_follow_the_roads(centre):
    desk = centre(speeds=[[0, 0.5], [0.1, 1]])
    (route,) = desk.step("06:00", call("r", "west", 1)).routes
    assert f"{route.stops[1].arrive:%H:%M:%S}" == "06:13:00"
    slowed = event("road", road="r1", status="restricted", speed_factor=0.5)
    (route,) = desk.step("06:00", slowed).routes
    assert f"{route.stops[1].arrive:%H:%M:%S}" == "06:23:00"


def test_nobody_is_dropped_for_being_late_and_the_extra_vehicles_are_enough(centre):
    calls = [call(p, p, 1, reach_minutes=25) for p in ("west", "007")]
    calls = [each.model_copy(update={"request": f"r{n}"}) for n, each in enumerate(calls)]
    plan = centre().step("06:00", *calls)
    assert (plan.evacuation.served, plan.unserved) == (2, ())
    assert breaches(plan) == {("r1", "reach"): 17}
    assert (plan.evacuation.extra_vehicles, plan.evacuation.late_with_extra) == (1, 0)
    assert "1 more vehicle at a would clear that for all" in plan.notices[0].text
    assert not breaches(centre(vehicles=(4, 4)).step("06:00", *calls))


def test_no_vehicles_are_asked_for_where_none_would_help(centre):
    plan = centre().step("06:00", call("r", "far", 1, reach_minutes=60))
    assert breaches(plan) == {("r", "reach"): 10, ("r", "ride"): 40}
    assert (plan.evacuation.extra_vehicles, plan.evacuation.late_with_extra) == (0, 1)


def test_the_sweeps_factors_and_the_ablation_change_the_limits(centre):
    desk = centre(reach_factor=0.5, ride_limits=False)
    assert breaches(desk.step("06:00", call("r", "far", 1))) == {("r", "reach"): 25}
    assert breaches(centre(ride_factor=2).step("06:00", call("r", "far", 1))) == {("r", "ride"): 10}


def test_those_with_no_road_are_listed_first_and_beds_go_to_the_serious(centre):
    desk = centre(beds=(1, 2))
    calls = call("slight", "mid", slight=2), call("serious", "west", 2), call("isle", "007", 0, 1)
    plan = desk.step("06:00", *calls, closed("b2"))
    assert list(unserved(plan).items()) == [("isle", ("cut_off", 1)), ("slight", ("capacity", 1))]
    assert [h.planned for h in plan.evacuation.hospitals] == [1, 2]
    assert plan.repairs[0].bridge == "b2"


def test_a_weight_limit_cuts_off_only_heavy_vehicles(centre):
    events = call("r", "007", 1), event("bridge", bridge="b2", status="restricted", max_tonnes=5)
    assert unserved(centre().step("06:00", *events)) == {"r": ("cut_off", 1)}
    assert not unserved(centre(tonnes=3).step("06:00", *events))


def test_beds_fill_and_a_report_counts_them_afresh(centre):
    desk = centre(beds=(2, ""))
    desk.step("06:00", call("r", "west", 2))
    desk.step("06:14", visit("pickup", "r", 2))
    plan = desk.step("06:24", visit("dropoff", "a", 2), call("s", "west", 1))
    assert (plan.evacuation.evacuated, work(plan)) == (2, [("s", 1, 1), ("b", 1, 1)])
    plan = desk.step("06:25", event("site", site="a", status="open", capacity=1))
    assert work(plan) == [("s", 1, 1), ("a", 1, 1)]


def test_those_aboard_keep_their_ride_clock_when_their_hospital_closes(centre):
    desk = centre()
    desk.step("06:00", call("r", "west", 1, ride_minutes=15))
    assert not breaches(desk.step("06:12", visit("pickup", "r", 1, serious=1)))
    plan = desk.step("06:17", position(-91.05), event("site", site="a", status="closed"))
    assert (work(plan), breaches(plan)) == ([("b", 1, 1)], {("r", "ride"): 5})

    restarted = Replay(desk.incident, clock=lambda: desk.now)
    restarted.state.__dict__.update(desk.state.__dict__)
    restarted.engine.solve_again()
    list(restarted.settle(search=False))
    assert (restarted.failures, breaches(restarted.state.plan)) == ([], {("r", "ride"): 5})


def test_people_aboard_with_nowhere_to_go_are_unserved(centre):
    desk = centre()
    desk.step("06:00", call("r", "007", 1))
    plan = desk.step("06:22", visit("pickup", "r", 1), closed("b2"))
    assert (unserved(plan), work(plan)) == ({"m1": ("cut_off", 1)}, [])


def test_people_aboard_may_overfill_a_hospital_and_the_plan_says_so(centre):
    desk = centre(beds=(2, 0))
    desk.step("06:00", call("r", "west", 2))
    full = event("site", site="a", status="open", capacity=0)
    plan = desk.step("06:14", visit("pickup", "r", 2), full)
    assert work(plan) == [("a", 2, 2)]
    assert "hospital_overfilled" in kinds(plan.notices)


def test_the_passengers_of_a_broken_down_vehicle_are_fetched_on_their_own_clock(centre):
    desk = centre(vehicles=(4, 4))
    desk.step("06:00", call("r", "west", 1, ride_minutes=15))
    desk.step("06:12", visit("pickup", "r", 1))
    plan = desk.step("06:17", position(-90.9), event("vehicle", vehicle="m1", status="out"))
    assert (work(plan, "m2"), breaches(plan)) == ([("m1", 1, 1), ("b", 1, 1)], {("m1", "ride"): 2})
    plan = desk.step("06:29", visit("pickup", "m1", 1, vehicle="m2"))
    assert (work(plan, "m2"), breaches(plan)) == ([("b", 1, 1)], {("r", "ride"): 2})


def test_with_no_vehicle_in_service_everyone_is_unserved(centre):
    plan = centre().step(
        "06:00", call("r", "west", 1), event("vehicle", vehicle="m1", status="out")
    )
    assert unserved(plan) == {"r": ("no_vehicle", 1)}


def test_a_fallback_from_a_stored_plan_keeps_why_each_request_is_unserved(centre):
    desk = centre()
    out = event("vehicle", vehicle="m1", status="out")
    solved = desk.step("06:00", call("r", "west", 1), out)
    desk.receive([call("s", "east", 1, time=desk.now)])

    def fallback_after_restart(plan):
        stored = Plan.model_validate_json(plan.model_dump_json())
        part = EvacuationPlanner(desk.incident).fallback_section(desk.engine.situation(), stored)
        return plan.model_copy(update={"unserved": part.unserved})

    first = fallback_after_restart(solved)
    old, new = first.unserved
    assert old == solved.unserved[0]
    assert old.detail.endswith("No vehicle can go, or they are more than one plan can hold.")
    assert (new.place, new.reason) == ("s", "no_vehicle")
    assert new.detail.endswith("They have no route until the next plan.")
    assert fallback_after_restart(first).unserved == first.unserved

    reworded = (old, new.model_copy(update={"detail": new.detail.replace("no route", "no ride")}))
    other_release = first.model_copy(update={"unserved": reworded})
    assert fallback_after_restart(other_release).unserved == reworded


def test_an_update_keeps_the_clock_and_a_cancellation_frees_the_vehicle(centre):
    desk = centre()
    desk.step("06:00", call("r", "west", 1, reach_minutes=30))
    plan = desk.step("06:25", call("r", "west", 2))
    assert (plan.evacuation.demand, breaches(plan)) == (2, {("r", "reach"): 5})
    plan = desk.step("06:30", position(-91.05), call("r", "west", 0))
    assert (plan.evacuation.demand, work(plan)) == (0, [])


def test_a_report_that_arrives_late_still_starts_the_clock(centre):
    desk = centre()
    desk.step("08:00", call("r", "west", 1))
    desk.receive([call("r", "west", 1, time="2027-02-01T06:00:00-06:00")])
    assert breaches(desk.step("08:00")) == {("r", "reach"): 40}


def test_a_case_that_turns_serious_starts_its_own_clock(centre):
    desk = centre()
    desk.step("06:00", call("r", "west", slight=2))
    assert not breaches(desk.step("09:00", call("r", "west", 1, 1)))


def test_a_pickup_reduces_only_the_need_that_was_reported_before_it(centre):
    desk = centre()
    desk.step("06:00", call("r", "west", 2, 1))
    section = desk.step("06:14", visit("pickup", "west", 1)).evacuation
    assert (section.waiting_serious, section.waiting_slight, section.aboard) == (1, 1, 1)
    section = desk.step("06:15", call("r", "west", 3)).evacuation
    assert (section.waiting_serious, section.waiting_slight, section.aboard) == (3, 0, 1)


def test_the_current_leg_is_kept_for_a_new_case_that_is_more_urgent(centre):
    desk = centre()
    desk.step("06:00", call("r", "west", 1))
    desk.step("06:02", position(-91.02))
    assert work(desk.step("06:02", call("s", "east", 1, reach_minutes=15)))[0] == ("r", 1, 1)


@pytest.mark.parametrize(("reach_minutes", "first"), [(15, "s"), (200, "r")])
def test_a_leg_to_slight_cases_gives_way_only_to_save_a_serious_one(centre, reach_minutes, first):
    desk = centre()
    desk.step("06:00", call("r", "west", slight=4))
    desk.step("06:02", position(-91.02))
    plan = desk.step("06:02", call("s", "east", 1, reach_minutes=reach_minutes))
    assert (work(plan)[0][0], plan.evacuation.served, breaches(plan)) == (first, 5, {})


def test_a_delay_is_flagged_as_soon_as_it_makes_a_breach(centre):
    desk = centre()
    desk.step("06:00", call("r", "west", 1, reach_minutes=12))
    plan = desk.step("06:10", position(-91.05))
    assert breaches(plan) == {("r", "reach"): 3}
    assert "breach" in kinds(plan.changes)


def test_costs_stay_finite_over_a_month(centre):
    desk = centre()
    desk.step("06:00", call("r", "007", 3, 9), closed("b2"))
    plan = desk.step("06:00", event("bridge", bridge="b2", status="open"), day=28)
    assert plan.evacuation.served == 12
    assert 0 < plan.evacuation.deprivation < math.inf
    assert breaches(plan)["r", "reach"] > 26 * 24 * 60


def test_limits_beyond_all_reason_are_no_limits(centre):
    plan = centre().step("06:00", call("r", "far", 1, reach_minutes=1e12, ride_minutes=1e12))
    assert (plan.evacuation.served, breaches(plan)) == (1, {})


def test_metrics_show_who_waits_for_how_long_and_the_breaches(centre):
    desk, metrics = centre(), Metrics()
    plan = desk.step("06:00", call("r", "far", 1, 2))
    desk.set_clock("06:05")
    metrics.show_plans([plan], {"valley": desk.engine.now})

    def value(name, **labels):
        return metrics.registry.get_sample_value(f"relief_{name}", {"incident": "valley"} | labels)

    assert value("casualties_waiting", severity="slight") == 2
    assert value("casualty_longest_wait_seconds") == 300
    assert value("evacuation_breaches", severity="serious") == 1


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"speeds": [[2, 0.5], [1, 0.5]]}, "hours in speeds must rise"),
        ({"speeds": [[0, 0]]}, "speeds"),
        ({f"{n}_weight": 0 for n in ("transport", "deprivation", "relative")}, "three weights"),
    ],
)
def test_bad_settings_are_refused_by_name(centre, settings, words):
    with pytest.raises(BadInputError, match=words):
        centre(**settings)


def test_an_operator_chooses_the_vehicle_unless_it_cannot_go(centre):
    desk = centre(vehicles=(4, 4))
    assert work(desk.step("06:00", call("r", "west", 1)), "m1")
    desk.step("06:02", position(-91.02))
    pin = event("override", action="pin_stop", at="r", vehicle="m2", by="Dispatch")
    plan = desk.step("06:02", pin)
    assert (work(plan), work(plan, "m2")[0], plan.notices) == ([], ("r", 1, 1), ())
    plan = desk.step("06:03", event("vehicle", vehicle="m2", status="out"))
    assert (work(plan)[0], kinds(plan.notices)) == (("r", 1, 1), {"override_refused"})
