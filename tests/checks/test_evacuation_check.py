from dataclasses import replace
from datetime import timedelta

import pytest

from stream_app.planners.evacuation.planner import EvacuationPlanner
from stream_app.planners.interface import Part
from tests.support.ambulances import call, evacuation_files, work
from tests.support.valley import event


def part_of(plan):
    return Part({"evacuation": plan.evacuation}, plan.unserved, routes=plan.routes)


@pytest.fixture
def judge(desk):
    def violations(planned, calls, judged=None, judged_calls=None, alter=lambda part: part):
        """Plans for one incident, and checks the plan against another."""
        part = part_of(desk(files=evacuation_files(**planned)).step("06:00", *calls))
        other = desk(files=evacuation_files(**(planned | (judged or {}))))
        other.step("06:00", *(judged_calls or calls))
        planner = EvacuationPlanner(other.incident)
        return " / ".join(planner.violations(alter(part), other.engine.situation(), None))

    return violations


def with_section(**fields):
    def alter(part):
        return replace(
            part, sections={"evacuation": part.sections["evacuation"].model_copy(update=fields)}
        )

    return alter


def test_a_sound_plan_passes(judge):
    assert judge({}, [call("r", "far", 3, 4), call("s", "007", 1, 1)]) == ""


def test_a_route_over_its_seats_is_refused(judge):
    assert "has 4 aboard after r, and 3 seats" in judge(
        {}, [call("r", "west", 4)], {"vehicles": (3,)}
    )


@pytest.mark.parametrize(("limit", "minutes"), [("reach", 3), ("ride", 3)])
def test_an_unflagged_breach_is_refused(judge, limit, minutes):
    calls = [call("r", "west", 1, **{f"{limit}_minutes": 7})]
    violations = judge({}, calls, alter=with_section(breaches=()))
    assert f"breaks the {limit} limit of r by {minutes}.0 minutes" in violations


def test_a_breach_that_is_understated_or_made_up_is_refused(judge):
    late, later, fine = ([call("r", "west", 1, ride_minutes=limit)] for limit in (7, 5, 30))
    assert "by 5.0 minutes" in judge({}, late, judged_calls=later)
    assert "flags a breach at r" in judge({}, late, judged_calls=fine)


def test_too_few_beds_are_refused(judge):
    assert "a has 1 beds, and is sent 2" in judge({}, [call("r", "west", 2)], {"beds": (1, "")})


def test_people_cannot_vanish_or_be_made_up(judge):
    two, three = [call("r", "west", 2)], [call("r", "west", 3)]
    assert "do not add up" in judge({}, two, judged_calls=three)
    assert "more people are fetched from r" in judge({}, three, judged_calls=two)
    assert "totals" in judge({}, two, alter=with_section(served=1))


def test_nobody_may_be_left_who_has_a_road_a_vehicle_and_a_bed(judge):
    calls = [call("r", "007", 1)]
    cut_off = [*calls, event("bridge", bridge="b2", status="closed")]
    assert "r is left" in judge({}, cut_off, judged_calls=calls)


def test_a_slight_case_may_not_take_a_serious_ones_turn_bed_or_ride(judge):
    def relabelled(part):
        (route,) = part.routes
        stops = [s.model_copy(update={"serious": s.people - s.serious}) for s in route.stops]
        return replace(part, routes=(route.model_copy(update={"stops": stops}),))

    same = {"reach_minutes": 570, "ride_minutes": 120}
    calls = [call("r", "west", 4, **same), call("s", "east", 0, 4)]
    swapped = [call("r", "west", 0, 4), call("s", "east", 4, **same)]
    assert "slight cases at r before serious ones at s" in judge({}, calls, {}, swapped, relabelled)
    assert "s is left" in judge({"beds": (4, 0)}, calls, {}, swapped, relabelled)

    mixed, tight = ([call("r", "west", 1, 3, ride_minutes=limit)] for limit in (30, 12))
    assert "while serious ones ride too long" in judge({}, mixed, judged_calls=tight)
    assert "mixes serious and slight" in judge({}, mixed, {"strategy": "separated"})


def test_loading_takes_its_time(judge):
    assert "too little time at r" in judge({}, [call("r", "west", 2)], {"load_minutes": 3})


def test_a_vehicle_is_not_turned_away_from_its_committed_stop(desk):
    calls = call("r", "west", 1), call("s", "east", 1, reach_minutes=15)
    fresh = desk(files=evacuation_files()).step("06:00", *calls)
    live = desk(files=evacuation_files())
    live.step("06:00", calls[0])
    start = event("visit", vehicle="m1", at="a", action="start", people=0)
    plan = live.step("06:00", start, calls[1])
    assert (work(fresh)[0][0], work(plan)[0][0]) == ("s", "r")
    violations = EvacuationPlanner(live.incident).violations(
        part_of(fresh), live.engine.situation(), plan
    )
    assert violations == ["m1 is turned away from r, for which it had set out"]


def test_the_fallback_fits_the_routes_to_what_has_been_reported_since(desk):
    live = desk(files=evacuation_files(vehicles=(2,)))
    plan = live.step("06:00", call("r", "west", 2, reach_minutes=11), call("s", "007", 2))
    later = live.now + timedelta(seconds=1)
    news = call("r", "west", 1), event("bridge", bridge="b2", status="closed")
    live.receive(each.model_copy(update={"time": later}) for each in news)
    planner, situation = EvacuationPlanner(live.incident), live.engine.situation()
    assert planner.safety_violations(part_of(plan), situation, plan)
    part = planner.fallback_section(situation, plan)
    assert work(part) == [("r", 1, 1), ("a", 1, 1)]
    assert [(row.place, row.people) for row in part.unserved] == [("s", 2)]
    assert planner.violations(part, situation, plan) == []


def test_an_operators_choice_of_vehicle_must_be_followed(judge):
    calls = [call("r", "west", 1)]
    pin = event("override", action="pin_stop", at="r", vehicle="m2", by="Dispatch")
    assert "pinned to m2" in judge({"vehicles": (4, 4)}, calls, judged_calls=[*calls, pin])
