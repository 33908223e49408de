"""Where Kafka is, how to connect to it, and what the service's topics are called there."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any

from aiokafka.errors import KafkaError

from stream_app.errors import ReliefError

MAX_RECORD_BYTES = 8 * 1024 * 1024


@dataclass(frozen=True)
class Cluster:
    brokers: str
    """HOST:PORT, or several with commas between."""
    prefix: str = "relief"

    def topic(self, name: str) -> str:
        return f"{self.prefix}.{name}"

    @property
    def changelog(self) -> str:
        return f"{self.prefix}-state-changelog"  # Faust's name for the table `state`.

    @property
    def connection(self) -> dict[str, Any]:
        return {"bootstrap_servers": self.brokers.split(","), "client_id": "reliefstream"}


@asynccontextmanager
async def named_errors(cluster: Cluster) -> AsyncIterator[None]:
    try:
        yield
    except (KafkaError, OSError) as error:
        raise ReliefError(f"Kafka at {cluster.brokers}: {error or 'no answer in time'}") from None
