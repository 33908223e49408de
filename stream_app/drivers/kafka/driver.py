"""Faust agents take the input topics into the journal, and fold the journal into the state.

A record's offset is committed only after the broker has confirmed every write that it caused.
"""

import asyncio
import tempfile
from collections import Counter
from collections.abc import AsyncGenerator, Awaitable, Callable, Coroutine, Sequence
from pathlib import Path
from typing import Any

from aiokafka.errors import KafkaError

from schemas.events import INPUT_TOPICS, Event
from schemas.journal import Entry, EventEntry, Rejection
from stream_app.drivers.kafka.app import new_app
from stream_app.drivers.kafka.cluster import Cluster, named_errors
from stream_app.drivers.kafka.journal import partition_of, read_events, source_of
from stream_app.drivers.kafka.owner import Owner
from stream_app.drivers.kafka.table import StateTable
from stream_app.drivers.kafka.topics import prepare_topics
from stream_app.drivers.kafka.writer import Sent, Writer
from stream_app.errors import ReliefError
from stream_app.intake.batches import Item
from stream_app.intake.feeds import cloudevents
from stream_app.service.driver import StorageError
from stream_app.service.lull import HELD_TOPICS, Lull, wait_out
from stream_app.service.service import Service

# Intake pauses while this many records are on their way to the fold. Positions pause first, so
# that a flood of them delays a closure, or a plan, by no more than it takes to fold these.
_ROOM_FOR_POSITIONS, _ROOM_FOR_REPORTS = 600, 5000
_MOST_IN_HAND = 1000
_CHECKPOINT_SECONDS, _CONFIRM_SECONDS, _STOP_SECONDS = 5, 10, 5
_ROOM_POLL_SECONDS = 0.01


class KafkaDriver:
    def __init__(self, service: Service, cluster: Cluster, member: str, url: str) -> None:
        self._service = service
        self._cluster = cluster
        self._journal, self._positions = cluster.topic("journal"), cluster.topic("positions")
        self._inputs = {cluster.topic(name): name for name in INPUT_TOPICS}
        self._writer = Writer(cluster)
        self._scratch = tempfile.TemporaryDirectory(prefix="relief-faust-")
        scratch, registry = Path(self._scratch.name), service.metrics.registry
        self._app = new_app(cluster, member, url, scratch, registry)
        self._app.on_partitions_revoked.connect(self._on_revoked)
        table = StateTable(self._app, self._writer, self._on_recovered)
        self._owner = Owner(service, cluster, self._writer, table)
        self._unconfirmed: asyncio.Queue[tuple[Any, Any, list[Sent]]] = asyncio.Queue()
        """Bounded by `_is_held`."""
        self._appending = 0
        self._tasks: list[asyncio.Task[None]] = []
        self._takeover: asyncio.Task[None] | None = None
        self._owning = asyncio.Event()
        self._add_agent("intake", list(self._inputs), self._take_in)
        self._add_agent("fold", [self._journal], self._owner.fold)
        self._app.consumer.is_held = self._is_held

    async def start(self) -> None:
        partitions = await prepare_topics(self._cluster)
        async with named_errors(self._cluster):
            await self._writer.start(partitions)
            for work in self._confirm_in_order, self._keep_checkpoints, self._end_with_faust:
                self._tasks.append(self._spawn(work()))
            await self._app.start()
        await self._owning.wait()

    async def stop(self) -> None:
        self._app.conf.stream_wait_empty = False
        # With the broker gone these would wait for ever. What is not committed is read again.
        await _within_a_deadline(self._owner.save())
        self._release()
        if self._app.started:
            await _within_a_deadline(self._app.stop())
        await _within_a_deadline(self._writer.stop())
        for task in self._tasks:
            task.cancel()
        self._scratch.cleanup()

    async def append(self, entries: Sequence[Entry]) -> None:
        await wait_out(self._lulls(), entries)
        if events := [entry.event for entry in entries if isinstance(entry, EventEntry)]:
            urgent = any(event.type != "position" for event in events)
            await self._wait_for_room(_ROOM_FOR_REPORTS if urgent else _ROOM_FOR_POSITIONS)
        self._appending += len(entries)
        try:
            await self._confirmed(self._writer.entries, entries)
        finally:
            self._appending -= len(entries)

    async def keep_rejections(self, rejections: Sequence[Rejection]) -> None:
        await self._confirmed(self._writer.rejections, rejections)

    def events(self, incident: str) -> AsyncGenerator[Event, None]:
        if not self._writer.partitions:
            raise StorageError("the service is still connecting to Kafka")
        return read_events(self._cluster, incident, self._writer.partitions)

    def owner(self, incident: str) -> str | None:
        if not self._writer.partitions or self._app.rebalancing:
            return None
        partition = partition_of(incident, self._writer.partitions)
        own = str(self._app.conf.canonical_url)
        for url, topics in self._app.assignor.changelog_distribution.items():
            if partition in topics.get(self._cluster.changelog, ()) and url != own:
                return str(url).rstrip("/")
        return None

    def lag(self) -> dict[str, int]:
        known = self._app.consumer.lag() if self._is_streaming() else Counter()
        return {topic: known[topic] for topic in (*self._inputs, self._journal)}

    async def trouble(self) -> str | None:
        if not self._owning.is_set():
            return "waiting for partitions, or restoring their state"
        if not await self._writer.is_answered():
            return f"Kafka at {self._cluster.brokers} does not answer"
        return None

    def _is_streaming(self) -> bool:
        return self._owning.is_set() and not self._app.rebalancing

    def _on_the_way(self) -> int:
        """The records that this worker has taken in, or must fold, and has not folded yet."""
        if not self._is_streaming():
            return self._appending
        in_hand, behind = self._app.consumer.in_hand(), self.lag()[self._journal]
        return self._appending + behind + sum(in_hand[topic] for topic in self._inputs)

    def _lulls(self) -> list[Lull]:
        return [runner.lull for runner in self._service.runners.values()]

    def _is_held(self, topic: str) -> bool:
        if topic == self._positions:
            return self._on_the_way() >= _ROOM_FOR_POSITIONS
        if self._inputs.get(topic) in HELD_TOPICS and any(lull.is_on for lull in self._lulls()):
            return True
        if topic in self._inputs and self._on_the_way() >= _ROOM_FOR_REPORTS:
            return True
        return bool(self._app.consumer.in_hand()[topic] >= _MOST_IN_HAND)

    async def _wait_for_room(self, room: int) -> None:
        try:
            async with asyncio.timeout(_CONFIRM_SECONDS):
                # Past the limit of the topics, which would otherwise take all the room.
                while self._on_the_way() >= room + _MOST_IN_HAND:  # noqa: ASYNC110
                    await asyncio.sleep(_ROOM_POLL_SECONDS)
        except TimeoutError:
            raise StorageError("the service is behind with what it has; send it again") from None

    def _spawn(self, work: Any) -> asyncio.Task[None]:
        return self._service.watched(asyncio.create_task(work))

    async def _end_with_faust(self) -> None:
        while self._app.crash_reason is None:  # noqa: ASYNC110 - Faust has no signal for a crash.
            await asyncio.sleep(0.2)
        raise ReliefError(f"Faust stopped: {self._app.crash_reason!r}")

    def _add_agent(
        self, name: str, topics: list[str], handle: Callable[[list[Any]], Awaitable[list[Sent]]]
    ) -> None:
        async def agent(stream: Any) -> None:
            async for event in stream.noack().events():
                try:
                    if self._app.consumer.take(batch := event.message.value, event.message.tp):
                        self._unconfirmed.put_nowait((stream, event, await handle(batch.records)))
                    else:
                        await stream.ack(event)
                except Exception as error:  # Faust would restart the agent, and skip the batch.
                    self._service.fail(error)
                    await asyncio.Event().wait()

        self._app.agent(self._app.topic(*topics, allow_empty=True), name=name)(agent)

    async def _confirm_in_order(self) -> None:
        async with named_errors(self._cluster):
            while True:
                stream, event, writes = await self._unconfirmed.get()
                for write in writes:
                    await write
                event.message.value.confirm()
                await stream.ack(event)

    async def _keep_checkpoints(self) -> None:
        async with named_errors(self._cluster):
            while True:
                await asyncio.sleep(_CHECKPOINT_SECONDS)
                await self._owner.save()

    async def _take_in(self, records: list[Any]) -> list[Sent]:
        topic = self._inputs[records[0].topic]
        verdicts: list[EventEntry | Rejection] = []
        for record in records:
            envelope = record.headers and cloudevents.attributes_in(
                (name, (value or b"").decode(errors="replace"))
                for name, value in dict(record.headers).items()
            )
            item = Item.from_bytes(record.value or b"", envelope or None)
            verdicts += await self._service.admission.record(item, source_of(record), topic)
        entries = [each for each in verdicts if type(each) is EventEntry]
        refused = [each for each in verdicts if type(each) is Rejection]
        return await self._writer.entries(entries) + await self._writer.rejections(refused)

    async def _on_revoked(self, *_: Any, **__: Any) -> None:
        self._release()

    def _release(self) -> None:
        if self._takeover:
            self._takeover.cancel()
        self._owning.clear()
        self._service.disown_all()
        self._owner.shards = {}

    async def _on_recovered(self) -> None:
        self._release()
        self._takeover = self._spawn(self._take_over())
        await self._takeover  # Faust holds its streams until this returns.

    async def _take_over(self) -> None:
        assigned = self._app.consumer.assignment()
        async with named_errors(self._cluster):
            await self._owner.take_over(
                tp.partition for tp in assigned if tp.topic == self._journal
            )
            for incident in self._service.incidents:
                if shard := self._owner.shards.get(partition_of(incident, self._writer.partitions)):
                    state = shard.ledger.states[incident]
                    if state.plan:
                        await asyncio.shield(await self._writer.plan(state.plan))
                    self._service.own(incident, state, self)
        self._owning.set()

    async def _confirmed(
        self, send: Callable[[Any], Awaitable[list[Sent]]], items: Sequence[Any]
    ) -> None:
        if not self._tasks:
            raise StorageError("the service is still connecting to Kafka")
        try:
            async with asyncio.timeout(_CONFIRM_SECONDS):
                await asyncio.shield(asyncio.gather(*await send(items)))
        except TimeoutError:
            raise StorageError(f"Kafka has not confirmed it in {_CONFIRM_SECONDS} s") from None
        except KafkaError as error:
            # The refusal leaves a gap in the producer's sequence, so no later write can succeed.
            self._service.fail(refusal := StorageError(f"Kafka refused a write: {error}"))
            raise refusal from None


async def _within_a_deadline(work: Coroutine[Any, Any, None]) -> None:
    await asyncio.wait([asyncio.create_task(work)], timeout=_STOP_SECONDS)
