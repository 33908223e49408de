import sqlite3
from contextlib import closing

import pytest

from stream_app.drivers.sqlite_journal import SqliteJournal
from stream_app.errors import ReliefError
from tests.support.feeds import ONE_OF_EACH, as_bytes
from tests.support.processes import relief
from tests.support.valley import fields, served, write_valley


def test_a_second_service_cannot_take_the_same_data_folder(tmp_path):
    with closing(SqliteJournal(tmp_path)):
        second = relief("serve", write_valley(tmp_path / "valley"), "--data", tmp_path, "--port", 0)
    assert second.returncode == 1
    assert second.stderr.endswith("another service is using this data folder\n")


def test_a_journal_from_a_newer_version_is_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / "journal.sqlite")) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(ReliefError, match="has format 2"):
        SqliteJournal(tmp_path)


def test_an_event_that_cannot_be_stored_gets_503_and_can_be_sent_again(serve):
    server, report = serve(None).start(), fields("demand", place="mid", people=5)
    with closing(sqlite3.connect(server.data / "journal.sqlite")) as database:
        database.execute(
            "CREATE TRIGGER no_room BEFORE INSERT ON journal "
            "BEGIN SELECT RAISE(FAIL, 'no room'); END"
        )
        assert server.post("valley", report) == (
            503,
            {"error": "the journal cannot be written: no room"},
        )
        for feed, message, _ in ONE_OF_EACH:
            if feed != "cap":  # It closes nothing here.
                path = f"/v1/incidents/valley/feeds/{feed}"
                assert server.request(path, as_bytes(message))[0] == 503
        assert server.request("/readyz")[0] == 503
        database.execute("DROP TRIGGER no_room")
    assert server.post("valley", report)[0] == 202
    assert served(server.plan_where("valley", served)) == {"mid": ("a", 5)}
