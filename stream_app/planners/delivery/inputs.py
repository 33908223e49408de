"""What the delivery solver is given, and what it answers."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import NamedTuple, get_args

from schemas.events import Demand, Priority, SiteReport, Visit
from schemas.incident import Incident, PodTruck
from schemas.plan import Notice, Plan, Unserved
from schemas.road_map import Conditions, Point
from schemas.routes import AssumedLoad, Route, RouteStop
from stream_app.planners.fleet.routes import Fleet, assumed_load
from stream_app.planners.published import pods_in
from stream_app.state.fleet.tracking import Whereabouts
from stream_app.state.requests import point_of_event, stop_id
from stream_app.state.situation import Situation
from stream_app.state.situation_reader import events_in

_LEVELS = {name: level for level, name in enumerate(get_args(Priority))}


class DeliveryNeed(NamedTuple):
    point: Point
    people: int
    """The number of people who still wait."""
    level: int = 0
    earliest: datetime | None = None
    latest: datetime | None = None
    has_window: bool = False
    """False if `latest` comes only from its priority. Such a need is served even if late."""


class TruckWork(NamedTuple):
    """A truck's load and its work today, as its reported visits show them."""

    aboard: int
    shift_began: datetime | None
    loads_today: int
    last_visit: datetime | None


class TruckProgress(NamedTuple):
    """Where a truck is and where it is going, as its route and positions show."""

    here: Whereabouts
    bound_for: RouteStop | None
    """The stop that it has set out for. None if there is none, or the way has become unsafe."""
    assumed_load: AssumedLoad | None


@dataclass(frozen=True)
class DeliveryInputs:
    """New inputs need a new solve, unless only time has passed or a truck has kept to its route."""

    day: int
    needs: dict[str, DeliveryNeed]
    depots: dict[str, datetime | None]
    """The sites to load at. The value is when a proposed POD commits, and None for the rest."""
    closed_sites: frozenset[str]
    forbidden_sites: frozenset[str]
    roads: Conditions
    trucks: dict[str, TruckWork]
    pinned: dict[str, str]
    windows_near: int
    """How many needs have an `earliest` that is past, or at most half a shift away."""
    now: datetime = field(compare=False)
    progress: dict[str, TruckProgress] = field(compare=False)
    strays: frozenset[object] = field(compare=False)


class DeliveryAnswer(NamedTuple):
    routes: tuple[Route, ...]
    unserved: tuple[Unserved, ...]
    notices: tuple[Notice, ...] = ()
    refused_pins: tuple[tuple[str, str], ...] = ()
    """For each pinned stop whose truck cannot serve it: the stop's id, and the reason."""


def read_inputs(fleet: Fleet, situation: Situation, plan: Plan | None) -> DeliveryInputs:
    incident, routes = fleet.incident, fleet.routes_in(plan)
    assert incident.settings.delivery is not None
    needs, depots = needs_in(incident, situation), depots_in(incident, situation, plan)
    day_began, trucks, progress = fleet.calendar.start_of(situation.day), {}, {}
    for name, here in fleet.whereabouts(situation, plan).items():
        vehicle, route = fleet.vehicles[name], routes.get(name)
        is_out = route and (here.under_way or here.at not in incident.sites)
        if isinstance(vehicle, PodTruck) and vehicle.home not in depots and not is_out:
            continue
        assumed, visits = assumed_load(route, here), situation.visits.get(name, ())
        trucks[name] = _work_of(visits, assumed, vehicle.capacity, day_began)
        progress[name] = TruckProgress(here, fleet.safely_bound_for(here, situation), assumed)
    soon = situation.now + timedelta(hours=min(incident.settings.delivery.shift_hours / 2, 24))
    return DeliveryInputs(
        day=situation.day,
        needs=needs,
        depots=depots,
        closed_sites=situation.closed_sites,
        forbidden_sites=situation.forbidden_sites.intersection(incident.sites),
        roads=situation.roads,
        trucks=trucks,
        pinned={at: v for at, v in situation.pinned_stops.items() if v in fleet.vehicles},
        windows_near=sum(bool(n.earliest and n.earliest <= soon) for n in needs.values()),
        now=situation.now,
        progress=progress,
        strays=fleet.strays(situation, plan) | fleet.overdue_to_leave(situation, plan),
    )


def deliveries_made(situation: Situation) -> dict[str, list[Visit]]:
    made = defaultdict(list)
    for visit in events_in(situation.by_type["visit"], Visit):
        if visit.action == "deliver":
            made[visit.at].append(visit)
    return dict(made)


def needs_in(incident: Incident, situation: Situation) -> dict[str, DeliveryNeed]:
    """Returns who waits, by stop. By default, a place with no report needs its homebound served."""
    settings, made = incident.settings.delivery, deliveries_made(situation)
    assert settings is not None
    due_minutes = {"urgent": settings.urgent_minutes, "high": settings.high_minutes}
    needs = {
        at: DeliveryNeed(Point.of(place), place.homebound - sum(v.people for v in made.get(at, ())))
        for at, place in incident.places.items()
        if place.homebound and settings.unreported == "homebound"
    }
    for event in events_in(situation.by_type["demand"], Demand):
        if event.need == "delivery" and (point := point_of_event(incident, event)):
            at = stop_id(incident, event)
            priority, latest = event.priority or "normal", event.latest
            if latest is None and priority in due_minutes:
                latest = (event.earliest or event.time) + timedelta(minutes=due_minutes[priority])
            people = event.people - sum(v.people for v in made.get(at, ()) if v.time >= event.time)
            window = event.earliest, latest, event.latest is not None
            needs[at] = DeliveryNeed(point, people, _LEVELS[priority], *window)
    return {at: needs[at] for at in sorted(needs) if needs[at].people > 0}


def depots_in(
    incident: Incident, situation: Situation, plan: Plan | None
) -> dict[str, datetime | None]:
    """Returns the sites to load at. If the POD planner does not run, all PODs count as open."""
    kinds = ("depot",) if incident.settings.pods else ("depot", "pod")
    depots: dict[str, datetime | None] = {
        site.id: None for site in incident.sites.values() if site.kind in kinds
    }
    for pod in pods_in(plan).sites if incident.settings.pods else ():
        if pod.opens_day <= situation.day and pod.site in incident.sites:
            depots[pod.site] = pod.commits_at
    empty = {
        report.site
        for report in events_in(situation.by_type["site"], SiteReport)
        if report.stock is not None
        and not any(report.stock.values() if isinstance(report.stock, dict) else [report.stock])
    }
    lost = situation.unusable_sites | empty
    return {site: opens for site, opens in sorted(depots.items()) if site not in lost}


def _work_of(
    visits: Sequence[Visit], assumed: AssumedLoad | None, capacity: int, day_began: datetime
) -> TruckWork:
    """Adds up a truck's visits. A reported load replaces an assumed one, however late it comes."""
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
    # A delivery, or an assumed load aboard, shows that it has loaded once.
    has_loaded = any(v.action == "deliver" for v in today) or (assumed is not None and aboard > 0)
    began, last_visit = today[0].time if today else None, visits[-1].time if visits else None
    return TruckWork(min(aboard, capacity), began, max(loads, has_loaded), last_visit)
