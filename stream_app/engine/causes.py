"""Says which events lie behind a plan and each of its changes."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter

from schemas.events import (
    BridgeReport,
    Demand,
    Event,
    Override,
    SiteReport,
    VehicleReport,
    Visit,
    Withdrawal,
)
from schemas.incident import Incident
from schemas.plan import Change, Plan
from stream_app.state.fold import Report
from stream_app.state.overrides import describe
from stream_app.state.situation import Situation
from stream_app.state.wording import count, label, listed, people

_MOST_EVENTS = 10
_MOST_ROADS = 20
_ROAD_TYPES = ("bridge", "road")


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
        types = Counter(report.event.type for report in news)
        parts.append(", ".join(count(n, f"{kind} event") for kind, n in types.most_common()) + ".")
    parts += other_reasons
    return " ".join(parts) or (
        f"The clock reached {situation.now:%H:%M}." if before else "The first plan."
    )


def _describe(incident: Incident, event: Event) -> str:
    match event:
        case Demand(place=str(place)):
            return f"{label(incident.places, place)} reported {people(event.people)} in need"
        case BridgeReport(bridge=str(bridge)):
            return f"Bridge {label(incident.bridges, bridge)} was reported {event.status}"
        case VehicleReport():
            return f"{event.vehicle} was reported {event.status}"
        case Visit():
            return f"{event.vehicle} reported its {event.action} stop at {event.at}"
        case SiteReport():
            return f"{label(incident.sites, event.site)} was reported {event.status}"
        case Override():
            return describe(incident, event)
        case Withdrawal():
            return "A report was withdrawn"
    return f"A {event.type} report arrived"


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
        by_id = {getattr(event, noun): (event.id,) for event in reports}
        by_position = tuple(event.id for event in reports if getattr(event, noun) is None)
        for verb, subjects in ("closed", now - was), ("reopened", was - now):
            kind, unnamed = f"{noun}_{verb}", by_position[:_MOST_EVENTS]
            if noun == "road" and len(subjects) > _MOST_ROADS:  # A flood can close thousands.
                text = f"{count(len(subjects), 'road')} {verb}: {listed(subjects)}."
                yield Change(kind=kind, text=text, events=unnamed)
                continue
            for subject in sorted(subjects):
                text = f"{noun.capitalize()} {_name(incident, noun, subject)} {verb}."
                yield Change(kind=kind, text=text, events=by_id.get(subject, unnamed))
    old_notices = before.notices if before else ()
    for notice in after.notices:
        if notice not in old_notices:
            yield Change(kind="notice", text=notice.text)
    for notice in old_notices:
        if all(notice.kind != other.kind for other in after.notices):
            yield Change(kind="notice_cleared", text=f"Cleared: {notice.text}")


def _name(incident: Incident, noun: str, subject: str) -> str:
    if noun == "bridge":
        return label(incident.bridges, subject)
    roads = incident.roads.named.get(subject)
    return incident.roads.label(roads[0]) if roads else subject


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
