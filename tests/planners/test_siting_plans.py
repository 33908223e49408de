"""The `access` and `longest_trip` objectives, on a town with two blocks and three schools."""

import pytest

from tests.support.valley import demand, event, served, states, unserved

TOWN = {
    "places.csv": "id,lat,lon,population,homebound,car_share,income\n"
    "rich,35,-91,1100,100,1,\npoor,35,-91.1,120,20,,10000\n",
    "sites.csv": "id,kind,lat,lon,appeal\nnear,pod,35,-91,1\nmid,pod,35,-91,0\nmall,pod,35,-91,4\n",
    "matrix.csv": "from,to,km,minutes,transit_minutes\n"
    "rich,near,1,2,\npoor,near,4,8,60\nrich,mid,3,5,\npoor,mid,3,5,20\nrich,mall,4,6,\npoor,mall,6,12,\n",
    "roads.csv": None,
    "vehicles.csv": None,
}


@pytest.fixture
def plan_for(desk):
    def plan(*events, **settings):
        usual = {"objective": "access", "count": 1, "gamma": 0, "budget": None, "min_share": None}
        return desk(files=TOWN, **usual | settings).step("06:30", *events)

    return plan


def notice(plan, kind):
    return next(each.text for each in plan.notices if each.kind == kind)


def test_access_weighs_trips_by_people_and_mode_and_reports_them(plan_for):
    plan = plan_for()
    assert served(plan) == {"rich": ("near", 1000), "poor": ("near", 100)}
    trips = plan.pods.trips
    assert trips.access_cost == 1000 * 2 + 75 * 8 + 25 * 60
    assert (trips.car.people, trips.car.longest_minutes, trips.transit.mean_minutes) == (
        1075,
        8,
        60,
    )
    assert trips.everyone.mean_minutes == pytest.approx(4100 / 1100, abs=0.01)


def test_the_homebound_are_left_to_delivery_and_a_report_replaces_the_population(plan_for):
    plan = plan_for(demand("rich", 10))
    assert (plan.pods.demand, plan.pods.homebound) == (110, 120)
    assert "120 people" in notice(plan, "no_planner")
    assert "1 place" in notice(plan, "assumed_demand")
    assert plan_for(unreported="nobody").pods.sites == ()


def test_appeal_draws_people_farther_and_a_site_with_none_is_floored(plan_for):
    plan = plan_for(gamma=1)
    assert list(states(plan)) == ["mall"]
    assert plan.pods.trips.access_cost == (1000 * 6 + 75 * 12 + 25 * (15 + 2.5 * 12)) / 4
    closures = [event("site", site=site, status="closed") for site in ("near", "mall")]
    assert plan_for(*closures, gamma=1).pods.trips.access_cost == (5000 + 375 + 500) / 0.04


def test_the_radius_rules_a_site_out(plan_for):
    assert list(states(plan_for(gamma=1, max_km=5))) == ["near"]


def test_longest_trip_looks_after_the_worst_off_and_has_no_radius(plan_for):
    plan = plan_for(objective="longest_trip", max_km=1)
    assert (list(states(plan)), plan.pods.trips.everyone.longest_minutes) == (["mid"], 20)


def test_1_400_000_litres_hold_20_000_people(plan_for):
    assert plan_for(capacity_litres=1_400_000).pods.sites[0].capacity == 20_000


def test_with_no_count_it_opens_the_fewest_that_hold_everyone(plan_for):
    assert [len(plan_for(count=None, capacity=n).pods.sites) for n in (1100, 1099)] == [1, 2]


def test_when_capacity_binds_the_plan_quotes_it_against_demand(plan_for):
    plan = plan_for(capacity=1050)
    assert unserved(plan) == {"poor": ("capacity", 50)}
    assert "1,050, against a demand of 1,100. Capacity binds." in notice(plan, "not_all_served")


def test_when_range_binds_the_most_are_served(plan_for):
    plan = plan_for(max_km=2)
    assert unserved(plan) == {"poor": ("too_far", 100)}
    assert "Range binds: no POD is in range of 100 people" in notice(plan, "not_all_served")


def test_a_slowed_bridge_lengthens_trips(desk):
    run = desk(objective="access", count=1, unreported="nobody")
    slow = event("bridge", bridge="b2", status="restricted", speed_factor=0.5)
    assert run.step("06:10", demand("007", 5)).pods.assignments[0].minutes == 12
    assert run.step("06:20", slow).pods.assignments[0].minutes == 24
