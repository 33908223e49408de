"""Each feed's last success, counts and last error on this worker, for the console and metrics."""

import math
import time
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from schemas.feeds import Feed
from schemas.incident import Incident

_QUIET_MINUTES, _QUIET_POLLS = 15, 3


@dataclass
class Health:
    is_polled: bool = False
    quiet_limit_seconds: float | None = None
    stored: int = 0
    ignored: int = 0
    rejected: int = 0
    failures: int = 0
    is_failing: bool = False
    last_success: datetime | None = None
    last_error: str | None = None
    last_error_time: datetime | None = None
    quiet_since: float = field(default_factory=time.monotonic)

    @classmethod
    def of(cls, feed: Feed) -> "Health":
        usual = max(60 * _QUIET_MINUTES, _QUIET_POLLS * feed.every_seconds) if feed.url else None
        return cls(bool(feed.url), 60 * feed.quiet_minutes if feed.quiet_minutes else usual)

    @property
    def quiet_seconds(self) -> float:
        return time.monotonic() - self.quiet_since

    def count(self, stored: int, ignored: int) -> None:
        self.stored += stored
        self.ignored += ignored

    def succeeded(self) -> None:
        self.last_success, self.quiet_since = datetime.now(UTC), time.monotonic()
        self.is_failing = False

    def refused(self, reason: str) -> None:
        self.rejected += 1
        self.last_error, self.last_error_time = reason, datetime.now(UTC)

    def failed(self, reason: str) -> None:
        self.failures += 1
        self.is_failing, self.last_error, self.last_error_time = True, reason, datetime.now(UTC)


def _age_seconds(moment: datetime | None) -> int | None:
    return None if moment is None else int((datetime.now(UTC) - moment).total_seconds())


class FeedHealth(Collector):
    """Has each feed that is polled or watched, and each other that has been used."""

    def __init__(self, incidents: Mapping[str, Incident], owned: Collection[str]) -> None:
        self._owned = owned
        self._feeds = {
            incident.id: {
                name: Health.of(feed)
                for name, feed in incident.settings.feeds.items()
                if feed.url or feed.quiet_minutes
            }
            for incident in incidents.values()
        }

    def of(self, incident: str, feed: str) -> Health:
        return self._feeds[incident].setdefault(feed, Health())

    def take_over(self, incident: str) -> None:
        """A new owner cannot know how long the feeds have been quiet."""
        for health in self._feeds[incident].values():
            health.quiet_since = time.monotonic()

    def for_console(self, incident: str) -> list[dict[str, Any]]:
        return [
            {
                "name": name,
                "is_polled": health.is_polled,
                "is_failing": health.is_failing,
                "is_quiet": health.quiet_seconds > (health.quiet_limit_seconds or math.inf),
                "stored": health.stored,
                "ignored": health.ignored,
                "rejected": health.rejected,
                "success_age": _age_seconds(health.last_success),
                "last_error": health.last_error,
                "error_age": _age_seconds(health.last_error_time),
            }
            for name, health in sorted(self._feeds[incident].items())
        ]

    def collect(self) -> Iterator[Metric]:
        def gauge(name: str, text: str) -> GaugeMetricFamily:
            return GaugeMetricFamily(f"relief_feed_{name}", text, labels=labels)

        labels = ["incident", "feed"]
        records = CounterMetricFamily(
            "relief_feed_records",
            "Events stored, and records ignored or rejected.",
            labels=[*labels, "outcome"],
        )
        failures = CounterMetricFamily("relief_feed_failures", "Polls that failed.", labels=labels)
        success = gauge("last_success_timestamp_seconds", "When the feed last worked.")
        error = gauge("last_error_timestamp_seconds", "When it last failed, or had a bad record.")
        quiet = gauge("quiet_seconds", "How long it has gone without a success.")
        limit = gauge("quiet_limit_seconds", "How long it may go without a success.")
        for incident, feeds in self._feeds.items():
            for feed, health in feeds.items():
                for outcome in "stored", "ignored", "rejected":
                    records.add_metric([incident, feed, outcome], getattr(health, outcome))
                failures.add_metric([incident, feed], health.failures)
                for family, moment in (
                    (success, health.last_success),
                    (error, health.last_error_time),
                ):
                    if moment:
                        family.add_metric([incident, feed], moment.timestamp())
                if health.quiet_limit_seconds and incident in self._owned:
                    quiet.add_metric([incident, feed], health.quiet_seconds)
                    limit.add_metric([incident, feed], health.quiet_limit_seconds)
        yield from (records, failures, success, error, quiet, limit)
