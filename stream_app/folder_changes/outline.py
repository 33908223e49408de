"""Makes a folder's outline, and says how two outlines differ."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

from schemas.fields import Model
from schemas.incident import Incident, Site, Spot, Vehicle
from schemas.outline import Outline, Row, Table
from schemas.road_map import RoadMap
from schemas.supply import DEFAULT_COMMODITIES
from stream_app.folder_changes.added_columns import ADDED_COLUMNS, were_supplies_read
from stream_app.planners.registry import PLANNERS
from stream_app.state.wording import listed

ROADS = "the road map"

# These settings are not compared with the rest. Most say how files are read or the console looks.
_NOT_OUTLINED = {
    "format",
    "id",
    "start",
    "accept_changes",
    "files",
    "tables",
    "feeds",
    "console",
    "webhooks",
    "public",
}
_TABLE_BYTES, _ROW_BYTES = 1_000_000, 50  # A Kafka record must hold the whole outline.
_DIGITS = 4  # Decimal places of a degree, which give about 10 m.
_LONGEST_VALUE = 60
_ADVICE = {"stock.csv": " It is read as the stock at the start; report later counts as events."}


def outline_of(incident: Incident) -> Outline:
    settings = incident.settings
    # Leaving defaults out keeps an outline the same when a later release adds a setting.
    given = settings.model_dump(mode="json", exclude_defaults=True, exclude=_NOT_OUTLINED)
    return Outline(
        start=settings.start,
        planners=tuple(kind.name for kind in PLANNERS if getattr(settings, kind.name)),
        settings=dict(_flattened(given)),
        tables={
            "places.csv": _table(incident.places),
            "sites.csv": _widened_table(incident.sites, incident.sites.values()),
            "bridges.csv": _bridge_table(incident),
            "vehicles.csv": _widened_table(incident.vehicles, incident.vehicles.values()),
            "zones.csv": _table(incident.zones),
            **_supply_tables(incident),
            "matrix.csv": _table_without_ids(incident.matrix),
            ROADS: _road_table(incident.roads),
        },
    )


def code_of(outline: Outline) -> str:
    """Returns the code that `accept_changes` must be set to. It is valid for this outline only."""
    return _digest(outline.model_dump_json().encode())


def differences(old: Outline, new: Outline) -> Iterator[str]:
    """Yields a sentence for each difference between two outlines."""
    if old.start != new.start:
        yield f"start was {old.start.isoformat()}, and is now {new.start.isoformat()}."
    switched = set(old.planners) ^ set(new.planners)
    for planner in sorted(switched):
        yield f"The {planner} planner {'now' if planner in new.planners else 'no longer'} runs."
    for name in sorted(old.settings.keys() | new.settings.keys()):
        was, now = old.settings.get(name), new.settings.get(name)
        if was != now and name.partition(".")[0] not in switched:
            yield f"{name} was {_shown(was)}, and is now {_shown(now)}."
    for name, table in new.tables.items():
        if (before := old.tables.get(name)) and not table.is_same_as(before):
            subject = name.capitalize() if name == ROADS else name
            yield f"{subject} {_table_difference(before, table)}.{_ADVICE.get(name, '')}"


def _shown(value: str | None) -> str:
    if value is None:
        return "at its default"
    return value if len(value) <= _LONGEST_VALUE else value[:_LONGEST_VALUE] + "..."


def _table_difference(old: Table, new: Table) -> str:
    if old.rows is None or new.rows is None:
        sizes = f", from {old.count:,} rows to {new.count:,}" if old.count != new.count else ""
        return f"has changed{sizes}"
    kept = old.rows.keys() & new.rows.keys()
    groups = {
        "gains": new.rows.keys() - kept,
        "loses": old.rows.keys() - kept,
        "changes": {name for name in kept if old.rows[name] != new.rows[name]},
    }
    parts = [f"{verb} {listed(names)}" for verb, names in groups.items() if names]
    return "; ".join(parts) or "has changed in its order or its detail"


def _flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in settings.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            whole = isinstance(value, float) and value.is_integer()
            yield prefix + name, json.dumps(int(value) if whole else value, ensure_ascii=False)


def _digest(*parts: bytes) -> str:
    return hashlib.blake2b(b"\0".join(parts), digest_size=4).hexdigest()


def _content(row: Model, without: set[str] | None = None) -> bytes:
    return row.model_dump_json(exclude=without, exclude_defaults=True).encode()


def _row(row: Model) -> Row:
    role = row.kind if isinstance(row, Site) else row.job if isinstance(row, Vehicle) else ""
    where = (round(row.lat, _DIGITS), round(row.lon, _DIGITS)) if isinstance(row, Spot) else ()
    return Row(_digest(_content(row)), role, *where)


def _fit(ids: Sequence[str]) -> bool:
    return len(ids) * _ROW_BYTES + len("".join(ids).encode()) <= _TABLE_BYTES


def _table(table: Mapping[str, Model]) -> Table:
    rows = {name: _row(row) for name, row in table.items()}
    digest = _digest(*(row.digest.encode() for row in rows.values()))
    return Table(count=len(rows), digest=digest, rows=rows if _fit(list(rows)) else None)


def _table_without_ids(rows: Sequence[Model]) -> Table:
    return Table(count=len(rows), digest=_digest(*map(_content, rows)))


def _widened_table(table: Mapping[str, Model], first_rows: Iterable[Model]) -> Table:
    """A table that has gained columns. `first_rows` are those that release 0.1.0 read."""
    digests = (_digest(_content(row, ADDED_COLUMNS.get(type(row)))) for row in first_rows)
    return _table(table).model_copy(update={"first_digest": _digest(*map(str.encode, digests))})


def _supply_tables(incident: Incident) -> dict[str, Table]:
    were_read, stock = were_supplies_read(incident.settings), _table_without_ids(incident.stock)
    commodities = incident.commodities.values() if were_read else DEFAULT_COMMODITIES
    first_digest = stock.digest if were_read else _digest()
    return {
        "commodities.csv": _widened_table(incident.commodities, commodities),
        "stock.csv": stock.model_copy(update={"first_digest": first_digest}),
    }


def _bridge_table(incident: Incident) -> Table:
    roads = incident.roads
    on_minor_roads = set(roads.bridges).difference((roads.streets or roads).bridges)
    others = {name: row for name, row in incident.bridges.items() if name not in on_minor_roads}
    first_digest = _table(others).digest if on_minor_roads else None
    return _table(incident.bridges).model_copy(update={"first_digest": first_digest})


def _road_digest(roads: RoadMap) -> str:
    # Lengths come from sines, whose last digits differ between machines.
    figures = roads.km.round(3), roads.kmh, roads.oneway, roads.max_tonnes, roads.no_stopping
    return _digest(
        *(array.astype("<f8").tobytes() for array in (*figures, roads.ends, roads.points)),
        *("\0".join(column).encode() for column in (roads.ids, roads.names, roads.bridges)),
    )


def _road_table(roads: RoadMap) -> Table:
    first_digest = _road_digest(roads.streets or roads)
    # The points beside gates are worked out, so their last digits may differ too.
    whole = _road_digest(replace(roads, points=roads.points.round(_DIGITS + 1)))
    rules = repr((roads.rules, roads.bans)).encode(), roads.rules_of.astype("<i8").tobytes()
    digest = _digest(first_digest.encode(), whole.encode(), *rules)
    rows = _road_rows(roads) if _fit(list(dict.fromkeys(roads.ids))) else None
    return Table(count=len(set(roads.ids)), digest=digest, rows=rows, first_digest=first_digest)


def _road_rows(roads: RoadMap) -> dict[str, Row]:
    rows = {}
    for name, group in groupby(range(len(roads)), key=roads.ids.__getitem__):
        own = list(group)
        ends = roads.junctions[[roads.ends[own[0], 0], roads.ends[own[-1], 1]]]
        middle = ends.mean(axis=0).round(_DIGITS).tolist()
        figures = roads.km[own].round(3), roads.kmh[own], roads.oneway[own], roads.max_tonnes[own]
        rules = [roads.rules[each] for each in roads.rules_of[own]]
        content = middle, [each.tolist() for each in figures], roads.names[own[0]], rules
        rows[name] = Row(_digest(repr(content).encode()), "", *middle)
    return rows
