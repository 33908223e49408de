"""Reads a log of events for one incident."""

from dataclasses import dataclass, field
from pathlib import Path

from schemas.events import Event
from schemas.incident import Incident
from schemas.journal import Rejection
from stream_app.engine.state import fingerprint
from stream_app.errors import BadInputError
from stream_app.intake.batches import items_in
from stream_app.intake.files import read_text
from stream_app.intake.gate import Gate
from stream_app.intake.rejections import rejection


@dataclass
class Log:
    events: list[Event] = field(default_factory=list)
    """In order of time, whatever the order of the file, and without repeats."""
    rejections: list[Rejection] = field(default_factory=list)


def read_log(path: Path, incident: Incident) -> Log:
    """Bad lines are set aside. A log with nothing else in it is refused."""
    gate, events, rejections = Gate([incident], clock=None), {}, []
    for item in items_in(read_text(path)):
        try:
            event = gate.admit(item.fields(), incident=incident.id)
            events[event.time, event.id, fingerprint(event)] = event
        except BadInputError as error:
            rejections.append(rejection(item, error, f"{path}, line {item.number}"))
    if rejections and not events:
        first = rejections[0]
        raise BadInputError(f"{first.source}: {first.reason}. No event in the log can be used")
    return Log([events[key] for key in sorted(events)], rejections)
