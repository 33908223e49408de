"""Writes an answer into the plan's delivery section, and says what has changed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate

from schemas.delivery import DeliveryPlan
from schemas.incident import Incident
from schemas.plan import Change, Notice, Plan, Unserved
from schemas.routes import Route
from stream_app.planners.delivery.inputs import DeliveryAnswer, deliveries_made
from stream_app.planners.fleet.changes import route_changes
from stream_app.planners.fleet.routes import Fleet
from stream_app.planners.interface import Part
from stream_app.planners.published import unserved_in
from stream_app.state.overrides import refusal
from stream_app.state.situation import Situation
from stream_app.state.wording import label, listed, people

_LIVE_NOTICES = ("silent_vehicles", "unmatched_visits")


def section_from_answer(fleet: Fleet, answer: DeliveryAnswer, situation: Situation) -> Part:
    unserved = sorted(answer.unserved, key=lambda row: -row.people)
    pins = situation.overrides.of("pin_stop")
    refusals = (refusal(fleet.incident, pins[at], why) for at, why in answer.refused_pins)
    part = Part({}, tuple(unserved), (*refusals, *answer.notices), answer.routes)
    return _completed(fleet, part, situation)


def refreshed_section(fleet: Fleet, part: Part, situation: Situation) -> Part:
    return _completed(fleet, replace(part, routes=fleet.retimed(part.routes, situation)), situation)


def changes(incident: Incident, before: Plan | None, after: Plan) -> Iterator[Change]:
    old_reasons = {at: row.reason for at, row in unserved_in(before, "delivery").items()}
    for at, row in unserved_in(after, "delivery").items():
        if row.reason in ("cut_off", "deadline") and row.reason != old_reasons.get(at):
            name = label(incident.places, at)
            text = f"{name}: no delivery for {people(row.people)}. {row.detail}"
            yield Change(kind=row.reason, text=text, place=at)
    yield from route_changes(incident, "delivery", before, after)


def _completed(fleet: Fleet, part: Part, situation: Situation) -> Part:
    """Adds the totals to a part, and renews the notices that depend only on the reports."""
    made = deliveries_made(situation)
    notices = [notice for notice in part.notices if notice.kind not in _LIVE_NOTICES]
    notices += fleet.notices(part.routes, situation)
    if unmatched := [v.id for at in made if not situation.point_of(at) for v in made[at]]:
        text = f"These deliveries name no known place or request: {listed(unmatched)}."
        notices.append(Notice(kind="unmatched_visits", text=text))
    delivered = sum(visit.people for visits in made.values() for visit in visits)
    section = _totals(part.routes, part.unserved, delivered)
    return replace(part, sections={"delivery": section}, notices=tuple(notices))


def _totals(routes: Sequence[Route], unserved: Sequence[Unserved], delivered: int) -> DeliveryPlan:
    served, trucks, farthest_km = 0, set(), 0.0
    for route in routes:
        for stop, km in zip(route.stops, accumulate(s.km for s in route.stops), strict=True):
            if stop.action == "deliver":
                served, farthest_km = served + stop.people, max(farthest_km, km)
                trucks.add(route.vehicle)
    late = [stop.late_minutes for route in routes for stop in route.stops if stop.late_minutes]
    return DeliveryPlan(
        demand=served + sum(row.people for row in unserved),
        served=served,
        delivered=delivered,
        trucks=len(trucks),
        km=round(sum(route.km for route in routes), 2),
        cost=round(sum(route.cost or 0 for route in routes), 2),
        farthest_km=round(farthest_km, 2),
        late_stops=len(late),
        late_minutes=round(sum(late), 1),
    )
