"""Senders that try until they are acknowledged, and watchers of every worker's plans."""

import asyncio
import json
import random
import time
from collections import defaultdict
from contextlib import AsyncExitStack, asynccontextmanager, suppress

import aiohttp
from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError

TURN_SECONDS = 0.2
_TOPICS = {"demand": "demand", "road": "damage", "position": "positions", "visit": "operations"}
_TIMEOUT = aiohttp.ClientTimeout(total=3)
_MOST_A_REQUEST, _REPEATED_SHARE = 500, 0.05


class Load:
    def __init__(self, setup, incidents, history, seed):
        self._setup, self._incidents, self._history = setup, incidents, history
        self._random = random.Random(f"{seed} load")
        self._queues = defaultdict(asyncio.Queue)
        self.making = True
        self.unacknowledged, self.refusals = set(), 0
        self.made, self.plans = 0, {}
        """The last plan that was seen, by worker and incident."""

    @asynccontextmanager
    async def running(self):
        async with AsyncExitStack() as stack:
            self.http = await stack.enter_async_context(aiohttp.ClientSession(timeout=_TIMEOUT))
            jobs = [self._make()]
            if brokers := self._setup.addresses:
                producer = AIOKafkaProducer(
                    bootstrap_servers=brokers, acks="all", request_timeout_ms=3000
                )
                jobs.append(self._produce(await stack.enter_async_context(producer)))
            for worker in self._setup.workers:
                for incident in self._incidents:
                    jobs += self._post(worker, incident.name), self._watch(worker, incident)
            group = await stack.enter_async_context(asyncio.TaskGroup())
            self._tasks = [group.create_task(job) for job in jobs]
            yield self
            await self.stop()

    async def stop(self):
        for task in self._tasks:
            task.cancel()
        await asyncio.wait(self._tasks)

    async def _make(self):
        while self.making:
            for incident in self._incidents:
                for event in incident.events():
                    self._history.note("sent", event=event)
                    self.unacknowledged.add(event["id"])
                    self.made += 1
                    for _ in range(1 + (self._random.random() < _REPEATED_SHARE)):
                        by_kafka = self._setup.addresses and self._random.random() < 0.5
                        self._queues["kafka" if by_kafka else incident.name].put_nowait(event)
            await asyncio.sleep(TURN_SECONDS)

    async def _send_from(self, name, via, send):
        queue = self._queues[name]
        while True:
            batch = [await queue.get()]
            batch += [queue.get_nowait() for _ in range(min(queue.qsize(), _MOST_A_REQUEST))]
            if await send(batch):
                self._history.note("acknowledged", via=via, ids=[event["id"] for event in batch])
                self.unacknowledged.difference_update(event["id"] for event in batch)
            else:
                for event in batch:
                    queue.put_nowait(event)
                await asyncio.sleep(TURN_SECONDS)

    async def _post(self, worker, name):
        async def send(batch):
            with suppress(aiohttp.ClientError, TimeoutError):
                url = f"{worker.url}/v1/incidents/{name}/events"
                async with self.http.post(url, json=batch) as answer:
                    await self._note_if_odd(answer)
                    self.refusals += answer.status == 503
                    return answer.status == 202
            return False

        await self._send_from(name, "http", send)

    async def _produce(self, producer):
        async def send(batch):
            with suppress(KafkaError, TimeoutError):
                async with asyncio.timeout(10):
                    sent = [
                        await producer.send(
                            f"{self._setup.prefix}.{_TOPICS[event['type']]}",
                            json.dumps(event).encode(),
                        )
                        for event in batch
                    ]
                    results = await asyncio.shield(asyncio.gather(*sent, return_exceptions=True))
                    return not any(isinstance(result, BaseException) for result in results)
            return False

        await self._send_from("kafka", "kafka", send)

    async def _watch(self, worker, incident):
        last = None
        while True:
            asked = time.time()
            if text := await self.get(worker, f"/v1/incidents/{incident.name}/plan"):
                if text != last:
                    last, plan = text, json.loads(text)
                    content = self._history.content(plan)
                self._history.note("seen", via="http", asked=asked, content=content)
                self.plans[worker, incident] = plan
                if not incident.plan or incident.plan["version"] < plan["version"]:
                    incident.plan = plan
            await asyncio.sleep(TURN_SECONDS / 2)

    async def _note_if_odd(self, answer):
        if answer.status not in (200, 202, 503):
            text = f"{answer.method} {answer.url} gave {answer.status}: {await answer.text()}"
            self._history.note("odd", problem=text)

    async def get(self, worker, path):
        """None unless the answer is 200."""
        with suppress(aiohttp.ClientError, TimeoutError):
            async with self.http.get(worker.url + path) as answer:
                await self._note_if_odd(answer)
                text = await answer.text()
                return text if answer.status == 200 else None
        return None
