"""The problems that users of other routers report, each on the town of `tests.support.town`."""

import pytest

from tests.support.depot import at_town, need, unserved_of
from tests.support.town import box, line, where
from tests.support.valley import at, event, kinds


@pytest.fixture
def run(tmp_path):
    desk = at_town(tmp_path, vehicles="t1,delivery,yard,100,,\n")
    yield desk
    assert not desk.failures


def km_to(run, place, *reports, clock="06:10"):
    """There and back, or the reason why not."""
    plan = run.step(clock, need(place, 10), *reports)
    return round(plan.routes[0].km, 1) if plan.routes else unserved_of(plan)[place][0]


def closed(kind="road", status="closed", **how):
    return event(kind, status=status, **how)


def test_closing_a_bridge_leaves_the_road_under_it_open(run):
    assert km_to(run, "quay", closed("bridge", **where(0, 500))) == 5.0
    assert run.state.plan.closed_bridges == ("w11",)


@pytest.mark.parametrize(
    "how",
    [
        {"road": "w40"},
        {"geometry": line((-200, 500), (200, 500))},
        {"geometry": box(-100, 450, 100, 550)},
        where(0, 500) | {"name": "quay"},
    ],
)
def test_closing_the_road_under_a_bridge_leaves_the_bridge_open(run, how):
    assert km_to(run, "north", closed(**how), need("quay", 1)) == 3.1
    assert unserved_of(run.state.plan) == {"quay": ("cut_off", 1)}


def test_an_area_around_a_deck_alone_closes_the_deck(run):
    assert km_to(run, "north", closed(geometry=box(-20, 540, 20, 580))) == 5.1


@pytest.mark.parametrize("how", [{"bridge": "w21"}, where(1012, 450), where(985, 590)])
def test_both_carriageways_of_a_twin_bridge_close(run, how):
    reports = closed("bridge", bridge="w11"), closed("bridge", **how)
    assert km_to(run, "north", *reports) == "cut_off"
    assert [(r.bridge, r.people, r.places) for r in run.state.plan.repairs] == [
        ("w11", 10, 1),
        ("w21", 10, 1),
    ]


def test_a_closure_on_the_stops_own_road_blocks_only_the_side_that_it_is_on(run):
    assert km_to(run, "south", beyond := closed(**where(1700, 0))) == 3.1
    assert run.state.plan.closed_roads == ("w1-2",)
    assert km_to(run, "south", closed(**where(1300, 0)), clock="06:11") == "cut_off"
    assert km_to(run, "south", closed(status="open", **where(1310, 0)), clock="06:12") == 3.1
    assert beyond.id not in run.state.plan.cause


def test_a_closure_on_the_road_that_a_truck_is_on_turns_it_round_only_if_ahead(run):
    run.step(
        "06:10", need("east", 10), event("visit", vehicle="t1", at="yard", action="load", people=10)
    )
    fix = event("position", vehicle="t1", **where(1400, 1000))
    behind = run.step("06:14", fix, closed(**where(1200, 1000)), closed(road="w30", status="open"))
    assert unserved_of(behind) == {}
    assert behind.routes[0].stops[1].km == pytest.approx(1.13, abs=0.01)
    run.step("06:15", closed(status="open", **where(1200, 1000)))
    ahead = run.step("06:16", closed(**where(1600, 1000)))
    assert unserved_of(ahead) == {"east": ("cut_off", 10)}
    assert [(s.action, round(s.km, 1)) for s in ahead.routes[0].stops] == [
        ("start", 0),
        ("return", 2.4),
    ]


@pytest.mark.parametrize("place", ["trap", "island", "hills"])
def test_no_way_back_an_island_and_open_country_are_all_cut_off(run, place):
    assert km_to(run, place) == "cut_off"
    (notice,) = run.state.plan.notices
    assert notice.text == "No road lies within 0.5 km of: hills."


@pytest.mark.parametrize("how", [where(1500, -600), where(0, 500), where(1000, 200)])
def test_a_report_near_no_road_or_between_two_is_flagged(run, how):
    assert km_to(run, "north", closed(**how)) == 3.1
    assert "unmatched_reports" in kinds(run.state.plan.notices)
    assert not run.state.plan.closed_roads


def test_a_closure_lapses(run):
    assert km_to(run, "north", closed("bridge", bridge="w11", until=at("08:00"))) == 5.1
    assert round(run.step("08:00").routes[0].km, 1) == 3.1


def test_a_flood_that_recedes_opens_only_what_the_new_shape_covers(run):
    assert km_to(run, "south", closed(geometry=box(1100, -50, 1400, 50))) == "cut_off"
    half = closed(status="open", geometry=box(1050, -50, 1250, 50))
    assert km_to(run, "south", half, clock="06:11") == "cut_off"
    rest = closed(status="open", geometry=box(1240, -50, 1450, 50))
    assert km_to(run, "south", rest, clock="06:12") == 3.1


def test_a_slow_road_is_driven_around(run):
    assert km_to(run, "north", closed(status="restricted", road="w12", speed_factor=0.1)) == 5.1


def test_weight_limits_of_the_map_and_of_reports_hold_for_each_truck(tmp_path):
    run = at_town(tmp_path, vehicles="heavy,delivery,yard,100,,12\nvan,delivery,yard,10,,3\n")
    weak = [closed("bridge", "restricted", bridge=each, max_tonnes=10) for each in ("w11", "w21")]
    plan = run.step("06:10", need("east", 20), need("south", 90), *weak)
    assert {r.vehicle for r in plan.routes for s in r.stops if s.at == "east"} == {"van"}
    plan = run.step("06:11", closed("bridge", bridge="w11"), closed("bridge", bridge="w21"))
    assert not plan.unserved  # The map's own limit of 5 tonnes lets the van cross.
    plan = run.step("06:12", event("vehicle", vehicle="van", status="out"))
    assert unserved_of(plan) == {"east": ("cut_off", 20)}
    assert not run.failures


def test_pods_are_planned_on_a_street_map_too(tmp_path):
    run = at_town(tmp_path, settings="[pods]\nmax_km = 2.6\nmin_share = 1\n")
    reports = [event("demand", place=place, people=5) for place in ("south", "trap", "north")]
    plan = run.step("06:10", *reports)
    assert {row.place: row.km for row in plan.pods.assignments} == {"north": 1.5, "south": 2.5}
    plan = run.step("06:11", closed("bridge", bridge="w21"))
    assert unserved_of(plan) == {"south": ("too_far", 5), "trap": ("cut_off", 5)}
    assert [(repair.bridge, repair.people) for repair in plan.repairs] == [("w21", 5)]
    assert not run.failures
