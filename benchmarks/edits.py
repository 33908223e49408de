"""How long an edit takes to reach a plan on a street map, beside a report and a restart.

Usage: python -m benchmarks.edits EXTRACT.osm.pbf
"""

import argparse
import json
import random
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack
from datetime import timedelta
from itertools import count
from pathlib import Path

import numpy as np
import psutil

from benchmarks.city import write_city
from benchmarks.measures import print_table
from schemas.incident import Site
from stream_app.intake.folder import read_incident
from stream_app.simulation.tables import write_table
from tests.support.processes import Broker, Server

POLL_SECONDS, QUIET_SECONDS, LONGEST_SECONDS = 0.02, 1.0, 30
ONLY_A_SEARCH = "A longer search finished."


def write_incident(extract, folder, places, pods, trucks):
    """The delivery city, with a POD site at some of its places."""
    city = write_city(extract, folder, places, trucks, capacity=400, shift_hours=12)
    spots = random.Random(1).sample(list(city.places.values()), pods)
    sites = [Site(id=f"s{n}", kind="pod", lat=at.lat, lon=at.lon) for n, at in enumerate(spots)]
    write_table(folder / "sites.csv", [*city.sites.values(), *sites])
    with (folder / "incident.toml").open("a") as settings:
        settings.write(f"[pods]\nbudget = {pods}\n")
    return read_incident(folder)


def trials(incident, number, draws):
    """Yields a name and an event's fields, for a report and for each kind of edit."""
    place = draws.choice(list(incident.places.values()))
    here = {"lat": place.lat, "lon": place.lon}
    truck = {"id": f"new{number}", "job": "delivery", "home": "d0", "capacity": 400}
    site = {"id": f"pod{number}", "kind": "pod"} | here
    yield "A demand report", {"type": "demand", "place": place.id, "people": 900 + number}
    yield "Add a truck", {"type": "resource", "table": "vehicles", "row": truck}
    yield "Add a POD site", {"type": "resource", "table": "sites", "row": site}
    yield "Add a place", {"type": "resource", "table": "places", "row": {"id": f"c{number}"} | here}
    yield "Retire a truck", {"type": "resource", "table": "vehicles", "row": truck, "retired": True}
    yield "Change the budget", {"type": "setting", "name": "pods.budget", "value": 50 + number}


class Officer:
    def __init__(self, server, incident):
        self.server, self._incident, self._numbers = server, incident, count(1)

    def send(self, *events):
        stamped = []
        for number, fields in zip(self._numbers, events, strict=False):
            moment = self._incident.settings.start + timedelta(milliseconds=number)
            stamped.append(fields | {"id": f"e{number}", "time": moment.isoformat(), "by": "desk"})
        status, answer = self.server.post(self._incident.id, stamped)
        assert status == 202, answer
        return stamped[-1]["id"]

    def plan(self):
        return json.loads(self.server.request(f"/v1/incidents/{self._incident.id}/plan")[1])

    def timed(self, fields):
        """Seconds until a plan has the event, and until the last of the plans that follow it."""
        version, began = self.plan()["version"], time.perf_counter()
        self.send(fields)
        arrivals = []
        while not arrivals or time.perf_counter() < began + arrivals[-1] + QUIET_SECONDS:
            plan = self.plan()
            if plan["version"] > version and plan["cause"] != ONLY_A_SEARCH:
                arrivals.append(time.perf_counter() - began)
            version = plan["version"]
            assert arrivals or time.perf_counter() < began + LONGEST_SECONDS, f"no plan: {fields}"
            time.sleep(POLL_SECONDS)
        return arrivals[0], arrivals[-1]


def solver_processes(server):
    return {child.pid for child in psutil.Process(server.process.pid).children()}


def measure(server, incident, rounds):
    officer, draws, seconds = Officer(server, incident), random.Random(1), defaultdict(list)
    needs = [
        {"type": "demand", "place": place, "need": need, "people": draws.randint(5, 45)}
        for place in incident.places
        for need in ("pod", "delivery")
    ]
    officer.timed(needs.pop())
    officer.send(*needs)
    server.plan_where(incident.id, lambda plan: plan.delivery.served > 45)
    before = solver_processes(server)
    for number in range(rounds):
        for name, fields in trials(incident, number, draws):
            seconds[name].append(officer.timed(fields))
    assert solver_processes(server) == before, "a solver process was started again"
    began = time.perf_counter()
    server.stop()
    server.start()
    seconds["A restart, as a folder's edit needs"].append([time.perf_counter() - began] * 2)
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extract", type=Path)
    parser.add_argument("--places", type=int, default=300)
    parser.add_argument("--pods", type=int, default=30)
    parser.add_argument("--trucks", type=int, default=20)
    parser.add_argument("--rounds", type=int, default=10)
    parser.add_argument("--embedded", action="store_true", help="use no Kafka")
    given = parser.parse_args()
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder = scratch / "city"
        incident = write_incident(given.extract, folder, given.places, given.pods, given.trucks)
        broker = None if given.embedded else stack.enter_context(Broker(scratch / "kafka")).address
        server = stack.enter_context(Server([folder], scratch, broker))
        seconds = measure(server, incident, given.rounds)
    print(f"{len(incident.roads):,} roads, {given.places} places, {given.trucks} trucks\n")
    rows = [
        [name, len(own), *(f"{1000 * s:,.0f}" for s in (*np.median(own, 0), np.max(own)))]
        for name, own in seconds.items()
    ]
    print_table(["Event", "Count", "First plan p50, ms", "Last plan p50, ms", "Slowest, ms"], rows)


if __name__ == "__main__":
    main()
