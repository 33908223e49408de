"""What a plan says has cut a place off, on the town of `tests.support.town`."""

import random

import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

from schemas.profile import CAR
from schemas.road_map import Anchor, Barrier, Conditions
from solvers.roads.blocking import Network, blocking
from solvers.roads.open_roads import OpenRoads
from stream_app.checks.graph import Graph
from tests.support.depot import at_town, need
from tests.support.town import WAYS, box, osm_xml, town, where
from tests.support.valley import event

FAR_FROM_STREETS = {"farm": (1500, -300), "wharf": (1500, 505)}
HEAVY = "t1,delivery,yard,100,,12\n"


def closed(kind, **how):
    return event(kind, **{"status": "closed"} | how)


def blockers(plan, place):
    (row,) = (each for each in plan.unserved if each.place == place)
    assert all(row.detail.count(each.text) == 1 for each in row.blocked_by or ())
    return {each.text: each.event for each in row.blocked_by or ()}


def test_each_way_there_is_named_and_a_closure_elsewhere_is_not(tmp_path):
    run = at_town(tmp_path, vehicles=HEAVY)
    mill = closed("bridge", bridge="w11")
    twin = closed("bridge", bridge="w21", status="restricted", max_tonnes=10)
    plan = run.step("06:10", need("north", 5), mill, twin, closed("road", road="w40"))
    named = blockers(plan, "north")
    banks = "from South Street to North Street"
    assert named.pop(f"Mill Bridge, {banks}, is closed") == mill.id
    assert named.pop(f"The bridge on Twin Road, {banks}, takes only 10 tonnes") == twin.id
    ((of_the_map, report),) = named.items()
    assert (of_the_map.startswith(f"An unnamed road, {banks}, "), report) == (True, None)
    assert "5" in of_the_map
    assert any(mill.id in each.events and "Mill Bridge" in each.text for each in plan.changes)


def test_closures_one_behind_another_are_both_named_until_one_is_lifted(tmp_path):
    run = at_town(tmp_path)
    near, far = closed("road", **where(-300, 200)), closed("road", depth_m=0.4, **where(700, 500))
    plan = run.step("06:10", need("quay", 5), need("island", 5), near, far)
    assert blockers(plan, "quay") == {
        "Quay, near South Street, is closed": near.id,
        "Quay, near South Street, is under 0.4 m of water": far.id,
    }
    assert blockers(plan, "island") == {}
    plan = run.step("06:11", event("road", status="open", **where(-300, 200)))
    assert list(blockers(plan, "quay").values()) == [far.id]


def test_a_flood_is_named_once_for_pods_and_ambulances_alike(tmp_path):
    sites = "id,kind,lat,lon\n" + "".join(
        "{0},{0},{lat},{lon}\n".format(kind, **where(0, 0)) for kind in ("pod", "hospital")
    )
    vehicles = "a1,evacuation,hospital,2,,\n"
    files = {"sites.csv": sites}
    run = at_town(tmp_path, vehicles=vehicles, settings="[pods]\n[evacuation]\n", files=files)
    flood = closed("road", geometry=box(-400, 700, 3100, 800))
    call = event("casualty", place="north", serious=1)
    run.step("06:10", event("demand", place="east", people=5), call, flood)
    plan = run.step("06:20", event("position", vehicle="a1", **where(100, 0)))
    for place in "east", call.id:
        assert list(blockers(plan, place).values()) == [flood.id]
    assert not run.failures


def test_a_flood_off_the_roads_and_a_road_that_the_map_bars_are_named(tmp_path):
    ways = WAYS | {40: (WAYS[40][0], WAYS[40][1] | {"smoothness": "impassable"})}
    farm = "".join("{},{lat},{lon}\n".format(p, **where(*at)) for p, at in FAR_FROM_STREETS.items())
    run = at_town(tmp_path, files={"roads.osm": osm_xml(ways), "places.csv": "id,lat,lon\n" + farm})
    flood = closed("road", depth_m=0.3, geometry=box(0, -200, 3000, -100))
    plan = run.step("06:10", need("farm", 5), need("wharf", 5), flood)
    wet = "The ground between here and the road is under 0.3 m of water"
    assert blockers(plan, "farm") == {wet: flood.id}
    assert all("Quay" in text and "impassable" in text for text in blockers(plan, "wharf"))
    assert blockers(plan, "wharf")


@pytest.mark.parametrize("seed", range(20))
def test_what_is_named_cuts_the_place_off_and_lifting_it_all_reconnects(tmp_path, seed):
    """The check's own graph is the judge."""
    roads, draws = town(tmp_path).roads, random.Random(seed)
    base, place = Anchor(0, 0), Anchor(draws.randrange(len(roads)), 0.5)
    spots = {road: draws.choice([0.2, 0.8]) for road in draws.sample(range(len(roads)), 7)}

    def conditions(shut):
        return Conditions({road: (Barrier(spots[road], spots[road], 0),) for road in shut})

    def is_reached(shut):
        graph = Graph(roads, conditions(shut), CAR, [place])
        return np.isfinite(dijkstra(graph.forward, indices=graph.node(base))[graph.node(place)])

    def causes(stretch):
        low, high = sorted(stretch[1:])
        return [stretch.road] * (low <= spots.get(stretch.road, -1) <= high)

    arcs, open_arcs = (OpenRoads(roads, conditions(shut), CAR).open_arcs for shut in ((), spots))
    named = blocking(Network(roads, arcs, open_arcs, causes), {"p": place}, [base], [], 99)["p"]
    assert bool(named) == (is_reached(()) and not is_reached(spots))
    if named:
        assert not is_reached(named)
        assert is_reached(spots.keys() - named)
