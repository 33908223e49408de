import random
from collections import Counter
from dataclasses import replace
from datetime import timedelta

import pytest

from solvers.roads.travel import travel_for
from solvers.supply.search import anneal
from stream_app.cli.simulate import OfflineExercise
from stream_app.drivers.replay import snapshot
from stream_app.errors import BadInputError
from stream_app.intake.folder import read_incident
from stream_app.planners.supply.demand import SiteDemand
from stream_app.planners.supply.handouts import Handouts
from stream_app.planners.supply.inputs import read_inputs
from stream_app.planners.supply.journey import UntimedStop
from stream_app.planners.supply.schedule import Scheduler
from stream_app.planners.supply.setup import SupplySetup
from stream_app.planners.supply.sharing import shared_out
from stream_app.planners.supply.solver import _MOST_ROUNDS, SupplySolver
from stream_app.simulation.examples import write_example
from tests.support.coast import FILES, START, Storm, altered, coast, drives, longest_spell, reasons
from tests.support.valley import event

HOUR = timedelta(hours=1)


def storm(folder, files=None, **settings):
    return Storm(coast(folder, files, supply=settings))


def stock(old, new):
    return {"stock.csv": FILES["stock.csv"].replace(old, new)}


def sites(plan):
    return {row.site: row for row in plan.supply.sites}


def work(route):
    return [(stop.at, stop.action, stop.pallets) for stop in route.stops[1:]]


@pytest.mark.parametrize("loads", ["mixed", "single"])
def test_every_site_gets_whole_kits_on_whole_pallets(tmp_path, loads):
    plan = storm(tmp_path, loads=loads, beyond_places=True).plan
    assert {site: row.demand for site, row in sites(plan).items()} == {
        "h1": 932,
        "h2": 280,
        "h3": 404,
        "p1": 1000,
    }
    assert plan.supply.served == plan.supply.demand
    for route in plan.routes:
        aboard = Counter()
        for _, action, pallets in work(route):
            (aboard.update if action == "load" else aboard.subtract)(pallets)
            assert min(aboard.values()) >= 0
            assert loads == "mixed" or len(+aboard) <= 1
        assert not +aboard
    bought = {row.commodity: row.bought for row in plan.supply.commodities}
    assert plan.supply.purchase_cost == 361 * bought["water"] + 1800 * bought["meals"] > 0


def test_scarce_cots_are_the_bottleneck_and_go_by_svi_or_by_fairness(tmp_path):
    scarce = stock("cots,50", "cots,20")
    plain, fair = (storm(tmp_path, scarce, fairness=f, beyond_places=True).plan for f in (0, 1))
    assert (plain.supply.bottleneck.kind, plain.supply.bottleneck.commodities) == (
        "stock",
        ("cots",),
    )
    assert sites(plain)["h3"].served == 0
    assert reasons(plain)["h3", "stock"] == 404
    assert sites(plain)["h1"].served + sites(plain)["h2"].served == 960
    assert fair.supply.worst_share > plain.supply.worst_share
    assert fair.supply.fairness_cost > plain.supply.fairness_cost == 0


def test_a_commodity_that_nobody_stocks_says_so(tmp_path):
    plan = storm(tmp_path, stock("yard,blankets,50\n", "")).plan
    assert "blankets" in next(n.text for n in plan.notices if n.kind == "not_stocked")
    assert plan.supply.bottleneck.commodities == ("blankets",)
    assert [sites(plan)[site].served for site in ("h1", "h2", "h3", "p1")] == [0, 0, 0, 1000]


def test_trucks_and_money_can_be_the_bottleneck(tmp_path):
    assert storm(tmp_path, trucks=1).plan.supply.bottleneck.kind == "trucks"
    plan = storm(tmp_path, cost_weight=100).plan
    assert (plan.supply.bottleneck.kind, plan.routes) == ("cost", ())
    assert reasons(plan)["p1", "budget"] == 1000


def test_stock_runs_out_when_the_curve_says(tmp_path):
    run = storm(tmp_path, trucks=0)
    assert reasons(run.plan)["p1", "no_vehicle"] == 1000
    row = sites(run.tell("site", site="p1", status="open", stock={"water": 99, "meals": 500 / 96}))[
        "p1"
    ]
    assert (row.served, row.lacks) == (500, ("meals",))
    assert abs(row.runs_out - (START + (24 + 36) * HOUR)) <= HOUR / 4
    row = sites(run.tell("site", 60, site="p1", status="open", stock=1000))["p1"]
    assert (row.served, row.runs_out) == (1000, None)


def test_a_closed_bridge_cuts_off_and_one_that_reopens_is_waited_for(tmp_path):
    run = storm(tmp_path)
    closure = {"id": "closure", "bridge": "b1", "status": "closed"}
    plan = run.tell("bridge", **closure)
    assert {("h3", "cut_off"), ("p1", "cut_off")} <= reasons(plan).keys()
    assert plan.supply.bottleneck.kind == "roads"
    reopens = START + 30 * HOUR
    plan = run.tell("bridge", 0.1, **closure, revision=1, until=reopens.isoformat())
    assert not {"h3", "p1"} & {stop.at for route in plan.routes for stop in route.stops}
    held = [stop for rest in plan.supply.held for stop in rest.stops if stop.at in ("h3", "p1")]
    assert min(stop.arrive for stop in held) > reopens
    assert sites(plan)["p1"].served == 1000
    plan = run.tell("vehicle", 30, vehicle="t1", status="available")
    assert plan.supply.held == ()
    assert "p1" in {stop.at for route in plan.routes for stop in route.stops}


def test_progress_and_a_restart_leave_the_schedule_alone(tmp_path):
    run = storm(tmp_path)
    first = min(run.plan.routes, key=lambda route: route.stops[1].leave)
    run.finish(first.vehicle)
    assert work(run.route(first.vehicle))[0] == work(first)[1]
    assert run.route(first.vehicle).stops[0].pallets == first.stops[1].pallets
    before = run.plan.supply
    run.restart()
    assert run.settle().supply.objective <= before.objective
    assert work(run.route(first.vehicle))[0] == work(first)[1]


def test_the_other_planners_sites_are_its_demand(tmp_path):
    run = Storm(coast(tmp_path, shelters={"stock": 520}, pods={}, supply={}))
    assert run.plan.shelters.open == ("h1",)
    assert {site: row.demand for site, row in sites(run.plan).items()} == {"h1": 480}
    plan = run.tell("demand", place="s1", people=300)
    assert sites(plan)["p1"].demand == 400  # A kit every three days, for four.
    assert "p1" not in sites(run.tell("override", action="forbid_site", site="p1", by="chief"))


def moved(plan, action, commodity, at=None):
    stops = (stop for route in plan.routes for stop in route.stops)
    wanted = (stop for stop in stops if stop.action == action and at in (None, stop.at))
    return sum((stop.pallets or {}).get(commodity, 0) for stop in wanted)


@pytest.mark.parametrize("shelters", ["planned", "all"])
def test_both_fleets_share_the_cots_of_one_store(tmp_path, shelters):
    sections = {"shelters": {"trucks": 1, "hours": 4}, "supply": {"shelters": shelters}}
    run = Storm(coast(tmp_path, stock("cots,50", "cots,15"), **sections))
    kits = sum(row.kits for row in run.plan.shelters.sites)
    assert (kits, moved(run.plan, "load", "cots", "yard")) == (359, (720 - 359) // 48)
    plan = run.tell("site", site="yard", status="open", stock={"cots": 9})
    assert (plan.shelters.served, moved(plan, "load", "cots", "yard")) == (359, 1)


def test_no_version_spends_goods_twice_when_an_earlier_planner_wants_more(tmp_path):
    sections = {"shelters": {"hours": 60}, "supply": {"shelters": "all"}}
    run = Storm(coast(tmp_path, stock("cots,50", "cots,15"), **sections))
    for truck in "k1", "k2":
        run.tell("vehicle", vehicle=truck, status="out")
    assert moved(run.plan, "load", "cots", "yard") == 15
    run.run.receive([event("vehicle", START.isoformat(), vehicle="k1", status="available")])
    plans = list(run.run.settle(search=True))
    assert plans[-1].shelters.served == 720
    for plan in plans:
        kits = sum(row.kits for row in plan.shelters.sites)
        assert kits + 48 * moved(plan, "load", "cots", "yard") <= 720


def test_the_shelter_trucks_leave_out_the_places_that_supply_has_filled(tmp_path):
    run = Storm(coast(tmp_path, shelters={}, supply={}))
    work = {"vehicle": "t1", "at": "h1", "action": "deliver", "people": 0}
    plan = run.tell("visit", pallets={"cots": 5}, **work)
    assert plan.shelters.sites[0].kits == 1000 - 5 * 48
    assert moved(plan, "deliver", "cots", "h1") == 0


def test_scarce_cots_go_only_where_a_whole_pallet_has_places(tmp_path):
    run = storm(tmp_path, stock("cots,50", "cots,34"))
    plan = run.tell("demand", place="s1", need="shelter", people=2000)
    assert moved(plan, "deliver", "cots", "h3") == 400 // 48
    assert (reasons(plan)["h3", "stock"], reasons(plan)["h3", "capacity"]) == (400 - 384, 1600)


def test_ample_cots_fill_every_place_and_no_further_pallet_goes(tmp_path):
    run = storm(tmp_path, stock("cots,50", "cots,35"))
    plan = run.tell("demand", place="s1", need="shelter", people=2000)
    assert moved(plan, "deliver", "cots", "h3") == 400 // 48 + 1
    assert reasons(plan) == {("h3", "capacity"): 2000 - 400}
    route = next(r for r in plan.routes for s in r.stops if s.at == "h3" and "cots" in s.pallets)
    index = next(i for i, stop in enumerate(route.stops) if stop.at == "h3")
    assert "more cots than" in run.violations(
        "supply", [altered(route, index, pallets={"cots": 10})]
    )


def test_loads_keep_within_the_payload(tmp_path):
    header = "id,units_per_pallet,pallets_per_truck,pod_units,tonnes_per_pallet"
    files = {
        "commodities.csv": f"{header}\nrice,500,20,5,1.5\n",
        "stock.csv": "site,commodity,pallets\nyard,rice,50\n",
        "vehicles.csv": "id,job,home,capacity,payload_tonnes\nt1,supply,yard,2000,7\n",
    }
    run = storm(tmp_path, files, handling_hours=1)
    [route] = run.plan.routes
    assert max(stop.pallets["rice"] for stop in route.stops if stop.pallets) == 4
    assert sites(run.plan)["p1"].served == 1000
    assert "overloaded" in run.violations("supply", [altered(route, 1, pallets={"rice": 5})])


@pytest.mark.parametrize(("relief", "change"), [(["supply"], "relief"), ([], "rest")])
def test_a_crew_works_one_shift_at_a_time_and_the_loads_still_go(tmp_path, relief, change):
    fleet = {"shift_hours": 7, "relief_crews": relief}
    plan = Storm(coast(tmp_path, supply={"trucks": 1, "handling_hours": 1}, fleet=fleet)).plan
    [route] = plan.routes
    assert longest_spell(route, "yard") <= 7
    assert change in {stop.new_shift for stop in route.stops}
    assert (plan.supply.crews > 1) == bool(relief)
    assert plan.supply.served == plan.supply.demand - 4  # h3 has 400 places.


def test_a_rest_before_unloading_is_reported_and_later_plans_keep_its_end(tmp_path):
    files = {
        "sites.csv": "id,kind,lat,lon,zone\nyard,warehouse,35,-91,\np1,pod,35,-89.5,South\n",
        "stock.csv": "site,commodity,pallets\nyard,water,99\nyard,meals,99\n",
    }
    fleet = {"shift_hours": 4, "relief_crews": []}
    run = Storm(coast(tmp_path, files, supply={"trucks": 1, "handling_hours": 2}, fleet=fleet))
    run.finish("t1")
    rest = next(stop for stop in run.route("t1").stops if stop.at == "p1")
    assert (rest.action, rest.new_shift) == ("return", "rest")
    hour = (rest.arrive - START) / HOUR
    run.tell("visit", hour, vehicle="t1", at="p1", action="return", people=0)
    run.tell("site", hour + 6, site="yard", status="open")
    unloads = next(stop for stop in run.route("t1").stops if stop.action == "deliver")
    assert abs(unloads.begins - rest.earliest) < HOUR / 60


def test_a_drive_longer_than_a_shift_is_not_planned(tmp_path):
    sites_csv = FILES["sites.csv"].split("h1,")[0] + "p1,pod,35,-89.5,South,,\n"
    fleet = {"shift_hours": 2}
    plan = Storm(coast(tmp_path, {"sites.csv": sites_csv}, supply={}, fleet=fleet)).plan
    assert reasons(plan) == {("p1", "too_far"): 1000}
    vehicles = "id,job,home,capacity,shift_hours\nt1,supply,yard,768,\nt2,supply,yard,768,8\n"
    files = {"sites.csv": sites_csv, "vehicles.csv": vehicles}
    plan = Storm(coast(tmp_path, files, supply={}, fleet=fleet)).plan
    assert ([route.vehicle for route in plan.routes], plan.unserved) == (["t2"], ())


def test_no_truck_drives_around_landfall(tmp_path):
    fleet = {"off_roads_before_hours": 18, "off_roads_after_hours": 6}
    plan = Storm(coast(tmp_path, supply={}, fleet=fleet)).plan
    assert all(ends <= 6 or begins >= 30 for begins, ends in drives(plan))
    assert sites(plan)["p1"].served == 1000


def test_trucks_share_work_that_one_could_do_in_time(tmp_path):
    files = {
        "sites.csv": "id,kind,lat,lon,zone\nyard,warehouse,35,-91,\np1,pod,35,-90.4,South\n",
        "stock.csv": "site,commodity,pallets\nyard,water,99\nyard,meals,99\n",
        "vehicles.csv": "id,job,home,capacity\n"
        + "".join(f"t{n},supply,yard,80\n" for n in range(4)),
    }
    sections = {"storm": {"landfall_hours": 60}, "supply": {"handling_hours": 1}}
    run = Storm(coast(tmp_path, files, **sections))
    setup = SupplySetup(run.incident)
    inputs = read_inputs(setup, run.run.engine.situation(), None)
    scheduler = Scheduler(Handouts(setup, inputs), travel_for(run.incident))
    pallets = setup.to_array({"water": 1, "meals": 1})
    trip = [UntimedStop("yard", "load", pallets, 1, 0), UntimedStop("p1", "deliver", pallets, 1, 1)]
    routes = shared_out(scheduler, {"t0": trip * 4}).routes
    assert [route.stops[-1].leave for route in routes] == [START + 3 * HOUR] * 4


@pytest.mark.parametrize("kept", [0, 1])
def test_no_pallet_is_loaded_only_to_be_put_back(tmp_path, kept):
    run = storm(tmp_path)
    setup = SupplySetup(run.incident)
    inputs = read_inputs(setup, run.run.engine.situation(), None)
    scheduler = Scheduler(Handouts(setup, inputs), travel_for(run.incident))
    moves = ("yard", "load", 3), ("yard", "deliver", 3 - kept), ("h1", "deliver", kept)
    stops = [UntimedStop(at, what, setup.to_array({"cots": n}), 1, 0) for at, what, n in moves]
    trip = [("yard", "load", {"cots": 1}), ("h1", "deliver", {"cots": 1})]
    assert [work(route) for route in scheduler.schedule({"t1": stops}).routes] == [trip] * kept


def test_an_empty_depot_is_filled_for_those_who_wait_for_it(tmp_path):
    files = {
        "sites.csv": "id,kind,lat,lon,stock\nyard,warehouse,35,-91,5000\nd,depot,35,-90.4,0\n",
        "stock.csv": "site,commodity,pallets\n",
        "vehicles.csv": "id,job,home,capacity\nt1,supply,yard,768\nv1,delivery,d,500\n",
        "zones.csv": "id\nNorth\nSouth\n",
    }
    run = Storm(coast(tmp_path, files, supply={"handling_hours": 1}, delivery={}))
    plan = run.tell("demand", place="n2", need="delivery", people=300)
    assert reasons(plan)["n2", "stock"] == 300
    assert (sites(plan)["d"].need, sites(plan)["d"].served >= 300) == ("delivery", True)
    assert run.finish("t1", 2).delivery.served == 300


def test_routes_follow_only_so_many_changes_of_demand_between_two_reports(tmp_path):
    run = storm(tmp_path)
    setup = SupplySetup(run.incident)
    inputs, solver = read_inputs(setup, run.run.engine.situation(), None), SupplySolver(setup)

    def with_demand(demand, **more):
        return replace(inputs, facts=replace(inputs.facts, demand=demand), **more)

    answer, wanted = None, {"p1": inputs.facts.demand["p1"]}
    for people in range(_MOST_ROUNDS + 1):  # As when the PODs answer each new schedule.
        answer = solver.repair(
            with_demand({"h1": SiteDemand("shelter", people / 99)}), answer, None
        )
    answer = solver.repair(with_demand(wanted), answer, None)
    assert answer.routes == ()
    answer = solver.repair(with_demand(wanted, latest_news=(0, 99)), answer, None)
    assert "p1" in {stop.at for route in answer.routes for stop in route.stops}


def test_an_edited_commodity_table_sets_the_kit(tmp_path):
    files = {
        "commodities.csv": "id,units_per_pallet,pallets_per_truck,pod_units\nrice,500,10,5\n",
        "stock.csv": "site,commodity,pallets\nyard,rice,6\n",
    }
    plan = storm(tmp_path, files).plan
    assert sites(plan)["p1"].served == 600
    assert [work(route) for route in plan.routes] == [
        [("yard", "load", {"rice": 6}), ("p1", "deliver", {"rice": 6})]
    ]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (stock("yard,cots", "yard,cot"), "row 2, column commodity"),
        (stock("yard,cots", "yrd,cots"), "row 2, column site"),
        (stock("cots,50", "cots,"), "only a supplier's"),
        (stock("blankets", "cots"), "given twice"),
        (
            {"commodities.csv": "id,units_per_pallet,pallets_per_truck\nTotal,1,1\n"},
            "row of totals",
        ),
        (
            {"commodities.csv": "id,units_per_pallet,pallets_per_truck\nrice,1,1\n"},
            "kits are empty",
        ),
        ({"sites.csv": FILES["sites.csv"].replace(",300,", ",,")}, "empty for the shelter"),
        ({"vehicles.csv": "id,job,home,capacity\nt1,supply,yard,9\n"}, "supply.trucks is 2"),
    ],
)
def test_bad_tables_are_refused_by_name(tmp_path, files, message):
    with pytest.raises(BadInputError, match=message):
        coast(tmp_path, files, shelters={}, supply={"trucks": 2})


def test_the_check_refuses_broken_rules(tmp_path):
    run = storm(tmp_path, trucks=1, loads="single")
    [route] = run.plan.routes
    assert run.violations("supply") == ""
    for pallets, violation in (
        ({"cots": 51}, "than is there"),
        ({"water": 27}, "overloaded"),
        ({"cots": 1, "blankets": 1}, "mixes"),
        ({}, "does not have"),
    ):
        assert violation in run.violations("supply", [altered(route, 1, pallets=pallets)])
    idle = route.model_copy(update={"stops": route.stops[:1], "km": 0})
    assert "has too little" in run.violations("supply", [idle])


def mishaps(seed):
    draws = random.Random(seed)
    for hours in sorted(draws.uniform(0, 30) for _ in range(8)):
        site, later = draws.choice(["h1", "h2", "h3", "p1", "yard"]), START + (hours + 5) * HOUR
        kind, fields = draws.choice(
            [
                ("bridge", {"bridge": "b1", "status": "closed", "until": later}),
                ("road", {"road": "r1", "status": "restricted", "speed_factor": 0.5}),
                ("site", {"site": site, "status": draws.choice(["open", "closed"])}),
                ("site", {"site": site, "status": "open", "capacity": 350, "stock": 200}),
                ("site", {"site": site, "status": "open", "stock": {"cots": 3.5}}),
                ("vehicle", {"vehicle": draws.choice(["k1", "t1"]), "status": "out"}),
                (
                    "demand",
                    {"place": "s1", "need": draws.choice(["pod", "shelter"]), "people": 900},
                ),
            ]
        )
        yield event(kind, START + hours * HOUR, **fields)


def rehearse(folder, seed):
    supply = {"loads": ["mixed", "single"][seed % 2], "fairness": seed % 3 / 2}
    supply["shelters"] = ["planned", "all"][seed // 2 % 2]
    incident = coast(folder, shelters={"budget": 20_000, "stock": 1500}, supply=supply)
    offline_exercise = OfflineExercise(incident, list(mishaps(seed)), seed)
    visits = [each for each in offline_exercise.events(HOUR / 2) if each.type == "visit"]
    return offline_exercise.run, visits


@pytest.mark.parametrize("seed", [3])
def test_crews_drive_it_through_mishaps_and_no_pallet_is_made_up(tmp_path, seed):
    run, visits = rehearse(tmp_path, seed)
    assert run.failures == []
    aboard = Counter()
    for visit in visits:
        for commodity, amount in (visit.pallets or {"kits": visit.people}).items():
            aboard[visit.vehicle, commodity] += amount if visit.action == "load" else -amount
            assert aboard[visit.vehicle, commodity] >= 0
    assert sum(visit.action == "deliver" for visit in visits) >= 3
    assert run.state.plan.supply.served > 0


def test_the_example_has_the_thesis_size_and_its_bottleneck(tmp_path):
    write_example("carolina", tmp_path)
    incident = read_incident(tmp_path, {"shelters.trucks": 0, "supply.shelters": "all"})
    assert Counter(site.kind for site in incident.sites.values())["shelter"] == 47
    run = snapshot(incident, [])
    run.warm_up()
    compiled = len(anneal.signatures)
    *_, plan = run.settle(search=False)
    assert (run.failures, len(anneal.signatures)) == ([], compiled)
    assert "cots" in plan.supply.bottleneck.commodities
    assert 10_000 < sum(row.served for row in plan.supply.sites if row.need == "shelter") <= 12_000
