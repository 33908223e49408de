"""The Faust application and its settings."""

import asyncio
from pathlib import Path
from typing import Any

import faust
from faust.assignor.client_assignment import ClientMetadata
from faust.assignor.partition_assignor import PartitionAssignor
from faust.sensors.prometheus import FaustMetrics, PrometheusMonitor
from faust.transport.drivers import aiokafka as transport
from prometheus_client import CollectorRegistry

from stream_app.drivers.kafka.cluster import MAX_RECORD_BYTES, Cluster
from stream_app.drivers.kafka.consumer import Consumer

_FOR_EVER_SECONDS = 1e9


class _Transport(transport.Transport):
    Consumer = Consumer


class _Assignor(PartitionAssignor):
    """Forgets the partitions that no longer exist, on which Faust's own assignor fails."""

    def assign(self, cluster: Any, member_metadata: Any) -> Any:
        for member in member_metadata.values():
            reported: Any = ClientMetadata.loads(member.user_data)
            reported.assignment.actives = {
                topic: sorted(set(held) & (cluster.partitions_for_topic(topic) or set()))
                for topic, held in reported.assignment.actives.items()
            }
            member.user_data = reported.dumps()
        return super().assign(cluster, member_metadata)


class _App(faust.App):
    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self, loop=self.loop)


def new_app(
    cluster: Cluster, member: str, url: str, scratch: Path, registry: CollectorRegistry
) -> Any:
    app = _App(
        cluster.prefix,
        loop=asyncio.get_running_loop(),
        broker=[f"kafka://{broker}" for broker in cluster.brokers.split(",")],
        canonical_url=url,
        broker_credentials=cluster.security.for_faust(),
        datadir=scratch,
        PartitionAssignor=_Assignor,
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
        # A worker with no partitions never fetches, and would leave the group for good.
        broker_max_poll_interval=_FOR_EVER_SECONDS,
        consumer_metadata_max_age_ms=3000,  # The default finds new partitions after 5 minutes.
        consumer_max_fetch_size=MAX_RECORD_BYTES,
    )
    # A step of recovery that times out ends all recovery, with no error.
    recovery: Any = app.tables.recovery  # type: ignore[attr-defined]
    wait = recovery._wait
    recovery._wait = lambda step, timeout=None: wait(step)
    return app
