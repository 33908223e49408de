"""Delivery through the engine, on the town of `tests.support.town`. Trucks drive 600 m a minute."""

import random
from collections import Counter
from datetime import datetime, timedelta

import pytest

from schemas.plan import Plan, plan_json
from stream_app.cli.simulate import OfflineExercise
from stream_app.planners.delivery.solver import DeliverySolver
from stream_app.state.fleet.geojson import routes_geojson
from tests.support.depot import at_town, need, unserved_of, visit, work
from tests.support.desk import Desk
from tests.support.town import PLACES, town, where, write_town
from tests.support.valley import at, event, kinds, valley

TWO = "t1,delivery,yard,100,,\nt2,delivery,yard,100,,\n"


@pytest.fixture
def start_town(tmp_path):
    made = []

    def make(settings="", **options):
        made.append(
            at_town(tmp_path / str(len(made)), settings=f"[delivery]\n{settings}", **options)
        )
        return made[-1]

    yield make
    assert not [failure for each in made for failure in each.failures]


def position(east, north, vehicle="t1"):
    return event("position", vehicle=vehicle, **where(east, north))


def clock(moment):
    return f"{moment:%H:%M:%S}"


def set_out(run, *needs):
    """The first truck loads as planned, at 06:15."""
    route = run.step("06:00", *needs).routes[0]
    return run.step("06:15", visit(route.vehicle, "yard", "load", route.stops[1].people))


def test_a_route_lists_every_stop_with_its_times_and_the_papers_costs(start_town):
    plan = start_town().step("06:00", need("south", 40))
    assert work(plan) == {
        "t1": ["start yard 0", "load yard 40", "deliver south 40", "return yard 0"]
    }
    times = [(clock(stop.arrive), clock(stop.leave)) for stop in plan.routes[0].stops[1:3]]
    assert times == [("06:00:00", "06:15:00"), ("06:17:32", "06:22:32")]
    assert (plan.delivery.km, plan.delivery.cost) == (3.05, 174.61)


def test_the_flint_studys_three_trucks_cost_what_it_says(tmp_path):
    matrix = "from,to,km,minutes\nyard,far,2.76,9\nyard,west,4.955,9\nyard,mid,4.83,9\n"
    vehicles = "id,job,home,capacity\n" + "".join(f"t{n},delivery,yard,322\n" for n in range(5))
    files = {"roads.csv": None, "matrix.csv": matrix, "vehicles.csv": vehicles}
    files["incident.toml"] = (write_town(tmp_path / "t") / "incident.toml").read_text()
    files["incident.toml"] += 'reload = false\nobjective = "cost"\n'
    run = Desk(valley(tmp_path / "v", files=files))
    plan = run.step("06:00", need("far", 321), need("west", 313), need("mid", 322), need("east", 1))
    assert (plan.delivery.trucks, plan.delivery.km, plan.delivery.cost) == (3, 25.09, 527.02)
    assert (unserved_of(plan), run.failures) == ({"east": ("cut_off", 1)}, [])


@pytest.mark.parametrize(
    ("objective", "trucks"), [("distance", 1), ("cost", 1), ("farthest_stop", 2)]
)
def test_each_objective_gets_its_way(start_town, objective, trucks):
    run = start_town(f'objective = "{objective}"', vehicles=TWO)
    assert run.step("06:00", need("south", 5), need("east", 5)).delivery.trucks == trucks


def test_a_large_load_is_split_over_reloads_until_the_shift_ends(start_town):
    plan = start_town(vehicles="t1,delivery,yard,100,1,\n").step("06:00", need("south", 450))
    assert work(plan)["t1"][1:-1] == ["load yard 100", "deliver south 100"] * 2
    assert unserved_of(plan) == {"south": ("no_vehicle", 250)}


def test_a_stop_that_no_shift_is_long_enough_for_says_so(start_town):
    plan = start_town(vehicles="t1,delivery,yard,100,0.3,\n").step("06:00", need("south", 10))
    assert unserved_of(plan) == {"south": ("too_far", 10)}


def test_with_too_few_trucks_the_most_urgent_go_first(start_town):
    needs = (
        need("south", 100),
        need("east", 60, priority="urgent"),
        need("north", 60, priority="high"),
    )
    plan = start_town("reload = false").step("06:00", *needs)
    assert unserved_of(plan) == {"south": ("no_vehicle", 100), "north": ("no_vehicle", 20)}


def test_a_truck_waits_at_home_for_a_window_and_flags_one_that_it_misses(start_town):
    (route,) = start_town().step("06:00", need("south", 5, earliest=at("09:00"))).routes
    assert (clock(route.stops[0].leave), clock(route.stops[2].arrive)) == ("08:42:28", "09:00:00")
    tight = need("south", 5, latest=at("06:10"))
    assert start_town().step("06:00", tight).routes[0].stops[2].late_minutes == 7.5
    assert unserved_of(start_town('late = "skip"').step("06:00", tight)) == {
        "south": ("deadline", 5)
    }


def test_a_request_by_position_is_served_at_its_own_door(start_town):
    run = start_town()
    call = event("demand", need="delivery", people=3, **where(700, 10))
    assert work(run.step("06:00", call))["t1"][2] == f"deliver {call.id} 3"
    assert run.state.plan.routes[0].km == pytest.approx(1.43, abs=0.01)
    plan = run.step("06:20", visit("t1", call.id, "deliver", 3), visit("t1", "typo", "deliver", 1))
    assert (plan.delivery.demand, "unmatched_visits" in kinds(plan.notices)) == (0, True)


def test_a_visit_reduces_only_the_need_that_was_reported_before_it(start_town):
    run = start_town()
    set_out(run, need("south", 40))
    assert run.step("06:22", visit("t1", "south", "deliver", 30)).delivery.demand == 10
    assert run.step("06:30", need("south", 25)).delivery.demand == 25


def test_the_current_leg_is_kept_and_only_what_is_aboard_can_be_added(start_town):
    run = start_town()
    set_out(run, need("corner", 40))
    run.step("06:16", position(600, 0))
    plan = run.step("06:16", need("south", 10, priority="urgent"))
    assert work(plan)["t1"][:2] == ["start t1 40", "deliver corner 40"]
    assert work(plan)["t1"][2:4] == ["load yard 10", "deliver south 10"]


def test_a_cancelled_stop_frees_its_load_for_another(start_town):
    run = start_town()
    set_out(run, need("corner", 40))
    plan = run.step("06:16", position(600, 0), need("corner", 0), need("south", 30))
    assert work(plan) == {"t1": ["start t1 40", "deliver south 30", "return yard 0"]}


def test_a_broken_down_trucks_stops_are_handed_on_and_finished_ones_are_not(start_town):
    run = start_town(vehicles=TWO)
    (route,) = set_out(run, need("south", 10), need("corner", 10)).routes
    first, second = (stop.at for stop in route.stops[1:3])
    run.step("06:25", visit("t1", first, "deliver", 10))
    plan = run.step("06:26", event("vehicle", vehicle="t1", status="out"))
    assert work(plan) == {
        "t2": ["start yard 0", "load yard 10", f"deliver {second} 10", "return yard 0"]
    }
    assert {"route_withdrawn", "route_given"} <= kinds(plan.changes)


def test_a_load_that_nobody_reports_is_assumed_until_it_is_reported(start_town):
    run = start_town()
    run.step("06:00", need("corner", 40))
    assert work(run.step("06:16", position(600, 0)))["t1"][:2] == [
        "start t1 40",
        "deliver corner 40",
    ]
    assert work(run.step("06:17", need("north", 1)))["t1"][0] == "start t1 40"
    run.receive(
        [
            visit("t1", "yard", "load", 35).model_copy(
                update={"time": run.now - timedelta(minutes=2)}
            )
        ]
    )
    assert work(run.step("06:17"))["t1"][:2] == ["start t1 35", "deliver corner 35"]


def test_positions_move_the_times_and_cause_a_solve_only_when_off_route_or_late(
    start_town, monkeypatch
):
    run = start_town()
    planned = set_out(run, need("corner", 40))
    solves, repair = [], DeliverySolver.repair
    monkeypatch.setattr(DeliverySolver, "repair", lambda *a: solves.append(a) or repair(*a))
    assert run.step("06:16", position(600, 5)) is planned
    slow = run.step("06:21", position(1200, 5))
    assert (clock(slow.routes[0].stops[1].arrive), slow.routes[0].delay_minutes) == ("06:23:12", 4)
    assert run.step("06:21", event("position", vehicle="t1", lat=0, lon=0)) is slow
    run.receive([position(0, 900).model_copy(update={"time": datetime.fromisoformat(at("06:17"))})])
    assert (run.step("06:21") is slow, len(solves)) == (True, 0)
    run.step("06:28", position(1300, 5))
    late = len(solves)
    astray = run.step("06:29", position(1500, 1000))
    assert 0 < late < len(solves)
    assert astray.routes[0].stops[1].km == pytest.approx(3.03, abs=0.01)


def test_a_route_that_nobody_has_begun_does_not_keep_times_in_the_past(start_town):
    run = start_town()
    planned = run.step("06:00", need("south", 5, latest=at("06:40")))
    assert run.step("06:24") is planned
    assert run.step("06:25").routes[0].stops[2].late_minutes == 2.5


def test_a_truck_that_falls_silent_is_flagged(start_town):
    run = start_town()
    set_out(run, need("corner", 40))
    assert "silent_vehicles" not in kinds(run.step("06:40").notices)
    assert "silent_vehicles" in kinds(run.step("06:50").notices)
    assert "silent_vehicles" not in kinds(run.step("06:51", position(1200, 0)).notices)


def test_a_truck_on_a_road_that_closes_is_stranded_until_it_is_off_it(start_town):
    run = start_town(vehicles=TWO)
    set_out(run, need("corner", 40))
    plan = run.step("06:17", position(1200, 0), event("road", road="w1-2", status="closed"))
    assert (work(plan)["t1"], "stranded_vehicles" in kinds(plan.notices)) == (["start t1 40"], True)
    assert work(run.step("06:19", position(950, 0)))["t1"] == ["start t1 40", "return yard 0"]


def test_a_truck_on_its_way_home_gets_there_before_new_work(start_town):
    run = start_town()
    set_out(run, need("south", 40))
    run.step("06:23", visit("t1", "south", "deliver", 30), need("south", 0))
    plan = run.step("06:24", position(1200, 0), need("corner", 5))
    assert work(plan)["t1"][:3] == ["start t1 10", "load yard 0", "deliver corner 5"]


def test_a_pinned_stop_goes_with_its_truck_or_the_pin_is_answered(start_town):
    run = start_town(vehicles=TWO)
    pin = event("override", action="pin_stop", at="south", vehicle="t2", by="chief")
    assert list(work(run.step("06:00", need("south", 5), pin))) == ["t2"]
    plan = run.step("06:01", event("vehicle", vehicle="t2", status="out"))
    assert (list(work(plan)), "override_refused" in kinds(plan.notices)) == (["t1"], True)


def test_trucks_come_with_a_pod_and_load_only_while_it_runs(start_town):
    settings = (
        'trucks_per_pod = 1\npod_truck = "van"\ntruck_types.van.capacity_litres = 700\n[pods]\n'
    )
    run = start_town(settings + "min_share = 1", vehicles="")
    assert unserved_of(run.step("06:00", need("east", 15))) == {"east": ("no_vehicle", 15)}
    plan = run.step("06:01", event("demand", place="north", people=100))
    (route,) = plan.routes
    assert (route.vehicle, clock(route.stops[1].leave)) == ("school-1", "07:15:00")
    assert sorted(stop.people for stop in route.stops if stop.action == "deliver") == [5, 10]
    run.set_clock("06:02")
    run.receive([event("override", at("06:02"), action="forbid_site", site="school", by="chief")])
    assert next(run.settle(search=False)).routes == ()


def test_a_failed_planner_keeps_each_route_up_to_its_first_unsafe_stop(tmp_path, monkeypatch):
    run = at_town(tmp_path)
    set_out(run, need("south", 10, latest=at("06:18")), need("north", 10))
    monkeypatch.setattr(DeliverySolver, "repair", lambda *_: 1 / 0)
    plan = run.step("06:16", event("road", road="w2", status="closed"))
    assert work(plan) == {"t1": ["start yard 20", "deliver south 10"]}
    assert (unserved_of(plan), "planner_failed" in kinds(plan.notices)) == (
        {"north": ("no_vehicle", 10)},
        True,
    )


def test_a_restart_carries_on_from_the_published_routes(start_town):
    run = start_town(vehicles=TWO)
    set_out(run, need("corner", 40), need("north", 70))
    before = run.step("06:21", position(600, 0))
    again = Desk(run.incident)
    again.state.standing, again.state.position = run.state.standing, run.state.position
    again.state.plan, again._position = (
        Plan.model_validate_json(plan_json(before)),
        run._position,
    )
    assert work(again.step("06:21")) == work(before)


def test_routes_are_served_with_the_shapes_of_their_roads(start_town):
    run = start_town()
    plan = run.step("06:00", need("north", 5))
    out, _, *stops = routes_geojson(run.incident, plan, plan.routes)["features"]
    assert out["properties"]["roads"] == ["w10-1", "w11-1", "w12-1", "w2-1"]
    assert out["geometry"]["coordinates"][1] == pytest.approx([-91, where(0, 400)["lat"]])
    assert [stop["properties"]["action"] for stop in stops] == [
        "start",
        "load",
        "deliver",
        "return",
    ]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("roads", ["map", "straight lines"])
def test_crews_make_every_reachable_delivery_exactly_once(tmp_path, seed, roads):
    draws = random.Random(seed)
    files = {} if roads == "map" else {"roads.osm": None}
    incident = town(
        tmp_path,
        vehicles=TWO + "van,delivery,yard,30,,3\n",
        files=files,
        settings="[delivery]\nload_minutes = 2\nstop_minutes = 1\n",
    )

    def at_random(report):
        return report.model_copy(
            update={"time": incident.settings.start + timedelta(seconds=draws.randrange(900))}
        )

    script = [at_random(need(place, draws.randint(10, 150))) for place in PLACES]
    if roads == "map":
        script += [at_random(event("bridge", bridge=b, status="closed")) for b in ("w11", "w21")]
    script.append(at_random(event("vehicle", vehicle="t1", status="out")))
    offline_exercise = OfflineExercise(incident, sorted(script, key=lambda each: each.time), seed)
    delivered = Counter()
    for each in offline_exercise.events(timedelta(seconds=45)):
        if each.type == "visit" and each.action == "deliver":
            delivered[each.at] += each.people
    lost = {"trap", "island", "hills"} if roads == "map" else set()
    assert not offline_exercise.run.failures
    assert delivered == {
        e.place: e.people for e in script if e.type == "demand" and e.place not in lost
    }
    assert set(unserved_of(offline_exercise.run.state.plan)) == lost
