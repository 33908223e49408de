"""Each rule of the check, shown to refuse a plan that breaks it."""

import pytest

from schemas.plan import Unserved
from stream_app.planners.interface import Part
from stream_app.planners.pods.planner import PodPlanner
from tests.support.valley import demand, event, valley


def edit(rows, index, **fields):
    return tuple(row.model_copy(update=fields) if n == index else row for n, row in enumerate(rows))


def short(place, people, reason):
    return Unserved(place=place, need="pod", people=people, reason=reason, detail="")


@pytest.fixture
def judge(desk):
    """Judges edits to a plan that has 007 at b and west at a, both promised."""
    run = desk()
    run.step("06:30", demand("007", 50), demand("west", 100))
    good = run.step("07:00")

    def violations(
        change=lambda pods: {}, unserved=(), news=(), incident=run.incident, before=good
    ):
        run.receive(news)
        pods = good.pods.model_copy(update=change(good.pods))
        part = Part({"pods": pods}, tuple(unserved))
        return " | ".join(PodPlanner(incident).violations(part, run.engine.situation(), before))

    assert violations() == ""
    return violations


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda p: {"assignments": p.assignments * 2}, "listed twice"),
        (lambda p: {"assignments": edit(p.assignments, 0, place="atlantis")}, "is unknown"),
        (lambda p: {"assignments": edit(p.assignments, 0, site="yard")}, "does not run today"),
        (lambda p: {"sites": edit(p.sites, 0, opens_day=2)}, "does not run today"),
        (
            lambda p: {"sites": edit(p.sites, 0, opens_day=0, state="proposed")},
            "proposed for day 0",
        ),
        (lambda p: {"assignments": edit(p.assignments, 0, people=1001)}, "holds 1000"),
        (lambda p: {"assignments": edit(p.assignments, 0, place="far")}, "within range"),
        (
            lambda p: {"assignments": edit(p.assignments, 0, site="a"), "promises": p.promises[1:]},
            "was promised site b",
        ),
        (lambda p: {"assignments": edit(p.assignments, 0, people=51)}, "needs 50"),
        (lambda p: {"assignments": edit(p.assignments, 0, km=3)}, "is 10.0 km, not 3"),
        (lambda p: {"sites": p.sites[:1], "assignments": p.assignments[1:]}, "is dropped"),
        (lambda p: {"sites": edit(p.sites, 0, people=1)}, "shows 1 people"),
        (lambda p: {"served": 1}, "totals"),
        (lambda p: {"committed_cost": 1}, "not as stated"),
    ],
)
def test_a_broken_rule_is_named(judge, change, words):
    assert words in judge(change)


def test_serving_fewer_than_promised_is_refused(judge):
    fewer = judge(
        lambda p: {"assignments": edit(p.assignments, 0, people=40)}, [short("007", 10, "capacity")]
    )
    assert "promised service for 50" in fewer


def test_proposals_beyond_the_budget_are_refused(judge, tmp_path):
    assert judge(with_b_proposed, before=None) == ""
    assert "the budget is 7" in judge(
        with_b_proposed, before=None, incident=valley(tmp_path / "v", budget=7)
    )


@pytest.mark.parametrize(
    ("reason", "words"), [("cut_off", "has a way"), ("too_far", "has a site in range")]
)
def test_a_place_that_could_be_reached_cannot_be_written_off(judge, reason, words):
    assert words in judge(lambda p: {"demand": 155}, [short("mid", 5, reason)], [demand("mid", 5)])


def test_a_closed_bridge_or_site_is_refused(judge):
    assert "no way to site b" in judge(news=[event("bridge", bridge="b2", status="closed")])
    assert "site a is closed" in judge(news=[event("site", site="a", status="closed")])


def test_a_way_there_with_no_way_back_is_refused(judge, tmp_path):
    one_way = valley(tmp_path / "v")
    one_way.roads.oneway[3] = True
    assert judge(incident=one_way) == "place 007 has no way to site b and back within range"


def test_a_place_is_not_split_while_its_pod_could_hold_it(judge, tmp_path):
    def split(pods):
        half = edit(pods.assignments, 1, people=50)
        return {
            "assignments": (*half, half[1].model_copy(update={"site": "b", "km": 20})),
            "sites": edit(edit(pods.sites, 0, people=50), 1, people=100),
        }

    assert "is moved though that has room" in judge(split)
    assert "fewer could hold it" in judge(split, incident=valley(tmp_path / "v", keep_pod="always"))


def test_more_pods_than_the_count_are_refused(judge, tmp_path):
    one = valley(tmp_path / "v", objective="access", count=1)
    found = judge(
        lambda p: {"sites": edit(p.sites, 1, state="proposed")}, before=None, incident=one
    )
    assert "the count is 1" in found


def test_nobody_goes_without_beside_a_pod_that_has_room_and_goods(judge, tmp_path):
    left_out = lambda p: {"demand": 155}, [short("mid", 5, "budget")], [demand("mid", 5)]
    assert "place mid goes without" in judge(*left_out)
    assert judge(*left_out, incident=valley(tmp_path / "v", keep_pod="always")) == ""
    used_up = [event("site", site=s, status="open", stock=n) for s, n in (("a", 100), ("b", 50))]
    assert judge(*left_out[:2], used_up) == ""


def test_a_pod_is_sent_no_more_people_than_it_has_goods_for(judge):
    assert "a has too little" in judge(news=[event("site", site="a", status="open", stock=99)])


def with_b_proposed(pods):
    sites = edit(pods.sites, 1, state="proposed")
    return {"sites": sites, "committed_cost": 4, "proposed_cost": 4}


@pytest.mark.parametrize(
    ("setting", "enough", "words"),
    [("max_staff", 46, "need 46 staff"), ("max_openings", 2, "2 PODs open on day 1")],
)
def test_proposals_beyond_a_limit_are_refused(judge, tmp_path, setting, enough, words):
    within, over = (valley(tmp_path / str(n), **{setting: n}) for n in (enough, enough - 1))
    assert judge(with_b_proposed, before=None, incident=within) == ""
    assert words in judge(with_b_proposed, before=None, incident=over)
    assert judge(incident=over) == ""  # Lowering a limit cannot undo what is committed.


def test_a_proposal_that_serves_nobody_is_refused(judge):
    def idle(pods):
        sites = edit(edit(with_b_proposed(pods)["sites"], 1, people=0), 0, people=150)
        sent = edit(pods.assignments, 0, site="a", km=20)
        return with_b_proposed(pods) | {"sites": sites, "assignments": sent, "promises": ()}

    assert judge(idle, before=None) == "site b is proposed for today, and serves nobody"


@pytest.mark.parametrize(
    ("reason", "words"),
    [("capacity", "is unused"), ("staff", "no limit on staff"), ("openings", "may open today")],
)
def test_a_reason_must_name_a_limit_that_binds(judge, reason, words):
    def only_a(pods):
        rows = {"sites": pods.sites[:1], "assignments": pods.assignments[1:], "promises": ()}
        return rows | {"served": 100, "committed_cost": 4}

    assert words in judge(only_a, [short("007", 50, reason)], before=None)
