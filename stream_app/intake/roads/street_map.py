"""Finds and reads an incident's street map."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from schemas.feeds import FileSettings
from schemas.incident import Incident, Road
from schemas.road_map import RoadMap
from solvers.roads.matching import Matcher
from stream_app.errors import BadInputError
from stream_app.intake.reading.source import cannot_read
from stream_app.intake.roads.cache import cached
from stream_app.intake.roads.decks import bridges_of
from stream_app.intake.roads.drawing import Drawing
from stream_app.intake.roads.geojson import NOT_A_ROAD, read_geojson, read_road_layer
from stream_app.intake.roads.tags import read_way
from stream_app.intake.table_files import LAYER_SUFFIXES
from stream_app.intake.vector_layers import is_road_layer
from stream_app.state.wording import count

log = logging.getLogger(__name__)


def _build(files: FileSettings, path: Path) -> RoadMap:
    name = path.name.lower().removesuffix(".gz")
    if name.endswith(".geojson") or (name.endswith(".json") and not is_road_layer(path)):
        return read_geojson(path)
    if name.endswith((".json", *(f".{suffix}" for suffix in LAYER_SUFFIXES))):
        return read_road_layer(path, files)
    from stream_app.intake.roads.osm import read_osm

    return read_osm(path)


def read_street_map(path: Path, files: FileSettings | None = None) -> RoadMap:
    files = files or FileSettings()
    options = files.model_dump_json(include={"crs", "layer", "encoding"}, exclude_none=True)
    try:
        roads = cached(path, partial(_build, files), options)
    except OSError as error:
        raise cannot_read(path, error) from None
    if not roads:
        raise BadInputError(f"{path}: holds no road that a vehicle may use")
    for left_out in (each for each in roads.unread if each.tag == NOT_A_ROAD):
        log.warning(
            "%s: left out %s with no highway, such as %s. If one is a road, give it a highway",
            *(path, count(left_out.places, "line"), left_out.example),
        )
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
