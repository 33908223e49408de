"""The desk fails a test if the check refuses any of these plans."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from stream_app.planners.pods.planner import PodPlanner
from tests.support.desk import Desk
from tests.support.valley import demand, event, served, states, unserved, valley


def override(action, **target):
    return event("override", action=action, by="duty officer", **target)


def refusals(plan):
    return {n.event: n.text for n in plan.notices if n.kind == "override_refused"}


def test_an_override_must_name_its_target():
    with pytest.raises(ValidationError, match="site is missing: pin_place needs place and site"):
        override("pin_place", place="mid")


def test_a_forced_site_opens_and_closes_again_when_undone(desk):
    run = desk(budget=4)
    assert states(run.step("06:10", demand("west", 500))) == {"a": "proposed"}
    plan = run.step("06:20", override("force_site", site="b"))
    assert (states(plan), served(plan)) == ({"b": "proposed"}, {"west": ("b", 500)})
    assert plan.cause.startswith("duty officer forced School B (b) to open")
    assert served(run.step("06:30", override("allow_site", site="b"))) == {"west": ("a", 500)}


@pytest.mark.parametrize(
    ("options", "report", "why"),
    [
        ({"budget": 5}, None, "costs 4, and 1 of the budget is not committed"),
        ({"objective": "access", "count": 1, "unreported": "nobody"}, None, "only 1 POD"),
        ({}, {"status": "closed"}, "is reported closed"),
        ({}, {"status": "open", "capacity": 0}, "has no capacity"),
    ],
)
def test_a_site_that_cannot_be_forced_is_answered(desk, options, report, why):
    run = desk(**options)
    run.step("06:10", demand("west", 500), *([event("site", site="b", **report)] if report else []))
    run.step("07:05")
    plan = run.step("07:10", forced := override("force_site", site="b"))
    assert states(plan) == {"a": "open"}
    assert why in refusals(plan)[forced.id]
    assert not refusals(run.step("07:11", override("allow_site", site="b")))


def test_a_pin_outranks_promises_and_opens_its_site(desk):
    run = desk()
    run.step("06:10", demand("west", 500))
    assert served(run.step("07:05")) == {"west": ("a", 500)}
    plan = run.step("07:10", override("pin_place", place="west", site="b"))
    assert served(plan) == {"west": ("b", 500)}
    assert any("gives way to an operator's pin" in change.text for change in plan.changes)
    plan = run.step("07:12", override("unpin_place", place="west"))
    assert (served(plan), states(plan)) == ({"west": ("a", 500)}, {"a": "open"})


def test_a_pinned_place_gets_room_first(desk):
    run = desk(budget=4)
    run.step("06:10", demand("mid", 900), demand("west", 100))
    run.step("07:05", demand("east", 800))
    plan = run.step("07:10", override("pin_place", place="east", site="a"))
    assert served(plan)["east"] == ("a", 800)
    assert sum(people for _, people in unserved(plan).values()) == 800


def test_a_pin_out_of_range_is_answered_and_binds_once_it_can(desk):
    run = desk()
    closure = event("bridge", bridge="b1", status="closed")
    plan = run.step(
        "06:10", demand("west", 5), closure, pin := override("pin_place", place="west", site="b")
    )
    assert served(plan) == {"west": ("a", 5)}
    assert refusals(plan)[pin.id].endswith("no open road leads there and back within 30 km.")
    plan = run.step("06:20", event("bridge", bridge="b1", status="open"))
    assert (served(plan), refusals(plan)) == ({"west": ("b", 5)}, {})


def test_an_approval_can_be_taken_back_until_the_site_would_have_committed(desk):
    run = desk(budget=4)
    run.step("06:10", demand("west", 500))
    assert states(run.step("06:20", override("approve_site", site="a"))) == {"a": "open"}
    plan = run.step("06:30", override("unapprove_site", site="a"))
    assert (states(plan), plan.pods.promises, refusals(plan)) == ({"a": "proposed"}, (), {})
    assert "School A (a) is a proposal again." in [change.text for change in plan.changes]

    run.step("06:40", override("approve_site", site="a"))
    run.step("07:10", late := override("unapprove_site", site="a"))
    plan = run.step("07:20", demand("west", 400))
    assert states(plan) == {"a": "open"}
    assert "forbid it to close it" in refusals(plan)[late.id]


def test_approving_what_is_not_proposed_is_answered(desk):
    run = desk(budget=4)
    run.step("06:10", demand("west", 500))
    plan = run.step("06:20", approval := override("approve_site", site="b"))
    assert "is not proposed" in refusals(plan)[approval.id]


def test_a_vehicle_is_taken_out_and_put_back(desk):
    run = desk()
    plan = run.step(
        "06:10",
        override("take_out_vehicle", vehicle="t1"),
        pin := override("pin_stop", at="mid", vehicle="t1"),
    )
    assert run.engine.situation().out_vehicles == {"t1"}
    assert "can be pinned" in refusals(plan)[pin.id]
    run.step("06:20", override("return_vehicle", vehicle="t1"))
    assert run.engine.situation().out_vehicles == set()


@pytest.mark.parametrize(
    ("ignored", "violation"),
    [
        (override("force_site", site="b"), "site b is ordered open"),
        (override("pin_place", place="east", site="a"), "place east is pinned to site a"),
    ],
)
def test_the_check_refuses_a_planner_that_ignores_overrides(desk, ignored, violation):
    class IgnoresOverrides(PodPlanner):
        def read_inputs(self, situation, plan):
            return replace(super().read_inputs(situation, plan), overrides=())

    run = desk(lambda incident: [IgnoresOverrides(incident)], may_fail=True)
    needs = [demand("east", 500)] if ignored.place else []
    run.step("06:10", demand("west", 900), *needs, ignored)
    assert violation in run.failures[0].text


_SITES, _PLACES = st.sampled_from("ab"), st.sampled_from(["west", "mid", "east", "007"])
_SITE_ACTIONS = ["approve_site", "unapprove_site", "force_site", "forbid_site", "allow_site"]
_EVENTS = st.one_of(
    st.builds(override, st.sampled_from(_SITE_ACTIONS), site=_SITES),
    st.builds(override, st.sampled_from(["pin_place", "unpin_place"]), site=_SITES, place=_PLACES),
    st.builds(demand, _PLACES, st.sampled_from([0, 300, 800, 1500])),
    st.builds(
        event, st.just("bridge"), bridge=st.just("b1"), status=st.sampled_from(["open", "closed"])
    ),
)


@settings(max_examples=60)
@given(
    st.lists(st.tuples(st.sampled_from([1, 20, 700]), _EVENTS), min_size=4, max_size=10),
    st.sampled_from(
        [{"budget": 4}, {"budget": 7, "min_share": 0.3}, {"objective": "longest_trip", "count": 1}]
    ),
)
def test_any_run_of_overrides_passes_the_check(tmp_path_factory, steps, options):
    run, minutes = Desk(valley(tmp_path_factory.mktemp("valley"), **options)), 365
    for wait, each in steps:
        minutes += wait
        plan = run.step(f"{minutes // 60 % 24:02}:{minutes % 60:02}", each, day=1 + minutes // 1440)
        assert not run.failures
        for site, forced in run.engine.situation().overrides.of("force_site").items():
            assert (site in states(plan)) != (forced.id in refusals(plan))
