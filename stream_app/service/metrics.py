"""Prometheus metrics. Their names and labels are public: see docs/http.md."""

from collections.abc import Collection, Iterable, Mapping
from datetime import datetime
from itertools import product
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from schemas.events import EVENT_MODELS
from schemas.plan import Plan, Reason
from stream_app.planners.sections import displays, sections_of

_BUCKET_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.events = Counter(
            "relief_events",
            "Events that were accepted, duplicate or rejected.",
            ["incident", "type", "outcome"],
            registry=registry,
        )
        self.event_to_plan = Histogram(
            "relief_event_to_plan_seconds",
            "From the receipt of an event to the first plan that reflects it.",
            ["incident"],
            buckets=_BUCKET_SECONDS,
            registry=registry,
        )
        self.solves = Histogram(
            "relief_solve_seconds",
            "Time for one solve, with any wait for its worker.",
            ["planner", "effort"],
            buckets=_BUCKET_SECONDS,
            registry=registry,
        )
        self.failures = Counter(
            "relief_planner_failures",
            "Solves that crashed, hung or were refused by the check.",
            ["incident", "planner"],
            registry=registry,
        )
        self.webhooks = Counter(
            "relief_webhook_attempts",
            "Attempts that sent a message, failed, or had it refused for good.",
            ["incident", "webhook", "outcome"],
            registry=registry,
        )

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"relief_{name}", text, labels, registry=registry)

        self.lag = gauge("consumer_lag", "Records that wait to be handled.", "topic")
        self.ready = gauge("ready", "1 while /readyz answers 200.")
        self.owned = gauge("incident_owned", "1 if this worker plans the incident.", "incident")
        self.behind = gauge(
            "plan_behind_seconds", "How long the oldest report has waited for a plan.", "incident"
        )
        self.webhook_failing = gauge(
            "webhook_failing", "1 if the webhook's last attempt failed.", "incident", "webhook"
        )
        self._version = gauge("plan_version", "The version of the standing plan.", "incident")
        self._demand = gauge("demand_people", "People in need today.", "incident", "need")
        self._served = gauge("served_people", "People served today.", "incident", "need")
        self._unserved = gauge(
            "unserved_people", "People left unserved today.", "incident", "need", "reason"
        )
        self._declared = {
            each.name: gauge(each.name, each.description, "incident", *each.labels)
            for display in displays().values()
            for each in display.gauges
        }

    def start_at_zero(self, incidents: Collection[str], planners: Iterable[str]) -> None:
        """Starts the counters at 0. Prometheus sees no rise in a first value, so alerts miss it."""
        for incident, kind in product([*incidents, "unknown"], [*EVENT_MODELS, "unknown"]):
            self.events.labels(incident, kind, "rejected")
        for incident, planner in product(incidents, planners):
            self.failures.labels(incident, planner)

    def show_plans(self, plans: list[Plan], clocks: Mapping[str, datetime]) -> None:
        """Replaces the plan gauges, so that an incident that has moved away leaves none behind."""
        shared = self._version, self._demand, self._served, self._unserved
        for gauge in *shared, *self._declared.values():
            gauge.clear()
        for plan in plans:
            self._show_plan(plan, clocks[plan.incident])

    def _show_plan(self, plan: Plan, now: datetime) -> None:
        incident = plan.incident
        self._version.labels(incident).set(plan.version)
        for name, display, section in sections_of(plan):
            need = display.need or name
            self._demand.labels(incident, need).inc(section.demand)
            self._served.labels(incident, need).inc(section.served)
            for reason in get_args(Reason):
                self._unserved.labels(incident, need, reason).set(0)
            for gauge in display.gauges:
                for labels, value in gauge.values(section, now).items():
                    self._declared[gauge.name].labels(incident, *labels).set(value)
        for row in plan.unserved:
            self._unserved.labels(incident, row.need, row.reason).inc(row.people)
