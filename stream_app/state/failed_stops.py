"""Stops at which a crew could not do its work."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from itertools import chain
from operator import attrgetter

from schemas.events import Visit
from schemas.incident import Incident
from schemas.plan import Notice
from stream_app.state.calendar import Calendar
from stream_app.state.names import vehicle_name, visit_place
from stream_app.state.wording import capital

RETRY_AFTER = timedelta(hours=1)
"""A failed delivery waits this long. Otherwise the next plan would ask for it again at once."""

_SHOWN_FOR = timedelta(hours=4)
_WORK = {"pickup": "pick up", "dropoff": "drop off", "return": "stop"}
_REASONS = {
    "nobody_there": "Nobody was there.",
    "no_access": "The crew could not get to it.",
    "refused": "It was refused, or not needed.",
    "other": "Ask the crew why.",
}


def failed_stop_notices(
    incident: Incident, calendar: Calendar, visits: Mapping[str, Sequence[Visit]], now: datetime
) -> Iterator[Notice]:
    """Tells of each stop whose latest visit failed."""
    recent = (visit for visit in chain(*visits.values()) if visit.time > now - _SHOWN_FOR)
    latest = {(v.at, v.action): v for v in sorted(recent, key=attrgetter("time", "id"))}
    for visit in latest.values():
        if visit.failed_because:
            who, where = vehicle_name(incident, visit.vehicle), visit_place(incident, visit)
            text = (
                f"{capital(who)} could not {_WORK.get(visit.action, visit.action)} at {where} "
                f"at {calendar.local(visit.time):%H:%M}. {_REASONS[visit.failed_because]}"
            )
            yield Notice(kind="failed_stops", text=text, ids=(visit.at,))
