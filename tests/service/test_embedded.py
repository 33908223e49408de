import asyncio
import resource
import sqlite3
import threading
from contextlib import closing

import pytest

from schemas.journal import EventEntry, PlanEntry
from schemas.plan import Plan
from stream_app.drivers import embedded, sqlite_journal
from stream_app.drivers.embedded import EmbeddedDriver
from stream_app.drivers.sqlite_journal import SqliteJournal
from stream_app.errors import ReliefError
from stream_app.service.calls import CallIntake
from stream_app.service.credentials import Credentials
from stream_app.service.driver import StorageError
from tests.support.feeds import ONE_OF_EACH, as_bytes
from tests.support.processes import eventually
from tests.support.valley import at, demand, event, fields, served

pytestmark = pytest.mark.processes


class FakeService:
    """All that the driver asks of a service."""

    def __init__(self):
        self.calls, self.credentials = CallIntake({}), Credentials()
        self.incidents = ["valley"]

    async def wait_while_held(self, entries):
        pass

    def own(self, incident, state, driver):
        self.state = state

    def folded(self, entry, stands):
        pass

    def supervise(self, task):
        return task


async def started(folder):
    driver = EmbeddedDriver(service := FakeService(), folder)
    await driver.start()
    return driver, service.state


def entry(report):
    return EventEntry(received=at("06:10"), event=report)


def offer(version, checked=10**6):
    header = {"incident": "valley", "as_of": at("06:10"), "day": 1, "journal_position": -1}
    return PlanEntry(checked_position=checked, plan=Plan(version=version, **header))


@pytest.fixture
def disk(monkeypatch):
    """Notes the size of each transaction, and holds it while `unblocked` is clear."""
    write, unblocked = SqliteJournal.write, threading.Event()

    def held(journal, entries, checkpoint):
        held.sizes.append(len(entries))
        assert unblocked.wait(60)
        return write(journal, entries, checkpoint)

    held.sizes, held.unblocked = [], unblocked
    monkeypatch.setattr(SqliteJournal, "write", held)
    return held


async def test_appends_that_wait_share_a_write_and_too_many_are_refused(
    tmp_path, disk, monkeypatch
):
    monkeypatch.setattr(embedded, "MAX_WAITING_EVENTS", 20)
    driver, state = await started(tmp_path)
    reports = [demand("mid", 1, request=f"r{number}") for number in range(20)]
    appends = []
    for each in [*map(entry, reports), offer(1)]:
        appends.append(asyncio.create_task(driver.append([each])))
        await asyncio.sleep(0.001)
    with pytest.raises(StorageError, match="21 events are waiting"):
        await driver.append([entry(demand("mid", 2))])
    assert not any(append.done() for append in appends)
    assert await driver.trouble() is None
    with monkeypatch.context() as impatient:
        impatient.setattr(embedded, "_STUCK_SECONDS", 0)
        assert "the disk has not answered" in await driver.trouble()

    appends.pop(5).cancel()  # What is written is folded, even if its sender has gone.
    disk.unblocked.set()
    await asyncio.gather(*appends)
    assert (len(disk.sizes), sum(disk.sizes)) in [(1, 21), (2, 21)]
    assert ([r.event for r in state.standing.values()], state.plan.version) == (reports, 1)
    await driver.stop()


async def test_a_restart_reads_the_state_and_not_the_entries_that_it_no_longer_holds(
    tmp_path, monkeypatch
):
    driver, before = await started(tmp_path)
    fixes = [
        event("position", at(f"07:{minute:02}"), vehicle="t1", lat=35, lon=-91)
        for minute in range(50)
    ]
    await driver.append([*map(entry, fixes), entry(demand("mid", 5)), offer(1), offer(2)])
    await driver.append([*map(entry, fixes * 20), offer(2)])
    monkeypatch.setattr(embedded, "_CHECKPOINT_SECONDS", 0)
    await driver.append([entry(demand("west", 7))])

    # A copy of the open journal is what a crash would leave.
    (tmp_path / "crashed").mkdir()
    for file in tmp_path.glob("journal.sqlite*"):
        (tmp_path / "crashed" / file.name).write_bytes(file.read_bytes())
    await driver.stop()
    parse, read = sqlite_journal.parse_entry, []
    monkeypatch.setattr(sqlite_journal, "parse_entry", lambda *a: read.append(a) or parse(*a))
    for folder in tmp_path / "crashed", tmp_path:
        read.clear()
        driver, after = await started(folder)
        await driver.stop()
        assert len(read) == 7  # The last four positions, two reports and a plan.
        assert after.plan == before.plan
        assert {s: (r.position, r.event) for s, r in after.standing.items()} == {
            s: (r.position, r.event) for s, r in before.standing.items()
        }


def test_the_lock_needs_no_room_on_the_disk(tmp_path):
    with closing(SqliteJournal(tmp_path)):
        assert [(file.name, file.stat().st_size) for file in tmp_path.glob("lock*")] == [
            ("lock", 0)
        ]
        with pytest.raises(ReliefError, match="another service is using this data folder"):
            SqliteJournal(tmp_path)


def test_a_journal_from_a_newer_version_is_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / "journal.sqlite")) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(ReliefError, match="has format 2"):
        SqliteJournal(tmp_path)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="This test needs Linux.")
def test_with_no_room_senders_get_503_and_with_room_it_is_ready_again_unasked(serve):
    server, report = serve(None).start(), fields("demand", place="mid", people=5)
    limits = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (8192, limits[1]))
    status, answer = server.post("valley", report)
    assert (status, answer["error"][:29]) == (503, "the journal cannot be written")
    for feed, message, _ in ONE_OF_EACH:
        if feed != "cap":  # It closes nothing here.
            path = f"/v1/incidents/valley/feeds/{feed}"
            assert server.request(path, as_bytes(message))[0] == 503
    assert not server.is_up()
    assert server.plan("valley").version == 1

    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, limits)
    eventually(server.is_up)
    assert server.events("valley") == []
    assert server.post("valley", report)[0] == 202
    assert served(server.plan_where("valley", served)) == {"mid": ("a", 5)}
