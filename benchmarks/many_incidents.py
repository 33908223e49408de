"""One worker with many incidents: its memory, and a closure in one of them or in all at once.

Usage: python -m benchmarks.many_incidents [--counts 1 10 40]
"""

import argparse
import shutil
import tempfile
import time
from datetime import timedelta
from pathlib import Path
from statistics import median

from benchmarks import console_incident
from benchmarks.measures import peak_megabytes, print_table
from stream_app.intake.folder import read_incident
from tests.support.processes import Broker, Server, eventually

PLACES, VEHICLES, ROUNDS = 400, 50, 5


def copies_of(folder, number):
    for name in (f"region{each}" for each in range(number)):
        settings = shutil.copytree(folder, folder.with_name(name)) / "incident.toml"
        settings.write_text(settings.read_text().replace('id = "region"', f'id = "{name}"'))
        yield settings.parent


def closure_seconds(server, names, road):
    when = (console_incident.START + timedelta(minutes=10)).isoformat()
    closure = {"id": road, "time": when, "type": "road", "road": road, "status": "closed"}
    began = time.perf_counter()
    for name in names:
        assert server.post(name, closure)[0] == 202
    for name in names:
        server.plan_where(name, lambda plan: road in plan.closed_roads, seconds=300)
    return time.perf_counter() - began


def measure(number, scratch, broker):
    folder = console_incident.write_incident(scratch / "region", PLACES, VEHICLES)
    incident, folders = read_incident(folder), list(copies_of(folder, number))
    names, roads = [each.name for each in folders], sorted(incident.roads.named)[::37]
    began = time.perf_counter()
    with Server(folders, scratch, broker.address, f"many{number}") as server:
        ready = time.perf_counter() - began
        for name in names:
            assert server.post(name, console_incident.first_reports(incident))[0] == 202
        for name in names:
            eventually(lambda name=name: server.plan(name).routes, seconds=300)
        time.sleep(5)
        one = median(closure_seconds(server, names[:1], roads.pop()) for _ in range(ROUNDS))
        every = median(closure_seconds(server, names, roads.pop()) for _ in range(ROUNDS))
        memory = peak_megabytes(server.process.pid)
    return [number, f"{ready:.1f}", f"{memory:,.0f}", f"{one:.2f}", f"{every:.2f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--counts", type=int, nargs="+", default=[1, 10, 40])
    with tempfile.TemporaryDirectory() as scratch, Broker(Path(scratch, "kafka")) as broker:
        rows = [
            measure(number, Path(tempfile.mkdtemp(dir=scratch)), broker)
            for number in parser.parse_args().counts
        ]
    header = ["Incidents", "Ready s", "Peak MB", "A closure in one, s", "A closure in each, s"]
    print_table(header, rows)


if __name__ == "__main__":
    main()
