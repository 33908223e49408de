"""Faust agents take the input topics into the journal, and fold the journal into the state.

A record's offset is committed only after the broker has confirmed every write that it caused.
"""

import asyncio
import tempfile
import warnings
from collections.abc import AsyncGenerator, Awaitable, Callable, Coroutine, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from schemas.events import Event
from schemas.journal import Entry, EventEntry, Rejection
from stream_app.drivers.kafka.app import new_app
from stream_app.drivers.kafka.backpressure import Backpressure
from stream_app.drivers.kafka.cluster import Cluster, named_errors
from stream_app.drivers.kafka.consumer import Batch
from stream_app.drivers.kafka.edit_follower import EditFollower
from stream_app.drivers.kafka.journal import partition_of, read_events, source_of
from stream_app.drivers.kafka.keys import KeyTopics
from stream_app.drivers.kafka.owner import PartitionOwner
from stream_app.drivers.kafka.pause_detector import PauseDetector
from stream_app.drivers.kafka.records import UnreadableValue
from stream_app.drivers.kafka.table import StateTable
from stream_app.drivers.kafka.topics import prepare_topics
from stream_app.drivers.kafka.writer import PendingWrite, Writer
from stream_app.errors import BadInputError, ReliefError
from stream_app.intake.batches import Item
from stream_app.intake.feeds import cloudevents
from stream_app.service.driver import StorageError
from stream_app.service.service import Service

_CHECKPOINT_SECONDS, _CONFIRM_SECONDS = 5, 10
_STOP_SECONDS = 2.5  # For each of the three steps of stopping. Docker allows 10 s in all.
_EDITS_SECONDS, _EDITS_POLL_SECONDS = 2, 0.005
_RESTORE_RETRY_SECONDS = 0.2
_CONNECTING = "the service is still connecting to Kafka"


class KafkaDriver:
    def __init__(self, service: Service, cluster: Cluster, member: str, url: str) -> None:
        self._service = service
        self._cluster = cluster
        self._writer = Writer(cluster)
        service.calls.keys.store = KeyTopics(cluster)
        service.credentials.is_restoring = True
        self._scratch = tempfile.TemporaryDirectory(prefix="relief-faust-")
        scratch, registry = Path(self._scratch.name), service.metrics.registry
        self._app = new_app(cluster, member, url, scratch, registry)
        self._app.on_partitions_revoked.connect(self._on_revoked)
        table = StateTable(self._app, self._writer, self._on_recovered)
        self._owner = PartitionOwner(service, cluster, self._writer, table)
        self._unconfirmed: asyncio.Queue[tuple[Any, Any, list[PendingWrite]]] = asyncio.Queue()
        """Batches that await confirmation. `Backpressure.paused_topics` limits their number."""
        self._backpressure = Backpressure(self._app, service, cluster)
        self._pause_detector = PauseDetector()
        self._tasks: list[asyncio.Task[None]] = []
        self._takeover: asyncio.Task[None] | None = None
        self._owning = asyncio.Event()
        self._follower = EditFollower(cluster, service.follow)
        self._following: asyncio.Task[None] | None = None
        service.admission.catch_up = self._catch_up_with_edits
        self._add_agent("intake", list(cluster.inputs), self._admit)
        self._add_agent("fold", [cluster.journal], self._fold)
        self._app.consumer.paused_topics = self._backpressure.paused_topics

    async def start(self) -> None:
        partitions = await prepare_topics(self._cluster)
        async with named_errors(self._cluster):
            await self._writer.start(partitions)
            for work in self._confirm_in_order, self._keep_checkpoints, self._fail_if_faust_crashes:
                self._tasks.append(self._spawn(work()))
            self._tasks.append(self._spawn(self._pause_detector.watch(self._catch_up)))
            await self._app.start()
        await self._owning.wait()
        self._tasks.append(self._spawn(self._restore_credentials()))

    async def stop(self) -> None:
        with warnings.catch_warnings(action="ignore"):  # Faust warns of a late setting.
            self._app.conf.stream_wait_empty = False
        # Without a broker these would wait for ever. Uncommitted records are read again later.
        await _within_a_deadline(self._owner.save())
        self._release()
        if self._app.started:
            await _within_a_deadline(self._app.stop())
        await _within_a_deadline(self._writer.stop())
        for task in self._tasks:
            task.cancel()
        self._scratch.cleanup()

    async def append(self, entries: Sequence[Entry]) -> None:
        if not self._tasks:
            raise StorageError(_CONNECTING)
        entries = await self._service.calls.prepared(entries)
        async with self._backpressure.room_for(entries):
            await self._send_and_confirm(self._writer.entries, entries)

    async def keep_rejections(self, rejections: Sequence[Rejection]) -> None:
        await self._send_and_confirm(self._writer.rejections, rejections)

    def events(self, incident: str) -> AsyncGenerator[Event, None]:
        if not self._writer.partitions:
            raise StorageError(_CONNECTING)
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
        return self._backpressure.lag()

    def may_have_lost_ownership(self) -> bool:
        return self._pause_detector.is_recovering

    async def trouble(self) -> str | None:
        is_restoring = self._service.credentials.is_restoring
        if not self._owning.is_set() or self._app.rebalancing or is_restoring:
            return "waiting for partitions, or restoring their state"
        return await self._writer.trouble()

    async def _catch_up(self) -> None:
        """Returns once the state is as new as the journal, or is no longer this worker's."""
        shards, ends = self._owner.shards, None
        partitions = [TopicPartition(self._cluster.journal, partition) for partition in shards]
        while shards and shards is self._owner.shards:
            with suppress(KafkaError, TimeoutError):
                async with asyncio.timeout(_CONFIRM_SECONDS):
                    ends = ends or await self._app.consumer.highwaters(*partitions)
            if ends and all(
                shards[tp.partition].journal_state.position >= ends[tp] - 1 for tp in partitions
            ):
                return
            await asyncio.sleep(0.05)

    async def _restore_credentials(self) -> None:
        """An incident that another worker plans may hold a sign-out that is not yet known here."""
        for incident in self._service.incidents:
            while incident not in self._service.runners:
                if await self._catch_up_with_edits(incident):
                    break
                await asyncio.sleep(_RESTORE_RETRY_SECONDS)
        self._service.credentials.is_restoring = False

    async def _catch_up_with_edits(self, incident: str) -> bool:
        """Gives up after a short wait: the sender of a report with an unknown id is then told."""
        if not self._owning.is_set():
            return False
        tp = TopicPartition(self._cluster.journal, partition_of(incident, self._writer.partitions))
        with suppress(KafkaError, TimeoutError):
            async with asyncio.timeout(_EDITS_SECONDS):
                end = (await self._app.consumer.highwaters(tp))[tp]
                while self._known_up_to(tp.partition) < end - 1:  # noqa: ASYNC110 - nothing signals.
                    await asyncio.sleep(_EDITS_POLL_SECONDS)
                return True
        return False

    def _known_up_to(self, partition: int) -> int:
        if shard := self._owner.shards.get(partition):
            return shard.journal_state.position
        return self._follower.positions.get(partition, -1)

    def _spawn(self, work: Any) -> asyncio.Task[None]:
        return self._service.supervise(asyncio.create_task(work))

    async def _fail_if_faust_crashes(self) -> None:
        while self._app.crash_reason is None:  # It polls, since Faust has no signal for a crash.
            if error := self._app.consumer.group_error():
                raise ReliefError(
                    f"this worker cannot take part in the consumer group {self._cluster.prefix}: "
                    f"{error!r}. See docs/kafka.md"
                )
            await asyncio.sleep(0.2)
        raise ReliefError(f"Faust stopped: {self._app.crash_reason!r}")

    def _add_agent(
        self, name: str, topics: list[str], handle: Callable[[Batch], Awaitable[list[PendingWrite]]]
    ) -> None:
        async def agent(stream: Any) -> None:
            async for event in stream.noack().events():
                try:
                    if self._app.consumer.take(batch := event.message.value, event.message.tp):
                        self._unconfirmed.put_nowait((stream, event, await handle(batch)))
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

    async def _fold(self, batch: Batch) -> list[PendingWrite]:
        if batch.rewound:
            raise ReliefError(
                f"Kafka has lost the end of {self._cluster.journal}: see docs/kafka.md"
            )
        return await self._owner.fold(batch.records)

    async def _admit(self, batch: Batch) -> list[PendingWrite]:
        topic = self._cluster.inputs[batch.records[0].topic]
        results: list[EventEntry | Rejection] = []
        for record in batch.records:
            if isinstance(record.value, UnreadableValue):
                error = BadInputError(f"its batch cannot be unpacked: {record.value.decode()}")
                results.append(self._service.admission.refuse(error, source_of(record)))
                continue
            envelope = record.headers and cloudevents.attributes_in(
                (name, (value or b"").decode(errors="replace"))
                for name, value in dict(record.headers).items()
            )
            item = Item.from_bytes(record.value or b"", envelope or None)
            results += await self._service.admission.admit_record(item, source_of(record), topic)
        entries = await self._prepared([each for each in results if type(each) is EventEntry])
        refused = [each for each in results if type(each) is Rejection]
        return await self._writer.entries(entries) + await self._writer.rejections(refused)

    async def _prepared(self, entries: Sequence[EventEntry]) -> Sequence[EventEntry]:
        while True:
            with suppress(StorageError):  # The key is out of reach while Kafka is down.
                return await self._service.calls.prepared(entries)
            await asyncio.sleep(1)

    async def _on_revoked(self, *_: Any, **__: Any) -> None:
        self._release()

    def _release(self) -> None:
        if self._takeover:
            self._takeover.cancel()
        if self._following:
            self._following.cancel()
        for partition, shard in self._owner.shards.items() if self._owning.is_set() else ():
            self._follower.positions[partition] = shard.journal_state.position
        self._owning.clear()
        self._service.disown_all()
        self._owner.shards = {}

    async def _on_recovered(self) -> None:
        self._release()
        self._takeover = self._spawn(self._take_over())
        try:
            await self._takeover  # Faust holds its streams until this returns.
        except ReliefError:  # The service prints the message. Faust would add a traceback.
            await asyncio.Event().wait()

    async def _take_over(self) -> None:
        assigned = self._app.consumer.assignment()
        partitions = [tp.partition for tp in assigned if tp.topic == self._cluster.journal]
        async with named_errors(self._cluster):
            await self._owner.take_over(partitions)
            for incident in self._service.incidents:
                if shard := self._owner.shards.get(partition_of(incident, self._writer.partitions)):
                    state = shard.journal_state.states[incident]
                    if state.plan:
                        await asyncio.shield(await self._writer.plan(state.plan))
                    self._service.own(incident, state, self)
        served = {partition_of(name, self._writer.partitions) for name in self._service.incidents}
        if elsewhere := served.difference(partitions):
            self._following = self._spawn(self._follower.follow(elsewhere))
        self._owning.set()

    async def _send_and_confirm(
        self, send: Callable[[Any], Awaitable[list[PendingWrite]]], items: Sequence[Any]
    ) -> None:
        if not self._tasks:
            raise StorageError(_CONNECTING)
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
