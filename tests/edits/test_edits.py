"""`resource` and `setting` events in the engine, with no service around it."""

import json
import random
from datetime import timedelta

import pytest

import reliefstream as rs
from schemas.events import event_json
from schemas.journal import EditsEntry, PlanEntry, entry_json
from schemas.stored import read_entry, read_event
from stream_app.drivers.replay import Replay, replay
from stream_app.errors import BadInputError
from stream_app.intake.folder import read_incident
from stream_app.intake.logs import read_log
from stream_app.intake.validator import EventValidator
from stream_app.state.fold import JournalState
from tests.support.desk import Desk
from tests.support.edits import CLINIC, GYM, added, retired, setting, stored
from tests.support.town import where
from tests.support.valley import at, demand, event, fields, served, states, valley, write_valley
from tests.support.whole_town import write_whole_town


def waiting(plan):
    return [notice.text for notice in plan.notices if notice.kind == "edit_not_applied"]


def withdrawal(sent):
    return event("withdrawal", id=sent["id"], by="Lee")


class Recorded(Desk):
    def __init__(self, incident):
        super().__init__(incident)
        self.rows = {}

    def append(self, entry):
        self._position += 1
        if effect := self.state.fold(self._position, entry):
            self.rows[effect.row] = self._position, entry_json(entry)
            self.rows.pop(effect.obsolete_row, None)
        return effect is not None

    def restarted(self):
        """A new run, from the rows that a checkpoint would hold."""
        run = Recorded(self.incident)
        rows = [(position, read_entry(text)) for position, text in self.rows.values()]
        run.state = run.engine.state = JournalState(rows).states[self.incident.id]
        run.now, run._position = self.now, self._position
        run.engine.restart()
        return run


@pytest.fixture
def desk(tmp_path):
    return Recorded(valley(tmp_path))


def test_an_added_pod_serves_a_place_that_was_too_far_until_it_is_withdrawn(desk):
    assert served(desk.step("06:10", demand("far", 200))) == {}
    gym = added("sites", **GYM)
    plan = desk.step("06:15", stored(gym))
    assert served(plan) == {"far": ("gym", 200)}
    assert plan.cause == "Dana added the POD site Gym (gym)."
    assert {change.events for change in plan.changes} == {(gym["id"],)}
    plan = desk.step("06:20", withdrawal(gym))
    assert served(plan) == {}
    assert plan.cause == "Lee undid an edit, which retired the POD site Gym (gym)."


def test_a_withdrawal_brings_back_the_edit_that_it_replaced(desk):
    desk.step("06:10", stored(setting("pods.budget", 20)))
    later = setting("pods.budget", None)
    plan = desk.step("06:11", stored(later))
    assert (plan.pods.budget, plan.cause) == (
        None,
        "Dana changed the budget for PODs from 20 to none.",
    )
    assert desk.step("06:12", withdrawal(later)).pods.budget == 20


def test_a_null_value_survives_the_journal():
    assert read_event(event_json(stored(setting("pods.budget", None)))).value is None


def test_retiring_an_open_pod_waits_until_it_is_forbidden_even_across_a_restart(desk):
    desk.step("06:10", demand("007", 200))
    assert states(desk.step("07:05")) == {"b": "open"}
    plan = desk.step("07:10", stored(retired("sites", "b")), stored(setting("pods.budget", 9)))
    assert (states(plan), plan.pods.budget) == ({"b": "open"}, 9)
    [text] = waiting(plan)
    assert text.startswith("Dana retired the POD site School B (b). That is not applied yet")
    assert "Forbid it first" in text

    desk = desk.restarted()
    assert desk.step("07:11").version == plan.version
    plan = desk.step("07:12", event("override", action="forbid_site", site="b", by="Dana"))
    assert "b" not in desk.engine.incident.sites
    assert (waiting(plan), served(plan)) == ([], {"007": ("a", 200)})
    assert desk.failures == []


def test_an_added_pod_that_has_opened_outlasts_its_withdrawal_and_a_restart(desk):
    gym = added("sites", **GYM)
    desk.step("06:10", demand("far", 200), stored(gym))
    desk.step("07:05")
    desk.step("07:10", withdrawal(gym))
    plan = desk.restarted().step("07:15", demand("far", 300))
    assert served(plan) == {"far": ("gym", 300)}
    assert "That was undone, but still applies" in waiting(plan)[0]


def test_casualties_are_fetched_once_the_officer_has_added_what_the_planner_needs(desk):
    ambulance = added("vehicles", id="m1", job="evacuation", home="clinic", capacity=4)
    desk.step("06:10", event("casualty", place="east", serious=1))
    plan = desk.step("06:11", stored(setting("evacuation", True)), stored(ambulance))
    assert len(waiting(plan)) == 2
    plan = desk.step("06:12", stored(added("sites", **CLINIC)))
    assert (waiting(plan), plan.evacuation.served) == ([], 1)
    assert [route.vehicle for route in plan.routes] == ["m1"]


def test_one_edit_that_cannot_apply_holds_up_no_other(desk):
    trucks = [
        added("vehicles", id=f"t{n}", job="delivery", home="gone" if n == 13 else "a", capacity=5)
        for n in range(2, 30)
    ]
    plan = desk.step("06:10", *map(stored, trucks))
    assert desk.engine.incident.vehicles.keys() == {f"t{n}" for n in range(1, 30) if n != 13}
    assert plan.cause == "Dana edited 27 vehicles."
    assert len(waiting(plan)) == 1


def test_a_stored_edit_that_is_not_valid_is_said_in_the_plan_and_stops_nothing(desk):
    wrong = added("sites", id="gym", kind="castle"), setting("pods.budget", "plenty")
    plan = desk.step("06:10", demand("mid", 5), *map(stored, wrong))
    assert [notice.event for notice in plan.notices] == [each["id"] for each in wrong]
    assert served(plan) == {"mid": ("a", 5)}


def test_a_plan_that_was_checked_before_an_edit_is_refused(desk):
    plan = desk.step("06:10", demand("mid", 5))
    checked, offer = desk.state.position, plan.model_copy(update={"version": plan.version + 1})
    desk.receive([stored(setting("pods.budget", 0))])
    assert not desk.append(PlanEntry(checked_position=checked, plan=offer))
    checked = desk.state.position
    desk.follow_edits()
    assert not desk.append(PlanEntry(checked_position=checked, plan=offer))
    assert not desk.append(EditsEntry(incident="valley", edition=1, as_of=desk.now))


def test_a_log_gives_the_same_plan_in_any_order_and_with_repeats(tmp_path):
    undone = setting("pods.max_km", 1, time=at("06:14"))
    lines = [
        added("sites", **GYM),
        added("places", id="camp", lat=35, lon=-91.7),
        added("vehicles", id="t2", job="delivery", home="gym", capacity=50),
        setting("delivery", True),
        setting("pods.budget", 1),
        setting("pods.budget", 30, time=at("06:12")),
        retired("vehicles", "t1"),
        fields("demand", place="camp", people=40),
        fields("demand", place="camp", people=9, need="delivery"),
        fields("vehicle", vehicle="t2", status="available"),
        undone,
        fields("withdrawal", at("06:15"), id=undone["id"]),
    ]
    folder, draws, plans = write_valley(tmp_path / "valley"), random.Random(1), []
    for order in lines, lines[::-1], draws.sample(lines * 2, 2 * len(lines)):
        (log := tmp_path / "log.jsonl").write_text("\n".join(map(json.dumps, order)))
        plans.append(rs.plan(folder, log))
    assert plans[0] == plans[1] == plans[2] == rs.plan(folder, lines[::-1])
    assert (served(plans[0]), plans[0].pods.budget) == ({"camp": ("gym", 40)}, 30)
    assert [route.vehicle for route in plans[0].routes] == ["t2"]
    assert rs.tables(plans[0], folder)["assignments"]["site"].to_list() == ["gym"]


def test_a_replay_applies_each_edit_at_its_own_time_under_every_policy(tmp_path):
    events = [
        fields("demand", place="far", people=200),
        setting("pods.opens", "06:30", time=at("06:50")),
        added("sites", time=at("06:20", 2), **GYM),
        added("places", time=at("06:20", 2), id="camp", lat=35, lon=-91.7),
        fields("demand", at("06:21", 2), place="camp", people=50),
    ]
    folder = write_valley(tmp_path / "valley")
    result = rs.replay(folder, events, out=tmp_path / "out", compare=True)
    assert [day["served"] for day in result.summary["days"]] == [0, 250]
    assert rs.replay(folder, events, policy="hindsight").summary["served"] == 250
    table = rs.sweep(folder, events, vary={"pods.budget": [0, 8]}, out=tmp_path / "sweep")
    assert table["served"].to_list() == [0, 250]


def test_a_backlog_is_not_planned_with_an_edit_from_a_later_day(tmp_path):
    run = Replay(valley(tmp_path))
    run.receive([demand("far", 200), stored(added("sites", time=at("06:20", 2), **GYM))])
    plans = list(replay(run, [demand("far", 200, at("06:30", 2))], timedelta()))
    assert {plan.day for plan in plans if served(plan)} == {2}


def test_no_plan_keeps_a_retired_vehicle_whichever_planner_answers_first(tmp_path):
    desk = Desk(read_incident(write_whole_town(tmp_path)))
    needs = [demand("east", 50, need=need) for need in ("pod", "delivery", "shelter")]
    plan = desk.step("06:01", *needs, event("casualty", place="north", serious=1))
    gone = {route.vehicle for route in plan.routes}
    assert len(gone) >= 3
    edits = [retired("vehicles", name) for name in gone] + [retired("sites", "school")]
    edits += [added("sites", id="gym", kind="pod", zone="z", **where(1000, 0))]
    desk.receive(stored(each | {"time": at("06:01")}) for each in edits)
    desk.follow_edits()
    for job in desk.engine.start_jobs(search=False):
        list(desk._publish(desk.engine.finish((job, desk.solve(job)))))
        assert desk.state.plan.version > plan.version
        assert not gone & {route.vehicle for route in desk.state.plan.routes}
        assert "school" not in states(desk.state.plan)
        assert desk.state.plan.cause.startswith("Dana retired")
    assert served(desk.step("06:02")) == {"east": ("gym", 50)}
    assert desk.failures == []


@pytest.mark.parametrize(
    ("sent", "reason"),
    [
        (setting("feeds.kobo.url", "http://secret"), "cannot be changed by an event"),
        (setting("public.enabled", True), "cannot be changed by an event"),
        (setting("console.tiles", "x"), "cannot be changed by an event"),
        (setting("budget", 5), "name its section too: pods.budget"),
        (setting("pods.budgt", 5), "did you mean budget"),
        (setting("pods.budgt", None), "is not a setting"),
        (setting("pods.budget", -1), "pods.budget: -1 must be greater"),
        (setting("pods", "maybe"), "must be true or false"),
        (fields("setting", name="pods.budget", by="Dana"), "value is missing"),
        (added("sites", **GYM) | {"by": None}, "by is missing"),
        (added("roads", id="r9"), "table"),
        (added("sites", name="Gym"), "row.id is missing"),
        (added("sites", id="gym", kind="pod"), "row.lat is missing"),
        (added("sites", **CLINIC, capacty=5), "misspelling of capacity"),
        (added("vehicles", id="t2", job="delivery", home="x", capacity=5), "not in sites.csv"),
        (added("bridges", id="b3", lat=35, lon=-91, road="r9"), "not in the road file"),
        (retired("vehicles", "t9"), "not in vehicles.csv"),
    ],
)
def test_a_wrong_edit_is_refused_with_its_cause(tmp_path, sent, reason):
    with pytest.raises(BadInputError, match=reason) as refusal:
        EventValidator([valley(tmp_path)], clock=None).admit(sent)
    assert "secret" not in str(refusal.value)


def test_a_log_keeps_only_a_table_s_columns_and_no_refused_value(tmp_path):
    lines = added("sites", **GYM, phone="555 0100"), setting("feeds.a.token", "hush")
    (path := tmp_path / "log.jsonl").write_text("\n".join(map(json.dumps, lines)))
    log = read_log(path, valley(tmp_path / "valley"))
    assert [each.row for each in log.events] == [GYM]
    assert "hush" not in log.rejections[0].model_dump_json()
