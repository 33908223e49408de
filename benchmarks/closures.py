"""A bridge closes under moving trucks in a city: latency on real Kafka, beside starting afresh.

Usage: python -m benchmarks.closures porto.osm.pbf
"""

import argparse
import asyncio
import random
import tempfile
import time
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from scipy.sparse.csgraph import dijkstra

from benchmarks.city import TRUCK, bridges_in_use, demand, report, write_city
from benchmarks.latency import Feed
from benchmarks.measures import peak_megabytes, print_table
from schemas.road_map import Anchor, Barrier, Conditions
from solvers.roads.hierarchy import hierarchy_of
from solvers.roads.router import Router
from solvers.stop import Steps
from stream_app.checks.graph import ENTRANCE_KM, Graph
from stream_app.drivers.replay import Replay
from stream_app.planners.delivery.planner import DeliveryPlanner
from stream_app.service.deadline import Seconds
from stream_app.simulation.crews import Crews
from tests.support.processes import Broker, Server

STOPS, TRUCKS, DRIVEN_MINUTES, SCRATCH_RUNS = 300, 30, 40, 4


def distance_updates(roads):
    anchors = [Anchor(road, 0) for road in random.Random(1).sample(range(len(roads)), 1000)]
    closed = Conditions({int(np.flatnonzero(roads.raised)[0]): (Barrier(0, 1, 0),)})
    Router(roads, 50, Conditions(), TRUCK, quickest=False).table(anchors[:2], anchors[:2])
    began = time.perf_counter()
    ours, _ = Router(roads, 50, closed, TRUCK, quickest=False).table(anchors, anchors)
    between = time.perf_counter()
    graph = Graph(roads, closed, TRUCK, ())
    nodes = [graph.node(anchor) for anchor in anchors]
    plain = np.vstack([dijkstra(graph.forward, indices=node)[nodes] for node in nodes])
    np.fmod(plain, ENTRANCE_KM, out=plain, where=np.isfinite(plain))
    rows = [
        ["Hierarchy", f"{between - began:.2f}"],
        ["Dijkstra", f"{time.perf_counter() - between:.2f}"],
    ]
    print_table(["1,000 by 1,000 after a closure", "Seconds"], rows)
    print(f"The tables agree: {np.allclose(ours, plain, rtol=0, atol=1e-6)}")


async def close_bridges(incident, broker, closures):
    draws, start, samples = random.Random(1), incident.settings.start, []
    consumer = AIOKafkaConsumer("relief.plans", bootstrap_servers=broker, fetch_max_wait_ms=10)
    async with AIOKafkaProducer(bootstrap_servers=broker) as producer, consumer:
        feed, crews = Feed(producer, consumer), Crews(incident, seed=1)
        await feed.send([demand(incident, place, 0, draws) for place in incident.places])
        await feed.quiet(10)
        crews.follow(feed.plan)
        await feed.send(crews.work(start, start + timedelta(minutes=DRIVEN_MINUTES)))
        await feed.quiet(10)
        for number in range(closures):
            busiest = bridges_in_use(incident, feed.plan)[: 2 * closures]
            bridge, minute = draws.choice(busiest), DRIVEN_MINUTES + (2 * number + 1) / 60
            closure = report(incident, minute, type="bridge", bridge=bridge, status="closed")
            before, sent = feed.plan, time.perf_counter()
            await feed.send([closure])
            while bridge not in feed.plan.closed_bridges:
                arrived = await feed.next_plan(30)
            assert bridge not in bridges_in_use(incident, feed.plan)
            assert all(row.reason == "cut_off" for row in feed.plan.unserved), "only a fallback"
            samples.append((arrived - sent, list(feed.events), before, feed.plan))
            await feed.quiet()
            await feed.send([closure.model_copy(update={"status": "open", "revision": 1})])
            await feed.quiet()
    return samples


def from_scratch(incident, events, before, seconds=None):
    """A new planner in a warm process that has the map: its hierarchy, distances and search."""
    run = Replay(incident, clock=lambda: events[-1].time)
    run.receive(events)
    run.state.plan = before
    inputs = run.engine.start_jobs()[0].task.inputs
    for vehicle, truck in inputs.progress.items():
        inputs.progress[vehicle] = truck._replace(here=replace(truck.here, ahead=()))
    hierarchy_of.cache_clear()
    began, planner = time.perf_counter(), DeliveryPlanner(incident)
    answer = planner.solver.search(
        inputs, None, 1, Seconds(seconds) if seconds else Steps(planner.search_steps)
    )
    return time.perf_counter() - began, sum(route.km for route in answer.routes)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extract", type=Path)
    parser.add_argument("--closures", type=int, default=20)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        incident = write_city(options.extract, scratch / "city", STOPS, TRUCKS, 300, shift_hours=4)
        DeliveryPlanner(incident).solver.warm_up()
        with (
            Broker(scratch) as broker,
            Server([scratch / "city"], scratch, broker.address) as server,
        ):
            samples = asyncio.run(close_bridges(incident, broker.address, options.closures))
            megabytes = peak_megabytes(server.process.pid)
            assert not server.metric("relief_planner_failures_total")
    live, some = [seconds for seconds, *_ in samples], samples[:SCRATCH_RUNS]
    p95, live_km = np.percentile(live, 95), np.mean([after.delivery.km for *_, after in some])
    (usual_seconds, usual_km), (longer_seconds, longer_km) = (
        np.mean([from_scratch(incident, events, before, limit) for _, events, before, _ in some], 0)
        for limit in (None, 10 * p95)
    )
    rows = [
        ["Live, through Kafka", f"{np.median(live):.3f}", f"{p95:.3f}", f"{live_km:,.1f}"],
        ["From scratch, the usual search", f"{usual_seconds:.3f}", "", f"{usual_km:,.1f}"],
        ["From scratch, for ten times the p95", f"{longer_seconds:.3f}", "", f"{longer_km:,.1f}"],
    ]
    print_table([f"{len(live)} closures", "Median or mean s", "p95 s", "km to drive"], rows)
    print(f"Trucks on routes: {samples[0][2].delivery.trucks}. Peak memory: {megabytes:,.0f} MB.")
    print(f"p95 under 0.5 s: {p95 < 0.5}. Under 2 GB: {megabytes < 2000}.")
    print(f"The usual search takes {usual_seconds / p95:.1f} times the p95.")
    print(f"In ten times the p95, scratch has not caught up: {longer_km > live_km}")
    distance_updates(incident.roads)


if __name__ == "__main__":
    main()
