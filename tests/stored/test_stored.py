"""What an earlier release stored opens, whole, and is planned on from."""

import asyncio
import json
import shutil
import sqlite3
import zlib
from contextlib import closing

import pytest

from schemas.journal import EventEntry, entry_json
from schemas.plan import plan_json
from stream_app.drivers.embedded import EmbeddedDriver
from stream_app.drivers.sqlite_journal import read_events
from stream_app.drivers.stored import parse_entry
from stream_app.errors import BadInputError, ReliefError
from stream_app.intake.folder import read_incident
from stream_app.intake.logs import read_log
from stream_app.service.service import Options, Service
from stream_app.state.fold import JournalState
from stream_app.web.tokens import read_holders
from tests.stored.releases import RELEASES, records_of
from tests.support.processes import relief
from tests.support.repairs import RepairsInThisProcess
from tests.support.valley import event, kinds


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def release(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "release")


def holds(whole, part):
    """A later release may add fields, but must read each stored one back as it was."""
    if isinstance(part, dict):
        return all(name in whole and holds(whole[name], part[name]) for name in part)
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


def folded(release):
    ledger = JournalState()
    for position, record in records_of(release):
        ledger.fold(position, parse_entry(record, f"position {position}"))
    return ledger


async def started(release):
    incident = read_incident(release / "incident")
    service = Service([incident], Options(follow_events=True))
    service.workers = RepairsInThisProcess(incident)
    driver = EmbeddedDriver(service, release / "data")
    await driver.start()
    return service, driver


def test_the_first_release_left_every_kind_of_entry_event_and_section():
    entries = [json.loads(record) for _, record in records_of(RELEASES[0])]
    assert {entry["kind"] for entry in entries} == {"event", "plan", "folder"}
    assert len({entry["event"]["type"] for entry in entries if "event" in entry}) == 10
    filled = {name for entry in entries for name, part in entry.get("plan", {}).items() if part}
    assert filled >= {"pods", "delivery", "evacuation", "shelters", "supply", "routes", "unserved"}


def test_every_entry_is_read_whole_and_they_fold_to_the_same_plan(release):
    for position, record in records_of(release):
        again = entry_json(parse_entry(record, f"position {position}"))
        assert holds(json.loads(again), json.loads(record)), position
    plan = plan_json(folded(release).states["valley"].plan)
    assert holds(json.loads(plan), json.loads((release / "plan.json").read_bytes()))


async def test_the_log_holds_the_journals_events_and_sending_it_again_changes_nothing(release):
    log, ledger = (
        read_log(release / "events.jsonl", read_incident(release / "incident")),
        folded(release),
    )
    stored = [each async for each in read_events(release / "data", "valley")]
    assert list(log.rejections) == []
    assert sorted(map(repr, log.events)) == sorted(map(repr, stored))
    for each in log.events:
        assert not ledger.fold(ledger.position + 1, EventEntry(received=each.time, event=each))


def test_the_tokens_file_opens(release):
    assert [(h.name, h.role) for h in read_holders(release / "tokens.toml")] == [
        ("desk", "operator")
    ]


async def test_the_service_restores_the_state_and_plans_on(release):
    whole = folded(release).states["valley"]
    service, driver = await started(release)
    runner, before = service.runners["valley"], whole.plan
    state = runner.engine.state
    assert state.plan == before
    assert {s: r.event for s, r in state.standing.items()} == {
        s: r.event for s, r in whole.standing.items()
    }
    report = event("demand", before.as_of.isoformat(), place="south", people=7)
    await driver.append([EventEntry(received=report.time, event=report)])
    service.workers.warm.set()
    await asyncio.wait(
        [asyncio.create_task(runner.caught_up.wait()), service.failure],
        return_when="FIRST_COMPLETED",
    )
    service.disown_all()
    await driver.stop()
    assert not service.failure.done()
    plan = state.plan
    assert plan.pods.demand == before.pods.demand + 30 + 7  # The 30 are in the journal's tail.
    assert set(plan.pods.promises) >= set(before.pods.promises)
    assert "planner_failed" not in kinds(plan.notices)
    assert state.folder == whole.folder, "the same folder must not be taken for a changed one"
    assert {r.vehicle for r in plan.routes if r.under_way} == {
        r.vehicle for r in before.routes if r.under_way
    }


async def test_an_entry_of_a_later_format_stops_the_start_and_is_never_skipped(release):
    later = zlib.compress(b'{"format":2,"kind":"forecast","incident":"valley"}')
    with closing(sqlite3.connect(release / "data/journal.sqlite")) as database, database:
        database.execute("INSERT INTO journal VALUES (9000, 'valley', 'forecast', ?)", (later,))
    with pytest.raises(ReliefError, match=r"position 9000: .* has format 2, which needs a newer"):
        await started(release)


def test_a_folder_of_a_later_format_is_refused(release):
    toml = release / "incident/incident.toml"
    toml.write_text(toml.read_text().replace("format = 1", "format = 2\nforecast = true"))
    with pytest.raises(BadInputError, match=r"format: 2 .*needs a newer reliefstream"):
        read_incident(release / "incident")


def test_serve_refuses_a_folder_that_contradicts_the_journal_and_writes_nothing(tmp_path):
    release = shutil.copytree(RELEASES[0], tmp_path / "release")
    sites = release / "incident/sites.csv"
    sites.write_text(sites.read_text().replace("school", "college"))
    store = "--data", release / "data", "--clock", "events", "--port", 0
    refusal = relief("serve", release / "incident", *store)
    assert refusal.returncode == 2, refusal.stderr
    assert "PODs that are open" in " ".join(refusal.stderr.split())
    assert "Traceback" not in refusal.stderr
    assert records_of(release) == records_of(RELEASES[0])
