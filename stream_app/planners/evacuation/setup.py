"""The evacuation fleet and settings, and cases in the solver's units: minutes after an origin."""

import math
from datetime import datetime, timedelta

from schemas.evacuation import EvacuationSettings, SeriousSettings
from schemas.incident import Incident
from solvers.evacuation.deprivation import Curve
from solvers.evacuation.objective import scaled_prices
from solvers.evacuation.problem import Group, Riders
from solvers.evacuation.speeds import Speeds, speeds_from
from solvers.roads.geometry import positions, straight_km
from stream_app.planners.fleet.routes import Fleet
from stream_app.state.casualties import Case

_LEAST_TYPICAL_KM = 1.0


class EvacuationSetup:
    def __init__(self, incident: Incident) -> None:
        self.incident, self.fleet = incident, Fleet(incident, "evacuation")
        self.settings = settings = incident.settings.evacuation or EvacuationSettings()
        self.curves = self._curve(settings.slight), self._curve(settings.serious)
        self.cost_per_km = self.fleet.costs_per_km(settings.cost_per_km)
        costs = list(self.cost_per_km.values()) or [settings.cost_per_km]
        leg_cost = sum(costs) / len(costs) * self._typical_km() + settings.leg_cost
        self.prices = scaled_prices(
            settings.weights,
            2 * leg_cost,
            self.curves[True],
            settings.serious.reach_minutes,
            settings.serious.ride_minutes,
        )

    def speeds(self, origin: datetime) -> Speeds:
        start = minutes_after(origin, self.incident.settings.start)
        return speeds_from((start + 60 * hours, share) for hours, share in self.settings.speeds)

    def _curve(self, severity: SeriousSettings) -> Curve:
        base_rate, cap = math.exp(severity.base), self.settings.rate_cap
        return Curve(severity.wait_growth, base_rate, severity.relief, severity.ride_growth, cap)

    def _typical_km(self) -> float:
        incident = self.incident
        hospitals = [site for site in incident.sites.values() if site.kind == "hospital"]
        if self.settings.typical_km or not (hospitals and incident.places):
            return self.settings.typical_km or _LEAST_TYPICAL_KM
        km = straight_km(positions(incident.places.values())[:, None], positions(hospitals)[None])
        by_road = float(km.min(axis=1).mean()) * incident.settings.roads.detour_factor
        return max(by_road, _LEAST_TYPICAL_KM)


def minutes_after(origin: datetime, moment: datetime | None) -> float:
    return math.inf if moment is None else (moment - origin) / timedelta(minutes=1)


class CaseConverter:
    """Turns cases into the solver's records, and numbers their requests as it meets them."""

    def __init__(self, origin: datetime, load_minutes: float) -> None:
        self._origin, self._load_minutes = origin, load_minutes
        self.requests: dict[str, int] = {}

    def group(self, case: Case, node: int = 0) -> Group:
        return Group(
            self.requests.setdefault(case.at, len(self.requests)),
            node,
            case.serious,
            case.people,
            since=minutes_after(self._origin, case.since),
            reach_by=minutes_after(self._origin, case.reach_by),
            ride_minutes=case.ride_minutes,
            unload_by=minutes_after(self._origin, case.boarded) + case.ride_minutes,
        )

    def riders(self, case: Case) -> Riders:
        """Converts a case that is aboard. Nobody reports when loading began, so it is estimated."""
        group, boarded = self.group(case), minutes_after(self._origin, case.boarded)
        reached = max(boarded - self._load_minutes * case.people, group.since)
        return Riders(group, case.people, reached, boarded)
