"""Turns what operators do at a console into events. Undoing an action is an event too."""

import secrets
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from operator import attrgetter
from typing import Any

from schemas.calls import CALL_FIELDS
from schemas.edits import Edit, ResourceEdit
from schemas.events import (
    Assessment,
    Casualty,
    Demand,
    Event,
    RoadReport,
    ShiftNote,
    SiteReport,
    VehicleReport,
)
from schemas.incident import Incident
from schemas.overrides import FORMS, Override
from stream_app.errors import BadInputError
from stream_app.intake.edits import sentences
from stream_app.intake.validator import EventValidator
from stream_app.state.calendar import Calendar
from stream_app.state.fold import Report, State
from stream_app.state.names import vehicle_name
from stream_app.state.overrides import describe
from stream_app.state.streets import describe_bridge, describe_drawing, describe_roads
from stream_app.state.wording import in_brief, label, people, set_off
from stream_app.web.access import OPERATORS_IDS

_MILLISECOND = timedelta(milliseconds=1)
_MOST_LISTED, _MOST_EDITS_LISTED = 200, 1000
_NOT_LISTED = {"geometry", "row", *CALL_FIELDS}  # Viewers get this list too.


def new_action_id() -> str:
    return OPERATORS_IDS + secrets.token_hex(6)


def event_from_action(
    validator: EventValidator,
    incident: Incident,
    fields: Any,
    now: datetime,
    state: State,
    event_id: str | None = None,
) -> Event:
    """Makes an action's event. We set its id and time, since a tablet's clock may be wrong."""
    if not isinstance(fields, dict):
        raise BadInputError("an event must be a JSON object")
    # On the events clock, `now` is the latest report's time, and this event must come after it.
    time = Calendar(incident.settings).local(now + _MILLISECOND)
    stamp = {"id": event_id or new_action_id(), "time": time.isoformat()}
    given = {"id": fields.get("id")} if fields.get("type") == "withdrawal" else {}
    event = validator.admit(fields | stamp | given, incident=incident.id)
    if event.type == "withdrawal" and "revision" not in fields:  # It is of every version so far.
        revisions = (each.revision for each in state.events_about(event.id))
        event = event.model_copy(update={"revision": max(revisions, default=0) + 1})
    if (latest := max(_times_of_rivals(event, state), default=None)) and latest >= event.time:
        return event.model_copy(update={"time": latest + _MILLISECOND})
    return event


def _times_of_rivals(event: Event, state: State) -> list[datetime]:
    """The times of the reports in force that the event must come after, to replace them."""
    own = event.subject
    if isinstance(event, Assessment):  # Several reports about one bridge or road can be in force.
        same = (r for s, r in state.standing.items() if (s[0], s[-1]) == (own[0], own[-1]))
        return [report.event.time for report in same]
    return [state.standing[own].event.time] if own in state.standing else []


def actions_in_force(
    incident: Incident, folder: Incident, reports: Iterable[Report]
) -> list[dict[str, Any]]:
    """Operators' overrides, edits and reports, newest first, each with the event that undoes it."""
    own = [report for report in reports if report.event.by and report.event.type != "withdrawal"]
    own.sort(key=attrgetter("position"), reverse=True)
    actions: dict[object, list[Event]] = {}
    for event in (report.event for report in own):
        is_batch = isinstance(event, Edit) and event.id.startswith(OPERATORS_IDS)
        actions.setdefault(event.id.partition("#")[0] if is_batch else id(event), []).append(event)
    # However many reports are filed, overrides and edits stay listed, so that they can be undone.
    return [
        _listed(incident, folder, events)
        for number, events in enumerate(actions.values())
        if number < _MOST_LISTED
        or (isinstance(events[0], Override) and FORMS[events[0].action].undone_by)
        or (isinstance(events[0], Edit) and number < _MOST_EDITS_LISTED)
    ]


def describe_action(incident: Incident, folder: Incident, events: Sequence[Event]) -> str:
    """Says who did what, in one event or in the edits that were filed together."""
    if not (edits := [each for each in events if isinstance(each, Edit)]):
        return _sentence(incident, events[0])
    if len(edits) > 1:
        return f"{edits[0].by} edited {sentences.summary(edits)}"
    return sentences.describe(folder, incident, edits[0])


def _listed(incident: Incident, folder: Incident, events: Sequence[Event]) -> dict[str, Any]:
    event, edits = events[0], [each for each in events if isinstance(each, Edit)]
    if len(edits) > 1:
        event = event.model_copy(update={"id": event.id.partition("#")[0]})
    text = describe_action(incident, folder, events)
    shown = event.model_dump(mode="json", exclude_none=True, exclude=_NOT_LISTED)
    if len(edits) == 1 and isinstance(event, ResourceEdit):
        shown[event.table.removesuffix("s")] = event.row_id  # So that the row's card lists it.
    return {"event": shown, "text": text, "undo": _undo_event(event)}


def _undo_event(event: Event) -> dict[str, Any] | None:
    if not isinstance(event, Override):
        return {"type": "withdrawal", "id": event.id, "revision": event.revision + 1}
    form = FORMS[event.action]
    if not form.undone_by:
        return None
    return {"type": "override", "action": form.undone_by, form.fields[0]: event.target}


def _sentence(incident: Incident, event: Event) -> str:
    if isinstance(event, Override):
        return describe(incident, event)
    if isinstance(event, ShiftNote):
        return f"{event.by} wrote a note for the next shift"
    if isinstance(event, VehicleReport):
        state = "out of service" if event.status == "out" else event.status
        return f"{event.by} reported {vehicle_name(incident, event.vehicle)} {state}"
    if isinstance(event, SiteReport):
        return f"{event.by} reported {label(incident.sites, event.site)} {event.status}"
    if isinstance(event, RoadReport) and event.geometry and event.geometry.type != "Point":
        return describe_drawing(event)
    if not isinstance(event, Assessment | Demand | Casualty):
        return f"{event.by} filed a {event.type} report"
    named = getattr(event, event.id_field)
    unplaced = "a drawn shape" if isinstance(event, Assessment) else "an address"
    where = named or (unplaced if event.lat is None else f"{event.lat:.4f}, {event.lon:.4f}")
    if isinstance(event, Assessment):
        subject = f"the {event.type} at {where}"
        if named and event.type == "bridge":
            subject = set_off(describe_bridge(incident, named))
        elif named:
            subject = set_off(in_brief(describe_roads(incident, [named])))
        return f"{event.by} reported {subject} {event.status}"
    if isinstance(event, Demand):
        need = f"{people(event.people)} in need of {'a POD' if event.need == 'pod' else event.need}"
    else:
        need = f"{event.serious:,} serious and {event.slight:,} slight casualties"
    return f"{event.by} reported {need} at {label(incident.places, where)}"
