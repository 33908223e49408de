"""A plan as map layers. Each has one kind of geometry, and the same fields in every plan."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from schemas.incident import Incident
from schemas.plan import Plan
from stream_app.console.tables import all_tables, table_rows
from stream_app.planners.display import Locations, Row
from stream_app.state.fleet.geojson import routes_geojson

Feature = dict[str, Any]

_POSITION = "lat", "lon"


@dataclass(frozen=True)
class Layer:
    geometry: Literal["Point", "LineString"]
    fields: Mapping[str, type]


def layers() -> dict[str, Layer]:
    tables = {
        table.name: Layer("Point", {c: t for c, t in table.columns.items() if c not in _POSITION})
        for table in all_tables()
        if "lat" in table.columns
    }
    leg = {"vehicle": str, "job": str, "stop": int, "from": str, "to": str, "km": float}
    return tables | {
        "routes": Layer("LineString", leg),
        "closed_bridges": Layer("Point", {"id": str, "name": str}),
        "closed_roads": Layer("LineString", {"id": str, "name": str}),
    }


def features_of(name: str, incident: Incident, plan: Plan, locations: Locations) -> list[Feature]:
    """A row that has no position, such as a zone's, is a feature with no geometry."""
    layer = layers()[name]
    return [
        {
            "type": "Feature",
            "geometry": {"type": layer.geometry, "coordinates": where} if where else None,
            "properties": {field: row.get(field) for field in layer.fields},
        }
        for where, row in located_rows(name, incident, plan, locations)
    ]


def located_rows(
    name: str, incident: Incident, plan: Plan, locations: Locations
) -> Iterable[tuple[Any, Row]]:
    """Gives each row of a layer with its coordinates, longitude first."""
    if name == "routes":
        features = routes_geojson(incident, plan, plan.routes)["features"]
        legs = (each for each in features if each["geometry"]["type"] == "LineString")
        return ((leg["geometry"]["coordinates"], leg["properties"]) for leg in legs)
    if name == "closed_roads":
        roads = incident.roads
        closed = (road for each in plan.closed_roads for road in roads.named.get(each, ()))
        return (
            (
                roads.shape(r)[0][:, ::-1].tolist(),
                {"id": roads.ids[r], "name": roads.names[r] or None},
            )
            for r in closed
        )
    rows: Iterable[Row]
    if name == "closed_bridges":
        rows = (b.model_dump() for b in map(incident.bridges.get, plan.closed_bridges) if b)
    else:
        rows = next(rows for table, rows in table_rows(plan, locations) if table.name == name)
    return (([row.pop("lon"), row.pop("lat")] if "lat" in row else None, row) for row in rows)
