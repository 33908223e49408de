"""Each vehicle's last known location. A plan has it only for vehicles that have a route."""

from collections.abc import Mapping

from schemas.events import Position, Subject, Visit
from schemas.incident import Incident
from stream_app.state.fold import Report
from stream_app.state.requests import point_of


def last_positions(
    incident: Incident, reports: Mapping[Subject, Report]
) -> dict[str, tuple[float, float, int]]:
    """Returns each vehicle's latitude, longitude and Unix time, from its last position or visit."""
    latest: dict[str, Position | Visit] = {}
    for report in reports.values():
        event = report.event
        if (event.type == "position" or event.type == "visit") and (
            event.vehicle not in latest or latest[event.vehicle].time <= event.time
        ):
            latest[event.vehicle] = event
    points = (
        (event, event if event.type == "position" else point_of(incident, reports, event.at))
        for event in latest.values()
    )
    return {
        event.vehicle: (round(point.lat, 5), round(point.lon, 5), int(event.time.timestamp()))
        for event, point in points
        if point and event.vehicle in incident.vehicles
    }
