"""The evacuation planner's gauges, and what it adds to the situation report."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime

from schemas.evacuation import EvacuationPlan
from schemas.incident import Incident
from schemas.plan import Reason
from stream_app.planners.display import Display, Gauge, GaugeValues, Order, SheetContext
from stream_app.state.names import vehicle_name
from stream_app.state.wording import count, label, listed, people


def _waiting(section: EvacuationPlan, _: datetime) -> GaugeValues:
    return {("serious",): section.waiting_serious, ("slight",): section.waiting_slight}


def _longest_wait(section: EvacuationPlan, now: datetime) -> GaugeValues:
    return {(): max((now - (section.waiting_since or now)).total_seconds(), 0)}


def _breaches(section: EvacuationPlan, _: datetime) -> GaugeValues:
    severities = [breach.severity for breach in section.breaches]
    return {(severity,): severities.count(severity) for severity in ("serious", "slight")}


def _resources(section: EvacuationPlan, context: SheetContext) -> Iterator[str]:
    beds = [hospital.beds for hospital in section.hospitals]
    if beds and None not in beds:
        planned = sum(hospital.planned for hospital in section.hospitals)
        yield f"{count(sum(filter(None, beds)), 'bed')} free, with {people(planned)} to come."
    if section.reserve:
        yield f"In reserve: {listed(vehicle_name(context.incident, v) for v in section.reserve)}."


def _orders(
    section: EvacuationPlan, unserved: Counter[Reason], incident: Incident
) -> Iterator[Order]:
    gain = f"from {section.late_people:,} to {section.late_with_extra:,}"
    text = f"With {section.extra_vehicles:,} more in all, the casualties who are late fall {gain}."
    for extra in section.extra_vehicles_at:
        home = label(incident.sites, extra.home)
        yield Order(extra.count, "Ambulance and crew", text, f"{extra.capacity} seats", where=home)
    if lacking := unserved["capacity"]:
        text = "At a hospital or a collection point that they can reach."
        yield Order(lacking, "Bed", text, reasons=["capacity"])


DISPLAY = Display(
    title="Evacuation",
    resources=_resources,
    orders=_orders,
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
