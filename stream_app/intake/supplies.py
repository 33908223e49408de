"""Reads commodities.csv and stock.csv."""

import os
from dataclasses import replace
from pathlib import Path

from schemas.incident import Incident
from schemas.kits import kits_per_truck
from schemas.supply import Commodity, Stock
from stream_app.errors import BadInputError
from stream_app.folder_changes.added_columns import were_supplies_read
from stream_app.intake.explain import quote
from stream_app.intake.tables import Tables, Where

_MAX_COMMODITIES = 20


def with_supplies(incident: Incident, folder: Path) -> Incident:
    tables = Tables(folder, incident.settings)
    try:
        if files := tables.files("commodities.csv"):
            incident = replace(incident, commodities=_commodities(tables, files[0]))
        incident = replace(incident, stock=_stock(tables, incident))
    except BadInputError as error:
        if were_supplies_read(incident.settings):
            raise
        first = str(error).partition("\n")[0]
        cause = first.removeprefix(f"{folder}{os.sep}").removeprefix(f"{folder}: ")
        tables.unread.append(f"{cause} (so no stock is read from a file of its own)")
    for site in incident.sites.values():
        named = site.stock.keys() if isinstance(site.stock, dict) else set()
        if unknown := sorted(named - incident.commodities.keys()):
            problem = f"{quote(unknown[0])} at {quote(site.id)} is not among the commodities"
            raise BadInputError(f"{folder / 'sites.csv'}, column stock: {problem}")
    return replace(incident, unread=(*incident.unread, *tables.unread))


def _commodities(tables: Tables, path: Path) -> dict[str, Commodity]:
    table = tables.read("commodities.csv", Commodity)
    tables.raise_problems()
    for name in table:
        if name.lower() in ("total", "totals", "sum"):  # A row of totals is not a commodity.
            raise BadInputError(f"{path}: {quote(name)} looks like a row of totals; remove it")
    if not 0 < len(table) <= _MAX_COMMODITIES:
        raise BadInputError(f"{path}: must have from 1 to {_MAX_COMMODITIES} rows")
    if not any(row.shelter_units or row.pod_units for row in table.values()):
        raise BadInputError(f"{path}, columns shelter_units and pod_units: both kits are empty")
    if not kits_per_truck(table.values()):
        problem = "the pallets of one kit do not fit on a truck"
        raise BadInputError(f"{path}, column pallets_per_truck: {problem}")
    return table


def _stock(tables: Tables, incident: Incident) -> tuple[Stock, ...]:
    rows: dict[tuple[str, str], Stock] = {}
    with tables.noting_problems():
        for where, row in tables.rows("stock.csv", Stock):
            with tables.noting_problems():
                _check_stock(where, row, incident)
                if rows.setdefault((row.site, row.commodity), row) is not row:
                    problem = f"{quote(row.commodity)} at {quote(row.site)} is given twice"
                    raise where.error("commodity", problem)
    tables.raise_problems()
    return tuple(rows.values())


def _check_stock(where: Where, row: Stock, incident: Incident) -> None:
    where.require_known("site", row.site, incident.sites, "in sites.csv")
    where.require_known("commodity", row.commodity, incident.commodities, "among the commodities")
    kind = incident.sites[row.site].kind
    if row.pallets is None and kind != "supplier":
        raise where.error("pallets", "is empty, which only a supplier's may be")
    if row.price and kind in ("shelter", "pod"):
        raise where.error("price", f"a {kind} does not sell its stock")
