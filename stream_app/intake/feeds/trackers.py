"""Traccar and OsmAnd, OwnTracks, GPX, and Cursor-on-Target with its casevac requests."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element

from stream_app.errors import BadInputError
from stream_app.intake.explain import quote
from stream_app.intake.feeds.context import Context, Ignored, Outcome, UnknownDeviceError
from stream_app.intake.feeds.ids import milliseconds, short_id, withdrawal
from stream_app.intake.feeds.messages import Message, as_list, json_of, one_by_one, value_at, xml_of
from stream_app.intake.reading.xml_text import text_of

_NO_FIX = Ignored("it has no valid fix")
_NOT_OURS = Ignored("it is of a device that is not one of the incident's vehicles")
_CASEVAC = "b-r-f-h-c"
_DELETE = "t-x-d-d"


def _vehicle(context: Context, *devices: Any) -> str | None:
    """Returns the vehicle for the first known name of the device, or else the feed's default."""
    mapped = context.feed.values.get("vehicle", {})
    for device in (str(name).strip() for name in devices if name is not None):
        if device in mapped or device in context.incident.vehicles:
            return str(mapped.get(device, device))
    default = context.feed.defaults.get("vehicle")
    return None if default is None else str(default)


def _unknown(context: Context, device: Any) -> UnknownDeviceError:
    """Makes the error for an unknown device. An id may be secret, so only its end is shown."""
    which = f"the device whose id ends in {quote(str(device)[-2:])}" if device else "the device"
    return UnknownDeviceError(
        f"{which} is no vehicle: give it an id from vehicles.csv, or map it in incident.toml, "
        f"in [feeds.{context.name}] values.vehicle"
    )


def _has_fix(lat: Any, lon: Any) -> bool:
    return not all(str(degrees).strip("0.-") in ("", "None") for degrees in (lat, lon))


def _position(vehicle: str, time: datetime, lat: Any, lon: Any) -> Outcome:
    report = short_id(f"{vehicle}@{milliseconds(time)}")
    header = {"type": "position", "id": report, "time": time}
    return header | {"vehicle": vehicle, "lat": lat, "lon": lon}


def traccar(message: Message, context: Context) -> Iterable[Outcome]:
    """Reads the OsmAnd protocol in both its forms, and what a Traccar server forwards."""
    body = json_of(message, "a Traccar message")
    if "position" in body or "device" in body:
        return [_forwarded(body.get("position"), body.get("device"), context)]
    if isinstance(body.get("location"), dict | list):
        device = body.get("device_id")
        return one_by_one(as_list(body["location"]), lambda fix: _json_fix(device, fix, context))
    lat, lon = body.get("lat"), body.get("lon")
    if isinstance(both := body.get("location"), str):
        lat, _, lon = both.partition(",")
    if str(body.get("valid")).lower() in ("false", "0"):
        lat = lon = None
    return [_fix(body.get("id") or body.get("deviceid"), body.get("timestamp"), lat, lon, context)]


def _json_fix(device: Any, fix: Any, context: Context) -> Outcome:
    lat, lon = (value_at(fix, "coords", name) for name in ("latitude", "longitude"))
    return _fix(device, value_at(fix, "timestamp"), lat, lon, context)


def _fix(device: Any, time: Any, lat: Any, lon: Any, context: Context) -> Outcome:
    if not (vehicle := _vehicle(context, device)):
        raise _unknown(context, device)
    if not _has_fix(lat, lon):
        return _NO_FIX
    return _position(vehicle, context.time_or_now(context.time(time, "timestamp")), lat, lon)


def _forwarded(fix: Any, device: Any, context: Context) -> Outcome:
    lat, lon = value_at(fix, "latitude"), value_at(fix, "longitude")
    if not (vehicle := _vehicle(context, value_at(device, "uniqueId"), value_at(device, "name"))):
        return _NOT_OURS  # A server forwards all that it tracks.
    if value_at(fix, "valid") is False or value_at(fix, "outdated") or not _has_fix(lat, lon):
        return _NO_FIX
    time = context.time(value_at(fix, "fixTime"), "fixTime", UTC)
    return _position(vehicle, context.time_or_now(time), lat, lon)


def owntracks(message: Message, context: Context) -> Iterator[Outcome]:
    body, hints = json_of(message, "an OwnTracks message"), context.arrival.hints
    kind = str(body.get("_type")).strip().lower()
    if kind == "encrypted":
        raise BadInputError("the message is encrypted; clear the app's encryption key")
    if kind != "location":
        yield Ignored("it is not a location")
    elif body.get("t") == "p":
        yield Ignored("it is a ping, which gives an old fix a new time")
    elif not _has_fix(body.get("lat"), body.get("lon")):
        yield _NO_FIX
    else:
        topic = str(body.get("topic") or "")
        user, _, device = topic.partition("/")[2].partition("/")
        user = user or hints.get("x-limit-u") or hints.get("u", "")
        device = device or hints.get("x-limit-d") or hints.get("d", "")
        names = topic, f"owntracks/{user}/{device}", f"{user}/{device}", device, user
        if not (vehicle := _vehicle(context, *names, body.get("tid"))):
            raise _unknown(context, device or body.get("tid"))
        time = context.time_or_now(context.time(body.get("tst"), "tst"))
        yield _position(vehicle, time, body.get("lat"), body.get("lon"))


def gpx(message: Message, context: Context) -> Iterator[Outcome]:
    tracks = [t for t in xml_of(message, "gpx", "GPX").iter("trk") if t.findall("trkseg/trkpt")]
    if not tracks:
        yield Ignored("it has no track; waypoints and routes are not where a vehicle has been")
    for track in tracks:
        hints = context.arrival.hints
        names = hints.get("vehicle"), text_of(track, "name"), hints.get("file")
        if vehicle := _vehicle(context, *names):
            points = track.findall("trkseg/trkpt")
            yield from one_by_one(points, partial(_track_point, vehicle, context))
        else:
            yield UnknownDeviceError(
                "the track is of no vehicle: name it or its file for an id in vehicles.csv, or "
                "add ?vehicle=ID to the URL"
            )


def _track_point(vehicle: str, context: Context, point: Element) -> Outcome:
    if time := context.time(text_of(point, "time"), "time", UTC):
        return _position(vehicle, time, point.get("lat"), point.get("lon"))
    return Ignored("a track point has no time")


def cot(message: Message, context: Context) -> Iterable[Outcome]:
    if isinstance(message, Element) and message.tag == "events":
        return one_by_one(message.findall("event"), lambda event: _cot(event, context))
    return [_cot(xml_of(message, "event", "Cursor-on-Target"), context)]


def _cot(event: Element, context: Context) -> Outcome:
    is_exercise = event.get("opex", "").lower().startswith(("e", "s"))  # Or a simulation.
    if is_exercise and (ignored := context.ignored_exercise()):
        return ignored
    kind = event.get("type", "")
    time = context.time_or_now(context.time(event.get("time"), "time", UTC))
    lat, lon = (_attributes(event, "point").get(name) for name in ("lat", "lon"))
    link = _attributes(event, "detail/link")
    if kind.startswith(_CASEVAC):  # It still counts after `stale`: the patients may be waiting.
        return _patients(_attributes(event, "detail/_medevac_")) | {
            "type": "casualty",
            "id": context.own_id(event.get("uid"), "uid"),
            "revision": milliseconds(time),
            "time": time,
            "lat": lat,
            "lon": lon,
        }
    if kind == _DELETE and link.get("type", "").startswith(_CASEVAC):
        return withdrawal(context.own_id(link.get("uid"), "link uid"), milliseconds(time), time)
    if not kind.startswith("a-f-"):
        return Ignored("it is neither a friendly unit's position nor a casevac request")
    if not _has_fix(lat, lon):
        return _NO_FIX
    callsign = _attributes(event, "detail/contact").get("callsign")
    vehicle = _vehicle(context, event.get("uid"), callsign)
    return _position(vehicle, time, lat, lon) if vehicle else _NOT_OURS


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
