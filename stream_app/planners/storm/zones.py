"""Each zone's need of shelters and PODs: the storm's estimate, giving way to reports."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Literal, NamedTuple

from schemas.events import Demand
from schemas.incident import Incident, Spot
from schemas.storm import ZoneShare
from solvers.supply.demand import pod_demand, shelter_demand
from stream_app.state.situation import Situation

SiteNeed = Literal["shelter", "pod"]

_UNKNOWN_SVI = 0.5  # The index is a rank, so this is the middle.
_LEAST_WEIGHT = 0.01  # People count for something even where the index is 0.


class ZoneNeed(NamedTuple):
    estimated: int
    """At the places that have not reported."""
    reported: int


def zone_of(spot: Spot) -> str:
    return spot.zone or ""


def zone_name(zone: str) -> str:
    return zone or "the area with no zone"


def shares(demand: Mapping[str, int], served: Mapping[str, int]) -> tuple[ZoneShare, ...]:
    return tuple(
        ZoneShare(
            zone=zone, demand=people, served=served[zone], share=round(served[zone] / people, 4)
        )
        for zone, people in sorted(demand.items())
        if people
    )


class Zones:
    def __init__(self, incident: Incident) -> None:
        self._incident = incident
        populations: defaultdict[str, dict[str, int]] = defaultdict(dict)
        for place in incident.places.values():
            populations[zone_of(place)][place.id] = place.population or 0
        self._part = {
            place: people / total if (total := sum(places.values())) else 1 / len(places)
            for places in populations.values()
            for place, people in places.items()
        }
        self._estimates: dict[SiteNeed, dict[str, int]] = {"shelter": {}, "pod": {}}
        for zone in incident.zones.values():
            if zone.population is not None and zone.svi is not None:
                storm = incident.settings.storm.model_copy(
                    update=zone.model_dump(exclude_none=True)
                )
                known = zone.population, zone.svi, storm.evacuating
                self._estimates["pod"][zone.id] = pod_demand(*known, storm.category)
                self._estimates["shelter"][zone.id] = shelter_demand(
                    *known, storm.to_shelters, storm.category
                )

    def weight(self, zone: str) -> float:
        row = self._incident.zones.get(zone)
        return max(_UNKNOWN_SVI if row is None or row.svi is None else row.svi, _LEAST_WEIGHT)

    def needs(self, situation: Situation, need: SiteNeed) -> dict[str, ZoneNeed]:
        """A place's report replaces its part of the estimate. A request adds to it."""
        places = self._incident.places
        reported, replaced = Counter[str](), defaultdict[str, float](float)
        for place, people in situation.demand[need].items():
            reported[zone_of(places[place])] += people
        for report in situation.by_type["demand"]:
            event = report.event
            is_whole = isinstance(event, Demand) and event.need == need and not event.request
            if is_whole and isinstance(event, Demand) and event.place and event.place in places:
                replaced[zone_of(places[event.place])] += self._part[event.place]
        estimates = self._estimates[need]
        needs = {
            zone: ZoneNeed(
                round(estimates.get(zone, 0) * max(1 - replaced[zone], 0)), reported[zone]
            )
            for zone in sorted(estimates.keys() | reported.keys())
        }
        return {zone: each for zone, each in needs.items() if any(each)}
