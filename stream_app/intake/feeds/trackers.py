"""Traccar and OsmAnd, OwnTracks and GPX."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from stream_app.errors import BadInputError
from stream_app.intake.explain import quote
from stream_app.intake.feeds.context import Context, Ignored, Outcome, UnknownDeviceError
from stream_app.intake.feeds.ids import digest, milliseconds, short_id
from stream_app.intake.feeds.messages import (
    Fields,
    Message,
    as_list,
    json_of,
    one_by_one,
    value_at,
    xml_of,
)
from stream_app.intake.reading.xml_text import text_of

NO_FIX = Ignored("it has no valid fix")
NOT_OURS = Ignored("it is of a device that is not one of the incident's vehicles")
# Traccar's alarms that mean a person needs help. Its others are about batteries, doors or driving.
_ALARMS = {"sos": "SOS", "general": "general", "accident": "accident", "falldown": "fall"}


def vehicle_of(context: Context, *devices: Any) -> str | None:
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


def has_fix(lat: Any, lon: Any) -> bool:
    return not all(str(degrees).strip("0.-") in ("", "None") for degrees in (lat, lon))


def position(vehicle: str, time: datetime, lat: Any, lon: Any) -> Outcome:
    report = short_id(f"{vehicle}@{milliseconds(time)}")
    header = {"type": "position", "id": report, "time": time}
    return header | {"vehicle": vehicle, "lat": lat, "lon": lon}


def alarm(kind: str, time: Any, lat: Any, lon: Any, context: Context) -> Fields:
    """Returns an alarm with no id or sender yet. A bad time or position must not lose it."""
    moment = None
    with suppress(BadInputError):
        moment = context.time(time, "time")
    if now := context.arrival.now:
        is_likely = moment and min(now, context.incident.settings.start) <= moment <= context.latest
        moment = moment if is_likely else now
    moment = context.time_or_now(moment)
    fields = {"type": "alarm", "kind": kind, "time": moment, "revision": milliseconds(moment)}
    with suppress(TypeError, ValueError, OverflowError):
        if has_fix(lat, lon) and abs(float(lat)) <= 90 and abs(float(lon)) <= 180:
            return fields | {"lat": lat, "lon": lon}
    return fields


class _Fix(NamedTuple):
    devices: tuple[Any, ...]
    time: Any
    lat: Any
    lon: Any
    is_valid: bool
    alarms: Any
    is_forwarded: bool = False


def traccar(message: Message, context: Context) -> Iterator[Outcome]:
    """Reads the OsmAnd protocol in both its forms, and what a Traccar server forwards."""
    fixes = _fixes(json_of(message, "a Traccar message"))
    for fix in fixes:
        words = str(fix.alarms).lower().replace(" ", "").split(",")
        if kinds := [_ALARMS[word] for word in words if word in _ALARMS]:
            yield alarm(kinds[0], fix.time, fix.lat, fix.lon, context) | _sender(fix, context)
    yield from one_by_one(fixes, lambda fix: _fix(fix, context))


def _fixes(body: Fields) -> list[_Fix]:
    if "position" in body or "device" in body:
        fix, event = body.get("position"), body.get("event")
        devices = value_at(body, "device", "uniqueId"), value_at(body, "device", "name")
        lat, lon = value_at(fix, "latitude"), value_at(fix, "longitude")
        is_valid = value_at(fix, "valid") is not False and not value_at(fix, "outdated")
        alarms = value_at(fix, "attributes", "alarm") or value_at(event, "attributes", "alarm")
        # With no new fix, the server repeats the last one, and only the device's time is new.
        time = value_at(fix, "fixTime" if is_valid else "deviceTime")
        return [_Fix(devices, time, lat, lon, is_valid, alarms, is_forwarded=True)]
    if isinstance(body.get("location"), dict | list):
        return [_json_fix(body, fix) for fix in as_list(body["location"])]
    lat, lon = body.get("lat"), body.get("lon")
    if isinstance(both := body.get("location"), str):
        lat, _, lon = both.partition(",")
    is_valid = str(body.get("valid")).lower() not in ("false", "0")
    device = body.get("id") or body.get("deviceid")
    return [_Fix((device,), body.get("timestamp"), lat, lon, is_valid, body.get("alarm"))]


def _json_fix(body: Fields, fix: Any) -> _Fix:
    lat, lon = (value_at(fix, "coords", name) for name in ("latitude", "longitude"))
    alarms = value_at(fix, "alarm") or value_at(fix, "extras", "alarm") or body.get("alarm")
    return _Fix((body.get("device_id"),), value_at(fix, "timestamp"), lat, lon, True, alarms)


def _sender(fix: _Fix, context: Context) -> Fields:
    """A device has one alarm, which its next replaces. One that is no vehicle is heard too."""
    vehicle, device = vehicle_of(context, *fix.devices), str(fix.devices[0])
    if vehicle in context.incident.vehicles:
        return {"id": short_id(f"alarm:{vehicle}"), "vehicle": vehicle}
    # A short digest, since a whole one would give away an id that may be secret.
    return {"id": f"alarm:{digest(device)[:4]}", "name": f"the tracker ending in {device[-2:]}"}


def _fix(fix: _Fix, context: Context) -> Outcome:
    if not (vehicle := vehicle_of(context, *fix.devices)):
        if fix.is_forwarded:  # A server forwards all that it tracks.
            return NOT_OURS
        raise _unknown(context, fix.devices[0])
    if not (fix.is_valid and has_fix(fix.lat, fix.lon)):
        return NO_FIX
    name, zone = ("fixTime", UTC) if fix.is_forwarded else ("timestamp", None)
    time = context.time_or_now(context.time(fix.time, name, zone))
    return position(vehicle, time, fix.lat, fix.lon)


def owntracks(message: Message, context: Context) -> Iterator[Outcome]:
    body, hints = json_of(message, "an OwnTracks message"), context.arrival.hints
    kind = str(body.get("_type")).strip().lower()
    if kind == "encrypted":
        raise BadInputError("the message is encrypted; clear the app's encryption key")
    if kind != "location":
        yield Ignored("it is not a location")
    elif body.get("t") == "p":
        yield Ignored("it is a ping, which gives an old fix a new time")
    elif not has_fix(body.get("lat"), body.get("lon")):
        yield NO_FIX
    else:
        topic = str(body.get("topic") or "")
        user, _, device = topic.partition("/")[2].partition("/")
        user = user or hints.get("x-limit-u") or hints.get("u", "")
        device = device or hints.get("x-limit-d") or hints.get("d", "")
        names = topic, f"owntracks/{user}/{device}", f"{user}/{device}", device, user
        if not (vehicle := vehicle_of(context, *names, body.get("tid"))):
            raise _unknown(context, device or body.get("tid"))
        time = context.time_or_now(context.time(body.get("tst"), "tst"))
        yield position(vehicle, time, body.get("lat"), body.get("lon"))


def gpx(message: Message, context: Context) -> Iterator[Outcome]:
    tracks = [t for t in xml_of(message, "gpx", "GPX").iter("trk") if t.findall("trkseg/trkpt")]
    if not tracks:
        yield Ignored("it has no track; waypoints and routes are not where a vehicle has been")
    for track in tracks:
        hints = context.arrival.hints
        names = hints.get("vehicle"), text_of(track, "name"), hints.get("file")
        if vehicle := vehicle_of(context, *names):
            points = track.findall("trkseg/trkpt")
            yield from one_by_one(points, partial(_track_point, vehicle, context))
        else:
            yield UnknownDeviceError(
                "the track is of no vehicle: name it or its file for an id in vehicles.csv, or "
                "add ?vehicle=ID to the URL"
            )


def _track_point(vehicle: str, context: Context, point: Element) -> Outcome:
    if time := context.time(text_of(point, "time"), "time", UTC):
        return position(vehicle, time, point.get("lat"), point.get("lon"))
    return Ignored("a track point has no time")
