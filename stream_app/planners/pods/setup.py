"""What the incident folder fixes for PODs: what each site costs, holds and needs."""

import math
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import NamedTuple

from schemas.fields import MAX_PEOPLE
from schemas.incident import POD_TYPES, Incident, PodType, Site
from stream_app.state.calendar import Calendar
from stream_app.state.situation import Situation

PlaceAndSite = tuple[str, str]

_KM_PER_STAFF = 500


class EndedRun(NamedTuple):
    """The days that a POD ran before it was closed or forbidden."""

    opens_day: int
    last_day: int
    site: str


class PodSetup:
    """Reads the POD settings. A site no longer in the folder has no capacity, and default costs."""

    def __init__(self, incident: Incident) -> None:
        assert incident.settings.pods is not None
        self.incident, self.settings = incident, incident.settings.pods
        self.calendar = Calendar(incident.settings)
        self.is_coverage = self.settings.objective == "coverage"
        self.always_keeps_pod = self.settings.keep_pod == "always"
        # With no money to save for a surge, no POD is proposed on a guess.
        self.plans_ahead = self.settings.budget is not None or bool(self.settings.forecast)
        self.sites = {site.id: site for site in incident.sites.values() if site.kind == "pod"}
        self.days = incident.settings.days
        limit = self.settings.range_km
        self.range_phrase = f"within {limit:.3g} km" if math.isfinite(limit) else "in reach"
        self._capacity = {site.id: self._listed_capacity(site) for site in self.sites.values()}

    @property
    def km_per_staff(self) -> float:
        """A budget says what may be spent, so under one any shorter trip is worth a POD."""
        usual = _KM_PER_STAFF if self.settings.budget is None else 0
        return usual if self.settings.km_per_staff is None else self.settings.km_per_staff

    @property
    def searches_by_flow(self) -> bool:
        """Whether opening days are scarce, and are judged by where people could really go."""
        limits = self.settings.budget, self.settings.max_staff, self.settings.max_openings
        is_limited = any(limit is not None for limit in limits)
        return self.is_coverage and is_limited and not self.always_keeps_pod

    def opens_at(self, day: int) -> datetime:
        return self.calendar.when_clock_reads(self.settings.opens, day)

    def usable(self, situation: Situation) -> set[str]:
        return self.sites.keys() - situation.unusable_sites

    def cost(
        self, site: str, first: int, earlier: Iterable[EndedRun], last: int | None = None
    ) -> float:
        """Returns the cost from day `first` to `last` or the end, less what earlier runs paid."""
        row, default = self.incident.sites.get(site), self.settings
        to_open = default.open_cost if row is None or row.open_cost is None else row.open_cost
        daily = default.daily_cost if row is None or row.daily_cost is None else row.daily_cost
        if paid := [run.last_day for run in earlier if run.site == site]:
            to_open, first = 0, max(first, max(paid) + 1)
        return to_open + daily * max((self.days if last is None else last) - first + 1, 0)

    def run_costs(self, runs: tuple[EndedRun, ...]) -> list[float]:
        return [self.cost(r.site, r.opens_day, runs[:i], r.last_day) for i, r in enumerate(runs)]

    def capacity(self, site: str, reported: Mapping[str, int]) -> int:
        return reported.get(site, self._capacity.get(site, 0))

    def staffing(self, site: str, capacity: int) -> tuple[PodType, int, int]:
        """Returns the POD type (its own, or the smallest that fits), day staff and night staff."""
        fitting: PodType = next(
            (name for name, size in POD_TYPES.items() if capacity <= size.people), "I"
        )
        pod_type = (self.sites[site].pod_type if site in self.sites else None) or fitting
        size = POD_TYPES[pod_type]
        teams = max(math.ceil(capacity / size.people), 1)
        return pod_type, teams * size.day_staff, teams * size.night_staff

    def _listed_capacity(self, site: Site) -> int:
        settings = self.settings
        if site.capacity is not None:
            return site.capacity
        if site.capacity_litres is None and site.pod_type:
            return POD_TYPES[site.pod_type].people
        litres = settings.capacity_litres if site.capacity_litres is None else site.capacity_litres
        if litres is None:
            return settings.capacity
        people = litres / (settings.litres_per_person * settings.supply_days)
        return int(min(people + 1e-6, MAX_PEOPLE))
