"""Whole plans on tiny maps: where places join the roads, and what the check refuses."""

import json

import pytest

from schemas.paths import paths_on
from schemas.road_map import Stretch
from stream_app.checks.routes import RouteCheck
from stream_app.cli.check import describe
from stream_app.folder_changes.outline import ROADS, differences, outline_of
from stream_app.intake.folder import read_incident
from tests.support.depot import need, unserved_of
from tests.support.desk import Desk
from tests.support.drawn_maps import ROAD, Drawn
from tests.support.town import box, where, write_town
from tests.support.valley import event

TRUCK = "t1,delivery,yard,100,12,3.8,truck\n"
RIVER, DECK = {"waterway": "river"}, ROAD | {"bridge": "yes"}


def incident_on(tmp_path, town, place, vehicles=TRUCK, settings="[delivery]\n", site="depot"):
    """The site is at node a, and the one place is at a node or at (east, north)."""
    at = town.where(place) if isinstance(place, str) else where(*place)
    files = {
        "roads.osm": town.xml,
        "places.csv": "id,lat,lon\nfarm,{lat},{lon}\n".format(**at),
        "sites.csv": "id,kind,lat,lon\nyard,{},{lat},{lon}\n".format(site, **town.where("a")),
        "vehicles.csv": "id,job,home,capacity,tonnes,height_m,kind\n" + vehicles,
    }
    incident = read_incident(write_town(tmp_path, settings=settings, files=files))
    town.roads = incident.roads
    return incident


def way_out(town, plan):
    return next(town.nodes_on(stop.path) for stop in plan.routes[0].stops if stop.path)


def delivery(tmp_path, town, place, *events, **options):
    run = Desk(incident_on(tmp_path, town, place, **options))
    plan = run.step("06:10", need("farm", 5), *events)
    assert not run.failures
    return run, plan


BANKS = """
    a-----------b
    r-----------|--s
      d---------c
"""


@pytest.mark.parametrize(
    "divider", [RIVER, {"waterway": "stream"}, {"railway": "rail"}, {"highway": "motorway"}]
)
def test_a_place_joins_the_road_on_its_own_side(tmp_path, divider):
    town = Drawn(BANKS, {"ab": ROAD, "bc": DECK, "cd": ROAD, "rs": divider})
    town.at |= {"r": (0, -60), "s": (1500, -60)}
    town.xml = town.xml.replace(f'lat="{where(0, -200)["lat"]}"', f'lat="{where(0, -60)["lat"]}"')
    _, plan = delivery(tmp_path, town, (400, -150))
    assert way_out(town, plan) == "abc"


@pytest.mark.parametrize(
    ("divider", "is_served"),
    [(RIVER, False), (RIVER | {"tunnel": "culvert"}, True), ({"waterway": "ditch"}, True)],
)
def test_with_no_road_on_its_side_a_place_is_cut_off(tmp_path, divider, is_served):
    _, plan = delivery(tmp_path, Drawn(BANKS, {"ab": ROAD, "rs": divider}), (400, -300))
    assert unserved_of(plan) == ({} if is_served else {"farm": ("cut_off", 5)})


@pytest.mark.parametrize(("north", "is_served"), [(-300, True), (-450, False)])
def test_a_place_in_the_water_is_reached_from_the_bank_but_one_beyond_is_not(
    tmp_path, north, is_served
):
    town = Drawn("a-------b\np-------q\ns-------r", {"ab": ROAD, "pqrsp": {"natural": "water"}})
    _, plan = delivery(tmp_path, town, (400, north))
    assert bool(plan.unserved) != is_served


@pytest.mark.parametrize(
    ("picture", "near_road", "place", "is_served"),
    [
        ("a-------b\n\n   pq", ROAD, (350, -390), True),  # A scrap of street.
        ("a-------b\n  p----q", ROAD, (350, -190), True),  # It is near enough to walk.
        ("a-------b\n\n  p----q", ROAD, (350, -390), False),  # It may be an island.
        ("a-----q-b\n  p", ROAD | {"maxheight": "2"}, (200, -190), True),
    ],
)
def test_a_place_joins_a_road_that_leads_somewhere(tmp_path, picture, near_road, place, is_served):
    _, plan = delivery(tmp_path, Drawn(picture, {"ab": ROAD, "pq": near_road}), place)
    assert bool(plan.unserved) != is_served


def test_nobody_walks_past_a_collapsed_bridge(tmp_path):
    town = Drawn("a---bc-d", {"ab": ROAD, "bc": ROAD | {"bridge": "collapsed"}, "cd": ROAD})
    _, plan = delivery(tmp_path, town, (520, 0))
    assert "bridge=collapsed" in plan.unserved[0].detail


@pytest.mark.parametrize("fast_road", [{"highway": "motorway", "oneway": "no"}, DECK])
def test_a_casualty_on_a_motorway_or_a_bridge_is_fetched_there_but_a_place_is_not(
    tmp_path, fast_road
):
    town = Drawn("a-b-------c\n  d-------e", {"ab": ROAD, "bc": fast_road, "bde": ROAD})
    options = {"settings": "[evacuation]\n", "site": "hospital"}
    run = Desk(incident_on(tmp_path, town, (600, -5), "a1,evacuation,yard,2,,,\n", **options))
    plan = run.step("06:10", event("casualty", serious=1, **where(700, -5)))
    assert plan.routes[0].stops[1].km == pytest.approx(0.7, abs=0.01)
    assert town.roads.ids[run.engine.situation().place_anchors["farm"].road] == "w3-1"


FIELDS = """
    a-------b
            |
    d-------c
"""


def test_the_way_from_the_road_never_crosses_a_closed_area(tmp_path):
    town = Drawn(FIELDS, {"ab": ROAD, "bcd": ROAD})
    run, before = delivery(tmp_path, town, (400, -150))
    assert way_out(town, before) == "a"
    plan = run.step("06:11", event("road", status="closed", geometry=box(-100, -80, 750, -40)))
    assert way_out(town, plan) == "abc"
    (why,) = RouteCheck(run.engine.incident).violations(before.routes, run.engine.situation())
    assert "crosses a closed area" in why
    plan = run.step("06:12", event("road", status="closed", geometry=box(300, -200, 500, -100)))
    assert (unserved_of(plan), run.failures) == ({"farm": ("cut_off", 5)}, [])


def test_a_place_goes_round_a_small_flood_to_the_same_road_and_the_crew_is_told(tmp_path):
    run, before = delivery(tmp_path, Drawn("a-------b", {"ab": MILL_LANE}), (400, -200))
    plan = run.step("06:11", event("road", status="closed", geometry=box(350, -120, 700, -80)))
    (stop,) = (each for each in plan.routes[0].stops if each.action == "deliver")
    assert stop.km == pytest.approx(0.24 + 1.3 * 0.256, abs=0.02)
    (notice,) = (each for each in plan.notices if each.ids == ("t1",))
    assert (notice.kind, "Mill Lane" in notice.text, before.notices) == (
        "closed_approach",
        True,
        (),
    )
    assert not run.failures


def test_water_slows_a_vehicle_that_can_wade_only_where_it_lies(tmp_path):
    town, vehicles = (
        Drawn("a-------------------b", {"ab": ROAD}),
        "t1,delivery,yard,9,,,high_water\n",
    )
    floods = [
        event("road", status="closed", depth_m=d, geometry=box(500, -9, 700, 9)) for d in (0.1, 0.2)
    ]
    _, plan = delivery(tmp_path, town, "b", *floods, vehicles=vehicles)
    before, stop = next(
        (a, b) for a, b in zip(*(plan.routes[0].stops[n:] for n in (0, 1)), strict=False) if b.km
    )
    minutes = (stop.arrive - before.leave).total_seconds() / 60
    assert minutes == pytest.approx(60 * 1.8 / 45 + 60 * 0.2 / 12.4, abs=0.03)
    assert [(each.kind, each.ids) for each in plan.notices] == [("wading", ("t1",))]


LOOP = """
    a-b-c-d
    | |   |
    | g   |
    e-----f
"""
MILL_LANE = ROAD | {"name": "Mill Lane"}
LOOP_WAYS = dict.fromkeys(["ab", "bc", "cd", "aefd"], ROAD)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"ways": LOOP_WAYS | {"bc": ROAD | {"maxheight": "3"}}}, "maxheight=3"),
        ({"ways": LOOP_WAYS | {"bc": ROAD | {"hgv": "no"}}}, "hgv=no"),
        ({"ways": LOOP_WAYS | {"bc": ROAD | {"access": "emergency"}}}, "access=emergency"),
        ({"ways": LOOP_WAYS | {"bc": ROAD | {"hgv:forward": "no"}}}, "hgv:forward=no"),
        ({"ways": LOOP_WAYS | {"bc": ROAD | {"access:conditional": "no @ Feb"}}}, "no @ Feb"),
        (
            {"ways": LOOP_WAYS | {"bc": MILL_LANE | {"access": "private"}}},
            "cuts through on Mill Lane",
        ),
        ({"ways": LOOP_WAYS | {"bc": ROAD | {"maxspeed:hgv": "2"}}}, "minutes, not"),
        ({"turns": [("ab", "b", "bc", {"restriction": "no_straight_on"})]}, "banned turn"),
        ({"turns": [("ab", "bc", "cd", {"restriction": "no_straight_on"})]}, "banned turn"),
    ],
)
def test_the_check_refuses_a_route_that_was_planned_without_a_rule(tmp_path, changes, words):
    _, careless = delivery(tmp_path / "before", Drawn(LOOP, LOOP_WAYS), "d")
    town = Drawn(LOOP, **{"ways": LOOP_WAYS} | changes)
    run, plan = delivery(tmp_path / "after", town, "d")
    assert way_out(town, plan) == "aefd"
    found = RouteCheck(run.engine.incident).violations(careless.routes, run.engine.situation())
    assert words in found[0]


@pytest.mark.parametrize("tags", [{"barrier": "fence"}, {"maxheight": "2.2"}])
def test_the_check_refuses_a_route_through_a_barrier(tmp_path, tags):
    """The route was planned when a cattle grid stood there, so the roads are cut alike."""
    grid = Drawn(LOOP, LOOP_WAYS, {"b": {"barrier": "cattle_grid", "maxweight": "40"}})
    _, careless = delivery(tmp_path / "before", grid, "d")
    run, _ = delivery(tmp_path / "after", Drawn(LOOP, LOOP_WAYS, {"b": tags}), "d")
    found = RouteCheck(run.engine.incident).violations(careless.routes, run.engine.situation())
    assert "{}={}".format(*tags.popitem()) in found[0]


@pytest.mark.parametrize(("kind", "depth_m"), [("truck", 0.1), ("high_water", 0.8)])
def test_the_check_refuses_a_route_through_water_that_is_too_deep(tmp_path, kind, depth_m):
    town, vehicles = Drawn(LOOP, LOOP_WAYS | {"bc": MILL_LANE}), f"t1,delivery,yard,9,,,{kind}\n"
    run, dry = delivery(tmp_path, town, "d", vehicles=vehicles)
    run.step("06:11", event("road", road="w2", status="restricted", depth_m=depth_m))
    (why,) = RouteCheck(run.engine.incident).violations(dry.routes, run.engine.situation())
    assert ("Mill Lane" in why, "w2" in why, f"under {depth_m} m" in why) == (True, False, True)


@pytest.mark.parametrize(
    ("tags", "kind"),
    [
        ({"access": "private"}, "private_road"),
        ({"ford": "yes"}, "ford"),
        ({"highway": "", "route": "ferry"}, "ferry"),
    ],
)
def test_a_crew_is_told_when_its_only_way_needs_care(tmp_path, tags, kind):
    town = Drawn(LOOP, LOOP_WAYS | {"bc": ROAD | tags})
    run, plan = delivery(tmp_path, town, "d")
    assert (way_out(town, plan), plan.notices) == ("aefd", ())
    plan = run.step("06:11", event("road", road="w4", status="closed"))
    assert (way_out(town, plan), run.failures) == ("abcd", [])
    assert [(each.kind, each.ids) for each in plan.notices] == [(kind, ("t1",))]


def test_the_public_is_not_sent_through_a_private_road(tmp_path):
    town = Drawn(LOOP, LOOP_WAYS | {"bc": ROAD | {"access": "private"}})
    run = Desk(incident_on(tmp_path, town, "d", vehicles="", settings="[pods]\n", site="pod"))
    plan = run.step("06:10", event("demand", place="farm", people=5))
    assert (plan.pods.assignments[0].km, run.failures) == (pytest.approx(1.8, abs=0.01), [])


def test_a_pods_range_follows_timed_limits_and_floods_beside_the_road(tmp_path):
    town = Drawn(LOOP, LOOP_WAYS | {"bc": ROAD | {"access:conditional": "no @ Feb"}})
    options = {"vehicles": "", "settings": "[pods]\n", "site": "pod"}
    run = Desk(incident_on(tmp_path, town, (600, 100), **options))
    plan = run.step("06:10", event("demand", place="farm", people=5))
    assert plan.pods.assignments[0].km == pytest.approx(1.9)
    plan = run.step("06:11", event("road", status="closed", geometry=box(-900, 40, 1500, 60)))
    assert (unserved_of(plan), run.failures) == ({"farm": ("cut_off", 5)}, [])


def test_the_plan_changes_as_a_timed_limit_begins_and_ends(tmp_path):
    town = Drawn(LOOP, LOOP_WAYS | {"bc": ROAD | {"hgv:conditional": "no @ (06:45-07:00)"}})
    run, plan = delivery(tmp_path, town, "d")
    assert (way_out(town, plan), f"{run.engine.next_wake():%H:%M}") == ("abcd", "06:15")
    assert [way_out(town, run.step(time)) for time in ("06:16", "07:00")] == ["aefd", "abcd"]


def test_a_road_that_is_split_at_180_degrees_is_one_road(tmp_path):
    town = Drawn("a-bc-d", {"ab": ROAD, "cd": ROAD})
    for name, lon in zip("abcd", (179.99, 180, -180, -179.99), strict=True):
        town.xml = town.xml.replace(f'lon="{town.where(name)["lon"]}"', f'lon="{lon}"')
    assert len(town.read(tmp_path).roads.junctions) == 3


def test_check_lists_all_that_is_cut_off_and_what_it_could_not_read(tmp_path, capsys):
    ways = {"ab": ROAD | {"maxheight": "low"}, "bc": ROAD | {"maxweight": "5"}}
    vehicles = TRUCK + "v1,delivery,yard,9,,,van\n"
    describe(incident_on(tmp_path, Drawn("a--b-------c", ways), "c", vehicles), None, as_json=True)
    found = json.loads(capsys.readouterr().out)
    cut_off, unread = found["notices"]
    assert (cut_off["ids"], "12 tonne truck" in cut_off["text"]) == (["farm", "yard"], True)
    assert "van" not in cut_off["text"]
    assert "maxheight=low" in unread["text"]
    assert found["unread_restrictions"] == [{"tag": "maxheight=low", "places": 1, "example": "w1"}]


STREET_WAYS = {"abcd": ROAD, "aefd": ROAD}
WITH_DRIVEWAY = STREET_WAYS | {"bg": {"highway": "service", "bridge": "yes"}}


def test_driveways_and_gates_change_no_id_path_or_outline_of_release_0_1_0(tmp_path):
    """That release read neither, so it saw the map that has none."""
    old, town = (
        Drawn(LOOP, STREET_WAYS),
        Drawn(LOOP, WITH_DRIVEWAY, {"c": {"barrier": "gate", "maxheight": "9"}}),
    )
    before, after = (incident_on(tmp_path / n, m, "d") for n, m in (("old", old), ("new", town)))
    assert town.roads.ids.count("w1-1") == 5
    path = paths_on(old.roads).encode_stretches([Stretch(0, 0.75, 0), Stretch(1, 0, 1)])
    assert paths_on(town.roads).fits(path)
    assert town.nodes_on(path) == old.nodes_on(path) == "cbaefd"
    stored = outline_of(before)
    roads = stored.tables[ROADS]
    first = roads.model_copy(update={"digest": roads.first_digest, "first_digest": None})
    from_0_1_0 = stored.model_copy(update={"tables": stored.tables | {ROADS: first}})
    assert list(differences(from_0_1_0, outline_of(after))) == []
    assert len(list(differences(stored, outline_of(after)))) == 1


def test_a_report_beside_a_driveway_is_about_the_street(tmp_path):
    town = Drawn(LOOP, WITH_DRIVEWAY)
    run, plan = delivery(tmp_path, town, "d", event("road", status="closed", **where(201, -4)))
    assert (plan.closed_roads, way_out(town, plan)) == (("w1-1",), "aefd")
    run.step("06:11", event("road", road="w1-1", status="closed"))
    plan = run.step("06:12", event("road", status="open", **where(190, 0)))
    assert (plan.closed_roads, way_out(town, plan)) == ((), "abcd")
