"""Generated traffic on the wall clock: mostly positions, some demand reports, and timed probes."""

import asyncio
import json
import random
import time
from collections import defaultdict
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta
from itertools import count

import aiohttp
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from benchmarks import console_incident
from benchmarks.console_incident import ID
from stream_app.intake.folder import read_incident

_TICK_SECONDS, _PARTITIONS, _HTTP_BATCH = 0.05, 4, 500


def write_live_incident(folder, places, vehicles):
    """It began two hours ago, so that its PODs are committed."""
    console_incident.write_incident(folder, places, vehicles)
    start, path = datetime.now(UTC) - timedelta(hours=2), folder / "incident.toml"
    text = path.read_text().replace("2027-03-01T06:00:00Z", f"{start:%Y-%m-%dT%H:%M:%SZ}")
    path.write_text(text.replace("[pods]", f'[pods]\nopens = "{start + timedelta(hours=1):%H:%M}"'))
    return read_incident(folder)


class Traffic:
    """Makes events as (topic, bytes). It is lean, since it shares two cores with the service."""

    def __init__(self, incident):
        self.incident, self.made, self.reports = incident, 0, 0
        self._draws = random.Random(1)
        *self._places, self.probed_place = incident.places.values()
        self._fixes = [
            b'"type":"position","vehicle":"%b","lat":%.5f,"lon":%.5f}'
            % (vehicle.id.encode(), (home := incident.sites[vehicle.home]).lat, home.lon)
            for vehicle in incident.vehicles.values()
        ]

    def event(self, topic, **fields):
        self.made += 1
        self.reports += 1
        header = {"id": f"e{self.made:09}", "incident": ID, "time": datetime.now(UTC).isoformat()}
        return topic, json.dumps(header | fields).encode()

    def first_reports(self):
        return [
            self.event("demand", **{k: v for k, v in each.items() if k not in ("id", "time")})
            for each in console_incident.first_reports(self.incident)
        ]

    def mix(self, number, one_report_in):
        header = b'{"id":"e%%09d","incident":"%b","time":"%b",' % (
            ID.encode(),
            datetime.now(UTC).isoformat().encode(),
        )
        events = []
        for _ in range(number):
            if (self.made + 1) % one_report_in:
                self.made += 1
                fix = self._fixes[self.made % len(self._fixes)]
                events.append(("positions", header % self.made + fix))
            else:
                place = self._draws.choice(self._places)
                people = round(place.population * self._draws.uniform(0.2, 0.3))
                events.append(self.event("demand", type="demand", place=place.id, people=people))
        return events


class KafkaLink:
    def __init__(self, producer, consumer):
        self._producer, self._consumer, self._turns = producer, consumer, count()

    async def send(self, events, to=None):
        by_topic, sent = defaultdict(list), []
        for topic, value in events:
            by_topic[to or f"relief.{topic}"].append(value)
        for topic, values in by_topic.items():
            while values:
                batch, taken = self._producer.create_batch(), 0
                for value in values[:1000]:
                    taken += batch.append(key=None, value=value, timestamp=None) is not None
                values, partition = values[taken:], next(self._turns) % _PARTITIONS
                sent.append(await self._producer.send_batch(batch, topic, partition=partition))
        await asyncio.gather(*sent)

    async def plans(self):
        async for record in self._consumer:
            yield json.loads(record.value)


class HttpLink:
    def __init__(self, session, url):
        self._session, self._url = session, f"{url}/v1/incidents/{ID}"

    async def send(self, events):
        for start in range(0, len(events), _HTTP_BATCH):
            body = b"\n".join(value for _, value in events[start : start + _HTTP_BATCH])
            async with self._session.post(f"{self._url}/events", data=body) as answer:
                assert answer.status == 202, await answer.text()

    async def plans(self):
        while True:
            async with self._session.get(f"{self._url}/plan") as answer:
                yield await answer.json()
            await asyncio.sleep(0.1)


@asynccontextmanager
async def link_to(server, broker):
    if broker is None:
        async with aiohttp.ClientSession() as session:
            yield HttpLink(session, server.url)
        return
    connection = {"bootstrap_servers": broker.address}
    async with (
        AIOKafkaProducer(**connection, max_batch_size=1 << 18, compression_type="lz4") as producer,
        AIOKafkaConsumer("relief.plans", **connection) as consumer,
    ):
        yield KafkaLink(producer, consumer)


async def play(link, traffic, rate, seconds, one_report_in):
    """Returns the rate that was reached. A sender that falls behind is not given longer."""
    began, sent = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - began) < seconds:
        due = min(round(rate * elapsed) - sent, round(rate / 4))
        await link.send(traffic.mix(due, one_report_in))
        sent += due
        await asyncio.sleep(began + elapsed + _TICK_SECONDS - time.perf_counter())
    return sent / elapsed


class Probes:
    """Closes or opens a road, or changes a place's demand, and times the plan that shows it."""

    def __init__(self, link, traffic):
        self._link, self._traffic, self._numbers = link, traffic, count(1)
        self._roads = sorted(traffic.incident.roads.named)
        self._awaited = {}

    @asynccontextmanager
    async def running(self):
        """Gives the list that the seconds go into. At the end, it waits for the last probe."""
        seconds, ending = [], asyncio.Event()
        async with asyncio.TaskGroup() as group:
            watching = group.create_task(self._watch())
            probing = group.create_task(self._probe(seconds, ending))
            yield seconds
            ending.set()
            await probing
            watching.cancel()

    async def _watch(self):
        async for plan in self._link.plans():
            for shows, arrival in list(self._awaited.items()):
                if shows(plan):
                    del self._awaited[shows]
                    arrival.set_result(time.perf_counter())

    async def _probe(self, seconds, ending):
        draws = random.Random(next(self._numbers))
        while not ending.is_set():
            road = draws.choice(self._roads)
            for event, shows in self._closure(road, "closed"), self._demand():
                seconds.append(await self._timed(event, shows, draws))
            seconds.append(await self._timed(*self._closure(road, "open"), draws))

    async def _timed(self, fields, shows, draws):
        await asyncio.sleep(draws.uniform(0.1, 0.5))
        arrival = self._awaited[shows] = asyncio.get_running_loop().create_future()
        sent = time.perf_counter()
        await self._link.send([self._traffic.event(**fields)])
        return await asyncio.wait_for(arrival, 120) - sent

    def _closure(self, road, status):
        fields = {"topic": "damage", "type": "road", "road": road, "status": status}
        return fields, lambda plan: (road in plan["closed_roads"]) == (status == "closed")

    def _demand(self):
        place, people = self._traffic.probed_place.id, 5 + next(self._numbers) % 90

        def shows(plan):
            rows = plan["pods"]["assignments"] + [r for r in plan["unserved"] if r["need"] == "pod"]
            return sum(row["people"] for row in rows if row.get("place") == place) == people

        return {"topic": "demand", "type": "demand", "place": place, "people": people}, shows
