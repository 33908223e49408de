"""Says which events lie behind a plan and each of its changes."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter

from schemas.events import BridgeReport, Demand, Event, Override, SiteReport
from schemas.incident import Incident
from schemas.plan import Change, Plan
from stream_app.engine.situation import Situation
from stream_app.engine.state import Report
from stream_app.engine.wording import count, label, people

_MOST_EVENTS = 10
_ROAD_TYPES = ("bridge", "road")
_OVERRIDE_VERBS = {"forbid_site": "forbade", "allow_site": "allowed", "approve_site": "approved"}


def cause(
    incident: Incident,
    news: Sequence[Report],
    before: Plan | None,
    situation: Situation,
    prompts: list[str],
) -> str:
    parts = [f"Day {situation.day} began."] if before and before.day != situation.day else []
    if len(news) == 1:
        parts.append(f"{_describe(incident, news[0].event)} (event {news[0].event.id}).")
    elif news:
        types = Counter(report.event.type for report in news)
        parts.append(", ".join(count(n, f"{kind} event") for kind, n in types.most_common()) + ".")
    parts += prompts
    return " ".join(parts) or (
        f"The clock reached {situation.now:%H:%M}." if before else "The first plan."
    )


def _describe(incident: Incident, event: Event) -> str:
    match event:
        case Demand(place=str(place)):
            return f"{label(incident.places, place)} reported {people(event.people)} in need"
        case BridgeReport(bridge=str(bridge)):
            return f"Bridge {label(incident.bridges, bridge)} was reported {event.status}"
        case SiteReport():
            return f"{label(incident.sites, event.site)} was reported {event.status}"
        case Override():
            return f"{event.by} {_OVERRIDE_VERBS[event.action]} {label(incident.sites, event.site)}"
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
        for subject in sorted(was ^ now):
            verb = "closed" if subject in now else "reopened"
            name = label(incident.bridges, subject) if noun == "bridge" else subject
            yield Change(
                kind=f"{noun}_{verb}",
                text=f"{noun.capitalize()} {name} {verb}.",
                events=by_id.get(subject, by_position[:_MOST_EVENTS]),
            )
    old_notices = before.notices if before else ()
    for notice in after.notices:
        if notice not in old_notices:
            yield Change(kind="notice", text=notice.text)
    for notice in old_notices:
        if all(notice.kind != other.kind for other in after.notices):
            yield Change(kind="notice_cleared", text=f"Cleared: {notice.text}")


def with_events(changes: Iterable[Change], news: Sequence[Report]) -> Iterator[Change]:
    """Names the events about a change's own place or site, or failing those the latest of all."""
    events = [report.event for report in sorted(news, key=attrgetter("rank"), reverse=True)]
    about: defaultdict[tuple[str, str | None], list[str]] = defaultdict(list)
    for event in events:
        for field in "place", "site":
            if subject := getattr(event, field, None):
                about[field, subject].append(event.id)
    damage = [event.id for event in events if event.type in _ROAD_TYPES][:_MOST_EVENTS]
    latest = [event.id for event in events[:_MOST_EVENTS]]
    for change in changes:
        own = about["site", change.site] + about["place", change.place]
        if change.kind in ("promise_released", "cut_off", "too_far"):
            own = about["site", change.site] or damage or own
        ids = tuple((own or latest)[:_MOST_EVENTS])
        yield change.model_copy(update={"events": ids}) if ids else change
