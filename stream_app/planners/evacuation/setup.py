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
        costs = [self.cost_per_km(v) for v in self.fleet.vehicles] or [settings.cost_per_km]
        leg_cost = sum(costs) / len(costs) * self._typical_km() + settings.leg_cost
        self.prices = scaled_prices(
            settings.weights,
            2 * leg_cost,
            self.curves[True],
            settings.serious.reach_minutes,
            settings.serious.ride_minutes,
        )

    def cost_per_km(self, vehicle: str) -> float:
        own = self.incident.vehicles[vehicle].cost_per_km
        return self.settings.cost_per_km if own is None else own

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


def group_of(case: Case, request: int, node: int, origin: datetime) -> Group:
    return Group(
        request,
        node,
        case.serious,
        case.people,
        since=minutes_after(origin, case.since),
        reach_by=minutes_after(origin, case.reach_by),
        ride_minutes=case.ride_minutes,
        unload_by=minutes_after(origin, case.boarded) + case.ride_minutes,
    )


def riders_of(case: Case, request: int, origin: datetime, load_minutes: float) -> Riders:
    """For a case that is aboard. Nobody reports when its loading began, so that is estimated."""
    group, boarded = group_of(case, request, 0, origin), minutes_after(origin, case.boarded)
    reached = max(boarded - load_minutes * case.people, group.since)
    return Riders(group, case.people, reached, boarded)
