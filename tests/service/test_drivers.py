"""One set of tests for the embedded driver and the Kafka driver, on a real `relief serve`."""

import json
import signal
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import psutil
import pytest

from tests.support.processes import Server, eventually, relief
from tests.support.valley import at, fields, kinds, served, states, unserved, write_valley

INCIDENTS = ["closure", "refusals", "repeats", "logs"]


@pytest.fixture(scope="module")
def server(any_broker, tmp_path_factory):
    """Each test has an incident of its own."""
    scratch = tmp_path_factory.mktemp("service")
    folders = [write_valley(scratch / name, name) for name in INCIDENTS]
    with Server(folders, scratch, any_broker, prefix="both") as running:
        yield running


def workers(server):
    children = psutil.Process(server.process.pid).children()
    return [child for child in children if "spawn_main" in " ".join(child.cmdline())]


def test_a_report_brings_a_plan_and_a_closure_changes_it(server):
    report = fields("demand", incident="closure", place="007", people=50)
    assert server.post("closure", report) == (202, {"accepted": 1})
    assert served(server.plan_where("closure", served)) == {"007": ("b", 50)}

    closure = fields("bridge", at("06:20"), incident="closure", bridge="b2", status="closed")
    server.post("closure", closure)
    plan = server.plan_where("closure", lambda plan: plan.closed_bridges)
    assert (served(plan), unserved(plan)) == ({}, {"007": ("cut_off", 50)})
    assert server.metric("relief_demand_people", incident="closure") == 50
    assert server.metric("relief_served_people", incident="closure") == 0
    assert server.metric("relief_unserved_people", incident="closure", reason="cut_off") == 50
    assert server.metric("relief_solve_seconds_count", effort="repair") >= 2
    eventually(lambda: server.metric("relief_event_to_plan_seconds_count", incident="closure") == 2)
    eventually(lambda: server.metric("relief_consumer_lag") == 0)


def test_bad_events_are_refused_and_counted_and_the_good_ones_beside_them_are_kept(server):
    good = fields("demand", incident="refusals", place="mid", people=5)
    lines = [
        good | {"people": -1},
        good,
        good | {"place": "moon"},
        good | {"time": "2099-01-01T00:00Z"},
    ]
    status, answer = server.post("refusals", "\n".join([*map(json.dumps, lines), "{oops"]).encode())
    assert (status, answer["accepted"]) == (422, 1)
    assert [each["item"] for each in answer["rejected"]] == [1, 3, 4, 5]
    assert answer["error"].startswith("people: -1")
    assert served(server.plan_where("refusals", served)) == {"mid": ("a", 5)}
    assert server.metric("relief_events_total", incident="refusals", outcome="rejected") == 4


def test_requests_that_cannot_be_served_get_the_right_status(server):
    status, answer = server.post("texas", fields("demand", incident="texas", place="mid", people=5))
    assert (status, answer["error"]) == (422, 'incident: "texas" is not served here')
    assert server.post("refusals", b"")[0] == 422
    assert server.post("refusals", b" " * (8 * 1024 * 1024 + 1))[0] == 413
    assert server.post("refusals", b"{}\n" * 20_001)[0] == 413
    assert server.request("/v1/incidents/texas/plan")[0] == 404
    assert server.request("/healthz")[0] == 200


def test_a_repeat_is_accepted_and_counts_once(server):
    call = fields("demand", incident="repeats", lat=35, lon=-91, people=5, phone="555-0100")
    assert server.post("repeats", [call, call]) == (202, {"accepted": 2})
    eventually(
        lambda: server.metric("relief_events_total", incident="repeats", outcome="duplicate")
    )
    assert served(server.plan_where("repeats", served)) == {"mid": ("a", 5)}
    (stored,) = server.events("repeats")
    assert (stored["id"], "phone" in stored) == (call["id"], False)


def test_a_log_that_is_sent_and_recorded_comes_back_with_its_times_shifted(server, tmp_path):
    events = [fields("demand", at("06:10", day), place="mid", people=day) for day in (2, 1)]
    (tmp_path / "log").write_text("".join(json.dumps(each) + "\n" for each in events))
    target = server.store if "--broker" in server.store else ["--url", server.url]
    sent = relief("send", tmp_path / "log", "--incident", "logs", "--shift", "1d", *target)
    assert sent.returncode == 0, sent.stderr
    server.plan_where("logs", lambda plan: (plan.day, plan.pods.served) == (3, 2))
    for source in server.store, ["--url", server.url]:
        recorded = [
            json.loads(line) for line in relief("record", "logs", *source).stdout.splitlines()
        ]
        assert [(e["time"], e["people"]) for e in recorded] == [
            (at("06:10", 2), 1),
            (at("06:10", 3), 2),
        ]


def test_state_and_commitments_come_back_after_kill_9(any_broker, serve):
    server = serve(any_broker).start()
    server.post(
        "valley",
        [fields("demand", place="west", people=800), fields("demand", place="007", people=9)],
    )
    server.post("valley", fields("bridge", at("08:00"), bridge="b1", status="closed"))
    before = server.plan_where("valley", lambda plan: plan.closed_bridges and plan.pods.promises)
    events, orphans = server.events("valley"), workers(server)
    server.kill()
    eventually(
        lambda: not any(p.is_running() and p.status() != psutil.STATUS_ZOMBIE for p in orphans)
    )

    server.start()
    after = server.plan("valley")
    assert (server.events("valley"), after.closed_bridges) == (events, ("b1",))
    assert (states(after), after.pods.promises) == (
        {"a": "open", "b": "open"},
        before.pods.promises,
    )

    # An event that was acknowledged just before the kill, and one that is older than the state.
    server.post("valley", fields("demand", at("09:00"), place="mid", people=900))
    server.kill()
    server.start().post("valley", fields("demand", at("06:05"), place="west", people=1))
    plan = server.plan_where("valley", lambda plan: "mid" in served(plan))
    assert plan.version > before.version
    assert served(plan) == {"west": ("a", 800), "mid": ("a", 200), "007": ("b", 9)}


def test_an_exercise_cannot_be_carried_on_as_a_live_incident(any_broker, serve, tmp_path):
    folders = [write_valley(tmp_path / "future", start="2999-01-01T06:00:00")]
    assert serve(any_broker, folders).start().stop() == 0
    live = serve(any_broker, folders, clock="wall").launch()
    assert live.process.wait(90) == 1
    assert "ahead of this machine's clock" in live.output


def test_on_the_wall_clock_proposals_commit_by_themselves(any_broker, serve, tmp_path):
    now = datetime.now(UTC)
    start = (now - timedelta(hours=3)).replace(microsecond=0)
    opens = f"{start.astimezone(ZoneInfo('America/Chicago')):%H:%M:%S}"
    folder = write_valley(
        tmp_path / "live", start=start.isoformat(), opens=opens, commit_minutes=0.03
    )
    server = serve(any_broker, [folder], clock="wall").start()
    report = fields("demand", now.isoformat(), place="mid", people=5)
    assert (
        server.post("valley", report | {"time": (now + timedelta(hours=1)).isoformat()})[0] == 422
    )
    assert server.post("valley", report)[0] == 202
    plan = server.plan_where("valley", lambda plan: states(plan) == {"a": "open"})
    assert "promises_made" in kinds(plan.changes)

    server.process.send_signal(signal.SIGTERM)
    assert server.process.wait(15) == 0
    assert "Traceback" not in server.output
