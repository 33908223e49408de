"""Overflow, goods, limits and fairness, on a straight road with no bridges."""

import json
import random
from collections import Counter
from itertools import combinations, islice

import pytest

from stream_app.cli.check import describe
from stream_app.intake.folder import read_incident
from tests.support.desk import Desk
from tests.support.valley import demand, event, kinds, states, unserved, valley, write_valley

KM_A_DEGREE = 111.195 * 1.3  # Of latitude, with the detour factor.


def line(places, sites, capacity=1000):
    """Files for places and sites that lie so many km along one road."""

    def rows(spots, rest):
        return "".join(f"{name},{35 + km / KM_A_DEGREE},-91,{rest}\n" for name, km in spots.items())

    return {
        "places.csv": "id,lat,lon,population\n" + rows(places, 5000),
        "sites.csv": "id,lat,lon,kind,capacity\n" + rows(sites, f"pod,{capacity}"),
        **dict.fromkeys(["roads.csv", "bridges.csv", "vehicles.csv"]),
    }


def trips(plan):
    return {(row.place, row.site): row.people for row in plan.pods.assignments}


def got(plan):
    people = Counter()
    for row in plan.pods.assignments:
        people[row.place] += row.people
    return people


def site(name, status="open", **more):
    return event("site", site=name, status=status, **more)


def asked(**people):
    return [demand(place, number) for place, number in people.items()]


@pytest.mark.parametrize("objective", ["coverage", "access"])
@pytest.mark.parametrize(("keep_pod", "served"), [("when_possible", 1600), ("always", 1000)])
def test_the_overflow_of_a_full_pod_goes_to_a_new_one(desk, objective, keep_pod, served):
    files = line({"p": 0, "q": 1}, {"a": 0, "b": 6})
    run = desk(files=files, budget=50, keep_pod=keep_pod, objective=objective)
    run.step("06:30", site("b", "closed"), *asked(p=400, q=400))
    run.step("07:00")
    plan = run.step("06:30", site("b"), *asked(p=800, q=800), day=2)
    assert plan.pods.served == served
    assert min(trips(plan)["p", "a"], trips(plan)["q", "a"]) >= 400


def moving(desk):
    """Only a is in range of q, and p has been promised all of it."""
    run = desk(files=line({"q": -8, "p": 1}, {"a": 0, "b": 6}), max_km=10)
    run.step("06:30", site("b", "closed"), *asked(p=1000))
    run.step("07:00")
    plan = run.step("09:00", site("b"), *asked(q=700))
    assert trips(plan) == {("p", "a"): 300, ("p", "b"): 700, ("q", "a"): 700}
    return run


def test_promised_people_move_to_make_room_and_their_promise_follows_when_that_commits(desk):
    run = moving(desk)
    assert [(p.place, p.site, p.people) for p in run.state.plan.pods.promises] == [("p", "a", 1000)]
    plan = run.step("09:15")
    assert {(p.place, p.site): p.people for p in plan.pods.promises} == trips(plan)
    assert "promise_released" not in kinds(plan.changes)


def test_people_whose_move_falls_through_keep_what_they_had(desk):
    plan = moving(desk).step("09:10", site("b", "closed"))
    assert (trips(plan), unserved(plan)) == ({("p", "a"): 1000}, {"q": ("capacity", 700)})


def test_a_fallback_keeps_a_proposed_move_only_while_it_is_safe(desk):
    run = moving(desk)
    planner, plan = run._planners["pods"], run.state.plan
    assert planner.fallback_section(run.engine.situation(), plan).sections["pods"].served == 1700
    run.receive([site("b", "closed").model_copy(update={"time": run.now, "id": "z"})])
    rows = planner.fallback_section(run.engine.situation(), plan).sections["pods"].assignments
    assert [(row.place, row.site, row.people) for row in rows] == [("p", "a", 1000)]


@pytest.mark.parametrize("keep_pod", ["when_possible", "always"])
@pytest.mark.parametrize("objective", ["coverage", "access"])
def test_people_go_past_an_empty_pod_to_a_stocked_one(desk, keep_pod, objective):
    run = desk(files=line({"p": 0}, {"a": 1, "b": 9}), keep_pod=keep_pod, objective=objective)
    plan = run.step("06:30", site("a", stock=0), site("b", stock=4000), *asked(p=600))
    assert (trips(plan), list(states(plan))) == ({("p", "b"): 600}, ["b"])


def test_a_pod_serves_until_its_goods_run_out_and_the_plan_says_so(desk):
    run = desk(files=line({"p": 0}, {"a": 1}))
    plan = run.step("06:30", site("a", stock=900), *asked(p=600))
    assert (plan.pods.served, plan.stock[0].runs_out.day) == (600, 2)
    run.step("07:00")
    plan = run.step("08:00", day=2)
    assert (plan.pods.served, [(r.reason, r.site) for r in plan.unserved]) == (
        300,
        [("stock", "a")],
    )
    assert run.step("09:00", site("a", stock=5000), day=2).pods.served == 600


def test_a_pod_that_is_not_opened_for_lack_of_goods_is_named(desk):
    plan = desk(files=line({"p": 0}, {"a": 1})).step("06:30", site("a", stock=0), *asked(p=600))
    assert (plan.pods.sites, [(r.reason, r.site) for r in plan.unserved]) == ((), [("stock", "a")])


TOWN = {f"p{n}": n for n in range(10)}, {f"s{n}": n for n in range(10)}
EVERYONE = dict.fromkeys(TOWN[0], 180)


def test_with_no_budget_a_pod_must_earn_its_staff(desk):
    def pods(**settings):
        plan = desk(files=line(*TOWN), budget=None, **settings).step("06:30", *asked(**EVERYONE))
        assert not plan.unserved
        return [pod.site for pod in plan.pods.sites]

    assert pods() == ["s2", "s7"]
    assert len(pods(km_per_staff=0)) == 10


def test_no_pod_opens_only_to_keep_a_place_whole(desk):
    files = line({"p": 0, "q": 1, "r": 2}, {"a": 0, "b": 1, "c": 2})
    run = desk(files=files, budget=None)
    plan = run.step("06:30", *asked(p=600, q=600, r=600))
    assert (plan.pods.served, len(plan.pods.sites)) == (1800, 2)
    assert list(states(run.step("06:40", *asked(q=610)))) == list(states(plan))


def test_a_pod_opens_to_free_room_for_a_place_that_is_out_of_its_range(desk):
    files = line({"p": -8, "q": 4, "r": 12}, {"a": 0, "b": 8, "c": 20})
    run = desk(files=files, budget=None, max_km=9)
    assert run.step("06:30", *asked(p=500, q=800, r=800)).pods.served == 2100


def test_the_first_plan_is_central_and_says_that_a_search_is_running(desk):
    run = desk(files=line(*TOWN), budget=None)
    run.receive(each.model_copy(update={"time": run.now}) for each in asked(**EVERYONE))
    (quick,) = run.settle(search=False)
    assert (len(states(quick)), "search_running" in kinds(quick.notices)) == (2, True)
    assert sum(row.people * row.km for row in quick.pods.assignments) <= 1.5 * 1800
    assert "search_running" not in kinds(run.step("06:01").notices)


@pytest.mark.parametrize("objective", ["coverage", "access"])
@pytest.mark.parametrize(
    ("limit", "reason"), [({"max_staff": 45}, "staff"), ({"max_openings": 1}, "openings")]
)
def test_a_limit_binds_and_is_named(desk, objective, limit, reason):
    run = desk(files=line(*TOWN), budget=None, objective=objective, **limit)
    plan = run.step("06:30", *asked(**EVERYONE))
    assert (plan.pods.served, {row.reason for row in plan.unserved}) == (1000, {reason})
    run.step("07:00")
    assert run.step("08:00", day=2).pods.served == (1000 if reason == "staff" else 1800)


def test_a_spent_budget_is_not_called_capacity(desk):
    plan = desk(files=line(*TOWN), budget=4).step("06:30", *asked(**EVERYONE))
    assert ({row.reason for row in plan.unserved}, plan.pods.held_back) == ({"budget"}, None)


def test_a_plan_says_what_it_holds_back_and_what_that_would_serve(desk):
    run = desk(files=line(*TOWN), budget=4, min_share=0, forecast=[0.004, 0.004, 1])
    plan = run.step("06:30", *asked(**dict.fromkeys(TOWN[0], 20)))
    assert (plan.pods.served, plan.pods.held_back, plan.pods.held_back_serves) == (0, 4, 200)
    (text,) = (notice.text for notice in plan.notices if notice.kind == "budget_held_back")
    assert "200 more people: 100% of the demand, not 0%" in text


@pytest.mark.parametrize("keep_pod", ["when_possible", "always"])
@pytest.mark.parametrize(("fairness", "farthest"), [(0, 0), (0.5, 100), (1, 200)])
def test_fairness_shares_a_full_pod(desk, keep_pod, fairness, farthest):
    files = line({"p": 1, "q": 2, "r": 3}, {"a": 0})
    run = desk(files=files, fairness=fairness, keep_pod=keep_pod)
    plan = run.step("06:30", *asked(p=1200, q=1200, r=600))
    assert (plan.pods.served, got(plan)["r"]) == (1000, farthest)


def test_fairness_opens_a_pod_for_a_small_place_and_says_what_that_costs(desk):
    files = line({"town": 0, "farm": 90}, {"a": 0, "b": 1, "c": 90})
    plain, fair = (
        desk(files=files, fairness=level, forecast=[0.205], min_share=0).step(
            "06:30", *asked(town=2000, farm=50)
        )
        for level in (0, 1)
    )
    assert (got(plain), plain.pods.worst_share) == ({"town": 2000}, 0)
    assert (got(fair), fair.pods.worst_share) == ({"town": 1000, "farm": 50}, 0.5)
    assert fair.pods.fairness_cost == pytest.approx(3 * 950, abs=2)


def test_a_place_that_went_without_comes_first_on_the_next_day(desk):
    files = line({"p": 1, "q": 2}, {"a": 0, "b": 0})
    run = desk(files=files, fairness=1, budget=50)
    run.step("06:30", site("b", "closed"), *asked(p=1000))
    run.step("07:00")
    assert got(run.step("08:00", *asked(q=1000))) == {"p": 1000}
    plan = run.step("06:30", site("b"), *asked(p=2000, q=2000), day=2)
    assert got(plan) == {"p": 1000, "q": 1000}
    plan = run.step("06:40", site("b", capacity=1600), day=2)
    assert got(plan) == {"p": 1000, "q": 1600}


@pytest.mark.parametrize("seed", range(12))
def test_through_random_days_nobody_gets_less_and_the_open_pods_serve_all_they_can(desk, seed):
    draws = random.Random(seed)
    places = {f"p{n}": draws.uniform(0, 30) for n in range(7)}
    sites = {f"s{n}": draws.uniform(0, 30) for n in range(5)}
    settings = {"budget": draws.choice([None, 9, 14]), "fairness": draws.choice([0, 0, 0.6])}
    settings |= draws.choice([{}, {"max_staff": 70}, {"max_openings": 1}, {"objective": "access"}])
    run = desk(files=line(places, sites), max_km=9, unreported="nobody", **settings)
    needs, promised = Counter(), Counter()
    for day in 1, 2, 3:
        for clock in "06:30", "07:00", "07:05", "07:12", "07:22", "07:30":
            news = {place: draws.randint(0, 400 * day) for place in draws.sample(sorted(places), 2)}
            needs = Counter({**needs, **news})
            plan = run.step(clock, *asked(**news), day=day)
            assert got(plan) >= promised & needs
            promised = Counter()
            for row in plan.pods.promises if clock >= "07:00" else ():
                promised[row.place] += row.people
            # By the max-flow min-cut theorem, over every set of full PODs.
            running = list(states(plan))
            cuts = (
                1000 * len(full)
                + sum(
                    people
                    for place, people in needs.items()
                    if any(abs(places[place] - sites[s]) <= 9 for s in running if s not in full)
                )
                for size in range(len(running) + 1)
                for full in combinations(running, size)
            )
            assert plan.pods.served == min(cuts)


def test_check_warns_of_two_sites_that_look_like_one(tmp_path, capsys):
    sites = """id,name,kind,lat,lon
a,Elm School,pod,35,-91
gym,,pod,35.0005,-91
b,ELM school,pod,35.005,-91
c,Elm School,pod,35.1,-91
yard,,depot,35,-91
"""
    describe(valley(tmp_path, files={"sites.csv": sites}), None, as_json=True)
    notices = json.loads(capsys.readouterr().out)["notices"]
    pairs = [each["ids"] for each in notices if each["kind"] == "look_alike_sites"]
    assert pairs == [["a", "gym"], ["a", "b"]]


@pytest.mark.parametrize("objective", ["coverage", "access"])
def test_supply_fills_empty_pods_and_the_two_planners_settle(tmp_path, objective):
    files = line({"p": 0, "q": 30}, {"a": 1, "b": 29, "spare": 15})
    rows = files["sites.csv"].replace("capacity", "capacity,stock").replace("1000", "1000,0")
    files["sites.csv"] = rows + "store,35.1,-91,warehouse,,20000\n"
    files["vehicles.csv"] = "id,job,home,capacity\nt,supply,store,768\n"
    folder = write_valley(tmp_path, files=files, budget=None, objective=objective)
    with (folder / "incident.toml").open("a") as settings:
        settings.write("[supply]\n")
    run = Desk(read_incident(folder))
    run.receive(each.model_copy(update={"time": run.now}) for each in asked(p=800, q=700))
    plans = list(islice(run.settle(search=True), 12))
    assert (run.failures, len(plans) < 12) == ([], True)
    assert {row.reason for row in plans[0].unserved if row.need == "pod"} == {"stock"}
    assert trips(plans[-1]) == {("p", "a"): 800, ("q", "b"): 700}
    served = [plan.pods.served for plan in plans]
    assert served == sorted(served)
    assert trips(run.step("07:00")) == trips(plans[-1])
