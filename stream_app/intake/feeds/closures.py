"""Road agencies' lists of closures: WZDx and Waze CIFS."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from stream_app.errors import BadInputError
from stream_app.intake.feeds import restrictions, schedules
from stream_app.intake.feeds.context import Context, Edit, Ignored, Listing, Outcome, each_record
from stream_app.intake.feeds.ids import short_id, withdrawal
from stream_app.intake.feeds.messages import Fields, Message, as_list, json_of, value_at
from stream_app.intake.feeds.on_the_map import line_between
from stream_app.intake.reading.xml_text import as_fields

_DATES_OF_EDITS = ("creation_date", "update_date")


class _List(NamedTuple):
    name: str
    """Tells this agency's closures from those of another that posts to the same feed."""
    published: datetime | None


class _Entry(NamedTuple):
    id: str
    start: datetime | None
    end: datetime | None
    created: datetime | None
    updated: datetime | None
    schedule: Any = None


def _outcome(entry: _Entry, effect: Fields | Ignored, of: _List, context: Context) -> Edit:
    """Returns the entry's closures. If it closes nothing now, its earlier closure is withdrawn."""
    dated = max(filter(None, (entry.updated, of.published)), default=None)
    revision, now = context.revision_at(dated), context.now_or_later(dated)
    outcomes: list[Outcome]
    if isinstance(effect, Ignored):
        outcomes = [effect]
    elif isinstance(periods := _periods(entry, now, context), Ignored):
        outcomes = [periods]
    else:
        closure = effect | {"type": "road", "revision": revision, "listed_by": of.name}
        outcomes = [
            closure | period | {"id": f"{entry.id}#{number}" if entry.schedule else entry.id}
            for number, period in enumerate(periods, start=1)
        ]
    withdrawals = []
    is_edited = not entry.updated or entry.updated != entry.created
    if (
        is_edited
        and (lifted := now or entry.start)
        and (entry.schedule or isinstance(outcomes[0], Ignored))
    ):
        withdrawals.append(withdrawal(entry.id, revision, context.within_incident(lifted)))
    return Edit(outcomes, withdrawals, entry.id, revision, is_restamped=True, time=now)


def _periods(entry: _Entry, now: datetime | None, context: Context) -> list[Fields] | Ignored:
    """Returns the `time`, `not_before` and `until` of each period in which the entry applies."""
    known = max(filter(None, (entry.start, entry.updated)), default=None) or now
    known, start = context.time_or_now(known), context.incident.settings.start
    if entry.end and entry.end <= max(known, start):
        return Ignored("it has ended")
    if entry.start and entry.start > context.end:
        return Ignored("it has not begun, and will not before the incident ends")
    if not entry.schedule:
        if entry.start and now and entry.start > now and context.arrival.now:
            return [{"time": now, "not_before": entry.start, "until": entry.end}]
        return [{"time": context.not_ahead(known), "until": entry.end}]
    now = now or max(known, start)
    first, zone = max(now, entry.start or now), context.incident.settings.zone
    periods: list[Fields] = []
    for opens, closes in schedules.periods(entry.schedule, first.astimezone(zone).date(), zone):
        opens, closes = max(opens, entry.start or opens), min(closes, entry.end or closes)
        if max(opens, now) < closes and opens < context.end:
            when = {"time": now, "not_before": opens} if opens > now else {"time": opens}
            periods.append(when | {"until": closes})
    return periods or Ignored("its schedule has no more hours in this incident")


def _listing(of: _List, outcomes: list[Outcome], context: Context) -> Iterator[Outcome]:
    yield from outcomes
    if context.feed.complete:
        ids = {each.id for each in outcomes if isinstance(each, Edit) and each.id}
        now = context.now_or_later(of.published) or context.arrival.at
        revision, time = context.revision_at(of.published), context.within_incident(now)
        yield Listing(of.name, f"{context.name}:", ids, revision, time)


def wzdx(message: Message, context: Context) -> Iterator[Outcome]:
    feed = json_of(message, "a WZDx feed")
    if not isinstance(features := feed.get("features"), list):
        raise BadInputError("is not a WZDx feed: it has no features")
    about = feed.get("feed_info") or feed.get("road_event_feed_info")
    publisher = " ".join(str(value_at(about, "publisher") or "").split())
    name = short_id(f"{context.name}:{publisher}") if publisher else context.name
    of = _List(name, context.time(value_at(about, "update_date"), "update_date", UTC))

    def id_of(one: Any) -> str:
        return context.own_id(value_at(one, "id") or value_at(one, "properties", "road_event_id"))

    outcomes = each_record(features, id_of, lambda one, id_: _work_zone(one, id_, of, context))
    return _listing(of, outcomes, context) if about else iter(outcomes)


def _work_zone(feature: Any, report: str, of: _List, context: Context) -> Edit:
    zone = value_at(feature, "properties")
    core = value_at(zone, "core_details") or zone  # Before version 4, these were not nested.
    start, end = (context.time(value_at(zone, n), n, UTC) for n in ("start_date", "end_date"))
    made, updated = (context.time(value_at(core, n), n, UTC) for n in _DATES_OF_EDITS)
    effect = _effect(zone, core)
    if isinstance(effect, dict):
        shape, name = value_at(feature, "geometry"), as_list(value_at(core, "road_names"))[:1]
        kind, points = value_at(shape, "type"), value_at(shape, "coordinates")
        effect["name"] = name[0] if name else value_at(core, "road_name")
        if kind == "MultiPoint" and len(as_list(points)) == 1:
            kind, points = "Point", as_list(points)[0]
        elif kind == "MultiPoint":
            kind, points = "LineString", line_between(context.incident, points, effect["name"])
        effect["geometry"] = {"type": kind, "coordinates": points}
    return _outcome(_Entry(report, start, end, made, updated), effect, of, context)


def _effect(zone: Any, core: Any) -> Fields | Ignored:
    if value_at(core, "event_type") == "detour":
        return Ignored("it is a detour, the way round a closure")
    if (status := str(value_at(zone, "event_status")).lower()) in ("cancelled", "completed"):
        return Ignored(f"it is {status}")
    impact = value_at(zone, "vehicle_impact")
    lanes = [lane for lane in as_list(value_at(zone, "lanes")) if isinstance(lane, dict)]
    lanes = [lane for lane in lanes if lane.get("type") == "general"]
    open_lanes = [lane for lane in lanes if lane.get("status") != "closed"]
    if impact == "all-lanes-closed" or (impact in (None, "unknown") and lanes and not open_lanes):
        return {"status": "closed"}
    if limits := restrictions.limits_of(zone, open_lanes):
        return {"status": "restricted", **limits}
    if restrictions.lacks_a_size(zone):
        return Ignored("its width or length limit has no value, so it cannot be applied")
    return Ignored("it leaves a lane open, with no limit that binds a relief vehicle")


def cifs(message: Message, context: Context) -> Iterator[Outcome]:
    if isinstance(message, Element):
        if message.tag not in ("incidents", "events"):
            raise BadInputError("is not a CIFS feed, which begins with <incidents>")
        entries, is_list = [as_fields(entry) | entry.attrib for entry in message], True
    else:
        given = message.get("incidents", message)
        entries = as_list(value_at(given, "incident") or given)
        entries = [value_at(entry, "incident") or entry for entry in entries]
        is_list = isinstance(message.get("incidents"), list | dict)
    of = _List(context.name, context.time(message.get("timestamp"), "timestamp"))
    outcomes = each_record(
        entries,
        lambda entry: context.own_id(value_at(entry, "id")),
        lambda entry, report: _incident(entry, report, of, context),
    )
    return _listing(of, outcomes, context) if is_list else iter(outcomes)


def _incident(entry: Any, report: str, of: _List, context: Context) -> Edit:
    def field(*names: str) -> Any:
        holders = entry, value_at(entry, "location")
        return next(filter(None, (value_at(one, name) for one in holders for name in names)), None)

    start, end, made, updated = (
        context.time(field(f"{name}time", f"{name}_date", f"{name}_time"), f"{name}time")
        for name in ("start", "end", "creation", "update")
    )
    effect: Fields | Ignored = Ignored("it is not a closure")
    if str(field("type")).upper() == "ROAD_CLOSED":
        line = field("polyline") or f"{field('latitude')} {field('longitude')}"
        effect = {"status": "closed", "geometry": _polyline(line), "name": field("street")}
    return _outcome(
        _Entry(report, start, end, made, updated, field("schedule")), effect, of, context
    )


def _polyline(text: Any) -> Fields:
    try:
        degrees = [float(number) for number in str(text).replace(",", " ").split()]
        points = [[lon, lat] for lat, lon in zip(degrees[::2], degrees[1::2], strict=True)]
    except ValueError:
        raise BadInputError("polyline must be pairs of latitude and longitude") from None
    if len(points) == 1:
        return {"type": "Point", "coordinates": points[0]}
    return {"type": "LineString", "coordinates": points}
