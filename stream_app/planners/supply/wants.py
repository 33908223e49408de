"""Who comes to each shelter and POD, and when. This is the chain from the other planners."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from schemas.events import Demand
from schemas.incident import Incident
from schemas.plan import Plan
from schemas.road_map import Floats
from schemas.supply import SupplySettings
from solvers.supply.demand import pod_arrivals, shelter_arrivals
from stream_app.planners.storm.trucks import HOUR, lost_sites
from stream_app.planners.storm.zones import SiteNeed, Zones, zone_of
from stream_app.state.calendar import Calendar
from stream_app.state.situation import Situation


class Want(NamedTuple):
    """One site's demand. Hours count from the start of the incident."""

    need: SiteNeed
    estimated: float = 0
    """People who come along the storm's curve."""
    present: float = 0
    """People reported at a shelter."""
    regulars: float = 0
    """People who depend on a POD, and each take a kit every `kit_days`."""
    since: float = 0
    stocked: int = 0
    """The kits that the shelter planner brings, which are used first."""


class Wants:
    def __init__(self, incident: Incident, settings: SupplySettings) -> None:
        self._incident, self._settings = incident, settings
        self._calendar = Calendar(incident.settings)
        self.zones = Zones(incident)

    def arrived(self, want: Want, hours: Floats) -> Floats:
        """The people who have come by each hour, with those that the shelter planner stocks for."""
        landfall = self._incident.settings.storm.landfall_hours
        kit_hours = 24 * self._settings.kit_days
        if want.need == "shelter":
            return want.present + want.estimated * shelter_arrivals(hours, landfall)
        regulars = want.regulars * np.maximum(hours - want.since, 0) / kit_hours
        return regulars + want.estimated * pod_arrivals(hours, landfall, landfall + kit_hours)

    def read(
        self, situation: Situation, plan: Plan | None
    ) -> tuple[dict[str, Want], tuple[str, ...]]:
        """By site; and the zones in which people are in need, but no site is."""
        settings, lost = self._incident.settings, lost_sites(situation)
        sizes: dict[SiteNeed, dict[str, int]] = {"shelter": {}, "pod": {}}
        for site, spot in self._incident.sites.items():
            size = situation.reported_capacity.get(site, spot.capacity)
            if spot.kind in ("shelter", "pod") and site not in lost and size != 0:
                sizes["pod" if spot.kind == "pod" else "shelter"][site] = size or 1
        stocked: dict[str, int] = {}
        is_chained = settings.shelters and self._settings.shelters == "planned"
        if is_chained:
            stocked = (
                {row.site: row.kits for row in plan.shelters.sites}
                if plan and plan.shelters
                else {}
            )
            sizes["shelter"] = {s: size for s, size in sizes["shelter"].items() if s in stocked}
        wants: dict[str, Want] = {}
        bare = [] if is_chained else self._bare(situation, "shelter", sizes["shelter"])
        for site, estimated, reported in self._shared_out(situation, "shelter", sizes["shelter"]):
            if estimated + reported >= stocked.get(site, 0) + 0.5:
                wants[site] = Want("shelter", estimated, reported, stocked=stocked.get(site, 0))
        if settings.pods:
            for row in plan.pods.sites if plan and plan.pods else ():
                # Nobody is assigned to a POD before its day, so it is stocked to be full.
                regulars = row.capacity if row.opens_day > situation.day else row.people
                if regulars and row.site in self._incident.sites and row.site not in lost:
                    since = (self._calendar.start_of(row.opens_day) - settings.start) / HOUR
                    wants[row.site] = Want("pod", regulars=regulars, since=since)
            return wants, tuple(bare)
        events = (report.event for report in situation.by_type["demand"])
        times = [e.time for e in events if isinstance(e, Demand) and e.need == "pod" and e.people]
        first_day = self._calendar.day_at(min(times, default=settings.start))
        since = (self._calendar.start_of(first_day) - settings.start) / HOUR
        for site, estimated, reported in self._shared_out(situation, "pod", sizes["pod"]):
            wants[site] = Want("pod", estimated, regulars=reported, since=since)
        return wants, tuple(sorted({*bare, *self._bare(situation, "pod", sizes["pod"])}))

    def _bare(self, situation: Situation, need: SiteNeed, sites: Mapping[str, int]) -> list[str]:
        served = {zone_of(self._incident.sites[site]) for site in sites}
        return [zone for zone in self.zones.needs(situation, need) if zone not in served]

    def _shared_out(
        self, situation: Situation, need: SiteNeed, sizes: Mapping[str, int]
    ) -> Iterator[tuple[str, float, float]]:
        """A zone's estimated and reported people go to its sites by capacity, however many."""
        needs, totals = self.zones.needs(situation, need), Counter[str]()
        for site, size in sizes.items():
            totals[zone_of(self._incident.sites[site])] += size
        for site, size in sizes.items():
            if (zone := zone_of(self._incident.sites[site])) in needs:
                estimated, reported = needs[zone]
                yield site, estimated * size / totals[zone], reported * size / totals[zone]
