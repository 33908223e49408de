"""The evacuation planner's gauges."""

from datetime import datetime

from schemas.evacuation import EvacuationPlan
from stream_app.planners.display import Display, Gauge, GaugeValues


def _waiting(section: EvacuationPlan, _: datetime) -> GaugeValues:
    return {("serious",): section.waiting_serious, ("slight",): section.waiting_slight}


def _longest_wait(section: EvacuationPlan, now: datetime) -> GaugeValues:
    return {(): max((now - (section.waiting_since or now)).total_seconds(), 0)}


def _breaches(section: EvacuationPlan, _: datetime) -> GaugeValues:
    severities = [breach.severity for breach in section.breaches]
    return {(severity,): severities.count(severity) for severity in ("serious", "slight")}


DISPLAY = Display(
    title="Evacuation",
    gauges=[
        Gauge("casualties_waiting", "Casualties who wait for a vehicle.", _waiting, ["severity"]),
        Gauge(
            "casualty_longest_wait_seconds",
            "The longest that any has waited so far.",
            _longest_wait,
        ),
        Gauge("evacuation_breaches", "Time limits that the plan misses.", _breaches, ["severity"]),
    ],
)
