"""Writes what this release stores, for later ones to open: python -m tests.stored.write VERSION.

Run it once for each release that changes a format. Never change a released folder. All the data is
generated: the town of the tests, with generated reports and crews.
"""

import json
import shutil
import sqlite3
import sys
from contextlib import closing
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from schemas.events import EVENT_MODELS
from schemas.journal import EventEntry, PlanEntry
from schemas.plan import Plan, plan_json
from stream_app.drivers.sqlite_journal import FILE_NAME, SqliteJournal, compress_entry
from stream_app.intake.folder import read_incident
from stream_app.simulation.crews import Crews
from tests.stored.changelog import write_changelog
from tests.support.processes import Server, relief
from tests.support.town import lon_lat, where
from tests.support.valley import at, event, fields
from tests.support.whole_town import write_whole_town

FLOOD = {
    "type": "Polygon",
    "coordinates": [lon_lat((-400, 200), (-200, 200), (-300, 300), (-400, 200))],
}


def opening_reports():
    def report(kind, **more):
        return fields(kind, at("06:01"), **more)

    return [
        report("demand", place="north", people=160),
        report("demand", place="island", people=20, by="Zoë"),
        report("demand", place="east", people=80, need="delivery", priority="urgent"),
        report("demand", people=9, need="delivery", latest=at("09:00"), **where(1500, 0)),
        report("demand", place="corner", people=150, need="shelter"),
        report("demand", id="slip", place="south", people=999),
        report("withdrawal", id="slip"),
        report("casualty", id="call", place="north", serious=1, slight=2),
        report("casualty", id="call", revision=1, place="north", serious=1, slight=3),
        report("bridge", bridge="w31", status="closed"),
        report("bridge", bridge="w11", status="restricted", speed_factor=0.5, modelled=True),
        report("road", status="closed", geometry=FLOOD, until=at("18:00")),
        report("site", site="store", status="open", stock={"water": 8}),
        report("vehicle", vehicle="e2", status="out"),
        report("override", action="pin_place", place="north", site="school", by="desk"),
    ]


def post(server, reports):
    status, answer = server.post("valley", reports)
    assert status == 202, answer
    time = max(report["time"] for report in reports)
    return server.plan_where(
        "valley", lambda plan: plan.as_of.isoformat() >= time and len(plan.fleet_sections) == 4, 300
    )


def serve(folder, scratch):
    """Two runs of the real service, with an edit of the folder between them."""
    server, incident = Server([folder], scratch), read_incident(folder)
    with server:
        post(server, reports := opening_reports())
        plan, crews = post(server, reports[:1]), Crews(incident, seed=1)  # A repeat.
        for _ in range(3):
            crews.follow(plan)
            work = crews.work(plan.as_of, plan.as_of + timedelta(minutes=4))
            tick = fields(
                "vehicle",
                (plan.as_of + timedelta(minutes=4)).isoformat(),
                vehicle="e2",
                status="out",
            )
            plan = post(server, [*(each.model_dump(mode="json") for each in work), tick])
        assert server.stop() == 0
    toml = folder / "incident.toml"
    toml.write_text(toml.read_text().replace("days = 2", "days = 3"))
    with server:
        server.plan_where("valley", lambda later: later.version > plan.version, 300)
        assert server.stop() == 0
    return server.data


def leave_a_tail(data):
    """As after a crash: entries that no state row covers, with a plan that does not stand."""
    journal = SqliteJournal(data)
    [plan] = [entry for _, entry in journal.state_rows() if isinstance(entry, PlanEntry)]
    late = event("demand", plan.plan.as_of.isoformat(), place="corner", people=30)
    journal.write([*map(compress_entry, [plan, EventEntry(received=late.time, event=late)])], None)
    journal.close()
    return plan.plan


def main(version):
    target = Path(__file__).parent / version
    with TemporaryDirectory() as scratch:
        folder = write_whole_town(Path(scratch, "incident"))
        data = serve(folder, Path(scratch))
        plan: Plan = leave_a_tail(data)
        (target / "data").mkdir(parents=True)
        shutil.copytree(folder, target / "incident")
        with closing(sqlite3.connect(data / FILE_NAME)) as database:
            database.execute("VACUUM")
        shutil.copy(data / FILE_NAME, target / "data")
        log = relief("record", "valley", "--data", data).stdout
    assert {json.loads(line)["type"] for line in log.splitlines()} == EVENT_MODELS.keys()
    assert plan.pods.promises
    (target / "events.jsonl").write_text(log, encoding="utf-8")
    (target / "plan.json").write_text(plan_json(plan) + "\n", encoding="utf-8")
    write_changelog(target)
    tokens = target / "tokens.toml"  # It holds a hash. The token itself is thrown away.
    added = relief("token", "add", "desk", "--role", "operator", "--tokens", tokens)
    assert added.returncode == 0, added.stderr


if __name__ == "__main__":
    main(sys.argv[1])
