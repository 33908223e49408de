"""One worker under load: its rate beside a bare Faust agent's, a burst, restarts, or a soak.

Usage: python -m benchmarks.load [--embedded] [--soak MINUTES]
"""

import argparse
import asyncio
import sys
import tempfile
import time
from contextlib import asynccontextmanager, nullcontext
from pathlib import Path

import numpy as np
import psutil
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from benchmarks.measures import print_table
from benchmarks.traffic import Probes, Traffic, link_to, play, write_live_incident
from tests.support.processes import Broker, Server

BUSY_MIX, SOAK_MIX = 100, 1000  # One event in so many is a demand report.
RESTARTS = ["Events in the journal", "Reports in the state", "Restart s", "MB"]


class Bench:
    def __init__(self, server, link, traffic):
        self.server, self.link, self.traffic = server, link, traffic
        self.probes, self.rows = Probes(link, traffic), []
        self._counted_before = 0

    async def metric(self, name, **labels):
        return await asyncio.to_thread(self.server.metric, name, **labels) or 0

    async def waiting(self):
        """Events that were made and are not folded. A rejection would leave this above 0."""
        outcomes = [
            await self.metric("relief_events_total", outcome=outcome)
            for outcome in ("accepted", "duplicate")
        ]
        return self.traffic.made - self._counted_before - sum(outcomes)

    async def drained(self, down_to=0):
        async with asyncio.timeout(600):
            while await self.waiting() > down_to:  # noqa: ASYNC110
                await asyncio.sleep(0.25)

    def megabytes(self):
        """Of the service's own process, and of its solvers."""
        own = psutil.Process(self.server.process.pid)
        solvers = sum(child.memory_info().rss for child in own.children(recursive=True))
        return own.memory_info().rss / 2**20, solvers / 2**20

    @asynccontextmanager
    async def phase(self, name):
        async def watch():
            while True:
                samples.append((await self.waiting(), self.megabytes()[0]))
                await asyncio.sleep(2)

        samples, process = [], psutil.Process(self.server.process.pid)
        watching, made = asyncio.create_task(watch()), self.traffic.made
        began, cpu = time.perf_counter(), sum(process.cpu_times()[:2])
        async with self.probes.running() as latencies:
            yield
            seconds, cpu = time.perf_counter() - began, sum(process.cpu_times()[:2]) - cpu
            rate = (self.traffic.made - made) / seconds
        watching.cancel()
        await self.drained()
        backlog, memory = np.max(samples, axis=0)
        p50, p95 = np.percentile(latencies, [50, 95])
        row = [name, f"{seconds:.0f}", f"{rate:,.0f}", f"{cpu / seconds:.0%}", f"{backlog:,.0f}"]
        self.rows.append([*row, f"{memory:.0f}", len(latencies), f"{p50:.2f}", f"{p95:.2f}"])
        print(*self.rows[-1], file=sys.stderr)

    def print_phases(self):
        header = ["Phase", "Seconds", "Events/s", "CPU", "Most waiting", "Peak MB", "Probes"]
        print_table([*header, "Plan p50 s", "Plan p95 s"], self.rows)

    async def restart(self):
        """From `kill -9` under load to ready."""
        await play(self.link, self.traffic, 2000, 6, SOAK_MIX)
        await self.drained()
        self.server.kill()
        began = time.perf_counter()
        await asyncio.to_thread(self.server.start)
        self._counted_before = self.traffic.made
        seconds, traffic = time.perf_counter() - began, self.traffic
        size = f"{traffic.made:,}", f"{traffic.reports:,}"
        return [*size, f"{seconds:.1f}", f"{self.megabytes()[0]:.0f}"]


async def bare_rate(broker, link, incident, events=40_000):
    admin = AIOKafkaAdminClient(bootstrap_servers=broker.address)
    await admin.start()
    await admin.create_topics([NewTopic("bare", 4, 1)])
    await admin.close()
    await asyncio.sleep(1)
    await link.send(Traffic(incident).mix(events, BUSY_MIX), to="bare")
    command = ["-m", "benchmarks.bare_agent", broker.address, "bare", str(events)]
    agent = await asyncio.create_subprocess_exec(sys.executable, *command, stdout=-1)
    return float((await agent.communicate())[0])


async def load(bench, rate, seconds, has_broker):
    link, traffic = bench.link, bench.traffic
    async with bench.phase("Idle"):
        await asyncio.sleep(seconds / 3)
    restarts = [await bench.restart()]
    async with bench.phase("Steady"):
        await play(link, traffic, rate, seconds, BUSY_MIX)
    async with bench.phase("Flat out"):
        await link.send(traffic.mix(round(rate * seconds / 2), BUSY_MIX))
        await bench.drained(down_to=1)
    if has_broker:
        async with bench.phase("Burst, until it has drained"):
            reached = await play(link, traffic, 10 * rate, seconds / 12, BUSY_MIX)
            usual = asyncio.create_task(play(link, traffic, rate, 600, BUSY_MIX))
            await bench.drained(down_to=rate)
            usual.cancel()
        print(f"The burst reached {reached:,.0f} events/s.")
    bench.print_phases()

    restarts.append(await bench.restart())
    await link.send(traffic.mix(100_000, 1))
    await bench.drained()
    restarts.append(await bench.restart())
    print_table(RESTARTS, restarts)


async def soak(bench, rate, minutes):
    memory = [bench.megabytes()]
    async with bench.phase("Soak"):
        for _ in range(minutes):
            await play(bench.link, bench.traffic, rate, 60, SOAK_MIX)
            memory.append(bench.megabytes())
    bench.print_phases()
    print_table(
        ["Minute", "Service MB", "Solvers MB"],
        [[minute, f"{own:.0f}", f"{solvers:.0f}"] for minute, (own, solvers) in enumerate(memory)],
    )
    print_table(RESTARTS, [await bench.restart()])


async def measure(arguments, incident, server, broker):
    async with link_to(server, broker) as link:
        if broker and not arguments.soak:
            print(f"A bare Faust agent: {await bare_rate(broker, link, incident):,.0f} events/s.")
        bench = Bench(server, link, Traffic(incident))
        await link.send(bench.traffic.first_reports())
        await bench.drained()
        await asyncio.sleep(5)
        if arguments.soak:
            await soak(bench, arguments.rate, arguments.soak)
        else:
            await load(bench, arguments.rate, arguments.seconds, broker is not None)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--embedded", action="store_true", help="SQLite and HTTP, not Kafka")
    parser.add_argument("--soak", type=int, metavar="MINUTES")
    parser.add_argument("--rate", type=float, default=5000, help="the usual events a second")
    parser.add_argument("--seconds", type=float, default=60, help="of the steady phase")
    parser.add_argument("--places", type=int, default=400)
    parser.add_argument("--vehicles", type=int, default=50)
    arguments = parser.parse_args()
    options = {"clock": "wall", "arguments": ["--rate-limit", "0"]}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "incident")
        incident = write_live_incident(folder, arguments.places, arguments.vehicles)
        with (
            nullcontext() if arguments.embedded else Broker(Path(scratch, "kafka")) as broker,
            Server([folder], Path(scratch), broker and broker.address, **options) as server,
        ):
            asyncio.run(measure(arguments, incident, server, broker))


if __name__ == "__main__":
    main()
