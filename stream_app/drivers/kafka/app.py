"""The Faust application: its settings, and the faults of its consumer that are mended here."""

import asyncio
from pathlib import Path
from typing import Any

import faust
from aiokafka import TopicPartition
from faust.sensors.prometheus import FaustMetrics, PrometheusMonitor
from faust.transport.drivers import aiokafka as transport
from prometheus_client import CollectorRegistry

from stream_app.drivers.kafka.cluster import MAX_RECORD_BYTES, Cluster

_FETCH_WAIT_MS = 100


class _ConsumerThread(transport.AIOKafkaConsumerThread):
    def _create_worker_consumer(self, transport: Any) -> Any:
        consumer = super()._create_worker_consumer(transport)
        # Faust fixes this at 1.5 s. A partition that is busy when a fetch is sent is left out of
        # it, and so can wait that long for the next.
        consumer._fetch_max_wait_ms = _FETCH_WAIT_MS
        return consumer

    # Faust drops records that it fetches during a rebalance, and relies on seeking back to the
    # committed offset. That loses them if none is committed yet, or if the seek comes mid-batch.

    async def _fetch_records(
        self,
        consumer: Any,
        active_partitions: Any,
        timeout: Any = None,  # noqa: ASYNC109 - the signature is Faust's.
        max_records: Any = None,
    ) -> Any:
        changelogs, rebalancing = self.app.tables.changelog_topics, self.app.rebalancing
        wanted = {tp for tp in set(active_partitions) if tp.topic in changelogs or not rebalancing}
        if not wanted:  # To aiokafka, none means all.
            await asyncio.sleep(_FETCH_WAIT_MS / 1000)
            return {}
        return await super()._fetch_records(consumer, wanted, _FETCH_WAIT_MS / 1000, max_records)

    async def seek_to_committed(self) -> Any:
        committed, changelogs = await super().seek_to_committed(), self.app.tables.changelog_topics
        unread = [tp for tp in self.assignment() if (committed.get(tp) or 0) <= 0]
        if unread := [TopicPartition(*tp) for tp in unread if tp.topic not in changelogs]:
            await self.seek_to_beginning(*unread)
        return committed


class _Consumer(transport.Consumer):
    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)


class _Transport(transport.Transport):
    Consumer = _Consumer


class _App(faust.App):
    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self, loop=self.loop)


def new_app(
    cluster: Cluster, member: str, url: str, scratch: Path, registry: CollectorRegistry
) -> Any:
    return _App(
        cluster.prefix,
        loop=asyncio.get_running_loop(),
        broker=[f"kafka://{broker}" for broker in cluster.brokers.split(",")],
        canonical_url=url,
        datadir=scratch,
        monitor=PrometheusMonitor(metrics=FaustMetrics.create(registry, "faust")),
        # A record that Faust cannot decode restarts its agent, and is skipped without a trace.
        key_serializer="raw",
        value_serializer="raw",
        web_enabled=False,
        topic_allow_declare=False,
        topic_disable_leader=True,
        table_standby_replicas=0,
        # With these, a restarted worker gets its partitions back in seconds, not in a minute.
        consumer_group_instance_id=member,
        broker_session_timeout=6,
        broker_heartbeat_interval=1,
        broker_commit_interval=1,
        broker_max_poll_records=500,
        consumer_max_fetch_size=MAX_RECORD_BYTES,
    )
