"""Who comes to each shelter and POD, and when. It follows the other planners, where they run."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from schemas.plan import Plan
from schemas.road_map import Floats
from solvers.supply.demand import pod_arrivals, shelter_arrivals
from stream_app.planners.storm.zones import SiteNeed, demand_reports, zone_of
from stream_app.planners.supply.setup import SupplySetup
from stream_app.state.situation import Situation


class SiteDemand(NamedTuple):
    need: SiteNeed
    estimated: float = 0
    """The estimated people, who arrive over time as the storm's arrival curve says."""
    present: float = 0
    """People reported at a shelter."""
    regulars: float = 0
    """People who depend on a POD, and each take a kit every `kit_days`."""
    since: float = 0
    """The hour from which the regulars come."""
    stocked: int = 0
    """The kits that the shelter planner brings, which are used first."""


def people_arrived(setup: SupplySetup, demand: SiteDemand, hours: Floats) -> Floats:
    """Returns how many have come by each hour, including those whom the shelter planner stocks."""
    landfall, kit_hours = setup.incident.settings.storm.landfall_hours, 24 * setup.settings.kit_days
    if demand.need == "shelter":
        return demand.present + demand.estimated * shelter_arrivals(hours, landfall)
    regulars = demand.regulars * np.maximum(hours - demand.since, 0) / kit_hours
    return regulars + demand.estimated * pod_arrivals(hours, landfall, landfall + kit_hours)


def read_demand(
    setup: SupplySetup, situation: Situation, plan: Plan | None
) -> tuple[dict[str, SiteDemand], tuple[str, ...]]:
    """Returns the demand at each site, and the zones that have people in need but no site."""
    settings, calendar = setup.incident.settings, setup.trucks.calendar
    shelters, stocked = _capacities(setup, situation, "shelter"), dict[str, int]()
    if settings.shelters and setup.settings.shelters == "planned":
        rows = plan.shelters.sites if plan and plan.shelters else ()
        stocked, without_site = {row.site: row.kits for row in rows}, set[str]()
        shelters = {site: places for site, places in shelters.items() if site in stocked}
    else:
        without_site = _zones_without_site(setup, situation, "shelter", shelters)
    demand = {
        site: SiteDemand("shelter", estimated, reported, stocked=stocked.get(site, 0))
        for site, estimated, reported in _by_site(setup, situation, "shelter", shelters)
        if estimated + reported >= stocked.get(site, 0) + 0.5
    }
    if settings.pods:
        usable = setup.incident.sites.keys() - situation.unusable_sites
        for row in plan.pods.sites if plan and plan.pods else ():
            # Nobody is assigned to a POD before its day, so it is stocked to be full.
            regulars = row.capacity if row.opens_day > situation.day else row.people
            if regulars and row.site in usable:
                since = setup.hour(calendar.start_of(row.opens_day))
                demand[row.site] = SiteDemand("pod", regulars=regulars, since=since)
    else:
        times = [event.time for event in demand_reports(situation, "pod") if event.people]
        since = setup.hour(calendar.start_of(calendar.day_at(min(times, default=settings.start))))
        pods = _capacities(setup, situation, "pod")
        for site, estimated, reported in _by_site(setup, situation, "pod", pods):
            demand[site] = SiteDemand("pod", estimated, regulars=reported, since=since)
        without_site |= _zones_without_site(setup, situation, "pod", pods)
    return demand, tuple(sorted(without_site))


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
