"""Reads an incident folder, and checks its files against each other."""

import tomllib
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import BaseModel, ValidationError

from schemas.incident import Bridge, Incident, Place, Road, Site, Trip, Vehicle, Zone
from schemas.road_map import RoadMap
from schemas.settings import Settings
from stream_app.errors import BadInputError
from stream_app.intake.explain import explain, quote, unknown_id
from stream_app.intake.files import read_table, read_text
from stream_app.intake.readiness import made_ready
from stream_app.intake.roads.street_map import MAP_FILES, read_street_map, with_map_bridges

Keyed = TypeVar("Keyed", Place, Site, Bridge, Road, Vehicle, Zone)


def read_incident(folder: Path, changes: Mapping[str, Any] | None = None) -> Incident:
    """`changes` replace settings, by their dotted names."""
    if not (folder / "incident.toml").is_file():
        raise BadInputError(f"{folder}: is not an incident folder: it has no incident.toml")
    settings = _read_settings(folder / "incident.toml", changes or {})
    street_map = _street_map_in(folder)
    tables = _Tables(folder)
    places = tables.read("places.csv", Place, required=True)
    sites = tables.read("sites.csv", Site, required=True)
    bridges = tables.read("bridges.csv", Bridge)
    roads = tables.read("roads.csv", Road)
    vehicles = tables.read("vehicles.csv", Vehicle)

    tables.check_references("roads.csv", "bridge", bridges, "bridges.csv")
    tables.check_references("vehicles.csv", "home", sites, "sites.csv")
    if street_map:
        road_map = read_street_map(street_map)
    else:
        road_map = RoadMap.of(road.piece for road in roads.values())
    if road_map:
        source = street_map.name if street_map else "roads.csv"
        tables.check_references("bridges.csv", "road", road_map.named, source)
    incident = Incident(
        settings=settings,
        places=places,
        sites=sites,
        bridges=bridges,
        roads=road_map,
        matrix=_read_matrix(folder / "matrix.csv", places, sites),
        vehicles=vehicles,
        zones=tables.read("zones.csv", Zone),
    )
    return made_ready(with_map_bridges(incident) if street_map else incident, folder)


def _read_settings(path: Path, changes: Mapping[str, Any]) -> Settings:
    try:
        fields = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise BadInputError(f"{path}: {error}") from None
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
        settings = Settings.model_validate(fields, context=context)
    except ValidationError as error:
        source = f"{path}, with {', '.join(changes)} changed" if changes else path
        raise BadInputError(f"{source}: {explain(error, 'setting ')}") from None
    return settings


def _street_map_in(folder: Path) -> Path | None:
    given = [name for name in ("roads.csv", "matrix.csv", *MAP_FILES) if (folder / name).exists()]
    if len(given) > 1:
        raise BadInputError(f"{folder}: has both {given[0]} and {given[1]}; keep one")
    return folder / given[0] if given and given[0] in MAP_FILES else None


class _Tables:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._rows: dict[str, list[tuple[int, BaseModel]]] = {}

    def read(self, name: str, model: type[Keyed], required: bool = False) -> dict[str, Keyed]:
        path = self._folder / name
        if not required and not path.exists():
            return {}
        rows = list(read_table(path, model))
        if not rows and (required or name == "roads.csv"):
            raise BadInputError(f"{path}: has no rows")
        first_row: dict[str, int] = {}
        for number, row in rows:
            if first_row.setdefault(row.id, number) != number:
                raise BadInputError(
                    f"{path}, row {number}, column id: {quote(row.id)} "
                    f"is also on row {first_row[row.id]}"
                )
        self._rows[name] = list(rows)
        return {row.id: row for _, row in rows}

    def check_references(self, name: str, column: str, known: Collection[str], table: str) -> None:
        for number, row in self._rows.get(name, []):
            if (value := getattr(row, column)) is not None and value not in known:
                problem = unknown_id(f"column {column}", value, known, f"in {table}")
                raise BadInputError(f"{self._folder / name}, row {number}, {problem}")


def _read_matrix(
    path: Path, places: Mapping[str, Place], sites: Mapping[str, Site]
) -> tuple[Trip, ...]:
    if not path.exists():
        return ()
    known = places.keys() | sites.keys()
    trips: dict[tuple[str, str], Trip] = {}
    for number, trip in read_table(path, Trip):
        where = f"{path}, row {number}"
        for column, value in ("column from", trip.origin), ("column to", trip.destination):
            if value not in known:
                problem = unknown_id(column, value, known, "in places.csv or sites.csv")
                raise BadInputError(f"{where}, {problem}")
            if value in places and value in sites:
                raise BadInputError(
                    f"{where}, {column}: {quote(value)} is both a place and a site; rename one"
                )
        if trips.setdefault((trip.origin, trip.destination), trip) != trip:
            raise BadInputError(
                f"{where}, column to: the trip from {quote(trip.origin)} to "
                f"{quote(trip.destination)} is given twice, with different figures"
            )
    if not trips:
        raise BadInputError(f"{path}: has no rows")
    return tuple(trips.values())
