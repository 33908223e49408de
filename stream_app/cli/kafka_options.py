"""Checks the options that say where a service is."""

import re
from pathlib import Path

from stream_app.drivers.kafka.cluster import Cluster
from stream_app.drivers.kafka.security import Security, read_security
from stream_app.errors import BadInputError

_BROKER = re.compile(r"(\[[0-9a-fA-F:]+\]|[\w.-]+):(?P<port>\d{1,5})", re.ASCII)


def chosen_cluster(
    broker: str | None, prefix: str, kafka_config: Path | None, **alternatives: object
) -> Cluster | None:
    """Returns None without `--broker`. `alternatives` are options that cannot be used with it."""
    given = [f"--{name}" for name, value in ({"broker": broker} | alternatives).items() if value]
    if len(given) > 1:
        raise BadInputError(f"give only one of {' and '.join(given)}")
    if kafka_config and not given:  # These credentials would otherwise be silently ignored.
        raise BadInputError("--kafka-config (RELIEF_KAFKA_CONFIG) needs --broker")
    return cluster_at(broker, prefix, kafka_config) if broker else None


def cluster_at(brokers: str, prefix: str, kafka_config: Path | None = None) -> Cluster:
    addresses = [each.strip().removeprefix("kafka://") for each in brokers.split(",")]
    for address in addresses:
        if not (match := _BROKER.fullmatch(address)) or int(match["port"]) > 65535:
            raise BadInputError(f"--broker {address}: must be HOST:PORT, such as 127.0.0.1:9092")
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}", prefix):
        raise BadInputError(f"--topic-prefix {prefix}: may hold letters, digits, '.', '_' and '-'")
    security = read_security(kafka_config) if kafka_config else Security()
    return Cluster(",".join(addresses), prefix, security)
