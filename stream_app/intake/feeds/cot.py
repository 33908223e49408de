"""Cursor-on-Target: units' positions, casevac requests, emergencies and deletions."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any
from xml.etree.ElementTree import Element

from stream_app.errors import BadInputError
from stream_app.intake.feeds.context import Context, Edit, Ignored, Outcome
from stream_app.intake.feeds.ids import milliseconds, withdrawal
from stream_app.intake.feeds.messages import Fields, Message, is_yes, one_by_one, xml_of
from stream_app.intake.feeds.trackers import NO_FIX, NOT_OURS, alarm, has_fix, position, vehicle_of
from stream_app.intake.reading.xml_text import text_of

_CASEVAC = "b-r-f-h-c"
_DELETE = "t-x-d-d"
_EMERGENCY, _END_OF_EMERGENCY = "b-a-o", "b-a-o-can"
_LONGEST_CALLSIGN = 60


def cot(message: Message, context: Context) -> Iterable[Outcome]:
    if isinstance(message, Element) and message.tag == "events":
        return one_by_one(message.findall("event"), lambda event: _event(event, context))
    return [_event(xml_of(message, "event", "Cursor-on-Target"), context)]


def _event(event: Element, context: Context) -> Outcome:
    is_exercise = event.get("opex", "").lower().startswith(("e", "s"))  # Or a simulation.
    if is_exercise and (ignored := context.ignored_exercise()):
        return ignored
    kind, emergency = event.get("type", ""), _attributes(event, "detail/emergency")
    is_cancelled = kind == _END_OF_EMERGENCY or is_yes(emergency.get("cancel"))
    if (kind.startswith(_EMERGENCY) or emergency) and not is_cancelled:
        raised = _alarm(event, "emergency", context)
        return Edit([raised], [], raised["id"], raised["revision"], is_restamped=True)
    if is_cancelled:
        return _ended(event, "uid", _time(event, context), context)
    if kind.startswith(_CASEVAC):
        return _casevac(event, context)
    if kind == _DELETE:
        return _deleted(event, context)
    if not kind.startswith("a-f-"):
        return Ignored("it is neither a friendly unit's position nor a request for help")
    if not has_fix(*_point(event)):
        return NO_FIX
    callsign = _attributes(event, "detail/contact").get("callsign")
    vehicle = vehicle_of(context, event.get("uid"), callsign)
    return position(vehicle, _time(event, context), *_point(event)) if vehicle else NOT_OURS


def _time(event: Element, context: Context) -> datetime:
    return context.time_or_now(context.time(event.get("time"), "time", UTC))


def _ended(named: Element, field: str, time: datetime, context: Context) -> Edit:
    report, time = context.own_id(named.get("uid"), field), context.not_ahead(time)
    return Edit([], [withdrawal(report, milliseconds(time), time)], report, milliseconds(time))


def _deleted(event: Element, context: Context) -> Outcome:
    """A link often has the type "none", so only its uid says what was deleted."""
    if not (links := event.findall("detail/link")):
        raise BadInputError("link uid is missing")
    # A server deletes a unit whenever its connection drops, which must not end its alarm.
    if not (links := [link for link in links if not link.get("type", "").startswith("a-")]):
        return Ignored("it says that a unit has left the network")
    return Edit([_ended(link, "link uid", _time(event, context), context) for link in links], [])


def _casevac(event: Element, context: Context) -> Edit:
    """A request still counts after `stale`, because the patients may be waiting."""
    report, (lat, lon) = context.own_id(event.get("uid"), "uid"), _point(event)
    raised: Fields = _alarm(event, "casevac", context) | {"id": f"{report}#alarm"}
    outcome: Outcome
    try:
        time = context.not_ahead(_time(event, context))
        outcome = {"type": "casualty", "id": report, "revision": milliseconds(time), "time": time}
        outcome |= _patients(_attributes(event, "detail/_medevac_")) | {"lat": lat, "lon": lon}
    except BadInputError as error:
        outcome = error
    return Edit([outcome], [], report, raised["revision"], is_restamped=True, if_refused=raised)


def _alarm(event: Element, kind: str, context: Context) -> Fields:
    callsign = text_of(event, "detail/emergency")
    callsign = callsign or _attributes(event, "detail/contact").get("callsign", "")
    unit = _attributes(event, "detail/link").get("uid")
    vehicle = vehicle_of(context, unit, callsign.removesuffix("-Alert"))
    return alarm(kind, event.get("time"), *_point(event), context) | {
        "id": context.own_id(event.get("uid") or kind),
        "vehicle": vehicle if vehicle in context.incident.vehicles else None,
        "name": " ".join(callsign.split())[:_LONGEST_CALLSIGN] or None,
    }


def _point(event: Element) -> tuple[str | None, str | None]:
    point = _attributes(event, "point")
    return point.get("lat"), point.get("lon")


def _attributes(event: Element, path: str) -> dict[str, str]:
    element = event.find(path)
    return {} if element is None else element.attrib


def _patients(request: dict[str, str]) -> dict[str, Any]:
    """Counts serious and slight patients. A request lists each twice, by urgency and mobility."""

    def total(*names: str) -> int:
        counts = [request.get(name, "").strip() or "0" for name in names]
        if not all(count.isdecimal() and len(count) < 9 for count in counts):
            raise BadInputError(f"_medevac_: {' and '.join(names)} must be whole numbers")
        return sum(map(int, counts))

    urgent, priority = total("urgent", "urgent_surgical"), total("priority")
    litter, walking = total("litter"), total("ambulatory")
    everyone = max(urgent + priority + total("routine", "convenience"), litter + walking)
    if not everyone:
        raise BadInputError(
            "a casevac request gives no patient counts, and free text is not read: ask its "
            "sender, and report the casualties"
        )
    serious = max(litter, urgent, urgent + priority - walking)
    return {"serious": serious, "slight": everyone - serious}
