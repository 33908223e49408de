"""Makes a folder's outline, and says how two outlines differ."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from schemas.fields import Model
from schemas.incident import Incident, Site, Spot, Vehicle
from schemas.outline import Outline, Row, Table
from schemas.road_map import RoadMap
from stream_app.planners.registry import PLANNERS
from stream_app.state.wording import listed

ROADS = "the road map"

# These settings are not compared with the rest. Most say how files are read or the console looks.
_NOT_OUTLINED = {"format", "id", "start", "accept_changes", "files", "tables", "feeds", "console"}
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
            "sites.csv": _table(incident.sites),
            "bridges.csv": _table(incident.bridges),
            "vehicles.csv": _table(incident.vehicles),
            "zones.csv": _table(incident.zones),
            "commodities.csv": _table(incident.commodities),
            "stock.csv": _table_without_ids(incident.stock),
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
        if (before := old.tables.get(name)) and before.digest != table.digest:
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


def _content(row: Model) -> bytes:
    return row.model_dump_json(exclude_defaults=True).encode()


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


def _road_table(roads: RoadMap) -> Table:
    # Lengths come from sines, whose last digits differ between machines.
    figures = roads.km.round(3), roads.kmh, roads.oneway, roads.max_tonnes, roads.no_stopping
    texts = roads.ids, roads.names, roads.bridges
    digest = _digest(
        *(array.astype("<f8").tobytes() for array in (*figures, roads.ends, roads.points)),
        *("\0".join(column).encode() for column in texts),
    )
    if not _fit(roads.ids):
        return Table(count=len(roads), digest=digest)
    middles = roads.junctions[roads.ends].mean(axis=1).round(_DIGITS).tolist()
    columns = zip(middles, *(array.tolist() for array in figures), *texts[1:], strict=True)
    rows = {
        name: Row(_digest(repr(own).encode()), "", *own[0])
        for name, own in zip(roads.ids, columns, strict=True)
    }
    return Table(count=len(roads), digest=digest, rows=rows)
