"""The console on a large generated incident: how soon it is ready, and what 50 of them cost.

Usage: python -m benchmarks.console [--places 3400] [--vehicles 500] [--rounds 4] [--seconds 16]
"""

import argparse
import asyncio
import multiprocessing
import os
import random
import sqlite3
import tempfile
import time
import zlib
from contextlib import closing
from datetime import timedelta
from pathlib import Path
from statistics import mean, median

import aiohttp
import numpy as np

from benchmarks.console_incident import ID, START, first_reports, write_incident
from benchmarks.measures import print_table
from schemas.journal import ENTRY
from stream_app.drivers.sqlite_journal import FILE_NAME
from stream_app.intake.folder import read_incident
from stream_app.state.fleet.legs import Leg, point_at
from tests.support.browser import Watched, chromium
from tests.support.processes import Server

CONSOLES, FIX_SECONDS = 50, 10
WATCH_TASKS = """
    window.longest = 0;
    new PerformanceObserver((list) => {
        for (const task of list.getEntries()) longest = Math.max(longest, task.duration);
    }).observe({ type: "longtask" });
"""
PAINTED = "new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"


class FieldReporters:
    """Vehicles that drive their first legs and report every 10 s, and reports of demand."""

    def __init__(self, server, incident, plan):
        self.server, self.draws, self.sent = server, random.Random(1), 0
        self.legs = [
            (route.vehicle, Leg(incident, point_at(start), point_at(stop), stop.path))
            for route in plan.routes
            for start, stop in [(route.stops[0], s) for s in route.stops[1:] if s.km][:1]
        ]
        self.began = self.moved = time.monotonic()
        self.turn, self.demand = 0, plan.pods.demand
        self.people = {
            r["place"]: r["people"] for r in first_reports(incident) if r["need"] == "pod"
        }
        self.journal = sqlite3.connect(f"file:{server.data / FILE_NAME}?mode=ro", uri=True)

    def event(self, **fields):
        self.sent += 1
        return {"id": f"b{self.sent:07}", "time": self.now().isoformat()} | fields

    def now(self):
        return START + timedelta(minutes=5, seconds=time.monotonic() - self.began)

    def move(self):
        due = int((time.monotonic() - self.moved) * len(self.legs) / FIX_SECONDS)
        fixes, self.moved = [], self.moved + due * FIX_SECONDS / len(self.legs)
        for _ in range(min(due, len(self.legs))):
            self.turn += 1
            vehicle, leg = self.legs[self.turn % len(self.legs)]
            minutes = np.cumsum([0, *leg.usual_minutes])
            driven = (time.monotonic() - self.began) / 60
            along = min(np.interp(driven, minutes, range(len(minutes))), len(minutes) - 1.001)
            lat, lon = leg.position(int(along), along % 1)
            fixes.append(self.event(type="position", vehicle=vehicle, lat=lat, lon=lon))
        if fixes:
            assert self.server.post(ID, fixes)[0] == 202

    def report(self):
        place, more = self.draws.choice(list(self.people)), self.draws.randint(5, 50)
        self.people[place] += more
        self.demand += more
        self.server.post(ID, self.event(type="demand", place=place, people=self.people[place]))

    def timed_report(self):
        """From sending it to the first plan in the journal that counts it."""
        (position,) = self.journal.execute("SELECT max(position) FROM journal").fetchone()
        began = time.perf_counter()
        self.report()
        query = "SELECT position, entry FROM journal WHERE position > ? AND +kind = 'plan'"
        while time.perf_counter() - began < 60:
            rows, seen = self.journal.execute(query, (position,)).fetchall(), time.perf_counter()
            for position, packed in rows:  # noqa: B007 - The next query starts from the last.
                if ENTRY.validate_json(zlib.decompress(packed)).plan.pods.demand == self.demand:
                    return seen - began
            time.sleep(0.003)
        raise TimeoutError("no plan counts the report")

    def latencies(self, seconds):
        found, end = [], time.monotonic() + seconds
        while time.monotonic() < end:
            self.move()
            time.sleep(self.draws.uniform(0.05, 0.4))
            found.append(self.timed_report())
        return found


def consoles(url, are_open, plans_fetched):
    """Each asks for just what the page does. They would run on other machines, so they yield."""

    async def console(session):
        async def get(path):
            async with session.get(f"{url}/console/incidents/{ID}/{path}") as response:
                response.raise_for_status()
                return await response.read()

        version = summaries = 0
        await asyncio.sleep(random.random())
        while True:
            if are_open.is_set():
                status = zlib.decompress(await get("status"), 31)
                latest = int(status.partition(b'"version":')[2].partition(b",")[0])
                if latest != version:
                    await get(f"plans/{(version := latest)}")
                    plans_fetched.value += 1
                if summaries < version:
                    summaries += (await get(f"plans?after={summaries}")).count(b'"as_of"')
            await asyncio.sleep(1)

    async def everyone():
        async with aiohttp.ClientSession(auto_decompress=False) as session:
            await asyncio.gather(*(console(session) for _ in range(CONSOLES)))

    os.nice(10)
    asyncio.run(everyone())


def in_the_browser(server, field):
    with chromium() as browser:
        ready = []
        for _ in range(3):  # Each with an empty cache.
            tab, began = Watched(browser), time.perf_counter()
            tab.open(server.url).evaluate(PAINTED)
            ready.append(time.perf_counter() - began)
            if len(ready) < 3:
                tab.context.close()
        page, answers = tab.page, []
        page.evaluate(WATCH_TASKS)
        for turn in range(16):
            field.move()
            field.report()
            began = time.perf_counter()
            page.mouse.click(420 + 15 * turn, 300 + 12 * turn)
            page.evaluate(PAINTED)
            answers.append(time.perf_counter() - began)
            page.mouse.wheel(0, 60 if turn % 2 else -60)
            page.wait_for_timeout(400)
        assert not tab.errors, tab.errors
        moving = page.evaluate("Object.keys(consolePage.status.positions).length")
        return ready, answers, page.evaluate("longest"), moving


def beside_consoles(server, field, rounds, seconds):
    spawn = multiprocessing.get_context("spawn")
    are_open, plans_fetched = spawn.Event(), spawn.Value("i")
    clients = spawn.Process(
        target=consoles, args=(server.url, are_open, plans_fetched), daemon=True
    )
    clients.start()
    samples = {False: [], True: []}
    for number in range(rounds):  # Each kind goes first in turn, so that drift cancels.
        for is_open in (False, True) if number % 2 else (True, False):
            (are_open.set if is_open else are_open.clear)()
            field.latencies(2)
            samples[is_open] += field.latencies(seconds)
    assert clients.is_alive()
    clients.kill()
    return samples, plans_fetched.value


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--places", type=int, default=3400)
    parser.add_argument("--vehicles", type=int, default=500)
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--seconds", type=float, default=16, help="of each half of a round")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = write_incident(Path(scratch, "incident"), arguments.places, arguments.vehicles)
        incident = read_incident(folder)
        with Server([folder], Path(scratch)) as server:
            assert server.post(ID, first_reports(incident))[0] == 202
            plan = server.plan_where(ID, lambda p: p.pods.served and p.delivery.served, 120)
            field = FieldReporters(server, incident, plan)
            with closing(field.journal):
                field.latencies(FIX_SECONDS + 2)
                ready, answers, longest, moving = in_the_browser(server, field)
                samples, plans_fetched = beside_consoles(
                    server, field, arguments.rounds, arguments.seconds
                )

    print(f"{len(incident.places):,} places, {len(incident.roads):,} roads, {moving} vehicles")
    figures = {"mean": mean, "p50": median, "p95": lambda each: np.percentile(each, 95)}
    print_table(
        ["Open consoles", "Reports", *(f"Event to plan, {name} ms" for name in figures)],
        [
            [CONSOLES * is_open, len(each), *(f"{1000 * f(each):,.0f}" for f in figures.values())]
            for is_open, each in samples.items()
        ],
    )
    added = median(samples[True]) / median(samples[False]) - 1
    rows = [
        ("Page ready, slowest of 3 cold loads, s", max(ready), 3),
        ("Click to painted card, median, ms", 1000 * median(answers), 200),
        ("Longest task in the page, ms", longest, 500),
        (f"Added by {CONSOLES} consoles to the median, %", 100 * added, 20),
    ]
    print_table(
        ["Figure", "Measured", "Target", "Met"],
        [[name, f"{n:,.1f}", most, "yes" if n < most else "no"] for name, n, most in rows],
    )
    print(f"\nThe consoles fetched {plans_fetched:,} plans.")


if __name__ == "__main__":
    main()
