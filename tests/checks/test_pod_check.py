"""Each rule of the check, shown to refuse a plan that breaks it."""

import pytest

from schemas.plan import Unserved
from stream_app.checks.pods import PodCheck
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
        return " | ".join(
            PodCheck(incident).violations(pods, unserved, run.engine.situation(), before)
        )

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
    def proposed(pods):
        return {
            "sites": edit(pods.sites, 1, state="proposed"),
            "committed_cost": 4,
            "proposed_cost": 4,
        }

    assert judge(proposed, before=None) == ""
    assert "the budget is 7" in judge(
        proposed, before=None, incident=valley(tmp_path / "v", budget=7)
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
        return {"assignments": (*half, half[1].model_copy(update={"site": "b", "km": 20}))}

    assert "is moved though that has room" in judge(split)
    assert "fewer could hold it" in judge(split, incident=valley(tmp_path / "v", keep_pod="always"))


def test_more_pods_than_the_count_are_refused(judge, tmp_path):
    one = valley(tmp_path / "v", objective="access", count=1)
    found = judge(
        lambda p: {"sites": edit(p.sites, 1, state="proposed")}, before=None, incident=one
    )
    assert "the count is 1" in found
