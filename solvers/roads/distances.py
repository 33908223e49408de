"""Trips from places to sites, by road network, by matrix or by straight line."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from schemas.incident import Incident, Place, Site
from schemas.profile import CAR
from schemas.road_map import Conditions
from solvers.roads.geometry import Floats, estimated_km, positions
from solvers.roads.joining import Joiner
from solvers.roads.locating import off_road_km
from solvers.roads.router import Router

_ROUNDING_KM = 1e-8


@dataclass(frozen=True)
class Trips:
    """Both arrays are indexed by place, then site."""

    km: Floats  # The longer of the way there and the way back; infinite if out of range.
    connected: NDArray[np.bool_]
    """Whether there is a way there and back, of any length."""


def distances_for(
    incident: Incident, places: Sequence[Place], sites: Sequence[Site], max_km: float
) -> "FixedDistances | RoadDistances":
    if incident.roads:
        return RoadDistances(incident, places, sites, max_km)
    if incident.matrix:
        km, minutes = (matrix_column(incident, places, sites, name) for name in ("km", "minutes"))
    else:
        km = estimated_km(positions(places), positions(sites), incident.settings.roads)
        minutes = 60 * km / incident.settings.roads.kmh
    return FixedDistances(km, minutes, max_km)


def _trips_within(max_km: float, km: Floats) -> Trips:
    return Trips(np.where(km <= max_km + _ROUNDING_KM, km, np.inf), np.isfinite(km))


def matrix_column(
    incident: Incident, places: Sequence[Place], sites: Sequence[Site], name: str
) -> Floats:
    """A column of matrix.csv as [place, site]: the greater direction, or infinite if not given."""
    row = {place.id: index for index, place in enumerate(places)}
    column = {site.id: index for index, site in enumerate(sites)}
    table = np.full((len(places), len(sites)), np.nan)
    for trip in incident.matrix:
        for place, site in (trip.origin, trip.destination), (trip.destination, trip.origin):
            if place in row and site in column and (value := getattr(trip, name)) is not None:
                cell = row[place], column[site]
                table[cell] = np.fmax(table[cell], value)
    return np.where(np.isnan(table), np.inf, table)


class FixedDistances:
    """Distances from matrix.csv or by straight line, which no report changes."""

    def __init__(self, km: Floats, minutes: Floats, max_km: float) -> None:
        self._trips = _trips_within(max_km, km)
        self._minutes = minutes

    def minutes(self, conditions: Conditions) -> Floats:
        return self._minutes

    def trips(self, conditions: Conditions) -> Trips:
        return self._trips


class RoadDistances:
    """Distances over the road network. It caches its last answers."""

    def __init__(
        self, incident: Incident, places: Sequence[Place], sites: Sequence[Site], max_km: float
    ) -> None:
        self._roads, self._kmh = incident.roads, incident.settings.roads.kmh
        self._max_km = max_km
        self._joiner, self._ends = Joiner(incident), (places, sites)
        self._trips: tuple[object, Trips] | None = None
        self._minutes: tuple[Conditions, Floats] | None = None

    def trips(self, conditions: Conditions) -> Trips:
        closures = replace(conditions, speed_factors={})
        if self._trips is None or self._trips[0] != closures:
            km = self._both_ways(closures, quickest=False)
            self._trips = closures, _trips_within(self._max_km, km)
        return self._trips[1]

    def minutes(self, conditions: Conditions) -> Floats:
        """By car on the quickest way, by place and then site; the longer of there and back."""
        if self._minutes is None or self._minutes[0] != conditions:
            self._minutes = conditions, self._both_ways(conditions, quickest=True)
        return self._minutes[1]

    def _both_ways(self, conditions: Conditions, quickest: bool) -> Floats:
        """The minutes of the quickest way, or else the km of the shortest."""
        router = Router(self._roads, self._kmh, conditions, CAR, quickest)
        places, sites = (self._joiner.usable_anchors(each, conditions, CAR) for each in self._ends)
        km, minutes = router.table(places, sites)
        if self._roads.oneway.any() or self._roads.bans or any(map(any, self._roads.rules)):
            km_back, minutes_back = router.table(sites, places)
            km, minutes = np.maximum(km, km_back.T), np.maximum(minutes, minutes_back.T)
        off = off_road_km(places, sites)
        return minutes + 60 * off / self._kmh if quickest else km + off
