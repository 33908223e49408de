"""The engine's state machine, driven through the engine with a planner that does as it is told."""

import re
from itertools import product

import pytest

from schemas.plan import Notice
from stream_app.engine.jobs import Failure
from stream_app.engine.planner_state import TRANSITIONS, Status, Trigger
from stream_app.planners.interface import Part, Planner
from stream_app.state.fold import SAFETY_TYPES
from tests.support.processes import ROOT
from tests.support.valley import demand


class Obedient(Planner):
    """Its part is one notice, with its answer or the word `fallback`."""

    name, needs, reads, search_steps = "obedient", frozenset({"pod"}), frozenset({"demand"}), 0
    is_unsafe = False

    def read_inputs(self, situation, plan):
        return sum(situation.demand["pod"].values())

    def section_from_answer(self, answer, situation, plan):
        return Part({}, notices=(Notice(kind="part", text=str(answer)),))

    def fallback_section(self, situation, plan):
        return self.section_from_answer("fallback", situation, plan)

    def safety_violations(self, part, situation, plan):
        return ["unsafe"] * self.is_unsafe

    new_solver = violations = changes = lambda *_: []


class Driver:
    def __init__(self, desk, planner=Obedient):
        self.run = desk(lambda incident: [planner(incident)], may_fail=True)
        self.state = self.run.engine.planner_states["obedient"]
        self.people = 0

    def fire(self, trigger):
        """Returns the text of the part that was published, if any was."""
        engine = self.run.engine
        if trigger is Trigger.OUTDATED:
            return engine.solve_again()
        self.people += 1
        self.run.set_clock(f"06:{self.people:02}")
        self.run.receive([demand("mid", self.people).model_copy(update={"time": self.run.now})])
        (job,) = engine.start_jobs(search=False)
        self.state.planner.is_unsafe = trigger is Trigger.UNSAFE_ANSWER
        answer = Failure(f"No. {self.people}") if trigger is Trigger.FAILURE else self.people
        if entry := engine.finish((job, answer)).entry:
            assert self.run.append(entry)
        return entry and entry.plan.notices[0].text


WAYS_TO = {
    Status.STALE: [Trigger.SAFE_ANSWER, Trigger.OUTDATED],
    Status.CURRENT: [Trigger.SAFE_ANSWER],
    Status.OVERTAKEN: [Trigger.SAFE_ANSWER, Trigger.UNSAFE_ANSWER],
    Status.FAILED: [Trigger.SAFE_ANSWER, Trigger.FAILURE],
}


@pytest.mark.parametrize(("status", "trigger"), list(product(Status, Trigger)))
def test_each_transition_publishes_and_schedules_what_it_should(desk, status, trigger):
    driver = Driver(desk)
    for step in WAYS_TO[status]:
        driver.fire(step)
    assert driver.state.status is status

    published = driver.fire(trigger)
    due = [job.task.effort for job in driver.run.engine.start_jobs()]
    if trigger is Trigger.SAFE_ANSWER:
        expected = Status.CURRENT, str(driver.people), ["search"]
    elif trigger is Trigger.FAILURE:
        expected = Status.FAILED, "fallback", []
    elif trigger is Trigger.OUTDATED:
        expected = Status.STALE if status is Status.CURRENT else status, None, ["repair"]
    elif status is Status.OVERTAKEN:
        expected = Status.STALE, "fallback", ["repair"]
    else:
        expected = Status.OVERTAKEN, None, ["repair"]
    assert (driver.state.status, published, due) == expected


def test_the_manual_draws_every_transition_that_changes_the_status():
    pages = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").rglob("*.md"))
    drawn = re.findall(r"^ *([a-z]+) --> ([a-z]+): ([a-z ]+)$", pages, re.MULTILINE)
    assert sorted(drawn) == sorted(
        (old, new, trigger.replace("_", " "))
        for (old, trigger), new in TRANSITIONS.items()
        if new is not old
    )


@pytest.mark.parametrize(("more_types", "is_accepted"), [(set(), True), ({"demand"}, False)])
def test_a_plan_is_refused_after_a_report_of_a_type_that_its_planner_calls_a_matter_of_safety(
    desk, more_types, is_accepted
):
    class Wary(Obedient):
        safety_types = SAFETY_TYPES | more_types

    run = Driver(desk, Wary).run
    (job,) = run.engine.start_jobs()
    entry = run.engine.finish((job, 0)).entry
    run.receive([demand("mid", 5)])
    assert run.append(entry) == is_accepted
