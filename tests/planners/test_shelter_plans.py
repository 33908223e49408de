from dataclasses import replace

import pytest

from stream_app.console.tables import plan_tables
from tests.support.coast import FILES, Storm, altered, coast, drives, longest_spell, reasons
from tests.support.valley import kinds


def storm(folder, files=None, **settings):
    return Storm(coast(folder, files, shelters=settings))


def zones(plan):
    return {row.zone: (row.demand, row.served) for row in plan.shelters.zones}


def test_shelters_are_filled_in_loops_from_the_base(tmp_path):
    plan = storm(tmp_path).plan
    assert plan.shelters.open == ("h1", "h2", "h3")
    assert zones(plan) == {"North": (1212, 1212), "South": (404, 400)}
    assert reasons(plan) == {("South", "capacity"): 4}
    assert plan.shelters.penalty == pytest.approx(0.8)
    stops = [stop for route in plan.routes for stop in route.stops]
    assert sorted((s.at, s.people) for s in stops if s.action == "deliver") == [
        ("h1", 232),
        ("h1", 768),
        ("h2", 300),
        ("h3", 400),
    ]
    assert sum(stop.people for stop in stops if stop.action == "load") == 1700


def test_a_report_replaces_its_part_of_the_estimate(tmp_path):
    run = storm(tmp_path)
    assert zones(run.tell("demand", place="n1", need="shelter", people=0))["North"] == (303, 303)
    assert run.plan.shelters.open == ("h1", "h3")
    assert "shelter_withdrawn" in kinds(run.plan.changes)
    plan = run.tell("demand", place="n1", need="shelter", people=20, request="bus")
    assert zones(plan)["North"] == (323, 323)


def test_a_later_tier_waits_even_when_it_alone_is_affordable(tmp_path):
    plan = storm(tmp_path, budget=6000, fill="always").plan
    assert plan.shelters.open == ("h3",)
    assert reasons(plan)["North", "budget"] == 1212


def test_a_budget_too_small_for_one_load_says_so(tmp_path):
    plan = storm(tmp_path, budget=100).plan
    assert (plan.shelters.open, plan.routes, plan.shelters.cost) == ((), (), 0)
    assert "budget_too_small" in kinds(plan.notices)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [({"trucks": 0}, "no_vehicle"), ({"hours": 2}, "deadline"), ({"shift_hours": 2}, "too_far")],
)
def test_each_limit_is_named(tmp_path, settings, reason):
    assert reasons(storm(tmp_path, **settings).plan)["North", reason] == 1212


def test_a_shelter_with_no_road_says_so(tmp_path):
    sites = FILES["sites.csv"].replace("h1,shelter,35,", "h1,shelter,36,")
    plan = storm(tmp_path, {"sites.csv": sites}).plan
    assert (plan.shelters.cut_off, plan.shelters.open) == (("h1",), ("h2", "h3"))
    assert reasons(plan)["North", "cut_off"] == 912
    assert "shelters_cut_off" in kinds(plan.notices)


def test_fairness_reaches_the_other_zone_and_states_its_cost(tmp_path):
    runs = (storm(tmp_path, stock=1400, fairness=f, fill="always") for f in (0, 1))
    plain, fair = (run.plan.shelters for run in runs)
    assert (plain.open, plain.worst_share, plain.fairness_cost) == (("h1", "h2"), 0, 0)
    assert (fair.open, fair.worst_share) == (("h1", "h3"), round(1000 / 1212, 4))
    assert fair.fairness_cost == pytest.approx(212 * 0.8 - 400 * 0.2)


@pytest.mark.parametrize(
    ("limit", "reason"),
    [({"stock": 450}, "stock"), ({"budget": 5000}, "budget"), ({"hours": 4}, "deadline")],
)
def test_a_shelter_opens_for_as_many_as_can_be_stocked(tmp_path, limit, reason):
    plan = storm(tmp_path, trucks=1, **limit).plan
    [row] = plan.shelters.sites
    # A loop to h1 takes 2.5 hours and 157.45 in money, and each kit 15 seconds and 11.05 more.
    assert (row.site, row.kits) == ("h1", {"stock": 450, "budget": 438, "deadline": 359}[reason])
    assert reasons(plan)["North", reason] == 1212 - row.kits
    whole = storm(tmp_path, trucks=1, fill="always", **limit).plan
    assert "h1" not in whole.shelters.open


def test_the_reason_names_the_setting_that_ends_the_stocking(tmp_path):
    run = Storm(coast(tmp_path, shelters={}))
    plan = run.tell("demand", 25, place="n1", need="shelter", people=50)
    assert plan.shelters.open == ()
    assert all("[shelters] hours" in row.detail for row in plan.unserved if row.place == "North")
    run = Storm(coast(tmp_path, shelters={"hours": 60}))
    assert zones(run.tell("demand", 25, place="n1", need="shelter", people=50))["North"][1] == 353


def test_fairness_shares_scarce_kits_evenly_when_shelters_may_open_partly(tmp_path):
    plain, fair = (storm(tmp_path, stock=808, fairness=f).plan.shelters for f in (0, 1))
    assert (plain.served, plain.worst_share) == (808, 0)
    assert (fair.served, fair.worst_share) == (808, pytest.approx(0.5, abs=0.01))


def test_people_go_to_the_next_zone_while_a_road_leads_there(tmp_path):
    files = {"sites.csv": FILES["sites.csv"].replace("South,400", "South,100")}
    assert zones(storm(tmp_path, files).plan)["South"] == (404, 100)  # h2 is 84 km away.
    run = storm(tmp_path, files, max_km=100)
    assert zones(run.plan) == {"North": (1212, 1212), "South": (404, 188)}
    assert [row.guests for row in run.plan.shelters.sites] == [None, {"South": 88}, None]
    assert "shelter_guests" in kinds(run.plan.notices)
    plan = run.tell("demand", place="n1", need="shelter", people=0)
    assert zones(plan) == {"North": (303, 303), "South": (404, 404)}
    assert zones(run.tell("bridge", bridge="b1", status="closed"))["South"] == (404, 0)


@pytest.mark.parametrize(("relief", "crews"), [(["shelters"], 3), ([], 1)])
def test_crews_are_relieved_or_rest_between_shifts(tmp_path, relief, crews):
    shelters = {"trucks": 1, "shift_hours": 7, "hours": 60}
    plan = Storm(coast(tmp_path, shelters=shelters, fleet={"relief_crews": relief})).plan
    assert (plan.shelters.served, plan.shelters.crews) == (1612, crews)
    assert longest_spell(plan.routes[0], "yard") <= 7


def test_stocking_pauses_while_everyone_is_off_the_roads(tmp_path):
    fleet = {"off_roads_before_hours": 18, "off_roads_after_hours": 6}
    plan = Storm(coast(tmp_path, shelters={"trucks": 1, "hours": 60}, fleet=fleet)).plan
    assert plan.shelters.served == 1612
    assert all(ends <= 6 or begins >= 30 for begins, ends in drives(plan))


def test_loads_keep_within_the_payload(tmp_path):
    header = "id,units_per_pallet,pallets_per_truck,shelter_units,tonnes_per_pallet"
    files = {
        "commodities.csv": f"{header}\ncots,50,20,1,0.5\n",
        "stock.csv": None,
        "vehicles.csv": "id,job,home,capacity,payload_tonnes\nk1,shelters,yard,768,4\n",
    }
    run = storm(tmp_path, files, hours=60)
    [route] = run.plan.routes
    assert max(stop.people for stop in route.stops) == 400  # A cot weighs 10 kg.
    assert run.plan.shelters.served == 1612
    assert "with 401 kits" in run.violations("shelters", [altered(route, 1, people=401)])


def test_the_table_gives_each_open_shelter_its_position(tmp_path):
    run = storm(tmp_path, {"stock.csv": FILES["stock.csv"].replace("cots,50", "cots,10")})
    tables = plan_tables(run.plan, run.incident)
    assert tables["shelters"].select("site", "kits", "lat", "lon").rows() == [
        ("h1", 480, 35, -90.4)
    ]
    stock = tables["stock"].select("site", "pallets", "people", "lon").rows()
    assert ("yard", "10 cots; 50 blankets", 480, -91) in stock


def test_reported_stock_counts_at_a_shelter_and_at_the_base(tmp_path):
    run = storm(tmp_path)
    run.tell("site", site="h1", status="open", stock=1000)
    plan = run.tell("site", site="yard", status="open", stock=300)
    assert {row.site: (row.delivered, row.kits) for row in plan.shelters.sites} == {
        "h1": (1000, 1000),
        "h2": (0, 212),
        "h3": (0, 88),
    }


def test_a_loaded_truck_keeps_its_stop_until_that_is_lost(tmp_path):
    run = storm(tmp_path, trucks=1)
    run.finish("k1")
    bound = run.route("k1").stops[1]
    run.tell("demand", place="n1", need="shelter", people=0)
    run.tell("demand", place="n2", need="shelter", people=0)
    assert (run.route("k1").stops[1].at, run.route("k1").stops[1].people) == (
        bound.at,
        bound.people,
    )
    plan = run.tell("site", site=bound.at, status="closed")
    assert bound.at not in {stop.at for stop in run.route("k1").stops}
    assert bound.at not in plan.shelters.open


def test_the_check_refuses_to_turn_a_loaded_truck_away(tmp_path):
    run = storm(tmp_path, trucks=1)
    run.finish("k1")
    route = run.route("k1")
    home = route.stops[0].model_copy(update={"action": "return", "people": 0})
    turned = route.model_copy(update={"stops": (route.stops[0], home), "km": 0})
    assert "is turned away" in run.violations("shelters", [turned])


def test_a_restart_keeps_the_routes(tmp_path):
    run = storm(tmp_path)
    before = run.finish("k1", 2)
    run.restart()
    after = run.settle()
    assert after.shelters.sites == before.shelters.sites
    assert after.shelters.spent == before.shelters.spent > 0


def test_the_check_refuses_broken_rules(tmp_path):
    run = storm(tmp_path, trucks=1, hours=40)
    [route] = run.plan.routes
    assert run.violations("shelters") == ""
    assert "kits" in run.violations("shelters", [altered(route, 1, people=769)])
    assert "too little time" in run.violations(
        "shelters", [altered(route, 2, leave=route.stops[2].arrive)]
    )
    assert "the cost is" in run.violations("shelters", cost=1)
    assert "is said to be cut off" in run.violations("shelters", cut_off=("h3",))
    assert "0% of tier 1" in run.violations("shelters", open=("h2", "h3"))
    rows = run.plan.shelters.sites
    crowded = (rows[0].model_copy(update={"guests": {"South": 5}}), *rows[1:])
    assert "cannot take its guests" in run.violations("shelters", sites=crowded)
    assert "do not add up" in run.violations("shelters", served=1)
    incident = run.incident
    for stricter, violation in (
        ({"budget": 100}, "over the budget"),
        ({"hours": 5}, "after the deadline"),
        ({"shift_hours": 4}, "over its shift"),
        ({"stock": 1699}, "base does not have"),
    ):
        shelters = incident.settings.shelters.model_copy(update=stricter)
        settings = incident.settings.model_copy(update={"shelters": shelters})
        run.incident = replace(incident, settings=settings)
        assert violation in run.violations("shelters")
