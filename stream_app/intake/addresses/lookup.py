"""Looks up the addresses of one incident, reading its map only once an address needs it."""

from functools import cached_property
from pathlib import Path

from schemas.events import Call, Event
from schemas.incident import Incident
from schemas.road_map import RoadMap
from stream_app.intake.addresses.coordinates import coordinates_in
from stream_app.intake.addresses.gazetteer import Area, Gazetteer, metres
from stream_app.intake.addresses.geocoder import Candidate, Geocoder, Match
from stream_app.intake.addresses.stored_gazetteer import gazetteer_of

_PLACE_RADIUS_M = 2_000


def is_extract(map_file: Path) -> bool:
    """Only OpenStreetMap has houses. Other maps give just the names of their roads."""
    return ".osm" in map_file.suffixes


def address_to_find(event: Event) -> str | None:
    is_due = isinstance(event, Call) and not (event.is_placed or event.address_match)
    return getattr(event, "address", None) if is_due else None


def with_match(event: Event, match: Match) -> Event:
    """Stores the outcome in the call, so that it outlasts the address and this map."""
    if not match.is_sure:
        return event.model_copy(update={"address_match": "unsure"})
    _, lat, lon, _ = match.candidates[0]
    return event.model_copy(update={"address_match": "sure", "lat": lat, "lon": lon})


class AddressLookup:
    """It keeps little of the incident, so that it is quick to send to another process."""

    def __init__(self, incident: Incident) -> None:
        file = Path(incident.map_file) if incident.map_file else None
        self._map: Path | RoadMap = file if file and is_extract(file) else incident.roads
        places, sites = incident.places.values(), incident.sites.values()
        self._places = [Area(p.name or "", (p.lat, p.lon), _PLACE_RADIUS_M) for p in places]
        self._sites = [Area(site.name, (site.lat, site.lon), 0) for site in sites if site.name]
        self._limit_m = 1000 * incident.settings.roads.place_km

    @cached_property
    def _geocoder(self) -> Geocoder:
        source = self._map
        gazetteer = gazetteer_of(source) if isinstance(source, Path) else Gazetteer.of_roads(source)
        gazetteer.towns += [place for place in self._places if place.name]
        gazetteer.landmarks += self._sites
        return Geocoder(gazetteer)

    def find(self, address: str) -> Match:
        """Offers only what is near enough to a place for a call to count there."""
        match = self._geocoder.find(address)
        if (position := coordinates_in(address)) and not self._is_near(match.candidates[0]):
            lat, lon = position  # They may be swapped, or have lost a minus sign.
            match = Match(tuple(map(Candidate.at, [(lon, lat), (lat, -lon), (-lat, lon)])))
        near = tuple(filter(self._is_near, match.candidates))
        return Match(near, match.is_sure and near[:1] == match.candidates[:1])

    def located(self, event: Event) -> Event:
        address = address_to_find(event)
        return with_match(event, self.find(address)) if address else event

    def _is_near(self, candidate: Candidate) -> bool:
        at = candidate.lat, candidate.lon
        return any(metres(at, place.position) < self._limit_m for place in self._places)
