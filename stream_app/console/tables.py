"""A plan as tables: those that its planners declare, and those that all planners share."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from typing import TYPE_CHECKING, Any

from pydantic_core import to_jsonable_python

from schemas.incident import Incident
from schemas.plan import Plan
from stream_app.cells import as_cell
from stream_app.planners.display import Locations, Row, Table
from stream_app.planners.sections import displays

if TYPE_CHECKING:
    import polars as pl

_UNSERVED_COLUMNS = {
    "place": str,
    "name": str,
    "zone": str,
    "need": str,
    "people": int,
    "reason": str,
    "detail": str,
    "lat": float,
    "lon": float,
}
_STOP_COLUMNS = {
    "vehicle": str,
    "job": str,
    "stop": int,
    "at": str,
    "name": str,
    "action": str,
    "people": int,
    "serious": int,
    "pallets": str,
    "arrive": datetime,
    "leave": datetime,
    "latest": datetime,
    "late_minutes": float,
    "km": float,
    "lat": float,
    "lon": float,
}
_STOCK_COLUMNS = {
    "site": str,
    "name": str,
    "zone": str,
    "pallets": str,
    "people": int,
    "runs_out": datetime,
    "lat": float,
    "lon": float,
}


def _pallets_text(pallets: Mapping[str, float] | None) -> str | None:
    return "; ".join(f"{n:.10g} {name}" for name, n in (pallets or {}).items()) or None


def _unserved_rows(plan: Plan, locations: Locations) -> Iterator[Row]:
    return (row.model_dump() | locations.unserved(row) for row in plan.unserved)


def _stop_rows(plan: Plan, locations: Locations) -> Iterator[Row]:
    for route in plan.routes:
        for number, stop in enumerate(route.stops):
            pallets = _pallets_text(stop.pallets)
            own = {"vehicle": route.vehicle, "job": route.job, "stop": number, "pallets": pallets}
            yield locations.place(stop.at) | stop.model_dump() | own


def _stock_rows(plan: Plan, locations: Locations) -> Iterator[Row]:
    for row in plan.stock:
        fields = row.model_dump(exclude={"served_by_day"})
        yield fields | locations.site(row.site) | {"pallets": _pallets_text(row.pallets)}


_SHARED = (
    Table("unserved", _UNSERVED_COLUMNS, _unserved_rows, layer="unserved"),
    Table("stops", _STOP_COLUMNS, _stop_rows),
    Table("stock", _STOCK_COLUMNS, _stock_rows, layer="stock"),
)


def all_tables() -> list[Table]:
    return [*(table for display in displays().values() for table in display.tables), *_SHARED]


def table_rows(plan: Plan, locations: Locations) -> Iterator[tuple[Table, Iterable[Row]]]:
    """Yields every table with its rows. A table is empty if its planner did not run."""
    for name, display in displays().items():
        section = getattr(plan, name)
        for table in display.tables:
            yield table, table.rows(section, locations) if section else ()
    for table in _SHARED:
        yield table, table.rows(plan, locations)


def plan_tables(
    plan: Plan,
    incident: Incident | None = None,
    requests: Mapping[str, tuple[float, float]] | None = None,
) -> dict[str, "pl.DataFrame"]:
    """A frame for each table. Times are in UTC, and the types never depend on the rows.

    Names, zones and positions that only `incident` knows are null without it. `requests` gives the
    latitude and longitude of unserved requests, which neither the plan nor the incident holds.
    """
    import polars as pl  # Imported late, so that a service that never exports does not load it.

    frames = {}
    for table, rows in table_rows(plan, Locations(incident, requests or {})):
        schema = {
            column: pl.Datetime("us", "UTC") if kind is datetime else kind
            for column, kind in table.columns.items()
        }
        frames[table.name] = pl.DataFrame(list(rows), schema)
    return frames


def csv_text(incident: Incident, frame: "pl.DataFrame") -> str:
    import polars as pl

    def local_time(moment: datetime) -> Any:
        return to_jsonable_python(moment.astimezone(incident.settings.zone))

    cells = frame.with_columns(
        # Polars would put empty text in quotes.
        pl.col(pl.String).replace("", None).map_elements(as_cell, pl.String),
        pl.col(pl.Datetime).map_elements(local_time, pl.String),
    )
    # Without the byte order mark, Excel reads names in the machine's own code page.
    return cells.write_csv(include_bom=True, line_terminator="\r\n")
