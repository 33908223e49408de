"""Closures and routes in words, on small maps whose streets are drawn in metres."""

import pytest

from stream_app.console.sheets import Selection, sheets_page
from stream_app.state.fleet.directions import directed_route
from stream_app.state.streets import describe_bridge, describe_roads
from tests.support.depot import at_town, need
from tests.support.town import DECK, STREET, WAYS, line, osm_xml, town, where
from tests.support.valley import event


def named(name, **tags):
    return STREET | {"name": name} | tags


def way_to(folder, ways, goal):
    places = "id,lat,lon\ngoal,{lat},{lon}\n".format(**where(*goal))
    run = at_town(folder, files={"roads.osm": osm_xml(ways), "places.csv": places})
    route = directed_route(run.incident, run.step("06:10", need("goal", 5)), "t1")
    (stop,) = (each for each in route.stops if each.action == "deliver")
    assert sum(step.km for step in stop.directions) == pytest.approx(stop.km, abs=0.01)
    return [(step.text, round(step.km, 1)) for step in stop.directions]


def test_turns_are_told_and_bends_and_side_streets_are_not(tmp_path):
    ways = {
        1: ([(0, 0), (300, 0), (600, 0)], named("Ash Street", ref="A1")),
        2: ([(300, 0), (300, -200)], named("Side Street")),
        3: ([(600, 0), (600, 400)], named("Ash Street", ref="A1")),
        4: ([(600, 400), (600, 500)], STREET | DECK),
        5: ([(600, 500), (600, 900), (600, 1200)], named("Birch Road")),
        6: ([(600, 900), (900, 900)], STREET),
        7: ([(900, 700), (900, 900), (900, 1400)], named("Cedar Lane")),
    }
    assert way_to(tmp_path, ways, (1100, 1300)) == [
        ("Head east on Ash Street (A1)", 1.1),
        ("Continue onto Birch Road", 0.4),
        ("Turn right onto an unnamed road, towards Cedar Lane", 0.3),
        ("Turn left onto Cedar Lane", 0.4),
        ("Go east off the mapped roads", 0.3),
        ("Arrive at goal", 0),
    ]


def test_a_fork_and_a_street_that_turns_at_a_junction_are_told(tmp_path):
    ways = {
        1: ([(0, 0), (500, 0), (500, 500)], named("Ash Street")),
        2: ([(500, 0), (900, 0)], named("Straight Road")),
        3: ([(500, 500), (400, 900)], named("Left Road")),
        4: ([(500, 500), (600, 900)], named("Right Road")),
    }
    assert [text for text, _ in way_to(tmp_path, ways, (600, 900))] == [
        "Head east on Ash Street",
        "Turn left to stay on Ash Street",
        "Keep right onto Right Road",
        "Arrive at goal",
    ]


def test_a_roundabout_counts_only_the_roads_that_lead_out(tmp_path):
    ring = [(480, 0), (500, -20), (520, 0), (500, 20), (480, 0)]
    ways = {
        1: ([(0, 0), (480, 0)], named("Ash Street")),
        2: (ring, STREET | {"junction": "roundabout"}),
        3: ([(500, -20), (500, -300)], named("South Road")),
        4: ([(800, 0), (520, 0)], named("Inward Road", oneway="yes")),
        5: ([(500, 20), (500, 400)], named("North Road")),
    }
    text, _ = way_to(tmp_path, ways, (500, 400))[1]
    assert text == "At the roundabout, take the 2nd exit onto North Road"


def test_a_ferry_is_told_and_a_driveway_is_no_fork(tmp_path):
    ways = {
        1: ([(0, 0), (300, 0), (600, 0)], STREET),
        2: ([(300, 0), (500, 40)], {"highway": "service"}),
        3: ([(600, 0), (2000, 0)], {"route": "ferry", "motor_vehicle": "yes", "name": "Isle Line"}),
        4: ([(2000, 0), (2400, 0)], named("Pier Road")),
    }
    assert [text for text, _ in way_to(tmp_path, ways, (2400, 0))] == [
        "Head east on an unnamed road, towards Isle Line",
        "Take the ferry: Isle Line",
        "Leave the ferry, and drive on Pier Road",
        "Arrive at goal",
    ]


def test_roads_and_bridges_are_described_by_their_streets(tmp_path):
    ways = WAYS | {
        70: ([(2000, 0), (2000, -300)], named("Well Lane")),
        31: (WAYS[31][0], STREET | DECK),
    }
    incident = town(tmp_path, files={"roads.osm": osm_xml(ways)})
    assert describe_roads(incident, ["w60", "w70", "w1-2", "w1-1", "gone"]) == [
        "South Street, from Quay to Well Lane",
        "Well Lane, near South Street",
        "an unnamed road, near 35.0117, -90.9978",
        "road gone",
    ]
    twin = "the bridge on Twin Road, from South Street to North Street"
    assert describe_bridge(incident, "w21") == twin
    unnamed = "the bridge on an unnamed road, from South Street to North Street"
    assert describe_bridge(incident, "w31") == unnamed


def test_the_plan_and_the_sheet_give_streets_and_no_way_ids(tmp_path):
    run = at_town(tmp_path)
    closure = event("road", status="closed", geometry=line((100, 0), (900, 0)))
    plan = run.step("06:10", need("north", 5), closure)
    words = "South Street, from Quay to Twin Road"
    (change,) = (each for each in plan.changes if each.kind == "road_closed")
    assert (change.text, change.events) == (f"{words}, closed.", (closure.id,))
    sheet = sheets_page(run.incident, plan, Selection(vehicle="t1"))
    assert f"Closed: {words}." in sheet
    assert "Turn right onto North Street" in sheet


def test_a_vehicle_with_no_work_has_no_stops(tmp_path):
    run = at_town(tmp_path)
    route = directed_route(run.incident, run.step("06:10"), "t1")
    assert (route.version, route.stops) == (1, ())
