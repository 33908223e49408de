"""Where Kafka is, how to connect to it, and what the service's topics are called there."""

import asyncio
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from aiokafka import errors
from aiokafka.conn import collect_hosts, create_conn
from aiokafka.protocol.metadata import MetadataRequest

from schemas.events import INPUT_TOPICS
from stream_app.drivers.kafka.security import Security
from stream_app.errors import ReliefError

MAX_RECORD_BYTES = 8 * 1024 * 1024
_PROBE_SECONDS = 3


class OutageError(ReliefError):
    """Kafka cannot be used now, but trying again later may succeed."""


@dataclass(frozen=True)
class Cluster:
    brokers: str
    """HOST:PORT, or several with commas between."""
    prefix: str = "relief"
    security: Security = field(default_factory=Security)

    def topic(self, name: str) -> str:
        return f"{self.prefix}.{name}"

    @cached_property
    def inputs(self) -> dict[str, str]:
        """Maps each input topic's full name to its name without the prefix."""
        return {self.topic(name): name for name in INPUT_TOPICS}

    @property
    def journal(self) -> str:
        return self.topic("journal")

    @property
    def changelog(self) -> str:
        return f"{self.prefix}-state-changelog"  # Faust's name for the table `state`.

    @property
    def connection(self) -> dict[str, Any]:
        where = {"bootstrap_servers": self.brokers.split(","), "client_id": "reliefstream"}
        return where | self.security.for_aiokafka()

    def refusal(self, lacking: str) -> str:
        who = f"the user {name}" if (name := self.security.username) else "this client"
        return f"{who} lacks permission: {lacking}. See docs/kafka-security.md"


@asynccontextmanager
async def named_errors(cluster: Cluster) -> AsyncIterator[None]:
    try:
        yield
    except (errors.KafkaError, OSError) as error:
        temporary = isinstance(error, OSError | errors.KafkaTimeoutError) or error.retriable
        kind = OutageError if temporary else ReliefError
        raise kind(f"Kafka at {cluster.brokers}: {await _cause(cluster, error)}") from None


async def _cause(cluster: Cluster, error: Exception) -> str:
    if isinstance(error, errors.TopicAuthorizationFailedError) and error.args:
        return cluster.refusal(f"the use of {error.args[0]}")
    if isinstance(error, errors.KafkaConnectionError) and "bootstrap" in str(error):
        # aiokafka gives the same error for a broker that is down and for one that refuses us.
        hosts = collect_hosts(cluster.brokers.split(","), randomize=False)
        probes = [_probe(host, port, cluster.security) for host, port, _ in hosts]
        if found := dict.fromkeys(filter(None, await asyncio.gather(*probes))):
            return "; ".join(found)
    return str(error) or "no answer in time"


async def _probe(host: str, port: int, security: Security) -> str | None:
    """Returns why this broker cannot be used, or None if it can."""
    try:
        async with asyncio.timeout(_PROBE_SECONDS):
            connection = await create_conn(host, port, **security.for_aiokafka())
            try:
                await connection.send(MetadataRequest([]))
            finally:
                connection.close()
    except ssl.SSLCertVerificationError as error:
        return (
            f"its certificate is not trusted: {error.verify_message.rstrip('.')}. Check "
            "ssl.ca.location, and that the certificate names this host"
        )
    except errors.SaslAuthenticationFailed:
        return f"it refused the user {security.username}. Check sasl.username and sasl.password"
    except errors.UnsupportedSaslMechanismError:
        return f"it does not offer sasl.mechanism={security.mechanism}"
    except errors.IllegalSaslStateError:
        return "it takes no password on this port. Check security.protocol"
    except (errors.KafkaError, ssl.SSLError, ConnectionResetError):
        certificate = ", and whether it trusts or needs a client certificate" * security.uses_tls
        return (
            f"it closed a {security.protocol} connection. Check security.protocol in "
            f"--kafka-config{certificate}"
        )
    except TimeoutError:
        return "no answer in time"
    except ConnectionRefusedError:
        return "the connection was refused. Is the broker running?"
    except OSError as error:
        return f"it cannot be reached: {error.strerror or error}"
    return None
