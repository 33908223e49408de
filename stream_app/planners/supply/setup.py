"""What the incident folder fixes for the supply planner, and the units that it works in."""

import math
from collections.abc import Mapping
from datetime import datetime

import numpy as np

from schemas.incident import Incident
from schemas.kits import kits_per_truck, pallets_per_person
from schemas.road_map import Floats
from schemas.supply import SupplySettings
from stream_app.planners.storm.trucks import HOUR, Trucks
from stream_app.planners.storm.zones import Zones


class SupplySetup:
    """Amounts of pallets are arrays by commodity, and hours count from the incident's start."""

    def __init__(self, incident: Incident) -> None:
        settings = incident.settings.supply or SupplySettings()
        self.incident, self.settings = incident, settings
        self.trucks, self.zones = Trucks(incident, "supply", settings), Zones(incident)
        table = list(incident.commodities.values())
        self.commodities = list(incident.commodities)
        self.pallet_truckloads = np.array([1 / each.pallets_per_truck for each in table])
        """By commodity, the share of a full-size truck that one pallet fills."""
        self._kits = {
            need: np.array([pallets_per_person(each, need) for each in table])
            for need in ("shelter", "pod")
        }
        full_truck, vehicles = kits_per_truck(table), self.trucks.vehicles.values()
        self.max_truckloads = {v.id: v.capacity / full_truck for v in vehicles}
        self.initial_stock = {site: np.zeros(len(table)) for site in incident.sites}
        prices = np.array([each.price for each in table], dtype=float)
        self.prices = {s.id: prices * (s.kind == "supplier") for s in incident.sites.values()}
        for row in incident.stock:
            column = self.commodities.index(row.commodity)
            self.initial_stock[row.site][column] = math.inf if row.pallets is None else row.pallets
            if row.price is not None:
                self.prices[row.site][column] = row.price
        self.last_hour = self.hour(self.trucks.calendar.end)

    def hour(self, moment: datetime) -> float:
        return (moment - self.incident.settings.start) / HOUR

    def moment(self, hour: float) -> datetime:
        return self.trucks.time(self.incident.settings.start + hour * HOUR)

    def kit(self, site: str) -> Floats:
        return self._kits["pod" if self.incident.sites[site].kind == "pod" else "shelter"]

    def to_array(self, pallets: Mapping[str, float] | None) -> Floats:
        return np.array([(pallets or {}).get(each, 0) for each in self.commodities], dtype=float)

    def to_dict(self, pallets: Floats) -> dict[str, int] | None:
        pairs = zip(self.commodities, pallets.tolist(), strict=True)
        return {commodity: round(n) for commodity, n in pairs if n} or None

    def periods_from(self, period: int) -> int:
        """Returns the number of periods from this one to the end of the horizon."""
        hours = self.settings.period_hours
        left = min(self.settings.horizon_hours, self.last_hour - period * hours)
        return max(math.ceil(left / hours - 1e-9), 1)
