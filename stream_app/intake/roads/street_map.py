"""Finds and reads an incident's street map."""

from dataclasses import replace
from pathlib import Path

from schemas.incident import Incident
from schemas.road_map import RoadMap
from solvers.roads.matching import Matcher
from stream_app.errors import BadInputError
from stream_app.intake.reading.source import cannot_read
from stream_app.intake.roads.assembly import bridges_of
from stream_app.intake.roads.cache import cached
from stream_app.intake.roads.geojson import read_geojson

MAP_FILES = ("roads.osm.pbf", "roads.osm", "roads.osm.gz", "roads.osm.bz2", "roads.geojson")


def _build(path: Path) -> RoadMap:
    if path.suffix.lower() in (".geojson", ".json"):
        return read_geojson(path)
    from stream_app.intake.roads.osm import read_osm

    return read_osm(path)


def read_street_map(path: Path) -> RoadMap:
    try:
        roads = cached(path, _build)
    except OSError as error:
        raise cannot_read(path, error) from None
    if not roads:
        raise BadInputError(f"{path}: holds no road that a vehicle may use")
    return roads


def with_map_bridges(incident: Incident) -> Incident:
    """Adds the map's own bridges, except those that bridges.csv already lists."""
    roads = incident.roads
    carried = Matcher(incident).roads_over.values()
    taken = {roads.bridges[stretch.road] for stretches in carried for stretch in stretches}
    own = {name: bridge for name, bridge in bridges_of(roads).items() if name not in taken}
    return replace(incident, bridges=own | incident.bridges)
