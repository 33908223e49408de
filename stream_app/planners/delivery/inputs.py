"""What the delivery solver is given, and what it answers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from schemas.events import Visit
from schemas.incident import Incident, PodTruck
from schemas.plan import Notice, Plan, Unserved
from schemas.road_map import Conditions
from schemas.routes import AssumedLoad, Route, RouteStop
from stream_app.planners.delivery.needs import DeliveryNeed, needs_in, new_chances
from stream_app.planners.fleet.routes import Fleet, assumed_load
from stream_app.planners.fleet.waiting import Reopening, reopenings
from stream_app.planners.published import pods_in
from stream_app.state.fleet.tracking import Whereabouts
from stream_app.state.shifts import Crew
from stream_app.state.situation import Situation


class TruckWork(NamedTuple):
    """A truck's load and its work today, as its reported visits show them."""

    aboard: int
    worked_today: bool
    loads_today: int
    last_visit: datetime | None


class TruckProgress(NamedTuple):
    """Where a truck is and where it is going, as its route and positions show."""

    here: Whereabouts
    bound_for: RouteStop | None
    """The stop that it has set out for. None if there is none, or the way has become unsafe."""
    assumed_load: AssumedLoad | None
    crew: Crew


@dataclass(frozen=True)
class DeliveryInputs:
    """New inputs need a new solve, unless only time has passed or a truck has kept to its route."""

    day: int
    needs: dict[str, DeliveryNeed]
    depots: dict[str, datetime | None]
    """The sites to load at. The value is when a proposed POD commits, and None for the rest."""
    stock: dict[str, int]
    """The most people that the routes may load for, at each depot that could run out."""
    closed_sites: frozenset[str]
    forbidden_sites: frozenset[str]
    roads: Conditions
    trucks: dict[str, TruckWork]
    pinned: dict[str, str]
    chances_come: int
    """How many of the times in `new_chances` have come."""
    now: datetime = field(compare=False)
    progress: dict[str, TruckProgress] = field(compare=False)
    strays: frozenset[object] = field(compare=False)
    reopenings: tuple[Reopening, ...] = ()


class DeliveryAnswer(NamedTuple):
    routes: tuple[Route, ...]
    unserved: tuple[Unserved, ...]
    notices: tuple[Notice, ...] = ()
    refused_pins: tuple[tuple[str, str], ...] = ()
    """For each pinned stop whose truck cannot serve it: the stop's id, and the reason."""


def read_inputs(fleet: Fleet, situation: Situation, plan: Plan | None) -> DeliveryInputs:
    incident, routes = fleet.incident, fleet.routes_in(plan)
    needs, depots = needs_in(incident, situation), depots_in(incident, situation, plan)
    day_began, trucks, progress = fleet.calendar.start_of(situation.day), {}, {}
    for name, here in fleet.whereabouts(situation, plan).items():
        vehicle, route = fleet.vehicles[name], routes.get(name)
        is_out = route and (here.under_way or here.at not in incident.sites)
        if isinstance(vehicle, PodTruck) and vehicle.home not in depots and not is_out:
            continue
        assumed, visits = assumed_load(route, here), situation.visits.get(name, ())
        trucks[name] = _work_of(visits, assumed, vehicle.capacity, day_began)
        bound_for, crew = fleet.safely_bound_for(here, situation), fleet.crew(here, situation, plan)
        progress[name] = TruckProgress(here, bound_for, assumed, crew)
    loads = {name: each.assumed_load for name, each in progress.items()}
    stock = situation.goods.people_for("delivery", plan, loads)
    waiting = sum(need.people for need in needs.values())
    return DeliveryInputs(
        day=situation.day,
        needs=needs,
        depots=depots,
        stock={site: n for site, n in stock.items() if site in depots and n < waiting},
        closed_sites=situation.closed_sites,
        forbidden_sites=situation.forbidden_sites.intersection(incident.sites),
        roads=situation.roads,
        trucks=trucks,
        pinned={at: v for at, v in situation.pinned_stops.items() if v in fleet.vehicles},
        chances_come=sum(t <= situation.now for t in new_chances(fleet, needs.values(), situation)),
        reopenings=reopenings(fleet, "delivery", situation, plan),
        now=situation.now,
        progress=progress,
        strays=fleet.strays(situation, plan) | fleet.overdue_to_leave(situation, plan),
    )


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
    lost = situation.unusable_sites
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
    last_visit = visits[-1].time if visits else None
    return TruckWork(min(aboard, capacity), bool(today), max(loads, has_loaded), last_visit)
