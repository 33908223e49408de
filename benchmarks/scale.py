"""The embedded service on ten copies of an incident, joined by roads, beside one copy.

Usage: python -m benchmarks.scale FOLDER LOG
"""

import argparse
import random
import tempfile
import time
from datetime import timedelta
from itertools import pairwise
from pathlib import Path
from statistics import median

from benchmarks.measures import peak_megabytes, print_table
from schemas.incident import Road
from stream_app.intake.files import read_table
from stream_app.intake.folder import read_incident
from stream_app.intake.logs import read_log
from stream_app.simulation.tables import write_table
from stream_app.state.calendar import Calendar
from tests.support.processes import Server, eventually

DEGREES_APART = 3
IDS = {"id", "place", "bridge", "road"}


def copied(row, copy):
    """The same row, renamed and moved east."""
    changes = {
        name: f"{copy}-{value}" if name in IDS else value + DEGREES_APART * copy
        for name, value in row
        if value is not None and (name in IDS or name.endswith("lon"))
    }
    return row.model_copy(update=changes)


def write_copies(incident, source, folder, copies):
    folder.mkdir()
    budget = incident.settings.pods.budget
    settings = (source / "incident.toml").read_text()
    (folder / "incident.toml").write_text(
        settings.replace(f"budget = {budget:g}", f"budget = {budget * copies:g}")
    )
    for name in "places", "sites", "bridges", "roads":
        if name == "roads":
            table = [row for _, row in read_table(source / "roads.csv", Road)]
        else:
            table = getattr(incident, name).values()
        rows = [copied(row, copy) for copy in range(copies) for row in table]
        if name == "roads":
            ends = rows[:: len(incident.roads)]
            rows += [
                Road(
                    id=f"link-{a.id}",
                    from_lat=a.from_lat,
                    from_lon=a.from_lon,
                    to_lat=b.from_lat,
                    to_lon=b.from_lon,
                )
                for a, b in pairwise(ends)
            ]
        write_table(folder / f"{name}.csv", rows)


def measure(incident, source, events, copies, scratch):
    write_copies(incident, source, scratch / "incident", copies)
    reports = [
        copied(event, copy).model_dump(mode="json") for event in events for copy in range(copies)
    ]
    demand = sum(report.get("people", 0) for report in reports)
    started, draws, repairs = time.perf_counter(), random.Random(1), []
    with Server([scratch / "incident"], scratch) as server:

        def solves(effort):
            return server.metric("relief_solve_seconds_count", effort=effort) or 0

        def post_and_wait(body, reflected):
            assert server.post(incident.id, body)[0] == 202
            return server.plan_where(incident.id, reflected, seconds=120)

        plan = post_and_wait(reports, lambda plan: plan.pods.demand == demand)
        first = time.perf_counter() - started
        eventually(lambda: solves("search") >= 2, seconds=300)  # The first is of the empty plan.
        searched = time.perf_counter() - started
        for number in range(20):
            when = events[-1].time + timedelta(seconds=number + 1)
            report = {"id": f"timed-{number}", "time": when.isoformat()}
            if number % 2:
                report |= {
                    "type": "demand",
                    "place": draws.choice(plan.unserved).place,
                    "people": 900 + number,
                }
            else:
                bridges = {f"{c}-{b}" for c in range(copies) for b in incident.bridges} - set(
                    plan.closed_bridges
                )
                report |= {
                    "type": "bridge",
                    "bridge": draws.choice(sorted(bridges)),
                    "status": "closed",
                }
            started = time.perf_counter()
            plan = post_and_wait(report, lambda plan, when=when: plan.as_of >= when)
            repairs.append(time.perf_counter() - started)
            time.sleep(0.5)
        assert not server.metric("relief_planner_failures_total")
        seconds = [f"{value:.2f} s" for value in (first, searched, median(repairs), max(repairs))]
        sizes = [f"{len(table) * copies:,}" for table in (incident.places, incident.sites)]
        return [*sizes, *seconds, f"{peak_megabytes(server.process.pid):,.0f} MB"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("log", type=Path)
    arguments = parser.parse_args()
    incident, rows = read_incident(arguments.folder), []
    day_two = Calendar(incident.settings).start_of(2)
    events = [event for event in read_log(arguments.log, incident).events if event.time < day_two]
    for copies in 1, 10:
        with tempfile.TemporaryDirectory() as scratch:
            rows.append(measure(incident, arguments.folder, events, copies, Path(scratch)))
    times = ["First plan", "Full search done", "Median repair", "Slowest repair"]
    print_table(["Places", "Sites", *times, "Peak memory"], rows)


if __name__ == "__main__":
    main()
