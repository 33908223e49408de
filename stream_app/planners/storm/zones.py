"""Each zone's need of shelters and PODs: the storm's estimate, until reports replace it."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple

from schemas.events import Demand
from schemas.incident import Incident, Spot
from schemas.road_map import Point
from schemas.storm import ZoneShare
from solvers.roads.geometry import km_between
from solvers.supply.demand import pod_demand, shelter_demand
from stream_app.state.situation import Situation
from stream_app.state.situation_reader import events_in

SiteNeed = Literal["shelter", "pod"]

_UNKNOWN_SVI = 0.5  # The Social Vulnerability Index is a rank from 0 to 1; this is the middle.
_LEAST_WEIGHT = 0.01  # People count for something even where the index is 0.


class ZoneNeed(NamedTuple):
    estimated: int
    """The people estimated to be in need at the places that have not reported."""
    reported: int


def zone_of(spot: Spot) -> str:
    return spot.zone or ""


def zone_name(zone: str) -> str:
    return zone or "the area with no zone"


def demand_reports(situation: Situation, need: SiteNeed) -> list[Demand]:
    return [event for event in events_in(situation.by_type["demand"], Demand) if event.need == need]


def zone_figures(demand: Mapping[str, int], served: Mapping[str, int]) -> dict[str, Any]:
    """The fields that the shelter and supply sections have in common."""
    zones = tuple(
        ZoneShare(zone=zone, demand=n, served=served[zone], share=round(served[zone] / n, 4))
        for zone, n in sorted(demand.items())
        if n
    )
    totals = {"demand": sum(demand.values()), "served": sum(served.values())}
    return totals | {"zones": zones, "worst_share": min((z.share for z in zones), default=1)}


class Zones:
    def __init__(self, incident: Incident) -> None:
        self._incident = incident
        populations: defaultdict[str, dict[str, int]] = defaultdict(dict)
        for place in incident.places.values():
            populations[zone_of(place)][place.id] = place.population or 0
        self._share_of_zone = {
            place: people / total if (total := sum(places.values())) else 1 / len(places)
            for places in populations.values()
            for place, people in places.items()
        }
        self._estimates: dict[SiteNeed, dict[str, int]] = {"shelter": {}, "pod": {}}
        for zone in incident.zones.values():
            if zone.population is not None and zone.svi is not None:
                zone_values = zone.model_dump(exclude_none=True)
                storm = incident.settings.storm.model_copy(update=zone_values)
                known = zone.population, zone.svi, storm.evacuating
                self._estimates["pod"][zone.id] = pod_demand(*known, storm.category)
                self._estimates["shelter"][zone.id] = shelter_demand(
                    *known, storm.to_shelters, storm.category
                )

    @cached_property
    def middles(self) -> dict[str, Point]:
        """The place of each zone that is nearest to its centre of population."""
        places, middles = defaultdict(list), {}
        for place in self._incident.places.values():
            places[zone_of(place)].append(Point.of(place))
        for zone, points in places.items():
            lat = sum(point.lat * self._share_of_zone[point.id] for point in points)
            lon = sum(point.lon * self._share_of_zone[point.id] for point in points)
            middles[zone] = min(points, key=partial(km_between, Point("", lat, lon)))
        return middles

    def weight(self, zone: str) -> float:
        row = self._incident.zones.get(zone)
        return max(_UNKNOWN_SVI if row is None or row.svi is None else row.svi, _LEAST_WEIGHT)

    def needs(self, situation: Situation, need: SiteNeed) -> dict[str, ZoneNeed]:
        """Returns each zone's need. A place's report replaces its estimate; a request is added."""
        places = self._incident.places
        reported, replaced = Counter[str](), defaultdict[str, float](float)
        for place, people in situation.demand[need].items():
            reported[zone_of(places[place])] += people
        for event in demand_reports(situation, need):
            if not event.request and event.place and event.place in places:
                replaced[zone_of(places[event.place])] += self._share_of_zone[event.place]
        estimates, needs = self._estimates[need], {}
        for zone in sorted(estimates.keys() | reported.keys()):
            estimated = round(estimates.get(zone, 0) * max(1 - replaced[zone], 0))
            if estimated or reported[zone]:
                needs[zone] = ZoneNeed(estimated, reported[zone])
        return needs
