"""What a logistics officer sees as reports arrive and the clock runs."""

import pytest

from stream_app.engine.engine import Engine
from stream_app.planners.registry import planners_for
from tests.support.valley import FILES, at, demand, event, kinds, served, states, unserved, valley

ONE_POD = {"budget": 4}


def bridge(name, status="closed", **more):
    return event("bridge", bridge=name, status=status, **more)


def override(action, site):
    return event("override", action=action, site=site, by="chief")


def test_proposals_become_commitments_when_the_pods_open(desk):
    run = desk()
    plan = run.step("06:30", demand("west", 100))
    assert (states(plan), plan.pods.promises) == ({"a": "proposed"}, ())
    assert plan.pods.sites[0].commits_at.isoformat() == at("07:00")
    assert run.step("06:59") is plan
    plan = run.step("07:00")
    assert states(plan) == {"a": "open"}
    assert [(p.place, p.site, p.people) for p in plan.pods.promises] == [("west", "a", 100)]
    assert kinds(plan.changes) == {"site_opened", "promises_made"}


def test_a_proposal_can_change_and_a_commitment_cannot(desk):
    for clock, site in ("06:50", "b"), ("07:10", "a"):
        run = desk(**ONE_POD)
        run.step("06:30", demand("west", 100))
        plan = run.step(clock, bridge("b1"), demand("east", 900))
        assert list(states(plan)) == [site]


def test_a_late_proposal_commits_after_it_has_stood_even_while_its_numbers_change(desk):
    run = desk(commit_minutes=20)
    run.step("12:00", demand("west", 100))
    assert states(run.step("12:19", demand("west", 120))) == {"a": "proposed"}
    plan = run.step("12:20")
    assert (states(plan), plan.pods.promises[0].people) == ({"a": "open"}, 120)


def test_an_approval_commits_at_once_and_is_used_only_once(desk):
    run = desk()
    run.step("06:10", demand("west", 100))
    plan = run.step("06:20", override("approve_site", "a"))
    assert (states(plan), len(plan.pods.promises)) == ({"a": "open"}, 1)
    run.step("06:30", demand("mid", 100))
    assert len(run.step("06:40", demand("mid", 110)).pods.promises) == 1


def test_a_promise_outranks_a_nearer_place_and_survives_a_slip_before_opening(desk):
    run = desk(**ONE_POD)
    run.step("06:30", demand("west", 800))
    run.step("07:00")
    run.step("06:10", demand("west", 0), demand("mid", 900), day=2)
    plan = run.step("06:20", demand("west", 850), day=2)
    assert served(plan) == {"west": ("a", 800), "mid": ("a", 200)}
    assert unserved(plan) == {"west": ("budget", 50), "mid": ("budget", 700)}


def test_a_place_keeps_its_pod_when_a_nearer_one_opens(desk):
    run = desk()
    run.step("06:30", override("forbid_site", "b"), demand("east", 100))
    run.step("07:00")
    plan = run.step("09:00", override("allow_site", "b"), demand("007", 950))
    assert served(plan) == {"east": ("a", 100), "007": ("b", 950)}


def test_a_closure_releases_a_promise_and_says_which_event_did_it(desk):
    run = desk()
    run.step("06:30", demand("007", 50), demand("far", 5))
    run.step("07:00")
    plan = run.step("09:00", bridge("b2", id="quake"), demand("far", 6))
    assert unserved(plan) == {"007": ("cut_off", 50), "far": ("too_far", 6)}
    events = {change.kind: change.events for change in plan.changes}
    assert events["promise_released"] == events["bridge_closed"] == events["cut_off"] == ("quake",)
    assert (plan.closed_bridges, plan.pods.promises) == (("b2",), ())
    assert served(run.step("10:00", bridge("b2", "open"))) == {"007": ("b", 50)}


def test_a_lost_pod_frees_its_later_days_for_a_replacement(desk):
    run = desk(budget=6)
    run.step("06:30", demand("west", 100), override("forbid_site", "b"))
    run.step("07:00")
    plan = run.step("09:00", event("site", site="a", status="closed"), override("allow_site", "b"))
    assert [(site.site, site.last_day, site.cost) for site in plan.pods.suspended] == [("a", 1, 2)]
    assert (served(plan), plan.pods.committed_cost, plan.pods.proposed_cost) == (
        {"west": ("b", 100)},
        2,
        4,
    )
    assert {"site_suspended", "promise_released"} <= kinds(plan.changes)


def test_a_pod_that_is_closed_by_mistake_comes_back_for_what_it_had_left(desk):
    run = desk(**ONE_POD)
    run.step("06:30", demand("west", 100))
    run.step("07:00")
    run.step("09:00", event("site", site="a", status="closed"))
    run.step("09:05", event("site", site="a", status="open"))
    plan = run.step("09:20")
    assert (states(plan), served(plan), plan.pods.committed_cost) == (
        {"a": "open"},
        {"west": ("a", 100)},
        4,
    )


@pytest.mark.parametrize("capacity", [0, 60])
def test_a_promise_that_a_damaged_pod_cannot_keep_is_released_to_another(desk, capacity):
    run = desk()
    run.step("06:30", demand("west", 100), demand("007", 100))
    run.step("07:00")
    plan = run.step("09:00", event("site", site="a", status="restricted", capacity=capacity))
    assert (served(plan)["west"], unserved(plan)) == (("b", 100), {})


def trips(plan):
    return {(row.place, row.site): row.people for row in plan.pods.assignments}


def test_a_place_larger_than_any_pod_is_shared_between_several(desk):
    plan = desk().step("06:30", demand("mid", 1501))
    assert sorted(trips(plan).values()) == [750, 751]


def test_a_place_that_outgrows_its_pod_keeps_it_and_gets_another(desk):
    run = desk(files={"sites.csv": FILES["sites.csv"].replace("-90.9,1000", "-90.9,5000")})
    run.step("06:30", demand("west", 900), override("forbid_site", "b"))
    run.step("07:00")
    plan = run.step("09:00", demand("west", 4000), override("allow_site", "b"))
    assert trips(plan) == {("west", "a"): 1000, ("west", "b"): 3000}


def test_sites_have_their_own_types_costs_and_staff(desk):
    sites = "id,kind,lat,lon,pod_type,capacity,open_cost,daily_cost\n"
    sites += "a,pod,35,-91,Type I,,10,2\nb,pod,35,-90.9,,4000,,\n"
    plan = desk(budget=20, files={"sites.csv": sites, "vehicles.csv": None}).step(
        "06:30", demand("west", 15_000), demand("007", 9)
    )
    figures = [
        (s.pod_type, s.capacity, s.cost, s.day_staff, s.night_staff) for s in plan.pods.sites
    ]
    assert figures == [("I", 20_000, 16, 78, 10), ("III", 4000, 4, 19, 4)]
    assert (plan.pods.day_staff, plan.pods.night_staff) == (97, 14)


@pytest.mark.parametrize(
    ("forecast", "min_share", "first_day"),
    [([0.02, 0.02, 1], 0, 3), ([0.02], 0, 1), ([0.02, 0.02, 1], 0.9, 1)],
)
def test_budget_is_saved_for_the_operators_forecast_unless_min_share_forbids(
    desk, forecast, min_share, first_day
):
    plan = desk(forecast=forecast, min_share=min_share, **ONE_POD).step("06:30", demand("mid", 100))
    assert min(site.opens_day for site in plan.pods.sites) == first_day


def test_a_late_report_corrects_the_history_that_the_forecast_sees(desk):
    run = desk()
    run.step("06:30", demand("mid", 100))
    run.step("06:30", demand("mid", 300), day=3)
    assert run.engine.situation().earlier_pod_demand == (100, 100)
    run.receive([demand("mid", 200, at("12:00", day=2))])
    assert run.engine.situation().earlier_pod_demand == (100, 200)


def test_an_estimate_closes_a_bridge_only_when_no_report_from_the_field_stands(desk):
    run = desk()
    run.step("06:10", bridge("b2", "restricted", until=at("08:00")))
    assert run.step("06:20", bridge("b2", modelled=True)).closed_bridges == ()
    assert run.step("08:00").closed_bridges == ("b2",)


def test_a_request_that_is_given_its_place_later_counts_once(desk):
    run = desk()
    run.step("06:10", event("demand", lat=35, lon=-91, people=100, request="q"))
    assert served(run.step("06:20", demand("mid", 120, request="q"))) == {"mid": ("a", 120)}


def test_an_override_outranks_a_commitment(desk):
    run = desk(max_km=15)
    run.step("06:30", demand("west", 100))
    run.step("07:00")
    plan = run.step("09:00", override("forbid_site", "a"))
    assert (states(plan), unserved(plan)) == ({}, {"west": ("override", 100)})


def test_reported_capacity_binds(desk):
    plan = desk(max_km=15).step(
        "06:30", demand("west", 100), event("site", site="a", status="restricted", capacity=60)
    )
    assert (served(plan), unserved(plan)) == ({"west": ("a", 60)}, {"west": ("capacity", 40)})


def test_no_budget_gives_a_plan_that_says_so(desk):
    assert unserved(desk(budget=0).step("06:30", demand("mid", 9))) == {"mid": ("budget", 9)}


def test_a_weight_limit_closes_a_bridge_only_if_a_car_is_too_heavy(desk):
    run = desk()
    assert served(run.step("06:10", demand("007", 5), bridge("b2", "restricted", max_tonnes=5)))
    assert not served(run.step("06:20", bridge("b2", "restricted", max_tonnes=1)))


def test_a_road_closure_lapses_by_itself(desk):
    run = desk()
    closure = event("road", road="r3", status="closed", until=at("06:40"))
    assert run.step("06:20", demand("007", 5), closure).closed_roads == ("r3",)
    assert run.engine.next_wake().isoformat() == at("06:40")
    assert served(run.step("06:40")) == {"007": ("b", 5)}


def test_a_bridge_closed_by_position_is_reopened_by_id(desk):
    run = desk()
    assert run.step(
        "06:10", event("bridge", lat=35, lon=-90.851, status="closed")
    ).closed_bridges == ("b2",)
    assert run.step("06:20", bridge("b2", "open")).closed_bridges == ()


def test_requests_by_position_add_to_the_nearest_place(desk):
    calls = [event("demand", lat=35.01, lon=-91.11, people=n) for n in (3, 4)]
    assert served(desk().step("06:10", demand("west", 10), *calls)) == {"west": ("a", 17)}


def test_the_plan_warns_of_all_that_it_does_not_act_on(desk):
    run = desk(files={"roads.csv": None})
    run.step("06:00")
    plan = run.step(
        "06:10",
        event("casualty", place="mid", serious=2),
        event("bridge", lat=36, lon=-91, status="closed", id="lost"),
        bridge("b1"),
    )
    texts = {notice.kind: notice.text for notice in plan.notices}
    assert texts.keys() == {
        "straight_lines",
        "no_planner",
        "unmatched_reports",
        "bridge_without_road",
    }
    assert "lost" in texts["unmatched_reports"]
    assert "incident_ended" in kinds(run.step("06:00", day=4).notices)


def test_commitments_come_back_from_the_plan_alone_even_in_a_changed_folder(desk, tmp_path):
    run = desk()
    run.step("06:30", demand("west", 100), demand("007", 100))
    files = {"sites.csv": "id,kind,lat,lon\na,pod,35,-91\n", "vehicles.csv": None}
    smaller = valley(tmp_path / "smaller", budget=1, files=files)
    run._planners = {planner.name: planner for planner in planners_for(smaller)}
    run.engine = Engine(smaller, list(run._planners.values()), run.state, lambda: run.now)
    plan = run.step("09:00")
    assert (states(plan), [site.site for site in plan.pods.suspended]) == ({"a": "open"}, ["b"])
    assert served(plan) == {"west": ("a", 100), "007": ("a", 100)}
    assert (kinds(plan.notices), plan.cause) == ({"over_budget"}, "The service restarted.")
