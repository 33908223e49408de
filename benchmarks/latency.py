"""Event-to-plan latency on real Kafka, beside planning from scratch, and the service's memory.

Usage: python -m benchmarks.latency FOLDER LOG
"""

import argparse
import asyncio
import math
import random
import tempfile
import time
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

import numpy as np
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from benchmarks.measures import peak_megabytes, print_table
from schemas.events import EVENT, event_json
from schemas.plan import Plan
from schemas.road_map import Barrier, Conditions
from solvers.pods import coverage
from solvers.roads.matching import Matcher
from solvers.stop import Steps
from stream_app.drivers.replay import Replay
from stream_app.intake.folder import read_incident
from stream_app.intake.logs import read_log
from stream_app.planners.pods.section import answer_from_plan
from stream_app.planners.pods.solver import PodSolver
from stream_app.state.calendar import Calendar
from tests.support.processes import Broker, Server

# The day, and the minutes since it began. Its reports are in by minute 57; PODs open at 60.
STAGES = {"day 1, proposed": (1, 57), "day 3, proposed": (3, 57), "day 3, committed": (3, 180)}
QUIET_SECONDS = 1.5
STEP_LIMITS = [0, *(round(250 * 2 ** (n / 2)) for n in range(21))]


@dataclass
class Sample:
    stage: str
    kind: str
    seconds: float
    events: list
    before: Plan
    after: Plan
    scratch_seconds: float = math.nan
    matched: bool = True


def inputs_for(incident, events, plan):
    run = Replay(incident, clock=lambda: events[-1].time)
    run.receive(events)
    run.state.plan = plan
    return run.engine.start_jobs()[0].task.inputs


class Feed:
    """A producer and a consumer, as a user of the service would have them."""

    def __init__(self, producer, consumer):
        self.producer, self.consumer, self.events, self.plan = producer, consumer, [], None

    async def send(self, events):
        self.events += events
        for event in events:
            await self.producer.send(f"relief.{event.topic}", event_json(event).encode())

    async def next_plan(self, seconds):
        """When it arrived, or None."""
        try:
            record = await asyncio.wait_for(self.consumer.getone(), seconds)
        except TimeoutError:
            return None
        arrived, self.plan = time.perf_counter(), Plan.model_validate_json(record.value)
        return arrived

    async def quiet(self, seconds=QUIET_SECONDS):
        while await self.next_plan(seconds):
            pass

    async def timed(self, event):
        sent = time.perf_counter()
        await self.send([event])
        while arrived := await self.next_plan(30):
            if any(event.id in change.events for change in self.plan.changes):
                return arrived - sent
        raise TimeoutError(f"no plan reflects {event}")


def bridge_in_use(incident, solver, feed, draws):
    """A bridge whose closure lengthens or cuts a trip in the standing plan, if any does."""
    plan = feed.plan
    inputs = inputs_for(incident, feed.events, plan)
    layout = solver.builder.layout(answer_from_plan(plan), solver.builder.build(inputs))
    places = np.flatnonzero(layout.site[: len(incident.places)] >= 0)
    roads_over = Matcher(incident).roads_over

    def trips(roads):
        barriers = inputs.roads.barriers | {each.road: (Barrier(0, 1, 0),) for each in roads}
        closed = replace(inputs, roads=Conditions(barriers))
        return solver.builder.build(closed).km[places, layout.site[places]]

    usual, bridges = trips([]), sorted(incident.bridges.keys() - set(plan.closed_bridges))
    draws.shuffle(bridges)
    bridge = next((b for b in bridges if (trips(roads_over[b]) != usual).any()), bridges[0])
    return {"type": "bridge", "bridge": bridge, "status": "closed"}


def new_event(incident, when, fields):
    header = {"id": f"timed-{when:%d%H%M%S}", "incident": incident.id, "time": when}
    return EVENT.validate_python(header | fields)


async def measure(incident, log, address, pairs):
    samples, draws, solver = [], random.Random(1), PodSolver(incident)
    async with (
        AIOKafkaProducer(bootstrap_servers=address) as producer,
        AIOKafkaConsumer(
            "relief.plans", bootstrap_servers=address, auto_offset_reset="earliest"
        ) as consumer,
    ):
        feed, waiting = Feed(producer, consumer), list(log)
        for stage, (day, minutes) in STAGES.items():
            now = Calendar(incident.settings).start_of(day) + timedelta(minutes=minutes)
            await feed.send([event for event in waiting if event.time <= now])
            waiting = [event for event in waiting if event.time > now]
            await feed.send(
                [
                    new_event(
                        incident,
                        now,
                        {"type": "site", "site": next(iter(incident.sites)), "status": "open"},
                    )
                ]
            )
            while feed.plan is None or feed.plan.day < day:
                assert await feed.next_plan(60)
            await feed.quiet(5)
            for kind in ["closure", "demand"] * pairs:
                now += timedelta(seconds=1)
                if kind == "closure":
                    fields = bridge_in_use(incident, solver, feed, draws)
                else:
                    row = draws.choice(feed.plan.pods.assignments)
                    people = 10 + round(row.people * draws.uniform(1.2, 2))
                    fields = {"type": "demand", "place": row.place, "people": people}
                before = feed.plan
                seconds = await feed.timed(new_event(incident, now, fields))
                samples.append(Sample(stage, kind, seconds, list(feed.events), before, feed.plan))
                await feed.quiet()
    return samples


def from_scratch(incident, sample, seed):
    """Distances, plus the shortest search that matches the live plan. Failed tries are free."""
    inputs = inputs_for(incident, sample.events, sample.before)
    started = time.perf_counter()
    solver = PodSolver(incident)
    arrays = solver.builder.build(inputs)
    problem = solver.objective.problem(arrays)
    set_up = time.perf_counter() - started
    published = coverage.repair(
        problem, solver.builder.layout(answer_from_plan(sample.after), arrays)
    )
    for steps in STEP_LIMITS:
        started = time.perf_counter()
        found = (
            coverage.search(problem, None, seed, Steps(steps))
            if steps
            else coverage.repair(problem, None)
        )
        sample.scratch_seconds = set_up + time.perf_counter() - started
        if found.expected_served >= published.expected_served - 1e-6:
            return
    sample.matched = False


def row(name, samples):
    live = 1000 * np.percentile([each.seconds for each in samples], [50, 95])
    scratch = 1000 * np.percentile([each.scratch_seconds for each in samples], [50, 95])
    figures = [f"{ms:,.0f}" for ms in (*live, *scratch)] + [f"{x:.1f}" for x in scratch / live]
    return [name, len(samples), *figures, sum(not each.matched for each in samples)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("log", type=Path)
    parser.add_argument("--pairs", type=int, default=15, help="closures and demand reports a stage")
    arguments = parser.parse_args()
    incident = read_incident(arguments.folder)
    log = read_log(arguments.log, incident).events
    with (
        tempfile.TemporaryDirectory() as scratch,
        Broker(Path(scratch, "kafka")) as broker,
        Server([arguments.folder], Path(scratch), broker.address) as server,
    ):
        samples = asyncio.run(measure(incident, log, broker.address, arguments.pairs))
        memory = peak_megabytes(server.process.pid)
    PodSolver(incident).warm_up()
    for seed, sample in enumerate(samples):
        from_scratch(incident, sample, seed)

    titles = [
        f"{name} {at}" for name in ("Live ms", "Scratch ms", "Ratio") for at in ("p50", "p95")
    ]
    rows = [
        row(f"{stage}: {kind}", [s for s in samples if (s.stage, s.kind) == (stage, kind)])
        for stage in STAGES
        for kind in ("closure", "demand")
    ]
    print_table(["Events", "Count", *titles, "Never matched"], [*rows, row("all", samples)])
    print(f"\nSlowest event: {1000 * max(each.seconds for each in samples):,.0f} ms")
    print(f"Peak memory of the service and its workers: {memory:,.0f} MB")


if __name__ == "__main__":
    main()
