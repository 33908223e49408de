"""Reads an incident folder, and checks its files against each other."""

import logging
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import ValidationError

from schemas.incident import Bridge, Incident, Place, Road, Site, Trip, Vehicle, Zone
from schemas.settings import Settings
from stream_app.errors import BadInputError
from stream_app.intake.changes import setting_names
from stream_app.intake.explain import explain, quote
from stream_app.intake.files import read_text
from stream_app.intake.odd_rows import zones_spelt_alike
from stream_app.intake.public_words import read_public_words
from stream_app.intake.readiness import ready_for_planners
from stream_app.intake.reading.json_text import TOO_DEEP
from stream_app.intake.roads.street_map import (
    listed_road_map,
    read_street_map,
    with_map_bridges,
)
from stream_app.intake.table_files import find_settings, find_street_map
from stream_app.intake.tables import Tables

log = logging.getLogger(__name__)


def read_incident(folder: Path, changes: Mapping[str, Any] | None = None) -> Incident:
    """Reads and checks the folder. `changes` replace settings, by their dotted names."""
    settings = read_settings(folder, changes)
    tables = Tables(folder, settings)
    lists = [path for name in ("roads.csv", "matrix.csv") for path in tables.files(name)[:1]]
    street_map = find_street_map(folder, lists)
    places = tables.read("places.csv", Place, required=True)
    sites = tables.read("sites.csv", Site, required=True)
    bridges = tables.read("bridges.csv", Bridge)
    roads = tables.read("roads.csv", Road)
    vehicles = tables.read("vehicles.csv", Vehicle)
    zones = tables.read("zones.csv", Zone)

    tables.check_references("roads.csv", "bridge", bridges, "bridges.csv")
    tables.check_references("vehicles.csv", "home", sites, "sites.csv")
    tables.check_positions(places.values())
    tables.raise_problems()
    if street_map:
        road_map = read_street_map(street_map, settings.files)
    else:
        road_map = listed_road_map(roads.values())
    if road_map:
        source = street_map.name if street_map else "roads.csv"
        tables.check_references("bridges.csv", "road", road_map.named, source)
    incident = Incident(
        settings=settings,
        places=places,
        sites=sites,
        bridges=bridges,
        roads=road_map,
        matrix=_read_matrix(tables, places, sites),
        vehicles=vehicles,
        zones=zones,
        map_file=str(street_map.resolve()) if street_map else None,
        unread=tuple(tables.unread),
        public_words=read_public_words(folder) if settings.public.enabled else {},
    )
    tables.raise_problems()
    tables.check_mappings()
    tables.warn_of_oddities(street_map)
    for text in zones_spelt_alike(incident):
        log.warning("%s: %s", folder, text)
    return ready_for_planners(with_map_bridges(incident) if street_map else incident, folder)


def read_settings(folder: Path, changes: Mapping[str, Any] | None = None) -> Settings:
    path, changes = find_settings(folder), changes or {}
    if not path.is_file():
        raise BadInputError(f"{folder}: is not an incident folder: it has no incident.toml")
    try:
        fields = tomllib.loads(text := read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise BadInputError(f"{path}: {error}") from None
    except RecursionError:
        raise BadInputError(f"{path}: {TOO_DEEP}") from None
    except ValueError:
        raise BadInputError(f"{path}: has too long a number") from None
    for name, value in changes.items():
        section, _, key = name.rpartition(".")
        table = fields
        for part in section.split(".") if section else ():
            if not isinstance(table := table.setdefault(part, {}), dict):
                raise BadInputError(f"{name}: {section} is not a section of the settings")
        table[key] = value
    context = {}
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):  # Validation reports it.
        context["timezone"] = ZoneInfo(str(fields.get("timezone")).strip())
    try:
        return Settings.model_validate(fields, context=context)
    except ValidationError as error:
        source = f"{path}, with {', '.join(changes)} changed" if changes else str(path)
        source += "" if changes else _line_of(str((error.errors()[0]["loc"] or [""])[-1]), text)
        raise BadInputError(f"{source}: {explain(error, 'setting ', setting_names())}") from None


def _line_of(name: str, text: str) -> str:
    """Returns where a name is set, such as ", line 7", or "" unless it is set exactly once."""
    setting = re.compile(rf"^[^#]*(?<![\w-]){re.escape(name)}\s*[=\]]")
    numbers = [n for n, line in enumerate(text.split("\n"), start=1) if setting.search(line)]
    return f", line {numbers[0]}" if name and len(numbers) == 1 else ""


def _read_matrix(
    tables: Tables, places: Mapping[str, Place], sites: Mapping[str, Site]
) -> tuple[Trip, ...]:
    known = places.keys() | sites.keys()
    trips: dict[tuple[str, str], Trip] = {}
    with tables.noting_problems():
        for where, trip in tables.rows("matrix.csv", Trip):
            with tables.noting_problems():
                for column, value in ("from", trip.origin), ("to", trip.destination):
                    where.require_known(column, value, known, "in places.csv or sites.csv")
                    if value in places and value in sites:
                        problem = f"{quote(value)} is both a place and a site; rename one"
                        raise where.error(column, problem)
                if trips.setdefault((trip.origin, trip.destination), trip) != trip:
                    problem = f"the trip from {quote(trip.origin)} to {quote(trip.destination)}"
                    raise where.error("to", f"{problem} is given twice, with different figures")
    return tuple(trips.values())
