"""Finds and reads an incident's street map."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path

from schemas.incident import Incident, Road
from schemas.road_map import RoadMap
from solvers.roads.matching import Matcher
from stream_app.errors import BadInputError
from stream_app.intake.reading.source import cannot_read
from stream_app.intake.roads.cache import cached
from stream_app.intake.roads.decks import bridges_of
from stream_app.intake.roads.drawing import Drawing
from stream_app.intake.roads.geojson import read_geojson
from stream_app.intake.roads.tags import read_way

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


def listed_road_map(rows: Iterable[Road]) -> RoadMap:
    """The map that roads.csv gives. Its columns for limits are read as the tags that they match."""
    read, pieces, notes = cache(lambda *tags: read_way(dict(tags))), [], Drawing()
    for row in rows:
        height = f"{row.max_height_m:g}" if row.max_height_m else None
        tags = {"access": row.access, "hgv": row.hgv, "maxheight": height}
        reading = read(*(pair for pair in tags.items() if pair[1]))
        notes.could_not_read(row.id, reading.unread)
        pieces.append(row.piece._replace(rules=reading.rules))
    return replace(RoadMap.of(pieces), unread=notes.unread())


def with_map_bridges(incident: Incident) -> Incident:
    """Adds the map's own bridges, except those that bridges.csv already lists."""
    roads = incident.roads
    carried = Matcher(incident).roads_over.values()
    taken = {roads.bridges[stretch.road] for stretches in carried for stretch in stretches}
    own = {name: bridge for name, bridge in bridges_of(roads).items() if name not in taken}
    return replace(incident, bridges=own | incident.bridges)
