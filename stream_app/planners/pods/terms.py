"""What a POD costs, holds and needs."""

import math
from collections.abc import Iterable, Mapping

from schemas.fields import MAX_PEOPLE
from schemas.incident import POD_TYPES, Incident, PodType
from stream_app.planners.pods.inputs import Commitments, Stint


class Terms:
    """A site that has left the incident folder holds nobody, and has the usual costs."""

    def __init__(self, incident: Incident) -> None:
        assert incident.settings.pods is not None
        self.settings = incident.settings.pods
        self.sites = {site.id: site for site in incident.sites.values() if site.kind == "pod"}
        self.days = incident.settings.days
        self._capacity = {site: self._listed_capacity(site) for site in self.sites}
        self._rates = {
            site.id: (
                self.settings.open_cost if site.open_cost is None else site.open_cost,
                self.settings.daily_cost if site.daily_cost is None else site.daily_cost,
            )
            for site in incident.sites.values()
        }

    def cost(
        self, site: str, first: int, earlier: Iterable[Stint], last: int | None = None
    ) -> float:
        """Of running to `last`, or to the end. What earlier stints paid for is not paid again."""
        to_open, daily = self._rates.get(site, (self.settings.open_cost, self.settings.daily_cost))
        if paid := [stint.last_day for stint in earlier if stint.site == site]:
            to_open, first = 0, max(first, max(paid) + 1)
        return to_open + daily * max((self.days if last is None else last) - first + 1, 0)

    def stint_costs(self, stints: tuple[Stint, ...]) -> list[float]:
        return [
            self.cost(stint.site, stint.opens_day, stints[:index], stint.last_day)
            for index, stint in enumerate(stints)
        ]

    def money_left(self, firm: Commitments) -> float:
        running = sum(self.cost(site, day, firm.stints) for site, day in firm.opens_day.items())
        limit = self.settings.spending_limit
        return math.inf if limit is None else limit - running - sum(self.stint_costs(firm.stints))

    def capacity(self, site: str, reported: Mapping[str, int]) -> int:
        return reported.get(site, self._capacity.get(site, 0))

    def staffing(self, site: str, capacity: int) -> tuple[PodType, int, int]:
        """The site's own type, or the smallest that is large enough; then day and night staff."""
        fitting: PodType = next(
            (name for name, size in POD_TYPES.items() if capacity <= size.people), "I"
        )
        pod_type = (self.sites[site].pod_type if site in self.sites else None) or fitting
        size = POD_TYPES[pod_type]
        teams = max(math.ceil(capacity / size.people), 1)
        return pod_type, teams * size.day_staff, teams * size.night_staff

    def _listed_capacity(self, site_id: str) -> int:
        site, settings = self.sites[site_id], self.settings
        if site.capacity is not None:
            return site.capacity
        if site.capacity_litres is None and site.pod_type:
            return POD_TYPES[site.pod_type].people
        litres = settings.capacity_litres if site.capacity_litres is None else site.capacity_litres
        if litres is None:
            return settings.capacity
        people = litres / (settings.litres_per_person * settings.supply_days)
        return int(min(people + 1e-6, MAX_PEOPLE))
