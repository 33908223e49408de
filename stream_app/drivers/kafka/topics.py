"""Creates and verifies the service's topics."""

import asyncio
import logging
from typing import Any

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import TopicAlreadyExistsError, for_code

from schemas.events import INPUT_TOPICS
from stream_app.drivers.kafka.cluster import MAX_RECORD_BYTES, Cluster, named_errors
from stream_app.errors import ReliefError

log = logging.getLogger(__name__)

_PARTITIONS = 4
_SET_ON_THE_TOPIC = 1  # Kafka's code for where a setting comes from.


def _settings(cluster: Cluster) -> dict[str, dict[str, str]]:
    roomy = {"max.message.bytes": str(MAX_RECORD_BYTES)}
    any_client_reads = {"compression.type": "gzip"}
    return {cluster.topic(name): {} for name in INPUT_TOPICS} | {
        cluster.topic("journal"): roomy
        | {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"},
        # Kafka compacts closed segments only, and a restart reads all that is not compacted.
        cluster.changelog: roomy | {"cleanup.policy": "compact", "segment.bytes": str(16 << 20)},
        cluster.topic("plans"): roomy | any_client_reads,
        cluster.topic("rejected"): any_client_reads,
    }


async def prepare_topics(cluster: Cluster) -> int:
    """Creates what is missing and verifies the rest. Returns the journal's partition count."""
    admin = AIOKafkaAdminClient(**cluster.connection, request_timeout_ms=15_000)
    wanted, journal = _settings(cluster), cluster.topic("journal")
    async with named_errors(cluster):
        try:
            await admin.start()
            existing = set(await admin.list_topics()) & wanted.keys()
            counts = await _partition_counts(admin, existing)
            await _create(
                admin, {t: wanted[t] for t in wanted.keys() - existing}, counts.get(journal)
            )
            counts = await _partition_counts(admin, set(wanted))
            if counts[journal] != counts[cluster.changelog]:
                raise ReliefError(
                    f"{journal} has {counts[journal]} partitions and {cluster.changelog} has "
                    f"{counts[cluster.changelog]}. They must match, and the journal's count must "
                    "never change: see docs/kafka.md"
                )
            for topic in sorted(existing):
                await _verify(admin, topic, wanted[topic])
        finally:
            await admin.close()
    return counts[journal]


async def _partition_counts(admin: Any, topics: set[str]) -> dict[str, int]:
    for _ in range(100):  # A new topic takes a moment to get its leaders.
        if topics <= set(await admin.list_topics()):
            described = await admin.describe_topics(list(topics)) if topics else []
            if all(
                t["partitions"] and all(p["leader"] >= 0 for p in t["partitions"])
                for t in described
            ):
                return {topic["topic"]: len(topic["partitions"]) for topic in described}
        await asyncio.sleep(0.1)
    raise ReliefError(f"some of these topics have no leader: {', '.join(sorted(topics))}")


async def _create(admin: Any, topics: dict[str, dict[str, str]], partitions: int | None) -> None:
    if not topics:
        return
    copies = min(3, len((await admin.describe_cluster())["brokers"]))
    safe = {"min.insync.replicas": "2"} if copies == 3 else {}
    response = await admin.create_topics(
        [
            NewTopic(topic, partitions or _PARTITIONS, copies, topic_configs=settings | safe)
            for topic, settings in topics.items()
        ]
    )
    for topic, code, message in response.topic_errors:
        if code not in (0, TopicAlreadyExistsError.errno):
            raise ReliefError(f"{topic} cannot be created: {message or for_code(code).__name__}")


async def _verify(admin: Any, topic: str, wanted: dict[str, str]) -> None:
    """Adds the settings that the topic lacks, and judges those that somebody chose."""
    if not wanted:
        return
    (response,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic)])
    entries = response.resources[0][4]
    actual = {name: value for name, value, *_ in entries}
    chosen = {name: value for name, value, _, source, *_ in entries if source == _SET_ON_THE_TOPIC}
    for name in sorted(wanted.keys() & chosen.keys()):
        value = chosen[name]
        too_small = name == "max.message.bytes" and int(value) < MAX_RECORD_BYTES
        if too_small or (name == "cleanup.policy" and value != wanted[name]):
            raise ReliefError(f"{topic} has {name}={value}, and needs {wanted[name]}")
        if name.startswith("retention.") and value != wanted[name]:
            log.warning("%s has %s=%s, so Kafka will delete old entries", topic, name, value)
    if lacking := {n: v for n, v in wanted.items() if n not in chosen and actual.get(n) != v}:
        resource = ConfigResource(ConfigResourceType.TOPIC, topic, chosen | lacking)
        (response,) = await admin.alter_configs([resource])
        code, message, *_ = response.resources[0]
        if code:
            raise ReliefError(f"{topic} needs {lacking}, which cannot be set: {message}")
