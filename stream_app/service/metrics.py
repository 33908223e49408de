"""Prometheus metrics. Their names and labels are public: see docs/http.md."""

from collections import Counter as Tally
from collections.abc import Collection, Iterable, Mapping
from datetime import datetime
from itertools import product
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from schemas.evacuation import EvacuationPlan
from schemas.events import EVENT_MODELS
from schemas.plan import Plan, Reason

_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)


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
            buckets=_SECONDS,
            registry=registry,
        )
        self.solves = Histogram(
            "relief_solve_seconds",
            "Time for one solve, with any wait for its worker.",
            ["planner", "effort"],
            buckets=_SECONDS,
            registry=registry,
        )
        self.failures = Counter(
            "relief_planner_failures",
            "Solves that crashed, hung or were refused by the check.",
            ["incident", "planner"],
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
        self._version = gauge("plan_version", "The version of the standing plan.", "incident")
        self._demand = gauge("demand_people", "People in need today.", "incident", "need")
        self._served = gauge("served_people", "People served today.", "incident", "need")
        self._unserved = gauge(
            "unserved_people", "People left unserved today.", "incident", "need", "reason"
        )
        self._waiting = gauge(
            "casualties_waiting", "Casualties who wait for a vehicle.", "incident", "severity"
        )
        self._longest_wait = gauge(
            "casualty_longest_wait_seconds", "The longest that any has waited so far.", "incident"
        )
        self._breaches = gauge(
            "evacuation_breaches", "Time limits that the plan misses.", "incident", "severity"
        )

    def start_at_zero(self, incidents: Collection[str], planners: Iterable[str]) -> None:
        """Prometheus sees no rise in a counter's first value, so an alert would miss a burst."""
        for incident, kind in product([*incidents, "unknown"], [*EVENT_MODELS, "unknown"]):
            self.events.labels(incident, kind, "rejected")
        for incident, planner in product(incidents, planners):
            self.failures.labels(incident, planner)

    def show_plans(self, plans: list[Plan], clocks: Mapping[str, datetime]) -> None:
        """Replaces the plan gauges, so that an incident that has moved away leaves none behind."""
        for gauge in self._version, self._demand, self._served, self._unserved:
            gauge.clear()
        for gauge in self._waiting, self._longest_wait, self._breaches:
            gauge.clear()
        for plan in plans:
            self._version.labels(plan.incident).set(plan.version)
            if plan.evacuation:
                self._show_evacuation(plan.incident, plan.evacuation, clocks[plan.incident])
            unserved = Tally[tuple[str, str]]()
            if plan.pods:
                self._demand.labels(plan.incident, "pod").set(plan.pods.demand)
                self._served.labels(plan.incident, "pod").set(plan.pods.served)
                unserved.update({("pod", reason): 0 for reason in get_args(Reason)})
            for job, section in plan.fleet_sections.items():
                need = job.removesuffix("s")
                self._demand.labels(plan.incident, need).set(section.demand)
                self._served.labels(plan.incident, need).set(section.served)
                unserved.update({(need, reason): 0 for reason in get_args(Reason)})
            for row in plan.unserved:
                unserved[row.need, row.reason] += row.people
            for labels, number in unserved.items():
                self._unserved.labels(plan.incident, *labels).set(number)

    def _show_evacuation(self, incident: str, section: EvacuationPlan, now: datetime) -> None:
        waited = now - (section.waiting_since or now)
        self._longest_wait.labels(incident).set(max(waited.total_seconds(), 0))
        waiting = {"serious": section.waiting_serious, "slight": section.waiting_slight}
        for severity, people in waiting.items():
            self._waiting.labels(incident, severity).set(people)
            breaches = sum(breach.severity == severity for breach in section.breaches)
            self._breaches.labels(incident, severity).set(breaches)
