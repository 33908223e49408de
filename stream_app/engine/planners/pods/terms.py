"""What a POD costs and holds."""

from collections.abc import Mapping

from schemas.incident import Incident


class Terms:
    def __init__(self, incident: Incident) -> None:
        assert incident.settings.pods is not None
        self.settings = incident.settings.pods
        self.sites = {site.id: site for site in incident.sites.values() if site.kind == "pod"}
        self.days = incident.settings.days

    def cost(self, opens_day: int) -> float:
        """Of opening, and of running to the last day."""
        return self.settings.open_cost + self.settings.daily_cost * max(
            self.days - opens_day + 1, 0
        )

    def capacity(self, site: str, reported: Mapping[str, int]) -> int:
        listed = self.sites[site].capacity if site in self.sites else 0
        return reported.get(site, self.settings.capacity if listed is None else listed)
