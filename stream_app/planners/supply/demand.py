"""Who comes to each shelter, POD and depot, and when. It follows any other planners."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from schemas.events import Need
from schemas.plan import Plan
from schemas.road_map import Floats
from solvers.supply.demand import pod_arrivals, shelter_arrivals
from stream_app.planners.storm.trucks import HOUR
from stream_app.planners.storm.zones import SiteNeed, demand_reports, zone_of
from stream_app.planners.supply.places import places_to_supply
from stream_app.planners.supply.setup import SupplySetup
from stream_app.state.due_dates import supply_days
from stream_app.state.goods import POD_HOURS
from stream_app.state.situation import Situation


class SiteDemand(NamedTuple):
    need: Need
    estimated: float = 0
    """The estimated people, who arrive over time as the storm's arrival curve says."""
    present: float = 0
    """People reported at a shelter, or who wait for a delivery until the site has goods."""
    regulars: float = 0
    """People who depend on a POD, and each take a kit every `kit_days`."""
    since: float = 0
    """The hour from which the regulars come."""
    stocked: int = 0
    """The kits that the shelter planner brings, which are used first."""
    places: float = math.inf
    """The most people that a shelter is supplied for."""
    is_in_account: bool = False
    """True if the account of goods records what its people take, so that need not be estimated."""
    spare_places: int = 0
    """A shelter's further places, which are too few for a whole pallet of scarce cots."""


def people_arrived(setup: SupplySetup, demand: SiteDemand, hours: Floats) -> Floats:
    """Returns how many have come by each hour, including those whom the shelter planner stocks."""
    landfall, kit_hours = setup.incident.settings.storm.landfall_hours, 24 * setup.settings.kit_days
    if demand.need == "shelter":
        return demand.present + demand.estimated * shelter_arrivals(hours, landfall)
    days = np.maximum(hours - demand.since, 0) / 24
    if demand.need == "pod" and demand.is_in_account:  # A day's people come by closing time.
        days = np.floor(days) + np.minimum(days % 1 * 24 / (POD_HOURS / HOUR), 1)
    regulars = demand.present + demand.regulars * days / setup.settings.kit_days
    return regulars + demand.estimated * pod_arrivals(hours, landfall, landfall + kit_hours)


def read_demand(
    setup: SupplySetup, situation: Situation, plan: Plan | None, period: int
) -> tuple[dict[str, SiteDemand], tuple[str, ...]]:
    """Returns the demand at each site, and the zones that have people in need but no site."""
    settings, calendar = setup.incident.settings, setup.trucks.calendar
    demand, without_site = _at_shelters(setup, situation, plan)
    if settings.pods:
        demand |= _at_planned_pods(setup, situation, plan)
    else:
        times = [event.time for event in demand_reports(situation, "pod") if event.people]
        since = setup.hour(calendar.start_of(calendar.day_at(min(times, default=settings.start))))
        pods = _capacities(setup, situation, "pod")
        for site, estimated, reported in _by_site(setup, situation, "pod", pods):
            demand[site] = SiteDemand("pod", estimated, regulars=reported, since=since)
        without_site |= _zones_without_site(setup, situation, "pod", pods)
    for site, waiting, a_day in _for_delivery(setup, situation, plan):
        since = period * setup.settings.period_hours
        own = demand.get(site, SiteDemand("delivery", since=since, is_in_account=True))
        regulars = own.regulars + a_day * setup.settings.kit_days
        demand[site] = own._replace(present=waiting, regulars=regulars)
    return demand, tuple(sorted(without_site))


def _at_shelters(
    setup: SupplySetup, situation: Situation, plan: Plan | None
) -> tuple[dict[str, SiteDemand], set[str]]:
    """Shares the people whom the shelter planner leaves out among the places that it leaves."""
    sites, section = setup.incident.sites, plan.shelters if plan else None
    sizes = _capacities(setup, situation, "shelter")
    stocked = Counter({row.site: row.kits for row in section.sites} if section else {})
    housed = {row.zone: row.served for row in section.zones} if section else {}
    follows = setup.incident.settings.shelters and setup.settings.shelters == "planned"
    without_site = set() if follows else _zones_without_site(setup, situation, "shelter", sizes)
    sizes = {site: size for site, size in sizes.items() if site in stocked or not follows}
    if not setup.settings.beyond_places:
        sizes = {site: size - stocked[site] for site, size in sizes.items() if size > stocked[site]}
    needs, demand = setup.zones.needs(situation, "shelter"), {}
    shares = {site: share for site, *share in _by_site(setup, situation, "shelter", sizes)}
    wanted = {}
    for site, share in shares.items():
        zone = zone_of(sites[site])
        wanted[site] = stocked[site] + sum(share) * (1 - housed.get(zone, 0) / sum(needs[zone]))
    for site, places in places_to_supply(setup, situation, plan, wanted, stocked).items():
        # The shelter planner, if it is followed, names the people who have no place.
        people = min(wanted[site], places.supplied) if follows else wanted[site]
        if people >= stocked[site] + 0.5:
            estimated, reported = (n * people / sum(shares[site]) for n in shares[site])
            need = SiteDemand("shelter", estimated, reported, stocked=stocked[site])
            demand[site] = need._replace(places=places.supplied, spare_places=places.spare)
    return demand, without_site


def _waiting_for_goods(plan: Plan | None, need: Need) -> Counter[str]:
    waiting = Counter[str]()
    for row in plan.unserved if plan else ():
        if row.need == need and row.reason == "stock" and row.site:
            waiting[row.site] += row.people
    return waiting


def _at_planned_pods(
    setup: SupplySetup, situation: Situation, plan: Plan | None
) -> dict[str, SiteDemand]:
    goods, today = situation.goods, situation.day
    people = _waiting_for_goods(plan, "pod")
    opens = dict.fromkeys(people, today)
    for row in plan.pods.sites if plan and plan.pods else ():
        # Nobody is assigned to a POD before its day, so it is stocked to be full.
        is_later = row.opens_day > today and row.site not in opens
        people[row.site] += row.capacity if is_later else row.people
        opens.setdefault(row.site, row.opens_day)
    demand = {}
    for site in sorted((+people).keys() & setup.incident.sites.keys() - situation.unusable_sites):
        since = setup.trucks.calendar.start_of(opens[site])
        if is_counted := site in goods.counts:
            since = goods.opens(max(opens[site], today + goods.is_queue_over(site)))
        hour = setup.hour(since)
        demand[site] = SiteDemand("pod", 0, 0, people[site], hour, is_in_account=is_counted)
    return demand


def _for_delivery(
    setup: SupplySetup, situation: Situation, plan: Plan | None
) -> Iterator[tuple[str, float, float]]:
    """Yields each counted site that trucks deliver from, with the kits wanted now and each day.

    The people supplied from it in the last `supply_days` are expected to need as much again.
    """
    goods, days = situation.goods, supply_days(setup.incident.settings)
    waiting, loaded = _waiting_for_goods(plan, "delivery"), Counter[str]()
    for route in plan.routes if plan else ():
        for stop in route.stops if route.job == "delivery" else ():
            loaded[stop.at] += stop.people * (stop.action == "load")
    for vehicle in setup.incident.vehicles.values():
        for visit in situation.visits.get(vehicle.id, ()) if vehicle.job == "delivery" else ():
            is_recent = (situation.now - visit.time) / timedelta(days=1) < days
            loaded[visit.at] += visit.people * (visit.action == "load" and is_recent)
    wanted = loaded + waiting
    for site in sorted(wanted.keys() & goods.counts.keys() - situation.unusable_sites):
        if (kit := setup.kit(site).sum()) > 0:
            kits = round(sum(goods.ration(site, "delivery").values()) / kit, 9)
            yield site, waiting[site] * kits, wanted[site] * kits / days


def _capacities(setup: SupplySetup, situation: Situation, kind: SiteNeed) -> dict[str, int]:
    """Returns the capacity of each usable site. One with no stated capacity counts as 1."""
    lost, reported = situation.unusable_sites, situation.reported_capacity
    sites = (s for s in setup.incident.sites.values() if s.kind == kind and s.id not in lost)
    return {s.id: size or 1 for s in sites if (size := reported.get(s.id, s.capacity)) != 0}


def _zones_without_site(
    setup: SupplySetup, situation: Situation, need: SiteNeed, sites: Mapping[str, int]
) -> set[str]:
    with_site = {zone_of(setup.incident.sites[site]) for site in sites}
    return setup.zones.needs(situation, need).keys() - with_site


def _by_site(
    setup: SupplySetup, situation: Situation, need: SiteNeed, capacities: Mapping[str, int]
) -> Iterator[tuple[str, float, float]]:
    """Shares a zone's estimated and reported people among its sites, in proportion to capacity."""
    needs, totals = setup.zones.needs(situation, need), Counter[str]()
    for site, size in capacities.items():
        totals[zone_of(setup.incident.sites[site])] += size
    for site, size in capacities.items():
        if (zone := zone_of(setup.incident.sites[site])) in needs:
            estimated, reported = needs[zone]
            yield site, estimated * size / totals[zone], reported * size / totals[zone]
