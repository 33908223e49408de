"""Faust agents take the input topics into the journal, and fold the journal into the state.

A record's offset is committed only after the broker has confirmed every write that it caused.
"""

import asyncio
import tempfile
from collections import Counter
from collections.abc import AsyncGenerator, Awaitable, Callable, Sequence
from pathlib import Path
from typing import Any

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError, KafkaTimeoutError

from schemas.events import INPUT_TOPICS, Event
from schemas.journal import Entry, PlanEntry, Rejection, entry_json
from schemas.plan import Plan, plan_json
from stream_app.drivers.kafka.app import new_app
from stream_app.drivers.kafka.cluster import MAX_RECORD_BYTES, Cluster, named_errors
from stream_app.drivers.kafka.journal import entry_in, partition_of, read_events, read_journal
from stream_app.drivers.kafka.table import StateTable
from stream_app.drivers.kafka.topics import prepare_topics
from stream_app.engine.state import Ledger
from stream_app.errors import BadInputError, ReliefError
from stream_app.intake.batches import Item
from stream_app.intake.feeds import cloudevents
from stream_app.intake.rejections import rejection
from stream_app.service.driver import StorageError
from stream_app.service.service import Service

Sent = asyncio.Future[Any]

_UNCONFIRMED_RECORDS = 2000
_CONFIRM_SECONDS = 10
_STOP_SECONDS = 5
_LARGEST_ENTRY = MAX_RECORD_BYTES - 4096  # Leaves room for the key and the batch's header.


class KafkaDriver:
    def __init__(self, service: Service, cluster: Cluster, member: str, url: str) -> None:
        self._service = service
        self._cluster = cluster
        self._journal = cluster.topic("journal")
        self._partitions = 0
        self._producer = AIOKafkaProducer(
            **cluster.connection,
            enable_idempotence=True,
            compression_type="lz4",
            max_request_size=MAX_RECORD_BYTES,
        )
        self._scratch = tempfile.TemporaryDirectory(prefix="relief-faust-")
        self._app = new_app(
            cluster, member, url, Path(self._scratch.name), service.metrics.registry
        )
        self._app.on_partitions_revoked.connect(self._on_revoked)
        self._table = StateTable(self._app, self._producer, self._on_recovered)
        self._ledgers: dict[int, Ledger] = {}
        self._unconfirmed: asyncio.Queue[tuple[Any, list[Sent]]] = asyncio.Queue(
            _UNCONFIRMED_RECORDS
        )
        self._next_offset: dict[Any, int] = {}
        self._tasks: list[asyncio.Task[None]] = []
        self._takeover: asyncio.Task[None] | None = None
        self._owning = asyncio.Event()
        self._add_agent("intake", [cluster.topic(name) for name in INPUT_TOPICS], self._take_in)
        self._add_agent("fold", [self._journal], self._take_entry)

    async def start(self) -> None:
        self._partitions = await prepare_topics(self._cluster)
        async with named_errors(self._cluster):
            await self._producer.start()
            self._tasks.append(self._spawn(self._acknowledge_in_order()))
            self._tasks.append(self._spawn(self._end_with_faust()))
            await self._app.start()
        await self._owning.wait()

    async def stop(self) -> None:
        self._release()
        self._app.conf.stream_wait_empty = False
        # With the broker gone these would wait for ever. What is not committed is read again.
        for part in (self._app, self._producer) if self._app.started else (self._producer,):
            await asyncio.wait([asyncio.create_task(part.stop())], timeout=_STOP_SECONDS)
        for task in self._tasks:
            task.cancel()
        self._scratch.cleanup()

    async def append(self, entries: Sequence[Entry]) -> None:
        await self._confirmed(self._send_entry, entries)

    async def keep_rejections(self, rejections: Sequence[Rejection]) -> None:
        await self._confirmed(self._send_rejection, rejections)

    def events(self, incident: str) -> AsyncGenerator[Event, None]:
        if not self._partitions:
            raise StorageError("the service is still connecting to Kafka")
        return read_events(self._cluster, incident, self._partitions)

    def owner(self, incident: str) -> str | None:
        if not self._partitions or self._app.rebalancing:
            return None
        partition, own = partition_of(incident, self._partitions), self._app.conf.canonical_url
        for url, topics in self._app.assignor.changelog_distribution.items():
            if partition in topics.get(self._cluster.changelog, ()) and url != str(own):
                return str(url).rstrip("/")
        return None

    def lag(self) -> dict[str, int]:
        lag = Counter({self._cluster.topic(name): 0 for name in (*INPUT_TOPICS, "journal")})
        if self._owning.is_set() and not self._app.rebalancing:
            for place in self._app.consumer.assignment() & self._next_offset.keys():
                end = self._app.consumer.highwater(place) or 0
                lag[place.topic] += max(end - self._next_offset[place], 0)
        return lag

    async def trouble(self) -> str | None:
        if not self._owning.is_set():
            return "waiting for partitions, or restoring their state"
        try:
            await asyncio.wait_for(self._producer.client.fetch_all_metadata(), 2)
        except (KafkaError, TimeoutError):
            return f"Kafka at {self._cluster.brokers} does not answer"
        return None

    def _spawn(self, work: Any) -> asyncio.Task[None]:
        return self._service.watched(asyncio.create_task(work))

    async def _end_with_faust(self) -> None:
        while self._app.crash_reason is None:  # noqa: ASYNC110 - Faust has no signal for a crash.
            await asyncio.sleep(0.2)
        raise ReliefError(f"Faust stopped: {self._app.crash_reason!r}")

    def _add_agent(
        self, name: str, topics: list[str], handle: Callable[[Any], Awaitable[list[Sent]]]
    ) -> None:
        async def agent(stream: Any) -> None:
            async for event in stream.noack().events():
                self._next_offset.setdefault(event.message.tp, event.message.offset)
                try:
                    await self._unconfirmed.put(((stream, event), await handle(event.message)))
                except Exception as error:  # Faust would restart the agent, and skip the record.
                    self._service.fail(error)
                    await asyncio.Event().wait()

        self._app.agent(self._app.topic(*topics, allow_empty=True), name=name)(agent)

    async def _acknowledge_in_order(self) -> None:
        """Faust can commit past an unacknowledged record if a later one is acknowledged first."""
        async with named_errors(self._cluster):
            while True:
                record, writes = await self._unconfirmed.get()
                for write in writes:
                    await write
                if record is not None:
                    stream, event = record
                    self._next_offset[event.message.tp] = event.message.offset + 1
                    await stream.ack(event)

    async def _take_in(self, message: Any) -> list[Sent]:
        topic = message.topic.removeprefix(self._cluster.topic(""))
        headers = dict(message.headers or ()).items()
        envelope = cloudevents.attributes_in(
            (name, (value or b"").decode(errors="replace")) for name, value in headers
        )
        item = Item.from_bytes(message.value or b"", envelope)
        return [
            await (
                self._send_rejection(each)
                if isinstance(each, Rejection)
                else self._send_entry(each)
            )
            for each in await self._service.admission.record(item, _source(message), topic)
        ]

    async def _take_entry(self, message: Any) -> list[Sent]:
        ledger = self._ledgers.get(message.partition)
        if ledger is None or message.offset <= ledger.position:
            return []  # Folded already, or left to the partition's next owner.
        if entry := entry_in(message.value, _source(message)):
            return await self._fold(ledger, message.partition, message.offset, entry)
        error = BadInputError(f"only the service writes to {self._journal}; use an input topic")
        refused = rejection(Item.from_bytes(message.value or b""), error, _source(message))
        return [await self._send_rejection(refused)]

    async def _fold(
        self, ledger: Ledger, partition: int, position: int, entry: Entry
    ) -> list[Sent]:
        effect, writes = ledger.fold(position, entry), []
        if effect and isinstance(entry, PlanEntry):
            writes.append(await self._send_plan(entry.plan))
        if effect:
            writes += await self._table.write(partition, position, entry, effect)
        self._service.folded(entry, effect is not None)
        return writes

    async def _on_revoked(self, *_: Any, **__: Any) -> None:
        self._release()

    def _release(self) -> None:
        if self._takeover:
            self._takeover.cancel()
        self._owning.clear()
        self._service.disown_all()
        self._ledgers = {}
        self._next_offset.clear()

    async def _on_recovered(self) -> None:
        self._release()
        self._takeover = self._spawn(self._take_over())
        await self._takeover  # Faust holds its streams until this returns.

    async def _take_over(self) -> None:
        """Folds on from where the table ends, so that committed offsets need not be trusted."""
        ledgers = {}
        for place in self._app.consumer.assignment():
            if place.topic == self._journal:
                ledger = ledgers[place.partition] = Ledger(self._table.rows(place.partition))
                async for position, entry in read_journal(
                    self._cluster, place.partition, ledger.position
                ):
                    writes = await self._fold(ledger, place.partition, position, entry)
                    await self._unconfirmed.put((None, writes))
        self._ledgers = ledgers
        for incident in self._service.incidents:
            if owned := ledgers.get(partition_of(incident, self._partitions)):
                state = owned.states[incident]
                self._service.own(incident, state, self)
                if state.plan:
                    await self._unconfirmed.put((None, [await self._send_plan(state.plan)]))
        self._owning.set()

    async def _confirmed(
        self, send: Callable[[Any], Awaitable[Sent]], items: Sequence[Any]
    ) -> None:
        if not self._tasks:
            raise StorageError("the service is still connecting to Kafka")
        try:
            async with asyncio.timeout(_CONFIRM_SECONDS):
                await asyncio.shield(asyncio.gather(*[await send(item) for item in items]))
        except (KafkaTimeoutError, TimeoutError):
            raise StorageError(f"Kafka has not confirmed it in {_CONFIRM_SECONDS} s") from None
        except KafkaError as error:
            # The refusal leaves a gap in the producer's sequence, so no later write can succeed.
            self._service.fail(refusal := StorageError(f"Kafka refused a write: {error}"))
            raise refusal from None

    async def _send_entry(self, entry: Entry) -> Sent:
        if len(value := entry_json(entry)) > _LARGEST_ENTRY:
            raise StorageError(f"it has {len(value):,} bytes; the limit is {_LARGEST_ENTRY:,}")
        partition = partition_of(entry.incident, self._partitions)
        sent: Sent = await self._producer.send(
            self._journal, value, entry.incident.encode(), partition
        )
        return sent

    async def _send_plan(self, plan: Plan) -> Sent:
        value, key = plan_json(plan).encode(), plan.incident.encode()
        sent: Sent = await self._producer.send(self._cluster.topic("plans"), value, key)
        return sent

    async def _send_rejection(self, refused: Rejection) -> Sent:
        value = refused.model_dump_json().encode()
        sent: Sent = await self._producer.send(self._cluster.topic("rejected"), value)
        return sent


def _source(message: Any) -> str:
    return f"{message.topic}[{message.partition}]@{message.offset}"
