"""Says which events lie behind a plan and each of its changes."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter

from schemas.events import (
    BridgeReport,
    Casualty,
    Demand,
    Event,
    Override,
    Position,
    RoadReport,
    SiteReport,
    VehicleReport,
    Visit,
    Withdrawal,
)
from schemas.incident import Incident
from schemas.plan import Change, Plan
from stream_app.state.fold import Report
from stream_app.state.names import vehicle_name, visit_place
from stream_app.state.overrides import describe, describe_all
from stream_app.state.situation import Situation
from stream_app.state.streets import describe_bridge, describe_drawing, describe_roads, streets_of
from stream_app.state.wording import capital, count, in_brief, label, people, set_off

_MOST_EVENTS = 10
_MOST_ROADS, _EXAMPLES = 20, 3
_ROAD_TYPES = ("bridge", "road")
_OTHER = "other report", "other reports"
_NOUNS = {
    "demand": ("report of need", "reports of need"),
    "casualty": ("call about casualties", "calls about casualties"),
    "bridge": ("report on a bridge", "reports on bridges"),
    "road": ("report on a road", "reports on roads"),
    "site": ("report on a site", "reports on sites"),
    "vehicle": ("report on a vehicle", "reports on vehicles"),
    "position": ("vehicle's position", "vehicles' positions"),
    "visit": ("report of a stop", "reports of stops"),
    "alarm": ("alarm", "alarms"),
    "withdrawal": ("correction", "corrections"),
}
_STOPS = {
    "start": "its start",
    "load": "loading",
    "deliver": "a delivery",
    "pickup": "a pickup",
    "dropoff": "a drop-off",
    "return": "its return",
}


def cause(
    incident: Incident,
    news: Sequence[Report],
    before: Plan | None,
    situation: Situation,
    other_reasons: list[str],
) -> str:
    parts = [f"Day {situation.day} began."] if before and before.day != situation.day else []
    news = [report for report in news if report.event.type != "position"] or news
    if len(news) == 1:
        parts.append(f"{_describe(incident, news[0].event)} (event {news[0].event.id}).")
    elif news:
        parts += (f"{each}." for each in _summary(incident, [report.event for report in news]))
    parts += other_reasons
    return " ".join(parts) or (
        f"The clock reached {situation.now:%H:%M}." if before else "The first plan."
    )


def _summary(incident: Incident, events: Sequence[Event]) -> Iterator[str]:
    """Says what the operators did, and then counts the reports."""
    decisions = defaultdict[tuple[str, str], list[Override]](list)
    for event in events:
        if isinstance(event, Override):
            decisions[event.by, event.action].append(event)
    yield from (describe_all(incident, each) for each in decisions.values())
    reports = [event for event in events if not isinstance(event, Override)]
    if len(reports) == 1:
        yield _describe(incident, reports[0])
    elif reports:
        nouns = Counter(_NOUNS.get(report.type, _OTHER) for report in reports)
        *others, last = (count(number, *noun) for noun, number in nouns.most_common())
        yield f"{', '.join(others)} and {last} came in" if others else f"{last} came in"


def _describe(incident: Incident, event: Event) -> str:
    match event:
        case Demand(place=None):
            return f"A call came in about {people(event.people)} in need"
        case Casualty():
            return (
                f"A call came in about {event.serious:,} serious and {event.slight:,} slight cases"
            )
        case Demand(place=str(place)):
            return f"{label(incident.places, place)} reported {people(event.people)} in need"
        case BridgeReport(bridge=str(bridge)):
            where = describe_bridge(incident, bridge)
            return capital(f"{set_off(where)} was reported {event.status}")
        case RoadReport(road=str(road)):
            where = in_brief(describe_roads(incident, [road]))
            return capital(f"{set_off(where)} was reported {event.status}")
        case RoadReport(by=str(), geometry=shape) if shape and shape.type != "Point":
            return describe_drawing(event)
        case VehicleReport():
            state = "out of service" if event.status == "out" else event.status
            return capital(f"{vehicle_name(incident, event.vehicle)} was reported {state}")
        case Visit():
            work = f"{_STOPS[event.action]} at {visit_place(incident, event)}"
            verb = "could not finish" if event.failed_because else "reported"
            return capital(f"{vehicle_name(incident, event.vehicle)} {verb} {work}")
        case Position():
            return capital(f"{vehicle_name(incident, event.vehicle)} reported its position")
        case SiteReport():
            return f"{label(incident.sites, event.site)} was reported {event.status}"
        case Override():
            return describe(incident, event)
        case Withdrawal():
            return "A report was withdrawn"
    return f"{count(1, *_NOUNS.get(event.type, _OTHER))} came in"


def general_changes(
    incident: Incident, before: Plan | None, after: Plan, news: Sequence[Report]
) -> Iterator[Change]:
    """The changes that belong to no planner."""
    if before and before.day != after.day:
        yield Change(kind="day_began", text=f"Day {after.day} began.")
    for noun in _ROAD_TYPES:
        was = set(getattr(before, f"closed_{noun}s", ()))
        now = set(getattr(after, f"closed_{noun}s"))
        reports = [report.event for report in news if report.event.type == noun]
        for verb, ids in ("closed", now - was), ("reopened", was - now):
            for name, covered in _described(incident, noun, ids):
                text = capital(f"{set_off(name)} {verb}.")
                events = _reports_about(incident, noun, covered, reports)
                yield Change(kind=f"{noun}_{verb}", text=text, events=events)
    old_notices = before.notices if before else ()
    for notice in after.notices:
        if notice not in old_notices:
            yield Change(kind="alarm" if notice.kind == "alarm" else "notice", text=notice.text)
    for notice in old_notices:
        if all(notice.kind != other.kind for other in after.notices):
            yield Change(kind="notice_cleared", text=f"Cleared: {notice.text}")


def _described(incident: Incident, noun: str, ids: set[str]) -> list[tuple[str, set[str]]]:
    """Each bridge or run of a street in words, with the ids that those words cover."""
    if noun == "bridge":
        return [(describe_bridge(incident, bridge), {bridge}) for bridge in sorted(ids)]
    roads = incident.roads
    runs = streets_of(roads).runs(road for each in ids for road in roads.named.get(each, ()))
    if len(runs) > _MOST_ROADS:  # A flood can close thousands.
        return [(f"{count(len(runs), 'road')} ({in_brief(list(runs), _EXAMPLES)})", ids)]
    return [(name, {roads.ids[road] for road in run}) for name, run in runs.items()]


def _reports_about(
    incident: Incident, noun: str, ids: set[str], reports: Sequence[Event]
) -> tuple[str, ...]:
    """The reports that name one of these bridges or roads, or else those that name none."""
    if noun == "road":  # A way's id names all its pieces.
        ids = ids | {each.rpartition("-")[0] for each in ids if incident.roads.drawn}
    named = [event.id for event in reports if getattr(event, noun) in ids]
    unnamed = [event.id for event in reports if getattr(event, noun) is None]
    return tuple((named or unnamed)[:_MOST_EVENTS])


def with_events(changes: Iterable[Change], news: Sequence[Report]) -> Iterator[Change]:
    """Adds event ids to each change: those about its place, site or vehicle, or else the latest."""
    events = [report.event for report in sorted(news, key=attrgetter("rank"), reverse=True)]
    about: defaultdict[tuple[str, str | None], list[str]] = defaultdict(list)
    for event in events:
        for field in "place", "site", "vehicle":
            if event.type == "position":
                break
            if subject := getattr(event, field, None):
                about[field, subject].append(event.id)
    damage = [event.id for event in events if event.type in _ROAD_TYPES][:_MOST_EVENTS]
    events.sort(key=lambda event: event.type == "position")
    latest = [event.id for event in events[:_MOST_EVENTS]]
    for change in changes:
        own = about["site", change.site] + about["place", change.place]
        own += about["vehicle", change.vehicle]
        if change.kind in ("promise_released", "cut_off", "too_far"):
            own = about["site", change.site] or damage or own
        ids = tuple((own or latest)[:_MOST_EVENTS])
        yield change.model_copy(update={"events": ids}) if ids else change
