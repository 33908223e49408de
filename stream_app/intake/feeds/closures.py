"""Road agencies' lists of closures: WZDx and Waze CIFS."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from stream_app.errors import BadInputError
from stream_app.intake.feeds.context import Context, Edit, Ignored, Outcome
from stream_app.intake.feeds.ids import withdrawal
from stream_app.intake.feeds.messages import Fields, Message, as_list, json_of, one_by_one, value_at
from stream_app.intake.reading.xml_text import as_fields

_TONNES = {"pounds": 0.00045359237, "tons": 0.90718474, "kilograms": 0.001}


class _Entry(NamedTuple):
    id: str
    start: datetime | None
    end: datetime | None
    created: datetime | None
    updated: datetime | None
    published: datetime | None
    """When the whole list was published."""


def _outcome(entry: _Entry, effect: Fields | Ignored, context: Context) -> Outcome:
    """Returns the entry's closure. If it closes nothing now, its earlier closure is withdrawn."""
    revision = context.revision_at(entry.updated or entry.published)
    known = [time for time in (entry.start, entry.updated) if time]
    time = max(known) if known else context.time_or_now(entry.published)
    incident_start = context.incident.settings.start
    if isinstance(effect, dict):
        if entry.end and entry.end <= max(time, incident_start):
            effect = Ignored("it has ended")
        elif entry.start and entry.start > context.latest:
            effect = Ignored("it has not begun; send the list again once it has")
        else:
            header = {"type": "road", "id": entry.id, "revision": revision, "time": time}
            return header | {"until": entry.end} | effect
    if entry.updated and entry.updated == entry.created:  # Never edited, so nothing to lift.
        return effect
    lifted = entry.updated or entry.published or context.arrival.now or time
    lifted = min(max(lifted, incident_start), context.latest)
    return Edit([effect], [withdrawal(entry.id, revision, lifted)])


def wzdx(message: Message, context: Context) -> Iterator[Outcome]:
    feed = json_of(message, "a WZDx feed")
    if not isinstance(features := feed.get("features"), list):
        raise BadInputError("is not a WZDx feed: it has no features")
    about = feed.get("feed_info") or feed.get("road_event_feed_info")
    published = context.time(value_at(about, "update_date"), "update_date", UTC)
    return one_by_one(features, lambda feature: _work_zone(feature, published, context))


def _work_zone(feature: Any, published: datetime | None, context: Context) -> Outcome:
    zone = value_at(feature, "properties")
    core = value_at(zone, "core_details") or zone  # Before version 4, these were not nested.
    report = context.own_id(value_at(feature, "id") or value_at(zone, "road_event_id"))
    start, end = (context.time(value_at(zone, n), n, UTC) for n in ("start_date", "end_date"))
    edit_fields = "creation_date", "update_date"
    made, updated = (context.time(value_at(core, n), n, UTC) for n in edit_fields)
    shape = value_at(feature, "geometry")
    kind, points = value_at(shape, "type"), value_at(shape, "coordinates")
    road: Fields = {
        "geometry": {"type": "LineString" if kind == "MultiPoint" else kind, "coordinates": points},
        "name": next(iter(as_list(value_at(core, "road_names"))), None),
    }
    effect: Fields | Ignored = Ignored("it leaves a lane open, with no weight limit")
    if value_at(core, "event_type") == "detour":
        return Ignored("it is a detour, the way round a closure")
    if value_at(zone, "vehicle_impact") == "all-lanes-closed":
        effect = road | {"status": "closed"}
    elif limits := list(_weight_limits(zone)):
        effect = road | {"status": "restricted", "max_tonnes": min(limits)}
    return _outcome(_Entry(report, start, end, made, updated, published), effect, context)


def _weight_limits(zone: Any) -> Iterator[float]:
    for limit in as_list(value_at(zone, "restrictions")):
        if value_at(limit, "type") == "gross-weight-limit":
            value, unit = limit.get("value"), str(limit.get("unit"))
            if not isinstance(value, int | float) or abs(value) > 1e9 or unit not in _TONNES:
                raise BadInputError("a weight limit needs a value in pounds, tons or kilograms")
            yield round(value * _TONNES[unit], 3)


def cifs(message: Message, context: Context) -> Iterator[Outcome]:
    if isinstance(message, Element):
        if message.tag not in ("incidents", "events"):
            raise BadInputError("is not a CIFS feed, which begins with <incidents>")
        entries = [as_fields(entry) | entry.attrib for entry in message]
    else:
        entries = as_list(message.get("incidents", message))
    published = context.time(message.get("timestamp"), "timestamp")
    return one_by_one(entries, lambda entry: _incident(entry, published, context))


def _incident(entry: Any, published: datetime | None, context: Context) -> Outcome:
    entry = value_at(entry, "incident") or entry

    def field(*names: str) -> Any:
        holders = entry, value_at(entry, "location")
        return next(filter(None, (value_at(one, name) for one in holders for name in names)), None)

    report = context.own_id(value_at(entry, "id"))
    start, end, made, updated = (
        context.time(field(f"{name}time", f"{name}_date", f"{name}_time"), f"{name}time")
        for name in ("start", "end", "creation", "update")
    )
    effect: Fields | Ignored = Ignored("it is not a closure")
    if str(field("type")).upper() == "ROAD_CLOSED":
        line = field("polyline") or f"{field('latitude')} {field('longitude')}"
        effect = {"status": "closed", "geometry": _polyline(line), "name": field("street")}
    return _outcome(_Entry(report, start, end, made, updated, published), effect, context)


def _polyline(text: Any) -> Fields:
    try:
        degrees = [float(number) for number in str(text).replace(",", " ").split()]
        points = [[lon, lat] for lat, lon in zip(degrees[::2], degrees[1::2], strict=True)]
    except ValueError:
        raise BadInputError("polyline must be pairs of latitude and longitude") from None
    if len(points) == 1:
        return {"type": "Point", "coordinates": points[0]}
    return {"type": "LineString", "coordinates": points}
