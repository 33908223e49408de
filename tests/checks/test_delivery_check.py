"""Each rule of the check refuses a route that breaks it."""

from dataclasses import replace
from datetime import timedelta

import pytest

from schemas.plan import Unserved
from stream_app.planners.delivery.planner import DeliveryPlanner
from tests.support.depot import at_town, need, visit
from tests.support.town import where
from tests.support.valley import at, event

MINUTE = timedelta(minutes=1)


@pytest.fixture
def run(tmp_path):
    desk = at_town(tmp_path, vehicles="t1,delivery,yard,100,1,\n")
    desk.step("06:00", need("north", 40, latest=at("06:30")))
    return desk


def violations(run, index=0, news=(), unserved=(), routes=None, **changes):
    """Of the standing route, with one of its stops changed."""
    plan, planner = run.state.plan, DeliveryPlanner(run.incident)
    stops = list(plan.routes[0].stops)
    changes = {k: v(stops) if callable(v) else v for k, v in changes.items()}
    stops[index] = stops[index].model_copy(update=changes)
    route = plan.routes[0].model_copy(update={"stops": stops, "km": sum(s.km for s in stops)})
    run.receive(news)
    situation = run.engine.situation()
    part = replace(planner.fallback_section(situation, plan), unserved=unserved)
    part = replace(part, routes=[route] if routes is None else routes)
    return " | ".join(planner.violations(part, situation, plan))


def test_the_planners_own_route_passes(run):
    assert violations(run) == ""


@pytest.mark.parametrize(
    ("index", "changes", "words"),
    [
        (1, {"people": 101}, "would carry 101 from yard"),
        (1, {"people": 39}, "would carry -1 from north"),
        (2, {"people": 39}, "north waits for 40 deliveries, and the plan accounts for 39"),
        (2, {"at": "east"}, "goes somewhere other than east"),
        (2, {"km": 1.0}, "the leg to north is 1.53 km, not 1.00"),
        (2, {"path": None}, "names no roads"),
        (2, {"path": lambda stops: stops[3].path}, "does not meet the roads"),
        (2, {"path": "000000 0 0 1"}, "the map has changed"),
        (2, {"arrive": lambda stops: stops[2].arrive - MINUTE}, "takes 2.5 minutes, not 1.5"),
        (2, {"leave": lambda stops: stops[2].arrive}, "before its delivery can be done"),
        (2, {"late_minutes": 3}, "and says otherwise"),
        (2, {"action": "start"}, "must have one start"),
        (
            3,
            dict.fromkeys(("arrive", "leave"), lambda s: s[3].arrive + 60 * MINUTE),
            "over its shift",
        ),
    ],
)
def test_a_broken_route_is_refused(run, index, changes, words):
    assert words in violations(run, index, **changes)


@pytest.mark.parametrize(
    ("news", "words"),
    [
        (event("bridge", bridge="w11", status="closed"), "Mill Bridge, from South Street"),
        (event("road", status="closed", **where(300, 1000)), "North Street, from"),
        (event("bridge", bridge="w11", status="restricted", max_tonnes=7), "takes only 7 tonnes"),
        (event("site", site="yard", status="closed"), "yard cannot be used"),
        (event("vehicle", vehicle="t1", status="out"), "is out of service"),
        (visit("t1", "north", "deliver", 40), "north waits for 0"),
        (need("north", 40, latest=at("06:12")), "is late at north, and does not say so"),
    ],
)
def test_a_route_that_a_report_rules_out_is_refused(run, news, words):
    assert words in violations(run, news=[news])


def test_a_false_cut_off_is_refused(run):
    row = Unserved(place="north", need="delivery", people=40, reason="cut_off", detail="")
    assert "is called cut off" in violations(run, routes=[], unserved=[row])


def test_turning_a_truck_away_from_its_current_leg_is_refused(run):
    (route,) = run.step("06:15", visit("t1", "yard", "load", 40)).routes
    parked = route.model_copy(update={"stops": route.stops[:1], "km": 0})
    row = Unserved(place="north", need="delivery", people=40, reason="no_vehicle", detail="")
    assert (
        violations(run, routes=[parked], unserved=[row])
        == "t1 is on its way to north, and is turned away"
    )
