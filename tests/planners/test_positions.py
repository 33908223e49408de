"""Plans for vehicles whose positions jump, or leave the map."""

import pytest

from stream_app.checks.routes import RouteCheck
from stream_app.state.fleet.directions import directed_route
from tests.support.depot import at_town, need, visit
from tests.support.town import where
from tests.support.valley import event


@pytest.fixture
def run(tmp_path):
    desk = at_town(tmp_path)
    desk.step("06:10", need("corner", 10), visit("t1", "yard", "load", 10))
    yield desk
    assert not desk.failures


def fix(east, north):
    return event("position", vehicle="t1", **where(east, north))


def off_map(plan):
    return next((each.ids for each in plan.notices if each.kind == "off_map_vehicles"), ())


def doubted(plan):
    return next((each.ids for each in plan.notices if each.kind == "doubtful_positions"), ())


def test_one_jump_changes_no_route_and_two_fixes_that_agree_do(run):
    before = run.step("06:11", fix(500, 0))
    assert run.step("06:12", fix(9000, 1000)).routes == before.routes
    assert doubted(run.step("06:12", need("south", 5))) == ("t1",)
    plan = run.step("06:13", fix(9100, 1000))
    start = plan.routes[0].stops[0]
    assert not doubted(plan)
    assert {"lat": start.lat, "lon": start.lon} == where(9100, 1000)


def test_a_first_fix_is_not_believed_off_the_map_or_too_far_from_the_last_visit(tmp_path, run):
    before = run.state.plan
    assert run.step("06:30", fix(1000, -2000)).routes[0].stops[0].at == before.routes[0].stops[0].at
    assert doubted(run.step("06:31", need("south", 5))) == ("t1",)
    other = at_town(tmp_path / "other")
    plan = other.step("06:10", need("corner", 10), visit("t1", "yard", "load", 10))
    other.now = other.now.replace(second=5)
    other.receive([fix(3000, 1000).model_copy(update={"time": other.now})])
    list(other.settle(search=False))
    assert other.state.plan.routes == plan.routes


def test_a_truck_off_the_map_is_planned_from_there_and_flagged_until_it_is_back(run):
    run.step("06:12", fix(1000, 0))
    plan = run.step("06:15", fix(1000, -1500))
    start, stop = directed_route(run.incident, plan, "t1").stops[:2]
    assert {"lat": start.lat, "lon": start.lon} == where(1000, -1500)
    assert stop.km == pytest.approx(1.5 * 1.3 + 1.5, abs=0.05)
    assert stop.directions[0].text == "Go north to reach the mapped roads"
    assert off_map(plan) == ("t1",)
    assert off_map(run.step("06:16", need("south", 5))) == ("t1",)
    assert not off_map(run.step("06:18", fix(1000, -100)))


def test_the_check_refuses_a_way_back_that_is_not_the_nearest(run):
    run.step("06:12", fix(1000, 0))
    (route,) = run.step("06:15", fix(1000, -1500)).routes
    moved = route.stops[0].model_copy(update=where(3000, -1500))
    route = route.model_copy(update={"stops": (moved, *route.stops[1:])})
    (violation,) = RouteCheck(run.incident).violations([route], run.engine.situation())
    assert "does not meet the roads" in violation
