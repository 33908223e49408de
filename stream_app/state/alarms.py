"""Calls for help from crews and units, which stay in the plan until somebody withdraws them."""

from collections.abc import Iterator, Sequence
from operator import attrgetter

from schemas.events import Alarm
from schemas.incident import Incident
from schemas.plan import Notice
from stream_app.state.names import vehicle_name


def alarm_notices(incident: Incident, alarms: Sequence[Alarm]) -> Iterator[Notice]:
    for alarm in sorted(alarms, key=attrgetter("time", "id")):
        sender = vehicle_name(incident, alarm.vehicle) if alarm.vehicle else alarm.name
        where = (
            "It gave no position" if alarm.lat is None else f"It was at {alarm.lat}, {alarm.lon}"
        )
        time = f"{alarm.time.astimezone(incident.settings.zone):%H:%M}"
        text = f"Alarm ({alarm.kind}) from {sender or 'an unknown sender'} at {time}. {where}."
        yield Notice(kind="alarm", text=text, ids=(alarm.id,))
