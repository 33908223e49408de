"""Works out the places and sites of a new incident folder from a street map alone."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from schemas.incident import Place, Site
from schemas.profile import Profile
from schemas.road_map import Conditions, Point, RoadMap
from schemas.settings import FleetSettings
from solvers.roads.geometry import Plane, km_between
from stream_app.checks.graph import Graph

_MAX_PLACES, _SMALLEST_CELL_KM = 300, 0.5
_SAME_AMENITY_KM = 0.3
_STAND_IN_PODS = 12
_SITE_KINDS = {"school": "pod", "hospital": "hospital", "fire_station": "depot"}


def places_on(roads: RoadMap) -> list[Place]:
    """Makes a place in each square of a grid, at a junction that can be driven to and from."""
    island = Graph(
        roads, Conditions(), Profile.usual("truck", FleetSettings().tonnes), ()
    ).islands()
    usable = np.flatnonzero(~roads.no_stopping | roads.no_stopping.all())
    street = {j: road for road in usable.tolist() for j in roads.ends[road].tolist()}
    junctions = np.array(sorted(street))
    junctions = junctions[island[junctions] == np.bincount(island[junctions]).argmax()]
    flat = Plane(*roads.junctions[0]).flatten(roads.junctions[junctions])
    cell_km = _SMALLEST_CELL_KM
    while len(np.unique(flat // cell_km, axis=0)) > _MAX_PLACES:
        cell_km *= 1.25
    cells = defaultdict(list)
    for index, (east, north) in enumerate((flat // cell_km).tolist()):
        cells[-north, east].append(index)
    places = []
    for number, cell in enumerate(sorted(cells), start=1):
        members = flat[cells[cell]]
        central = int(np.linalg.norm(members - members.mean(axis=0), axis=1).argmin())
        junction = int(junctions[cells[cell][central]])
        lat, lon = roads.junctions[junction].tolist()
        road_name = roads.names[street[junction]].partition(";")[0][:200]
        name = f"Near {road_name}" if road_name else None
        places.append(Place(id=f"p{number:03}", name=name, lat=lat, lon=lon))
    return places


def sites_in(path: Path) -> list[Site]:
    """Finds sites on the map. A school that is drawn as a point and as an area counts once."""
    if path.suffix.lower() in (".geojson", ".json"):
        return []
    from stream_app.intake.roads.osm import read_amenities

    sites: list[Site] = []
    named = defaultdict[tuple[str, str], list[Site]](list)
    for each in sorted(read_amenities(path, set(_SITE_KINDS)), key=lambda a: not a.is_area):
        name = (each.name or each.kind.replace("_", " "))[:200]
        site = Site(id=each.id, name=name, kind=_SITE_KINDS[each.kind], lat=each.lat, lon=each.lon)
        alike = named[site.kind, each.name or each.id]
        if all(km_between(Point.of(site), other) > _SAME_AMENITY_KM for other in alike):
            alike.append(site)
            sites.append(site)
    return sorted(sites, key=lambda site: (site.kind, site.name or "", site.id))


def stand_ins(places: list[Place], sites: list[Site]) -> list[Site]:
    """Makes placeholder PODs or a depot, if the map shows no school or no fire station."""
    kinds, spots = {site.kind for site in sites}, []
    if "pod" not in kinds:
        spots += [("pod", place) for place in places[:: -(-len(places) // _STAND_IN_PODS)]]
    if "depot" not in kinds:
        middle = Point("", *np.mean([(place.lat, place.lon) for place in places], axis=0))
        spots.append(("depot", min(places, key=lambda place: km_between(place, middle))))
    return [
        Site(id=f"{kind}-{at.id}", name=f"Stand-in {kind}", kind=kind, lat=at.lat, lon=at.lon)
        for kind, at in spots
    ]
