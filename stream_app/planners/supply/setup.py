"""What the incident folder fixes for the supply planner, and the units that it works in."""

import math
from collections.abc import Mapping
from datetime import datetime

import numpy as np

from schemas.incident import Incident
from schemas.kits import COTS, kits_per_truck, pallets_per_person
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
        self.pallet_space = np.array([1 / each.pallets_per_truck for each in table])
        """By commodity, the share of a full-size truck that one pallet fills."""
        self.pallet_tonnes = np.array([each.tonnes_per_pallet or 0 for each in table], dtype=float)
        self.is_cots = np.array([each.id.casefold() == COTS for each in table])
        self._kits = {
            need: np.array([pallets_per_person(each, need) for each in table])
            for need in ("shelter", "pod")
        }
        full_truck, vehicles = kits_per_truck(table), self.trucks.vehicles.values()
        self.space = {v.id: v.capacity / full_truck for v in vehicles}
        self.payload = {v.id: v.payload_tonnes or math.inf for v in vehicles}
        self.pallet_truckloads, self.max_truckloads = self._one_measure()
        prices = np.array([each.price for each in table], dtype=float)
        self.prices = {s.id: prices * (s.kind == "supplier") for s in incident.sites.values()}
        for row in incident.stock:
            if row.price is not None:
                self.prices[row.site][self.commodities.index(row.commodity)] = row.price
        self.last_hour = self.hour(self.trucks.calendar.end)
        shifts = self.trucks.shifts
        self.longest_shift = max((shifts.length(v) / HOUR for v in vehicles), default=math.inf)
        self.off_roads = math.inf, math.inf
        if shifts.off_roads:
            self.off_roads = self.hour(shifts.off_roads.begins), self.hour(shifts.off_roads.ends)

    def _one_measure(self) -> tuple[Floats, dict[str, float]]:
        """The sizes of pallets and trucks in the model, where a heavy pallet counts as larger.

        Pallets are sized for the truck with the most payload for its space.
        """
        limited = [v for v, space in self.space.items() if space and self.payload[v] < math.inf]
        if not limited or not self.pallet_tonnes.any():
            return self.pallet_space, self.space
        best = max(limited, key=lambda vehicle: self.payload[vehicle] / self.space[vehicle])
        space, payload = self.space[best], self.payload[best]
        pallets = np.floor(payload / self.pallet_tonnes.clip(1e-9) + 1e-9).clip(0.5)
        sizes = {v: min(own, self.payload[v] / payload * space) for v, own in self.space.items()}
        return np.maximum(self.pallet_space, space / pallets), sizes

    def hour(self, moment: datetime) -> float:
        return (moment - self.incident.settings.start) / HOUR

    def moment(self, hour: float) -> datetime:
        return self.trucks.time(self.incident.settings.start + hour * HOUR)

    def kit(self, site: str) -> Floats:
        return self._kits[
            "pod" if self.incident.sites[site].kind in ("pod", "depot") else "shelter"
        ]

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
