"""Limits and closures that agencies announce, as a delivery truck meets them."""

import pytest

from tests.support.valley import at, demand, event

DELIVERY = """format = 1
id = "valley"
start = 2027-02-01T06:00:00-06:00
timezone = "America/Chicago"
days = 1
[delivery]
unreported = "nobody"
"""


@pytest.fixture
def truck_to(desk):
    def plan(place, *reports):
        own = desk(files={"incident.toml": DELIVERY})
        return own.step("08:00", demand(place, 10, need="delivery"), *reports)

    return plan


@pytest.mark.parametrize(("max_height_m", "km"), [(3.5, 10), (3.4, 35)])
def test_a_truck_goes_round_a_road_that_is_too_low(truck_to, max_height_m, km):
    low = event("road", road="r2", status="restricted", max_height_m=max_height_m)
    plan = truck_to("east", low)
    (delivery,) = (stop for stop in plan.routes[0].stops if stop.action == "deliver")
    assert (delivery.km, plan.closed_roads) == (km, ())


def test_a_place_behind_a_low_road_is_told_why(truck_to):
    plan = truck_to("007", event("road", road="r3", status="restricted", max_height_m=3))
    assert "takes only vehicles up to 3 m high" in plan.unserved[0].detail


@pytest.mark.parametrize(
    ("report", "is_named"),
    [
        ({}, True),
        ({"not_before": at("20:00")}, False),
        ({"road": "r0"}, False),
        ({"status": "restricted", "max_tonnes": 40}, False),
    ],
)
def test_a_route_that_a_planned_closure_will_cut_is_named(truck_to, report, is_named):
    planned = {"road": "r2", "status": "closed", "not_before": at("08:05")} | report
    plan = truck_to("east", event("road", **planned))
    notices = [notice for notice in plan.notices if notice.kind == "planned_closure"]
    assert [notice.ids for notice in notices] == [("t1",)] * is_named
    assert all("08:05" in notice.text and "road r2" in notice.text for notice in notices)
