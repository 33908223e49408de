"""The live service under an evacuation: its first plan, a new serious case, and its memory.

Usage: python -m benchmarks.evacuation_live
"""

import argparse
import json
import random
import tempfile
import time
from datetime import datetime, timedelta
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.measures import peak_megabytes, print_table
from stream_app.simulation.houston import AREAS
from tests.support.processes import Server

START = datetime.fromisoformat("2027-08-27T08:00:00-05:00")
BLOCKS, HOSPITALS = 60, 4  # Blocks of about 300 m: 3,600 junctions, 18 km a side.
SETTINGS = f"""format = 1
id = "city"
start = {START.isoformat()}
timezone = "America/Chicago"
days = 1
[evacuation]
load_minutes = 3
speeds = [[0, 0.6], [2, 0.8]]
"""


def corner(row, column):
    return round(29.6 + 0.0027 * row, 5), round(-95.5 + 0.0031 * column, 5)


def anywhere(draws):
    return corner(draws.randrange(BLOCKS), draws.randrange(BLOCKS))


def write_city(folder, vehicles, draws):
    def table(name, header, rows):
        (folder / name).write_text("\n".join([header, *(",".join(map(str, r)) for r in rows)]))

    folder.mkdir()
    (folder / "incident.toml").write_text(SETTINGS)
    roads = [
        (f"{row}-{column}-{way}", *corner(row, column), *corner(*end), draws.choice([30, 45, 60]))
        for row, column in product(range(BLOCKS), repeat=2)
        for way, end in enumerate([(row + 1, column), (row, column + 1)])
        if max(end) < BLOCKS
    ]
    table("roads.csv", "id,from_lat,from_lon,to_lat,to_lon,kmh", roads)
    table("places.csv", "id,lat,lon", [(f"p{n}", *anywhere(draws)) for n in range(50)])
    hospitals = [(f"h{n}", "hospital", *anywhere(draws), 20 * vehicles) for n in range(HOSPITALS)]
    table("sites.csv", "id,kind,lat,lon,capacity", hospitals)
    fleet = [
        (f"m{n}", "evacuation", f"h{n % HOSPITALS}", (13, 13, 4)[n % 3]) for n in range(vehicles)
    ]
    table("vehicles.csv", "id,job,home,capacity", fleet)


def call(name, seconds, draws):
    """With the figures of one of the Houston study's areas."""
    area, (lat, lon) = draws.choice(list(AREAS.values())), anywhere(draws)
    limits = {
        name.replace("hours", "minutes"): 60 * hours
        for name, hours in area._asdict().items()
        if name.endswith("hours")
    }
    moment = (START + timedelta(seconds=seconds)).isoformat()
    header = {"id": name, "incident": "city", "time": moment, "type": "casualty"}
    return (
        header | {"lat": lat, "lon": lon, "serious": area.serious, "slight": area.slight} | limits
    )


def timed(server, events):
    """The seconds from sending until a published route fetches the last of them, and that plan."""
    wanted, version = f'"at":"{events[-1]["id"]}","action":"pickup"', None
    started = time.perf_counter()
    status, answer = server.post("city", events)
    assert status == 202, answer
    while time.perf_counter() - started < 120:
        if version != (version := server.metric("relief_plan_version")):
            text = server.request("/v1/incidents/city/plan")[1]
            if wanted in text:
                return time.perf_counter() - started, json.loads(text)
        time.sleep(0.02)
    raise TimeoutError(f"no plan fetches {events[-1]['id']}")


def stops(plan):
    return {r["vehicle"]: [(s["at"], s["people"]) for s in r["stops"][1:]] for r in plan["routes"]}


def measure(requests, vehicles, cases):
    draws = random.Random(requests)
    with tempfile.TemporaryDirectory() as scratch:
        write_city(folder := Path(scratch, "city"), vehicles, draws)
        with Server([folder], Path(scratch)) as server:
            first, plan = timed(server, [call(f"r{n}", 0, draws) for n in range(requests)])
            section, seconds, changed = plan["evacuation"], [], []
            assert section["served"] == section["demand"]
            for number in range(1, cases + 1):
                time.sleep(draws.uniform(0.2, 1))  # So that they meet the search at any stage.
                before = stops(json.loads(server.request("/v1/incidents/city/plan")[1]))
                took, plan = timed(server, [call(f"new{number}", number, draws) | {"slight": 0}])
                seconds.append(took)
                changed.append(sum(own != before.get(v) for v, own in stops(plan).items()))
            assert not server.metric("relief_planner_failures_total")
            memory = peak_megabytes(server.process.pid)
    median, p95 = np.percentile(seconds, [50, 95])
    row = [f"{requests:,}", vehicles, f"{section['demand']:,}", f"{first:.2f}", cases]
    return first, p95, [*row, f"{median:.2f}", f"{p95:.2f}", np.median(changed), f"{memory:,.0f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=40, help="new serious cases to time")
    parser.add_argument("--large-cases", type=int, default=5, help="at ten times the size; or 0")
    arguments = parser.parse_args()
    first, p95, row = measure(200, 30, arguments.cases)
    rows = [row] + [measure(2000, 300, cases)[2] for cases in [arguments.large_cases] if cases]
    header = [
        "Requests",
        "Vehicles",
        "Casualties",
        "First plan s",
        "New cases",
        "Median s",
        "p95 s",
    ]
    print_table([*header, "Routes changed, median", "Peak MB"], rows)
    print(f"\nA first plan within 5 s: {'met' if first <= 5 else 'MISSED'}")
    print(f"A new serious case within 1 s at p95: {'met' if p95 <= 1 else 'MISSED'}")


if __name__ == "__main__":
    main()
