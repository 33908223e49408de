"""Requests: reports of need that describe one group of people, and not a whole place."""

from collections.abc import Mapping

from schemas.events import Casualty, Demand, Subject
from schemas.incident import Incident
from schemas.overrides import FORMS, Override, OverrideAction
from schemas.road_map import Point
from stream_app.state.fold import Report

_PREFIX = "request "


def stop_id(incident: Incident, event: Demand | Casualty) -> str:
    """Returns the id that stops and visits use for the event: that of its request or its place."""
    if isinstance(event, Demand) and event.place and not event.request:
        return event.place
    request = event.request or event.id
    taken = request in incident.places or request in incident.sites
    return _PREFIX + request if taken else request


def point_of_event(incident: Incident, event: Demand | Casualty) -> Point | None:
    """Returns where the event is, or None if it is unplaced or its place has left the folder."""
    if event.lat is not None and event.lon is not None and stop_id(incident, event) != event.place:
        return Point(stop_id(incident, event), event.lat, event.lon)
    place = incident.places.get(event.place or "")
    return Point.of(place) if place else None


def decision_about(
    reports: Mapping[Subject, Report], action: OverrideAction, at: str
) -> Override | None:
    """Returns the override with this action that is in force for a request, if there is one."""
    event = report.event if (report := reports.get((FORMS[action].matter, at))) else None
    return event if isinstance(event, Override) and event.action == action else None


def point_of(incident: Incident, reports: Mapping[Subject, Report], at: str) -> Point | None:
    if spot := incident.places.get(at) or incident.sites.get(at):
        return Point.of(spot)
    if (moved := decision_about(reports, "place_call", at)) is not None:
        assert moved.lat is not None
        assert moved.lon is not None
        return Point(at, moved.lat, moved.lon)
    for request in at, at.removeprefix(_PREFIX):
        for kind in "casualty", "demand request":
            report = reports.get((kind, request))
            if report and isinstance(report.event, Demand | Casualty):
                return point_of_event(incident, report.event)
    return None
