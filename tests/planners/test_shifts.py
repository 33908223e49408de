"""Crews' hours, in the valley, where a km takes a minute."""

from datetime import datetime, timedelta

import pytest

from stream_app.checks.shifts import shift_violations
from stream_app.cli.simulate import OfflineExercise
from stream_app.intake.folder import read_incident
from stream_app.planners.evacuation import planner
from tests.support import ambulances, depot
from tests.support.ambulances import call, evacuation_files
from tests.support.valley import at, event, unserved, write_valley

HOUR = timedelta(hours=1)
NO_RELIEF = "relief_crews = []\n"
OFF_ROADS = "off_roads_before_hours = 2\noff_roads_after_hours = 3\n[storm]\nlandfall_hours = 5\n"


def time(clock, day=1):
    return datetime.fromisoformat(at(clock, day))


def files(job="evacuation", fleet="", hours=5, vehicles=1, home="yard"):
    """Vehicles m1, m2 and so on carry two people. The yard is at `east`, hospital a at `mid`."""
    settings = evacuation_files()["incident.toml"].replace("days = 40", "days = 6")
    if job == "delivery":
        settings = settings.partition("[evacuation]")[0] + "[delivery]\n"
    rows = "".join(f"m{n + 1},{job},{home},2,{hours}\n" for n in range(vehicles))
    return {
        "incident.toml": f"{settings}[fleet]\n{fleet}",
        "sites.csv": "id,kind,lat,lon\na,hospital,35,-91\nyard,depot,35,-90.9\n",
        "vehicles.csv": "id,job,home,capacity,shift_hours\n" + rows,
    }


def stops(plan):
    return [
        f"{stop.arrive:%H:%M} {stop.action} {stop.at} {stop.new_shift or ''}".strip()
        for route in plan.routes
        for stop in route.stops
    ]


def test_an_ambulance_goes_home_for_a_relief_crew_before_a_trip_that_would_overrun(desk):
    plan = desk(files=files(hours=6)).step("06:00", call("r", "far", slight=6))
    assert stops(plan) == [
        "06:00 start yard",
        "07:20 pickup r",
        "08:34 dropoff a",
        "09:44 pickup r",
        "10:58 dropoff a",
        "11:08 return yard relief",
        "12:28 pickup r",
        "13:42 dropoff a",
    ]
    assert (plan.evacuation.crews, plan.unserved) == (2, ())
    assert [(shift.began, shift.ends) for shift in plan.shifts] == [(time("06:00"), time("12:00"))]


def test_without_relief_crews_the_same_crew_rests_and_works_on(desk):
    plan = desk(files=files(fleet=NO_RELIEF)).step("06:00", call("r", "far", slight=4))
    assert stops(plan)[3:5] == ["08:44 return yard rest", "20:04 pickup r"]
    assert plan.evacuation.crews == 1


def test_people_too_far_for_any_shift_are_unserved_and_the_rest_are_fetched(desk):
    calls = call("r", "far", serious=1), call("s", "west", serious=1)
    plan = desk(files=files(hours=2)).step("06:00", *calls)
    assert (unserved(plan), plan.evacuation.served) == ({"r": ("deadline", 1)}, 1)


def test_a_shift_counts_from_when_the_crew_set_out_even_after_a_restart(desk):
    run = desk(files=files(hours=5))
    run.step("06:00", call("r", "far", slight=2))
    run.step("07:24", ambulances.visit("pickup", "r", 2))
    assert run.step("08:34", ambulances.visit("dropoff", "a", 2)).routes == ()
    run.engine.restart()
    plan = run.step("08:40", call("s", "far", slight=2))
    assert stops(plan)[:3] == ["08:40 start a", "08:50 return yard relief", "10:10 pickup s"]
    plan = run.step("08:50", ambulances.visit("return", "yard", 0))
    assert stops(plan)[:2] == ["08:50 start yard relief", "10:10 pickup s"]
    assert run.step("10:14", ambulances.visit("pickup", "s", 2)).shifts[0].began == time("08:50")


def test_a_crew_that_was_told_to_rest_and_is_called_out_again_is_on_its_old_shift(desk):
    run = desk(files=files(fleet=NO_RELIEF))
    run.step("06:00", call("r", "far", slight=4))
    run.step("07:24", ambulances.visit("pickup", "r", 2))
    run.step("08:34", ambulances.visit("dropoff", "a", 2))
    assert stops(run.step("08:44", ambulances.visit("return", "yard", 0)))[0] == "18:44 start yard"
    plan = run.step("09:00", call("s", "mid", serious=1))
    assert stops(plan)[:2] == ["09:00 start yard", "09:10 pickup s"]
    assert [shift.began for shift in plan.shifts] == [time("06:00")]


def test_a_relief_that_nobody_reported_counts_once_the_next_stop_is_made(desk):
    run = desk(files=files(hours=3))
    run.step("06:00", call("r", "far", slight=4))
    run.step("07:24", ambulances.visit("pickup", "r", 2))
    run.step("08:34", ambulances.visit("dropoff", "a", 2))
    run.step("10:08", ambulances.visit("pickup", "r", 2))
    (shift,) = run.step("11:18", ambulances.visit("dropoff", "a", 2)).shifts
    assert (shift.began, shift.relief) == (time("08:44"), True)


def test_the_clock_sends_an_idle_ambulance_home_before_its_shift_ends(desk):
    run = desk(files=files(hours=8))
    run.step("06:00", call("r", "west", slight=1))
    run.step("06:22", ambulances.visit("pickup", "r", 1))
    assert run.step("06:32", ambulances.visit("dropoff", "a", 1)).routes == ()
    assert run.engine.next_wake() == time("12:00")
    assert stops(run.step("12:00")) == ["12:00 start a", "12:10 return yard"]


def test_an_ambulance_whose_home_is_closed_rests_at_the_hospital(desk):
    closed = event("site", site="yard", status="closed")
    plan = desk(files=files(hours=3)).step("06:00", call("r", "far", slight=4), closed)
    assert stops(plan)[3:5] == ["08:34 return a rest", "19:44 pickup r"]


def test_an_ambulance_waits_at_home_around_landfall(desk):
    run = desk(files=files(fleet=OFF_ROADS, hours=12))
    plan = run.step("06:00", call("r", "far", slight=4))
    assert stops(plan)[3:5] == ["08:44 return yard relief", "15:20 pickup r"]
    assert stops(run.step("10:00"))[0] == "06:00 start yard"  # It has reported nothing.
    assert stops(run.step("10:01", call("s", "mid", serious=1)))[0] == "14:00 start yard"


def test_the_clock_plans_the_deliveries_that_must_wait_until_after_landfall(desk):
    run = desk(files=files("delivery", OFF_ROADS, hours=12))
    plan = run.step("07:00", depot.need("far", 2))
    assert "off the roads" in plan.unserved[0].detail
    assert run.engine.next_wake() == time("09:00")
    assert stops(run.step("09:00"))[0] == "14:00 start yard"


def test_a_truck_rests_past_the_start_of_a_day_and_the_clock_ends_the_rest(desk):
    run = desk(files=files("delivery", hours=4))
    run.step("22:00", depot.need("far", 4))
    run.step("22:15", depot.visit("m1", "yard", "load", 2))
    run.step("23:40", depot.visit("m1", "far", "deliver", 2))
    run.step("01:00", depot.visit("m1", "yard", "return", 0), day=2)
    assert unserved(run.step("06:00", day=2)) == {"far": ("no_vehicle", 2)}
    assert run.engine.next_wake() == time("11:00", day=2)
    assert run.step("11:00", day=2).delivery.served == 2


def test_a_relief_crew_takes_a_truck_out_again_at_once(desk):
    run = desk(files=files("delivery", 'relief_crews = ["delivery"]\n', hours=4))
    run.step("06:00", depot.need("far", 4))
    run.step("07:40", depot.visit("m1", "far", "deliver", 2))
    plan = run.step("09:00", depot.visit("m1", "yard", "return", 0))
    assert (stops(plan)[0], plan.unserved) == ("09:00 start yard relief", ())


@pytest.mark.parametrize(
    ("planned", "judged", "words"),
    [
        ({"hours": 12}, {"hours": 5}, "has worked 6.2 hours at r, which is over its shift"),
        ({}, {"fleet": NO_RELIEF}, "has no relief crew at yard"),
        ({}, {"home": "a"}, "has no relief crew at yard"),
        ({"fleet": NO_RELIEF}, {"fleet": "rest_hours = 11\n"}, "rests too little at yard"),
        ({}, {"fleet": OFF_ROADS}, "drives to r while everyone must stay off the roads"),
    ],
)
def test_the_check_refuses_a_route_that_was_planned_by_other_rules(desk, planned, judged, words):
    calls = [call("r", "far", slight=6)]
    plan = desk(files=files(**planned)).step("06:00", *calls)
    other = desk(files=files(**judged))
    found = shift_violations(other.incident, plan.routes, other.engine.situation(), None)
    assert words in " / ".join(found)


def test_the_check_counts_the_work_that_has_been_reported(desk):
    run = desk(files=files("delivery", hours=4))
    plan = run.step("08:00", depot.need("far", 2))
    run.receive([event("visit", at("06:30"), vehicle="m1", at="yard", action="start", people=0)])
    found = shift_violations(run.incident, plan.routes, run.engine.situation(), plan)
    assert found == ["m1: has worked 4.5 hours at yard, which is over its shift"]


@pytest.mark.parametrize("job", ["evacuation", "delivery"])
@pytest.mark.parametrize("fleet", ["", NO_RELIEF + OFF_ROADS], ids=["usual", "landfall"])
def test_generated_crews_never_overrun_a_shift_or_drive_at_landfall(
    tmp_path, job, fleet, monkeypatch
):
    monkeypatch.setattr(planner, "_MOST_STEPS", 100)
    incident = read_incident(write_valley(tmp_path, files=files(job, fleet, vehicles=2)))
    wanted = [("06:00", "far", 6), ("07:30", "west", 5), ("12:10", "007", 7), ("15:00", "far", 9)]
    script = [
        call(f"r{people}", place, slight=people, time=at(clock))
        if job == "evacuation"
        else depot.need(place, people, request=f"r{people}", time=at(clock))
        for clock, place, people in wanted
    ]
    exercise = OfflineExercise(incident, script, seed=0)
    for crew in exercise.exercise.crews._crews.values():
        crew.pace = 1  # A slow crew can overrun whatever the plan does.
    tick, shifts = timedelta(minutes=10), {"m1": [[]], "m2": [[]]}
    for each in exercise.events(tick):
        assert exercise.run.failures == []
        if each.type in ("position", "visit"):
            assert not (fleet and time("09:00") + tick < each.time < time("14:00"))
            own = shifts[each.vehicle]
            if own[-1] and each.time - own[-1][-1] >= 10 * HOUR:
                own.append([])
            own[-1].append(each.time)
            if (
                each.type == "visit"
                and each.action == "return"
                and job == "evacuation"
                and not fleet
            ):
                own.append([])
    worked = [shift[-1] - shift[0] for own in shifts.values() for shift in own if shift]
    assert len(worked) > 3
    assert max(worked) <= 5 * HOUR
    section = getattr(exercise.run.state.plan, job)
    assert (section.evacuated if job == "evacuation" else section.delivered) == 27
