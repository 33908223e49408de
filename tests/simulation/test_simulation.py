"""A few seeds of the simulation, and proof that its judge can fail."""

import pytest

from stream_app.checks.routes import RouteCheck
from stream_app.engine.engine import Engine
from stream_app.state.fold import Effect, State
from tests.simulation.judge import COMMITMENTS, EVENTS, ROADS, VERSIONS
from tests.simulation.run import simulate, verdict


@pytest.mark.parametrize(
    "seed", [0, 11, 14], ids=["the wall clock", "no roads, and a new day", "the events clock"]
)
def test_every_promise_is_kept_under_faults(seed):
    judge = simulate(seed, minutes=7)
    assert not judge.violations, verdict(seed, 7, judge)
    assert judge.jobs_driven >= {"delivery", "evacuation", "supply"}
    assert judge.seen["commitment_checked"]
    assert judge.seen["crash"] + judge.seen["stale_owner"]


def test_a_seed_gives_the_same_history_twice():
    first, again = (simulate(5, minutes=2).history for _ in range(2))
    assert first == again
    assert sum("published" in line for line in first) > 3


def accept_any_version(patch):
    def fold_plan(state, entry):
        state._take_plan(entry)
        return Effect(f"plan/{entry.plan.version}")

    patch.setattr(State, "_fold_plan", fold_plan)


def keep_one_row_for_each_type_of_report(patch):
    fold = State._fold_event
    patch.setattr(
        State,
        "_fold_event",
        lambda state, at, entry: fold(state, at, entry) and Effect(entry.event.type),
    )


def restart_without_the_pods(patch):
    start = Engine.__init__

    def forgetful(engine, incident, planners, state, clock):
        state.plan = state.plan and state.plan.model_copy(update={"pods": None})
        start(engine, incident, planners, state, clock)

    patch.setattr(Engine, "__init__", forgetful)


def never_cut_a_route(patch):
    patch.setattr(RouteCheck, "obstacle_on", lambda *_: None)


@pytest.mark.parametrize(
    ("break_a_rule", "promise", "first_seed"),
    [
        (keep_one_row_for_each_type_of_report, EVENTS, 0),
        (accept_any_version, VERSIONS, 0),
        (restart_without_the_pods, COMMITMENTS, 0),
        (never_cut_a_route, ROADS, 1),
    ],
    ids=["events", "versions", "commitments", "roads"],
)
def test_a_broken_rule_is_caught_and_its_seed_is_named(
    monkeypatch, break_a_rule, promise, first_seed
):
    """The first seed catches it today. A change to a planner can move that to a later one."""
    break_a_rule(monkeypatch)
    for seed in range(first_seed, first_seed + 12):
        if promise in (said := verdict(seed, 8, simulate(seed, minutes=8))):
            break
    assert promise in said
    assert f"python -m benchmarks.simulation --seed {seed} --minutes 8" in said
