"""Asks the broker what this client may do, so that a missing ACL shows at start-up.

Otherwise it would show at the first rejection or override, which may be days into an incident.
"""

import asyncio
from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

from aiokafka import errors
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.group import HeartbeatRequest
from aiokafka.protocol.types import Array, Boolean, Int16, Int32, Schema, String

from stream_app.drivers.kafka.cluster import Cluster
from stream_app.errors import ReliefError

_BITS = {"Read": 1 << 3, "Write": 1 << 4}
_TEXT, _NODES = String("utf-8"), Array(Int32)


# Version 8 of Metadata is the first to tell permissions, and aiokafka stops at 5.
class _MetadataResponse(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 3, 8
    _PARTITIONS = Array(
        ("error_code", Int16),
        *((name, Int32) for name in ("partition", "leader", "leader_epoch")),
        *((name, _NODES) for name in ("replicas", "in_sync", "offline")),
    )
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("brokers", Array(("node", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT))),
        ("cluster_id", _TEXT),
        ("controller_id", Int32),
        (
            "topics",
            Array(
                ("error_code", Int16),
                ("topic", _TEXT),
                ("is_internal", Boolean),
                ("partitions", _PARTITIONS),
                ("operations", Int32),
            ),
        ),
        ("cluster_operations", Int32),
    )


class _MetadataRequest(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, RESPONSE_TYPE = 3, 8, _MetadataResponse
    SCHEMA = Schema(
        ("topics", Array(_TEXT)),
        *((name, Boolean) for name in ("create", "tell_of_cluster", "tell_of_topics")),
    )


class _TopicPermissions(Request[_MetadataRequest]):  # type: ignore[misc]
    API_KEY = 3

    def __init__(self, topics: list[str]) -> None:
        self._topics = topics

    def build(self, request_struct_class: type[_MetadataRequest]) -> _MetadataRequest:
        return request_struct_class(self._topics, False, False, True)


async def require_permissions(
    cluster: Cluster, connection: Any, needs: Mapping[str, Sequence[str]], group: str | None = None
) -> None:
    """Raises if this client lacks a permission. `needs` lists the operations for each topic."""
    answer, lacking = await _ask(connection, _TopicPermissions(list(needs))), []
    for code, topic, *_, operations in sorted(answer.topics if answer else [], key=itemgetter(1)):
        hidden = code == errors.TopicAuthorizationFailedError.errno
        if denied := [each for each in needs[topic] if hidden or not _allows(operations, each)]:
            lacking.append(f"{' and '.join(denied)} on {topic}")
    if group is not None and not await _may_join(connection, group):
        lacking.append(f"Read on the group {group}")
    if lacking:
        raise ReliefError(f"Kafka at {cluster.brokers}: {cluster.refusal('; '.join(lacking))}")


async def require_for_service(cluster: Cluster, admin: Any) -> None:
    needs = {topic: ["Read"] for topic in cluster.inputs}
    needs |= {topic: ["Read", "Write"] for topic in (cluster.journal, cluster.changelog)}
    needs |= {cluster.topic(name): ["Write"] for name in ("plans", "rejected")}
    await require_permissions(cluster, admin._client, needs, group=cluster.prefix)


def _allows(operations: int, operation: str) -> bool:
    return operations < 0 or bool(operations & _BITS[operation])  # Below 0 means unknown.


async def _ask(connection: Any, request: Any) -> Any:
    """Returns a broker's answer, or None if none answers. Later steps then report the cause."""
    for _ in range(20):
        try:
            return await connection.send(connection.get_random_node(), request)
        except (errors.NodeNotReadyError, errors.KafkaConnectionError):
            await asyncio.sleep(0.1)  # That broker is down, and another may not be.
        except NotImplementedError:  # The broker does not support this version of the request.
            break
    return None


async def _may_join(connection: Any, group: str) -> bool:
    """Tests the group permission with a non-member's heartbeat, which changes nothing."""
    answer = await _ask(connection, HeartbeatRequest(group, -1, ""))
    return not answer or answer.error_code != errors.GroupAuthorizationFailedError.errno
