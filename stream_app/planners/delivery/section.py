"""Writes an answer into the plan's delivery section, and says what has changed."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import accumulate

from schemas.delivery import DeliveryPlan
from schemas.events import Visit
from schemas.incident import Incident
from schemas.plan import Change, Notice, Plan, Unserved
from schemas.routes import Route
from stream_app.planners.delivery.inputs import DeliveryAnswer
from stream_app.planners.delivery.needs import (
    deliveries_made,
    delivery_reports,
    needs_in,
    new_chances,
)
from stream_app.planners.fleet.changes import route_changes
from stream_app.planners.fleet.routes import ROUTE_NOTICES, Fleet
from stream_app.planners.interface import Part
from stream_app.planners.published import unserved_in
from stream_app.state.due_dates import due_again
from stream_app.state.duplicates import LIKELY_DUPLICATES, likely_duplicates
from stream_app.state.overrides import refusal
from stream_app.state.situation import Situation
from stream_app.state.wording import label, listed, people

_LIVE_NOTICES = (*ROUTE_NOTICES, "unmatched_visits", LIKELY_DUPLICATES)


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
        if row.reason in (
            "cut_off",
            "road_closed",
            "deadline",
            "stock",
        ) and row.reason != old_reasons.get(at):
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
    waiting = {stop.at for route in part.routes for stop in route.stops[1:]}
    waiting.update(row.place for row in part.unserved)
    notices += likely_duplicates(fleet.incident, delivery_reports(situation), waiting)
    visits = [visit for visits in made.values() for visit in visits]
    section = _totals(part.routes, part.unserved, sum(visit.people for visit in visits))
    crews, replan_at = (
        fleet.shifts.crews_needed(part.routes),
        _replan_at(fleet, part, visits, situation),
    )
    section = section.model_copy(update={"crews": crews, "replan_at": replan_at})
    return replace(part, sections={"delivery": section}, notices=tuple(notices))


def _replan_at(
    fleet: Fleet, part: Part, deliveries: Iterable[Visit], situation: Situation
) -> datetime | None:
    """When someone is next due again, or those who are left out next have a chance."""
    times = [due_again(fleet.incident.settings, visit) for visit in deliveries if visit.people]
    if part.unserved:
        needs = needs_in(fleet.incident, situation)
        left_out = (needs[row.place] for row in part.unserved if row.place in needs)
        times += new_chances(fleet, left_out, situation)
    return fleet.first_to_come(times, situation.now)


def _totals(routes: Sequence[Route], unserved: Sequence[Unserved], delivered: int) -> DeliveryPlan:
    served, trucks, farthest_km = 0, set(), 0.0
    for route in routes:
        for stop, km in zip(route.stops, accumulate(s.km for s in route.stops), strict=True):
            if stop.action == "deliver":
                served, farthest_km = served + stop.people, max(farthest_km, km)
                trucks.add(route.vehicle)
    late = [stop.late_minutes for route in routes for stop in route.stops if stop.late_minutes]
    ends = [stop.leave for route in routes for stop in route.stops if stop.action == "deliver"]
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
        last_delivery=max(ends, default=None),
    )
