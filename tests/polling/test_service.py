"""A real `relief serve` polls every source at once, through faults and `kill -9`.

Each source meets one fault that takes no waiting, and test_fetching.py gives each the others. With
RELIEF_ALL_FAULTS=1, each meets them all here, on both drivers.
"""

import json
import os
from collections import defaultdict
from datetime import UTC, datetime

import pytest
from prometheus_client.parser import text_string_to_metric_families

from schemas.events import EVENT
from schemas.journal import EventEntry
from stream_app.state.fold import State
from tests.support import feeds as f
from tests.support.processes import Server, eventually, relief
from tests.support.sources import FAULTS, QUICK_FAULTS, SECRET, SOURCES, Sources

pytestmark = pytest.mark.processes

ALL_FAULTS = bool(os.environ.get("RELIEF_ALL_FAULTS"))
DRIVERS = ["embedded", *[pytest.param("kafka", marks=pytest.mark.broker)] * ALL_FAULTS]
FAULTS_HERE = FAULTS if ALL_FAULTS else QUICK_FAULTS
PACE = f"every_seconds = 0.3\ntimeout_seconds = {3 if ALL_FAULTS else 60}"
ENVIRONMENT = {"SOURCE_SECRET": SECRET}


def in_force(server):
    """For each feed, the value that each of its reports in force shows."""
    state, values = State(), defaultdict(list)
    for position, fields in enumerate(server.events("valley")):
        event = EVENT.validate_python(fields)
        state.fold(position, EventEntry(received=datetime.now(UTC), event=event))
    for event in (report.event for report in state.all_reports()):
        # Estimates of one bridge outrank each other, so the reports in force would not show all.
        alone = State()
        for position, each in enumerate(state.events_about(event.id)):
            alone.fold(position, EventEntry(received=datetime.now(UTC), event=each))
        if event.type != "withdrawal" and event in [r.event for r in alone.standing.values()]:
            values[event.polled_from].append(_value(event))
    return {feed: sorted(each) for feed, each in values.items()}


def _value(event):
    if event.type == "road":
        return event.until.minute if event.modelled else int(event.name)
    return event.people if event.type == "demand" else event.bridge


def expected(rows, names=SOURCES):
    bridges = sorted("b1" if value % 2 else "b2" for value in rows.values())
    return {name: bridges if name == "shakemap" else sorted(rows.values()) for name in names}


def by_feed(server, metric, **labels):
    lines = server.request("/metrics")[1].splitlines()
    wanted = "\n".join(line for line in lines if line.startswith(f"relief_feed_{metric}{{"))
    samples = (s for family in text_string_to_metric_families(wanted) for s in family.samples)
    values = {s.labels["feed"]: s.value for s in samples if labels.items() <= s.labels.items()}
    return [values.get(name, 0) for name in SOURCES]


def wait_for_a_rise(server, metric):
    before = by_feed(server, metric)
    eventually(
        lambda: all(new > old for new, old in zip(by_feed(server, metric), before, strict=True))
    )


@pytest.mark.parametrize("driver", DRIVERS)
def test_nothing_is_lost_or_doubled_through_faults_and_kills(driver, request, tmp_path):
    broker = request.getfixturevalue("broker") if driver == "kafka" else None
    with Sources({n: 10 + n for n in range(1, 11)}) as sources:
        f.valley_with(tmp_path / "valley", sources.settings(more=PACE))
        server = Server([tmp_path / "valley"], tmp_path, broker, "poll", environment=ENVIRONMENT)
        with server:
            eventually(lambda: in_force(server) == expected(sources.rows))
            eventually(lambda: sources.unchanged == set(SOURCES))
            sources.left_the_summary = {8}
            for turn in range(len(FAULTS) if ALL_FAULTS else 1):
                before = dict(sources.rows)
                sources.faults = {
                    s: FAULTS_HERE[(turn + n) % len(FAULTS_HERE)] for n, s in enumerate(SOURCES)
                }
                wait_for_a_rise(server, "failures_total")
                del sources.rows[turn + 1]
                wait_for_a_rise(server, "failures_total")
                assert in_force(server) == expected(before)
                sources.faults = {}
                eventually(lambda: in_force(server) == expected(sources.rows))

            sources.faults, sources.struck = dict.fromkeys(SOURCES, "hang"), []
            sources.rows |= {7: 40, 11: 41}
            eventually(lambda: set(sources.struck) == set(SOURCES))
            assert "s3cret" not in server.output + server.request("/metrics")[1]
        del sources.rows[8]  # The service has been killed in the middle of each scan.
        sources.faults = {}
        with server:
            eventually(lambda: in_force(server) == expected(sources.rows))
            server.plan_where(
                "valley", lambda plan: plan.pods.demand == 5 * sum(sources.rows.values())
            )
            assert not server.metric("relief_events_total", outcome="duplicate")
            stored = by_feed(server, "records_total", outcome="stored")
            wait_for_a_rise(server, "last_success_timestamp_seconds")
            assert by_feed(server, "records_total", outcome="stored") == stored
            assert 0 < max(stored) <= 5  # Three records have changed.
            assert by_feed(server, "quiet_limit_seconds") == [900] * len(SOURCES)
            assert "Traceback" not in server.output


def test_only_the_owner_polls_and_the_next_carries_on(broker, tmp_path):
    with Sources({1: 11, 2: 12, 3: 13}) as sources:
        f.valley_with(tmp_path / "valley", sources.settings(["kobo"]))
        workers = [
            Server([tmp_path / "valley"], tmp_path, broker, "takeover", environment=ENVIRONMENT)
            for _ in range(2)
        ]
        with workers[0], workers[1]:
            eventually(lambda: sum(each.metric("relief_incident_owned") for each in workers) == 1)
            other, owner = sorted(workers, key=lambda each: each.metric("relief_incident_owned"))
            eventually(lambda: other.plan("valley") and in_force(other) == {"kobo": [11, 12, 13]})
            stored = other.metric("relief_feed_records_total", outcome="stored")
            sources.rows[4] = 14
            eventually(lambda: in_force(other) == {"kobo": [11, 12, 13, 14]})
            assert other.metric("relief_feed_records_total", outcome="stored") == stored

            # Only the owner can tell that the third message undoes the second.
            for status in "published", "archived", "published":
                post = f.as_bytes(f.ushahidi(status=status))
                assert other.request("/v1/incidents/valley/feeds/ushahidi", post)[0] == 202
            assert in_force(other)[None] == [12]

            owner.kill()
            del sources.rows[1]
            other.plan_where("valley", lambda plan: plan.pods.demand == 12 + 12 + 13 + 14)
            count = other.metric("relief_feed_records_total", feed="kobo", outcome="stored")
            assert count == stored + 1


def test_the_command_shows_what_a_feed_would_bring(tmp_path, monkeypatch):
    monkeypatch.setenv("SOURCE_SECRET", SECRET)
    monkeypatch.chdir(tmp_path)
    with Sources({1: 11, 2: -1, 3: 13}) as sources:
        f.valley_with(tmp_path, sources.settings(["kobo"]))
        files = set(tmp_path.rglob("*"))
        shown = relief("poll", tmp_path, "kobo", "--json")
    assert [json.loads(line)["people"] for line in shown.stdout.splitlines()] == [11, 13]
    assert (shown.returncode, "page 1, line 1: people: -1 must" in shown.stderr) == (2, True)
    assert set(tmp_path.rglob("*")) == files
