from datetime import timedelta

import pytest

from stream_app.drivers.replay import Replay, replay
from stream_app.intake.folder import read_incident
from stream_app.intake.logs import read_log
from stream_app.planners.pods.planner import PodPlanner
from stream_app.planners.pods.policies import Hindsight, PaperRule
from tests.support.judge import judge_days
from tests.support.valley import at, demand, event, unserved, valley


def plans_of(incident, planner, events):
    planner.search_steps = 2000
    run = Replay(incident, [planner])
    plans = list(replay(run, events, timedelta(minutes=30)))
    assert run.failures == []
    return plans


@pytest.mark.parametrize("policy", [PodPlanner, lambda incident: PaperRule(incident, 1)])
def test_two_logs_that_agree_up_to_a_day_give_the_same_plans_up_to_that_day(example, policy):
    incident = read_incident(example, {"pods.min_share": 0})
    surge = read_log(example / "log.jsonl", incident).events
    calm = [
        each.model_copy(update={"people": 1})
        if each.type == "demand" and each.time.day > 3
        else each
        for each in surge
    ]
    first, second = (plans_of(incident, policy(incident), log) for log in (surge, calm))
    assert [p for p in first if p.day <= 3] == [p for p in second if p.day <= 3]
    kept = policy is not PodPlanner
    assert judge_days(incident, calm, second, kept) != judge_days(incident, surge, first, kept)


def test_hindsight_waits_for_a_peak_and_a_road_that_it_knows_will_come(tmp_path):
    incident = valley(tmp_path, budget=3, min_share=0, max_km=15)
    events = [
        demand("west", 100),
        event("bridge", bridge="b2", status="closed"),
        demand("007", 900, at("06:10", 2)),
        event("bridge", at("06:10", 3), bridge="b2", status="open"),
    ]
    planner = Hindsight(incident, 1, events)
    last = {plan.day: plan for plan in plans_of(incident, planner, events)}
    assert [plan.pods.served for plan in last.values()] == [0, 0, 900]
    assert planner.upper_bound() >= 900


def test_hindsight_shares_a_place_that_will_outgrow_any_pod(tmp_path):
    incident = valley(tmp_path, budget=8, min_share=0)
    events = [demand("mid", 400), demand("mid", 1800, at("06:10", 3))]
    planner = Hindsight(incident, 1, events)
    assert plans_of(incident, planner, events)[-1].pods.served == 1800
    assert planner.upper_bound() == 400 + 400 + 1800


def test_a_place_that_waits_for_a_road_is_not_told_that_an_empty_pod_is_full(tmp_path):
    incident = valley(tmp_path, budget=8, min_share=0, max_km=15)
    events = [
        demand("west", 500),
        demand("mid", 1),
        event("bridge", bridge="b1", status="closed"),
        event("bridge", at("06:10", 2), bridge="b1", status="open"),
        demand("west", 1000, at("06:10", 3)),
        demand("mid", 900, at("06:10", 3)),
    ]
    first_day = [
        p for p in plans_of(incident, Hindsight(incident, 1, events), events) if p.day == 1
    ]
    assert unserved(first_day[-1]) == {"mid": ("budget", 1)}
