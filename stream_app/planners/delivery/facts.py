"""Who still waits, where trucks can load, and what each carries."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import get_args

from schemas.events import Demand, Priority, SiteReport, Visit
from schemas.incident import Incident
from schemas.plan import Plan
from schemas.road_map import Point
from schemas.routes import AssumedLoad
from stream_app.planners.delivery.inputs import Need, Work
from stream_app.state.requests import point_of_event, stop_id
from stream_app.state.situation import Situation
from stream_app.state.situation_reader import events_in

_LEVELS = {name: level for level, name in enumerate(get_args(Priority))}


def deliveries_made(situation: Situation) -> dict[str, list[Visit]]:
    made = defaultdict(list)
    for visit in events_in(situation.by_type["visit"], Visit):
        if visit.action == "deliver":
            made[visit.at].append(visit)
    return dict(made)


def needs_in(incident: Incident, situation: Situation) -> dict[str, Need]:
    """A place with no report needs a delivery for its homebound residents."""
    settings, made = incident.settings.delivery, deliveries_made(situation)
    assert settings is not None
    due_minutes = {"urgent": settings.urgent_minutes, "high": settings.high_minutes}
    needs = {
        place.id: Need(
            Point.of(place), place.homebound - sum(v.people for v in made.get(place.id, ()))
        )
        for place in incident.places.values()
        if place.homebound and settings.unreported == "homebound"
    }
    for event in events_in(situation.by_type["demand"], Demand):
        if event.need == "delivery" and (point := point_of_event(incident, event)):
            at, priority, latest = (
                stop_id(incident, event),
                event.priority or "normal",
                event.latest,
            )
            if latest is None and priority in due_minutes:
                latest = (event.earliest or event.time) + timedelta(minutes=due_minutes[priority])
            people = event.people - sum(v.people for v in made.get(at, ()) if v.time >= event.time)
            window = event.earliest, latest, event.latest is not None
            needs[at] = Need(point, people, _LEVELS[priority], *window)
    return {at: needs[at] for at in sorted(needs) if needs[at].people > 0}


def depots_in(
    incident: Incident, situation: Situation, plan: Plan | None
) -> dict[str, datetime | None]:
    """Where no planner chooses the PODs, all of them count as open."""
    kinds = ("depot",) if incident.settings.pods else ("depot", "pod")
    depots: dict[str, datetime | None] = {
        site.id: None for site in incident.sites.values() if site.kind in kinds
    }
    for pod in plan.pods.sites if plan and plan.pods and incident.settings.pods else ():
        if pod.opens_day <= situation.day and pod.site in incident.sites:
            depots[pod.site] = pod.commits_at
    empty = {
        report.site
        for report in events_in(situation.by_type["site"], SiteReport)
        if report.stock is not None
        and not any(report.stock.values() if isinstance(report.stock, dict) else [report.stock])
    }
    lost = situation.closed_sites | situation.forbidden_sites | empty
    return {site: opens for site, opens in sorted(depots.items()) if site not in lost}


def work_of(
    visits: Sequence[Visit], assumed: AssumedLoad | None, capacity: int, day_began: datetime
) -> Work:
    """An assumed load gives way to a report of it, however late that comes."""
    counted, aboard = list(visits), 0
    if assumed:
        later = [v for v in visits if not assumed.after or v.time > assumed.after]
        work = [visit.action for visit in later if visit.action != "start"]
        if work[:1] != ["load"]:
            counted, aboard = later, assumed.people
    for visit in counted:
        change = {"load": visit.people, "deliver": -visit.people, "return": -aboard}
        aboard = min(max(aboard + change.get(visit.action, 0), 0), capacity)
    today = [visit for visit in visits if visit.time >= day_began]
    loads = sum(visit.action == "load" for visit in today)
    return Work(
        min(aboard, capacity),
        today[0].time if today else None,
        max(
            loads,
            any(visit.action == "deliver" for visit in today),
            assumed is not None and aboard > 0,
        ),
        visits[-1].time if visits else None,
    )
