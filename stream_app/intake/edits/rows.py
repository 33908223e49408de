"""Applies `resource` events to an incident's tables."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from schemas.edits import ResourceEdit, TableName
from schemas.incident import Bridge, Incident, Place, PodTruck, Site, Vehicle, Zone
from stream_app.errors import BadInputError
from stream_app.intake.explain import explain, misspelling_of, quote, unknown_id
from stream_app.state.wording import listed

TableRow = Vehicle | Site | Place | Zone | Bridge

ROW_MODELS: dict[TableName, type[TableRow]] = {
    "vehicles": Vehicle,
    "sites": Site,
    "places": Place,
    "zones": Zone,
    "bridges": Bridge,
}


def row_of(edit: ResourceEdit) -> TableRow:
    """Reads the row as a table's reader would: an empty cell is absent, and so is a column that
    the table does not have, unless it looks misspelt."""
    model = ROW_MODELS[edit.table]
    cells = {name: cell for name, cell in edit.row.items() if cell not in (None, "")}
    columns = model.model_fields.keys()
    for name in sorted(cells.keys() - columns):
        if meant := misspelling_of(name, columns - cells.keys()):
            raise BadInputError(
                f"row: the column {quote(name)} looks like a misspelling of {meant}"
            )
    try:
        return model.model_validate(cells)
    except ValidationError as error:
        raise BadInputError(explain(error, "row.")) from None


def cells_of(row: TableRow) -> dict[str, Any]:
    return row.model_dump(mode="json", exclude_none=True)


def with_rows(folder: Incident, edits: Iterable[ResourceEdit]) -> Incident:
    """Returns the folder with its rows edited, and without the trucks that come with PODs."""
    tables: dict[str, Any] = {name: dict(getattr(folder, name)) for name in ROW_MODELS}
    tables["vehicles"] = {n: v for n, v in folder.vehicles.items() if not isinstance(v, PodTruck)}
    for edit in edits:
        if edit.retired:
            tables[edit.table].pop(edit.row_id, None)
        else:
            tables[edit.table][edit.row_id] = row_of(edit)
    incident = replace(folder, **tables)
    _check_references(incident)
    return _without_lost_references(incident)


def _check_references(incident: Incident) -> None:
    for table in "places", "sites":
        if not getattr(incident, table):
            raise BadInputError(f"{table}.csv must keep at least one row")
    for vehicle in incident.vehicles.values():
        if vehicle.home not in incident.sites:
            based = [v.id for v in incident.vehicles.values() if v.home == vehicle.home]
            raise BadInputError(
                f"{quote(vehicle.home)} is the home of {listed(based)}, so it must be in "
                "sites.csv. Give those vehicles another home first"
            )
    for bridge in incident.bridges.values() if incident.roads else ():
        if bridge.road and bridge.road not in (known := incident.roads.named):
            raise BadInputError(unknown_id("row.road", bridge.road, known, "in the road file"))


def _without_lost_references(incident: Incident) -> Incident:
    """A retired row takes its trips and its stock with it, since no event can remove those."""
    spots = incident.places.keys() | incident.sites.keys()
    return replace(
        incident,
        matrix=tuple(t for t in incident.matrix if t.origin in spots and t.destination in spots),
        stock=tuple(row for row in incident.stock if row.site in incident.sites),
    )
