"""Creates and verifies the service's topics."""

import asyncio
import logging
import time
from collections.abc import Iterator, Mapping
from typing import Any

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import (
    KafkaConnectionError,
    NodeNotReadyError,
    TopicAlreadyExistsError,
    TopicAuthorizationFailedError,
    UnknownTopicOrPartitionError,
    for_code,
)

from stream_app.drivers.kafka.cluster import MAX_RECORD_BYTES, Cluster, named_errors
from stream_app.drivers.kafka.permissions import require_for_service
from stream_app.errors import ReliefError

log = logging.getLogger(__name__)

_PARTITIONS = 4
_LOST_BROKER_SECONDS = 30
_HOUR_MS = "3600000"
_SET_ON_THE_TOPIC = 1  # Kafka's code for a setting that is made on the topic itself.


def _settings(cluster: Cluster) -> dict[str, dict[str, str]]:
    large_records = {"max.message.bytes": str(MAX_RECORD_BYTES)}
    any_client_reads = {"compression.type": "gzip"}
    return {topic: {} for topic in cluster.inputs} | {
        cluster.journal: large_records
        | {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"},
        # Kafka compacts closed segments only, and a restart reads all that is not compacted.
        cluster.changelog: large_records
        | {"cleanup.policy": "compact", "segment.bytes": str(16 << 20)}
        | {"segment.ms": _HOUR_MS, "delete.retention.ms": _HOUR_MS},
        cluster.topic("plans"): large_records | any_client_reads,
        cluster.topic("rejected"): any_client_reads,
    }


async def prepare_topics(cluster: Cluster) -> int:
    """Creates what is missing and verifies the rest. Returns the journal's partition count."""
    admin = AIOKafkaAdminClient(**cluster.connection, request_timeout_ms=15_000)
    async with named_errors(cluster):
        try:
            await admin.start()
            await require_for_service(cluster, admin)
            deadline = time.monotonic() + _LOST_BROKER_SECONDS
            while True:
                try:
                    return await _prepare(cluster, admin)
                except (NodeNotReadyError, KafkaConnectionError):
                    # A broker that has just died is still listed, and any request may go to it.
                    if time.monotonic() > deadline:
                        raise
                    await asyncio.sleep(0.5)
                    await admin._client.force_metadata_update()
        finally:
            await admin.close()


async def _prepare(cluster: Cluster, admin: Any) -> int:
    wanted, journal = _settings(cluster), cluster.journal
    existing = set(await admin.list_topics()) & wanted.keys()
    missing = {topic: wanted[topic] for topic in wanted.keys() - existing}
    # The journal is created first. It may already exist, with its own partition count.
    settings = missing.pop(journal, None)
    if settings and not await _create(admin, {journal: settings}, _PARTITIONS):
        existing.add(journal)
    await _create(admin, missing, (await _partition_counts(admin, {journal}))[journal])
    counts = await _partition_counts(admin, set(wanted))
    if counts[journal] != counts[cluster.changelog]:
        raise ReliefError(
            f"{journal} has {counts[journal]} partitions and {cluster.changelog} has "
            f"{counts[cluster.changelog]}. They must match, and the journal's count must "
            "never change: see docs/kafka.md"
        )
    for topic in sorted(existing):
        await _verify_settings(admin, topic, wanted[topic])
    await _warn_of_weak_replication(admin, journal)
    return counts[journal]


async def create_topic(admin: Any, topic: str, settings: dict[str, str]) -> None:
    """Creates a topic of one partition unless it exists, and waits until it has a leader."""
    if topic not in await admin.list_topics():
        await _create(admin, {topic: settings}, 1)
    await _partition_counts(admin, {topic})


async def _partition_counts(admin: Any, topics: set[str]) -> dict[str, int]:
    for _ in range(100):  # A new topic takes a moment to get its leaders.
        if topics <= set(await admin.list_topics()):
            described = await admin.describe_topics(list(topics))
            partitions = [topic["partitions"] for topic in described]
            if all(each and all(p["leader"] >= 0 for p in each) for each in partitions):
                return {topic["topic"]: len(topic["partitions"]) for topic in described}
        await asyncio.sleep(0.1)
    raise ReliefError(f"some of these topics have no leader: {', '.join(sorted(topics))}")


async def _create(admin: Any, topics: dict[str, dict[str, str]], partitions: int) -> bool:
    """Returns False if any of the topics existed already."""
    if not topics:
        return True
    replicas = min(3, len((await admin.describe_cluster())["brokers"]))
    safe = {"min.insync.replicas": "2"} if replicas == 3 else {}
    new = [NewTopic(t, partitions, replicas, topic_configs=topics[t] | safe) for t in topics]
    response = await admin.create_topics(new)
    for topic, code, message in response.topic_errors:
        if code not in (0, TopicAlreadyExistsError.errno):
            raise ReliefError(f"{topic} cannot be created: {_reason(code, message, 'Create')}")
    return not any(code for _, code, _ in response.topic_errors)


def _reason(code: int, message: str | None, operation: str) -> str:
    if code == TopicAuthorizationFailedError.errno:
        return f"that needs the permission {operation}. See docs/kafka-security.md"
    return message or str(for_code(code).__name__)


async def _settings_of(admin: Any, topic: str) -> list[Any]:
    for _ in range(100):  # One broker can hear of a new topic later than another.
        (answer,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic)])
        code, message, _type, _name, entries = answer.resources[0]
        if not code:
            return list(entries)
        if code != UnknownTopicOrPartitionError.errno:
            break
        await asyncio.sleep(0.1)
    why = _reason(code, message, "DescribeConfigs")
    raise ReliefError(f"the settings of {topic} cannot be read: {why}")


async def _warn_of_weak_replication(admin: Any, journal: str) -> None:
    brokers = len((await admin.describe_cluster())["brokers"])
    (described,) = await admin.describe_topics([journal])
    replicas = min((len(partition["replicas"]) for partition in described["partitions"]), default=3)
    settings = {name: value for name, value, *_ in await _settings_of(admin, journal)}
    for weakness in weaknesses(brokers, replicas, settings):
        log.warning("%s %s", journal, weakness)


def weaknesses(brokers: int, replicas: int, settings: Mapping[str, str]) -> Iterator[str]:
    """Yields each way in which the journal's replication could lose events, and could be better."""
    lose = "the loss of one broker can lose acknowledged events"
    if brokers >= 3 and replicas < 3:
        harm = lose if replicas == 1 else f"{lose} or stop intake"
        yield f"has a replication factor of {replicas}, so {harm}. Give it 3"
    if max(brokers, replicas) >= 3 and int(settings.get("min.insync.replicas", 2)) < 2:
        yield f"has min.insync.replicas=1, so {lose}. Set it to 2"
    if settings.get("unclean.leader.election.enable") == "true":
        yield f"has unclean.leader.election.enable=true, so {lose}. Set it to false"


async def _verify_settings(admin: Any, topic: str, wanted: dict[str, str]) -> None:
    """Adds the settings that the topic lacks, and checks those that an administrator has set."""
    if not wanted:
        return
    entries = await _settings_of(admin, topic)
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
            why = _reason(code, message, "AlterConfigs")
            raise ReliefError(f"{topic} needs {lacking}, which cannot be set: {why}")
