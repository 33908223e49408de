"""A report that makes our own code raise stops no plan, and no other incident."""

import asyncio

import pytest

from schemas.journal import EventEntry
from solvers.roads.matching import Matcher
from stream_app.drivers.embedded import EmbeddedDriver
from stream_app.drivers.replay import Replay
from stream_app.engine import causes
from stream_app.planners.pods.planner import PodPlanner
from stream_app.service.service import Options, Service
from stream_app.state.fold import State
from stream_app.state.history import History
from tests.support.repairs import RepairsInThisProcess
from tests.support.valley import at, demand, event, served, unserved, valley


def raise_when(monkeypatch, owner, name, condition):
    original = getattr(owner, name)

    def faulty(*given):
        if condition(*given):
            raise OverflowError("too large")
        return original(*given)

    monkeypatch.setattr(owner, name, faulty)


def notice_of(plan, kind):
    return next((notice.text for notice in plan.notices if notice.kind == kind), "")


def request(people, time=None, **fields):
    where = {"lat": 35.0, "lon": -91.0, "request": "r1"}
    return event("demand", time or at("06:10"), need="pod", people=people, **where | fields)


@pytest.mark.parametrize("day", [1, 2])
def test_a_report_that_cannot_be_read_is_named_and_the_others_are_planned(desk, monkeypatch, day):
    raise_when(monkeypatch, Matcher, "nearest_place", lambda _, lat, lon: lat == 36)
    run, bad = desk(), request(70, at("06:20"), lat=36.0)
    run.receive([demand("west", 100), request(5), bad, demand("mid", 50)])
    plan = run.step("06:30", event("bridge", bridge="b2", status="closed"), day=day)
    assert (plan.pods.demand, plan.closed_bridges) == (155, ("b2",))
    assert [notice.ids for notice in plan.notices] == [(bad.id,)]
    assert "OverflowError" in notice_of(plan, "unreadable_reports")

    plan = run.step("06:40", bad.model_copy(update={"lat": 35.0, "revision": 1}), day=day)
    assert (plan.pods.demand, notice_of(plan, "unreadable_reports")) == (220, "")


def test_a_report_is_named_for_as_long_as_no_higher_revision_has_come(desk, monkeypatch):
    def named(*events):
        run.receive(events)
        return [notice.ids for notice in run.step("06:30").notices]

    raise_when(monkeypatch, Matcher, "nearest_place", lambda _, lat, lon: lat == 36)
    run, first = desk(), request(70, lat=36.0, revision=2)
    assert named(first) == [(first.id,)]
    assert named(first.model_copy(update={"lat": 35.0, "revision": 1})) == [(first.id,)]
    assert named(first.model_copy(update={"lat": 35.0, "revision": 3})) == []
    second = request(9, lat=36.0, request="r2")
    assert named(second) == [(second.id,)]


def test_a_report_is_set_aside_though_one_that_the_clock_has_not_reached_outranks_it(
    tmp_path, monkeypatch
):
    raise_when(monkeypatch, Matcher, "nearest_place", lambda _, lat, lon: lat == 36)
    run, bad = Replay(valley(tmp_path / "valley")), request(70, lat=36.0)
    run.receive([bad, request(5, at("06:10", day=2))])
    assert [notice.ids for notice in run.engine.situation().notices] == [(bad.id,)]


def test_a_plan_is_refused_after_a_closure_that_the_fold_cannot_take(desk, monkeypatch):
    run = desk()
    (job,) = run.engine.start_jobs()
    entry = run.engine.finish((job, run.solve(job))).entry
    raise_when(monkeypatch, History, "add", lambda *_: True)
    run.receive([event("bridge", bridge="b2", status="closed")])
    assert not run.append(entry)


def test_each_version_that_the_fold_cannot_take_is_kept_in_a_row_of_its_own(monkeypatch):
    raise_when(monkeypatch, History, "add", lambda *_: True)
    state, first = State(), demand("mid", 13)
    entries = [
        EventEntry(received=first.time, event=first.model_copy(update={"revision": revision}))
        for revision in (1, 0)
    ]
    assert state.fold(0, entries[0]).row != state.fold(1, entries[1]).row


def test_an_error_that_no_report_causes_sets_none_aside(desk, monkeypatch):
    run = desk()
    run.receive([demand("west", 100)])
    raise_when(monkeypatch, type(run.engine._reader), "_about_time", lambda *_: True)
    with pytest.raises(OverflowError):
        run.engine.situation()
    assert run.state.set_aside == {}


def test_a_planner_that_cannot_read_a_report_falls_back_and_still_heeds_closures(desk, monkeypatch):
    def has_odd_demand(_, situation, plan):
        return situation.demand["pod"].get("mid") == 13

    run = desk(may_fail=True)
    run.step("06:30", demand("007", 50), demand("west", 100))
    raise_when(monkeypatch, PodPlanner, "read_inputs", has_odd_demand)
    assert "OverflowError" in notice_of(run.step("09:00", demand("mid", 13)), "planner_failed")
    plan = run.step("09:10", event("bridge", bridge="b2", status="closed"))
    assert (unserved(plan)["007"], served(plan)) == (("cut_off", 50), {"west": ("a", 100)})
    assert notice_of(plan, "planner_failed")

    plan = run.step("09:20", demand("mid", 14))
    assert (served(plan)["mid"], notice_of(plan, "planner_failed")) == (("a", 14), "")


class Served:
    """Two incidents on one embedded journal."""

    def __init__(self, folder):
        self.incidents = [valley(folder / name, name=name) for name in ("north", "south")]
        self.data = folder / "data"

    async def __aenter__(self):
        self.service = Service(self.incidents, Options(follow_events=True))
        self.service.workers = RepairsInThisProcess(self.incidents[0])
        self.service.workers.warm.set()
        self.driver = EmbeddedDriver(self.service, self.data)
        await self.driver.start()
        return self

    async def __aexit__(self, *_):
        self.service.disown_all()
        await self.driver.stop()

    async def send(self, incident, *events):
        own = [each.model_copy(update={"incident": incident}) for each in events]
        await self.driver.append([EventEntry(received=each.time, event=each) for each in own])

    async def until(self, condition):
        async with asyncio.timeout(120):
            while not condition():
                assert not self.service.failure.done()
                await asyncio.sleep(0.02)

    async def until_demand(self, incident, people):
        await self.until(lambda: (p := self.service.plan(incident)) and p.pods.demand == people)
        return self.service.plan(incident)


async def test_a_report_that_the_fold_cannot_take_is_named_before_and_after_a_restart(
    tmp_path, monkeypatch
):
    bad, both = demand("mid", 13), Served(tmp_path)
    raise_when(monkeypatch, History, "add", lambda _, report, text: report.event.id == bad.id)
    async with both:
        await both.send("north", demand("west", 1), bad, demand("east", 2))
        assert bad.id in notice_of(await both.until_demand("north", 3), "unreadable_reports")
    async with both:
        await both.send("north", demand("far", 4))
        assert bad.id in notice_of(await both.until_demand("north", 7), "unreadable_reports")


async def test_an_error_in_one_incidents_engine_leaves_the_other_running_and_is_retried(
    tmp_path, monkeypatch
):
    def is_at_fault(incident, news, *_):
        return incident.id == "north" and any(report.event.people == 13 for report in news)

    raise_when(monkeypatch, causes, "cause", is_at_fault)
    async with Served(tmp_path) as both:
        await both.send("north", demand("mid", 13))
        labels = {"incident": "north", "planner": "engine"}
        read = both.service.metrics.registry.get_sample_value
        await both.until(lambda: read("relief_planner_failures_total", labels))
        await both.send("south", demand("mid", 13))
        await both.until_demand("south", 13)
        await both.send("north", demand("mid", 14, at("06:20")))
        await both.until_demand("north", 14)


async def test_an_error_while_an_engine_restarts_does_not_end_the_service(tmp_path, monkeypatch):
    is_broken = False
    raise_when(monkeypatch, causes, "cause", lambda *_: is_broken)
    raise_when(monkeypatch, PodPlanner, "answer_from_plan", lambda *_: is_broken)
    async with Served(tmp_path) as both:
        await both.until_demand("north", 0)
        is_broken = True
        await both.send("north", demand("mid", 13))
        labels = {"incident": "north", "planner": "engine"}
        read = both.service.metrics.registry.get_sample_value
        await both.until(lambda: (read("relief_planner_failures_total", labels) or 0) > 1)
        is_broken = False
        await both.until_demand("north", 13)
