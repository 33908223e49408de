"""Calls for help from crews and units, which stay in the plan until somebody withdraws them."""

from collections.abc import Iterator, Sequence
from operator import attrgetter

from schemas.events import Alarm
from schemas.plan import Notice
from stream_app.state.calendar import Calendar


def alarm_notices(alarms: Sequence[Alarm], calendar: Calendar) -> Iterator[Notice]:
    for alarm in sorted(alarms, key=attrgetter("time", "id")):
        sender = alarm.vehicle or alarm.name or "an unknown sender"
        where = (
            "It gave no position" if alarm.lat is None else f"It was at {alarm.lat}, {alarm.lon}"
        )
        text = f"Alarm ({alarm.kind}) from {sender} at {calendar.local(alarm.time):%H:%M}. {where}."
        yield Notice(kind="alarm", text=text, ids=(alarm.id,))
