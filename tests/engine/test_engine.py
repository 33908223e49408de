"""When planners run, and what happens to their answers."""

import random
from dataclasses import replace
from datetime import timedelta

import pytest

from schemas.journal import PlanEntry
from schemas.plan import Notice
from stream_app.drivers.replay import Replay, replay
from stream_app.planners.interface import Part, Planner, Solver
from stream_app.planners.pods.inputs import Trip
from stream_app.planners.pods.planner import PodPlanner
from tests.support.valley import at, demand, event, kinds, served, states, unserved, valley


class Unreliable(PodPlanner):
    trouble = None

    def new_solver(self):
        solver = super().new_solver()
        repair = solver.repair
        solver.repair = lambda *given: (self.trouble or (lambda answer: answer))(repair(*given))
        return solver


class Headcount(Planner, Solver):
    """The least that a second planner has to write."""

    name, needs, reads, search_steps = "headcount", frozenset({"shelter"}), frozenset({"demand"}), 0

    def read_inputs(self, situation, plan):
        return sum(situation.demand["shelter"].values())

    def new_solver(self):
        return self

    def repair(self, inputs, *_):
        return inputs

    def section_from_answer(self, answer, situation, plan):
        return Part({}, notices=(Notice(kind="headcount", text=str(answer)),))

    def fallback_section(self, situation, plan):
        return Part({})

    search = repair
    violations = safety_violations = changes = lambda *_: []


def test_a_burst_makes_one_solve_and_irrelevant_events_make_none(desk):
    run = desk()
    run.step("06:00")
    run.receive([demand("mid", people) for people in range(1, 50)])
    (job,) = run.engine.start_jobs(search=False)
    run.receive([demand("mid", 49)])
    assert run.engine.start_jobs(search=False) == []
    run.append(run.engine.finish((job, run.solve(job))).entry)
    run.receive([event("position", vehicle="t1", lat=35, lon=-91)])
    assert run.engine.start_jobs(search=False) == []
    assert run.engine.refresh_plan().entry is None
    assert served(run.state.plan) == {"mid": ("a", 49)}


@pytest.mark.parametrize(
    "news",
    [
        event("bridge", bridge="b2", status="closed"),
        event("site", site="b", status="closed"),
        event("site", site="b", status="restricted", capacity=1),
        event("override", action="forbid_site", site="b", by="chief"),
    ],
)
def test_an_answer_made_unsafe_during_its_solve_never_goes_out(desk, news):
    run = desk()
    run.receive([demand("007", 50)])
    (job,) = run.engine.start_jobs()
    answer = run.solve(job)
    assert list(answer.trips) == [("007", "b")]
    run.receive([news])
    assert run.engine.finish((job, answer)).entry is None
    assert served(run.step("06:30")).get("007") != ("b", 50)


def test_an_answer_that_drops_what_was_committed_during_its_solve_never_goes_out(desk):
    run = desk()
    run.step("06:30", demand("west", 100))
    run.receive([demand("west", 0, at("06:59"))])
    (job,) = run.engine.start_jobs()
    answer = run.solve(job)
    assert answer.opens_day == {}
    run.set_clock("07:00")
    assert run.engine.finish((job, answer)).entry is None
    assert states(run.step("07:01")) == {"a": "open"}


@pytest.mark.parametrize("closures", [0, 1])
def test_an_answer_from_before_an_approval_never_takes_it_back(desk, closures):
    """Another planner's plan acts on the approval, which is then no longer news."""
    run = desk(planners=lambda incident: [PodPlanner(incident), Headcount(incident)])
    run.step("06:10", demand("west", 100))

    def finish(job):
        if entry := run.engine.finish((job, run.solve(job))).entry:
            assert run.append(entry)

    run.receive([demand("west", 110), demand("007", 5)])
    for _ in range(closures):  # The next answer is then the second running to be overtaken.
        (job,) = run.engine.start_jobs(search=False)
        run.receive([event("bridge", bridge="b2", status="closed")])
        finish(job)
    (slow,) = run.engine.start_jobs(search=False)
    run.receive([event("override", action="approve_site", site="a", by="chief")])
    run.receive([demand("mid", 1, need="shelter")])
    finish(*run.engine.start_jobs(search=False))
    assert states(run.state.plan)["a"] == "open"
    run.receive([event("site", site="b", status="closed")] * closures)
    finish(slow)
    pods = run.step("06:20").pods
    assert states(run.state.plan)["a"] == "open"
    assert [(row.place, row.site, row.people) for row in pods.promises] == [("west", "a", 100)]


def test_a_promise_that_is_lost_before_any_plan_has_listed_it_is_still_said_to_be_released(desk):
    run = desk()
    run.step("06:30", demand("west", 100))
    run.set_clock("07:05")
    run.receive([event("site", at("07:05"), site="a", status="closed")])
    changes = next(run.settle(search=False)).changes
    assert [(c.place, c.site) for c in changes if c.kind == "promise_released"] == [("west", "a")]


def test_a_plan_from_a_worker_whose_clock_is_ahead_does_not_make_time_go_back(desk):
    run = desk()
    plan = run.step("06:30", demand("west", 100))
    ahead = plan.model_copy(
        update={"version": plan.version + 1, "as_of": plan.as_of + timedelta(minutes=1)}
    )
    assert run.append(PlanEntry(checked_position=run.state.position, plan=ahead))
    assert run.step("06:30", demand("mid", 5)).as_of == ahead.as_of


def test_a_closure_during_a_solve_is_in_the_plan_even_if_the_answer_stays_safe(tmp_path):
    run = Replay(valley(tmp_path, max_km=50))
    run.receive([event("site", site="b", status="closed"), demand("east", 50)])
    (job,) = run.engine.start_jobs()
    answer = run.solve(job)
    run.receive([event("bridge", bridge="b1", status="closed")])
    plan = run.engine.finish((job, answer)).entry.plan
    assert (plan.closed_bridges, [row.km for row in plan.pods.assignments]) == (("b1",), [35])


def test_new_demand_during_a_solve_does_not_hold_its_plan_back(desk):
    run = desk()
    run.receive([demand("mid", 50)])
    (job,) = run.engine.start_jobs()
    run.receive([demand("mid", 70)])
    plan = run.engine.finish((job, run.solve(job))).entry.plan
    assert (served(plan), plan.journal_position) == ({"mid": ("a", 50)}, 0)


@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        (lambda answer: 1 / 0, "ZeroDivisionError"),
        (lambda answer: None, "could not be read"),
        (
            lambda answer: replace(answer, trips={("007", "b"): Trip(50, 10)}),
            "no way to site b",
        ),
    ],
)
def test_a_failed_planner_leaves_the_last_good_plan_less_its_unsafe_parts(desk, trouble, words):
    run = desk(lambda incident: [Unreliable(incident)], may_fail=True)
    run.step("06:30", demand("007", 50), demand("west", 100))
    run._planners["pods"].trouble = trouble
    plan = run.step("09:00", event("bridge", bridge="b2", status="closed"), demand("west", 130))
    assert (served(plan), states(plan)) == ({"west": ("a", 100)}, {"a": "open", "b": "open"})
    assert unserved(plan) == {"007": ("cut_off", 50), "west": ("capacity", 30)}
    assert [words in notice.text for notice in plan.notices] == [True]

    run._planners["pods"].trouble = None
    run.engine.solve_again()
    plan = run.step("09:01")
    assert (served(plan), plan.notices) == ({"west": ("a", 130)}, ())


def test_a_slow_planner_does_not_delay_another_and_each_runs_only_for_its_own_input(desk):
    run = desk(lambda incident: [PodPlanner(incident), Headcount(incident)])
    run.step("06:00")
    run.receive([demand("mid", 7, need="shelter")])
    (slow,) = run.engine.start_jobs(search=False)
    assert slow.task.planner == "headcount"
    plan = run.step("06:20", demand("mid", 50))
    assert (served(plan), plan.notices[0].text) == ({"mid": ("a", 50)}, "0")
    plan = run.engine.finish((slow, run.solve(slow))).entry.plan
    assert (served(plan), [n.text for n in plan.notices]) == ({"mid": ("a", 50)}, ["7"])


def test_on_the_events_clock_a_log_that_arrives_at_once_is_still_planned_day_by_day(tmp_path):
    run = Replay(valley(tmp_path))
    last = demand("mid", 300, at("06:10", day=3))
    run.receive([last, demand("mid", 100), demand("mid", 200, at("06:10", day=2))])
    plans = [*run.run_until(last.time), *run.settle(search=False)]
    assert {plan.day: plan.pods.served for plan in plans} == {1: 100, 2: 200, 3: 300}


def test_a_replay_runs_to_the_end_of_its_last_day_and_no_further(tmp_path):
    plans = list(replay(Replay(valley(tmp_path)), [demand("mid", 5, at("06:10", 2))], timedelta()))
    assert (plans[-1].day, states(plans[-1])) == (2, {"a": "open"})
    assert "day_began" in kinds(change for plan in plans for change in plan.changes)


def test_a_replay_plans_at_the_moment_that_a_closure_lapses(tmp_path):
    closure = event("bridge", at("08:00"), bridge="b2", status="closed", until=at("08:05"))
    events = [demand("mid", 5), closure, demand("mid", 6, at("08:07"))]
    plans = replay(Replay(valley(tmp_path)), events, timedelta(minutes=10))
    reopened = [
        plan.as_of.isoformat() for plan in plans if "bridge_reopened" in kinds(plan.changes)
    ]
    assert reopened == [at("08:05")]


def random_event(draws):
    site, status = draws.choice("ab"), draws.choice(["open", "open", "closed"])
    action = draws.choice(["forbid_site", "allow_site", "allow_site", "approve_site"])
    place = draws.choice(["far", "west", "mid", "east", "007"])
    return draws.choice(
        [
            *[demand(place, draws.choice([0, 40, 300, 600, 1500]))] * 4,
            event("bridge", bridge=draws.choice(["b1", "b2"]), status=status),
            event("site", site=site, status=status, capacity=draws.choice([None, None, 0, 350])),
            event("override", action=action, site=site, by="chief"),
        ]
    )


@pytest.mark.parametrize("seed", range(60))
def test_every_answer_and_every_fallback_passes_the_check_whatever_happens(desk, seed):
    draws = random.Random(seed)
    run = desk(
        budget=draws.choice([None, 3, 5, 8]),
        objective=["coverage", "coverage", "access", "longest_trip"][seed % 4],
        count=draws.choice([None, 1, 2]),
        min_share=draws.choice([0, 0.5, 1]),
        commit_minutes=draws.choice([0, 15, 600]),
    )
    planner, opened = run._planners["pods"], set()
    for day in range(1, 5):
        for clock in "06:00", "06:30", "06:55", "07:00", "07:10", "07:20", "12:00", "23:55":
            run.set_clock(clock, day)
            news = [random_event(draws) for _ in range(draws.randrange(3))]
            run.receive(each.model_copy(update={"time": run.now}) for each in news)
            situation, before = run.engine.situation(), run.state.plan
            assert (
                planner.violations(planner.fallback_section(situation, before), situation, before)
                == []
            )
            pods = run.step(clock, day=day).pods
            assert run.failures == []
            committed = {s.site for s in (*pods.sites, *pods.suspended) if s.state == "open"}
            assert committed >= opened
            opened = committed
