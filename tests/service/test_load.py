"""Floods of events, on a real `relief serve`. Rates are measured in benchmarks/load.py."""

import asyncio
import json
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from threading import Event

from aiokafka import AIOKafkaProducer

from tests.support.processes import eventually
from tests.support.topics import consume
from tests.support.valley import at, fields, served

FLOOD = 20_000


def test_a_closure_overtakes_a_flood_of_positions_and_none_of_them_is_lost(broker, serve):
    server = serve(broker).start()
    assert server.stop() == 0

    async def flood():
        async with AIOKafkaProducer(bootstrap_servers=broker) as producer:
            for _ in range(FLOOD):
                fix = fields("position", vehicle="t1", lat=35, lon=-91)
                await producer.send(f"{server.prefix}.positions", json.dumps(fix).encode())
            closure = fields("bridge", bridge="b2", status="closed")
            await producer.send(f"{server.prefix}.damage", json.dumps(closure).encode())

    asyncio.run(flood())
    server.start()
    eventually(lambda: server.metric("relief_events_total") == FLOOD + 1)
    assert server.plan_where("valley", lambda plan: plan.closed_bridges).closed_bridges == ("b2",)
    kinds = [event["type"] for event in server.events("valley")]
    assert len(kinds) == FLOOD + 1
    assert kinds.index("bridge") < FLOOD / 5


def test_plans_go_out_during_an_unbroken_stream_of_damage_reports(broker, serve):
    server, ending = serve(broker).start(), Event()

    async def stream():
        async with AIOKafkaProducer(bootstrap_servers=broker) as producer:
            while not ending.is_set():
                report = json.dumps(fields("bridge", bridge="b1", status="open")).encode()
                await producer.send(f"{server.prefix}.damage", report)
                await asyncio.sleep(0.001)

    with ThreadPoolExecutor() as pool:
        streaming = pool.submit(asyncio.run, stream())
        try:
            eventually(lambda: (server.metric("relief_events_total") or 0) > 100)
            for people in range(5, 10):
                server.post("valley", fields("demand", at("06:20"), place="mid", people=people))
                server.plan_where("valley", lambda p, n=people: served(p) == {"mid": ("a", n)})
        finally:
            ending.set()
    streaming.result()
    journal = consume(broker, f"{server.prefix}.journal")
    offers = Counter(each["plan"]["version"] for each in journal if each["kind"] == "plan")
    assert max(offers.values()) <= 10  # Some hundreds, if no reports were held.
