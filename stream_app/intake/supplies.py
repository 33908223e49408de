"""Reads commodities.csv and stock.csv, and checks a folder for the shelter and supply planners."""

import logging
from dataclasses import replace
from pathlib import Path

from schemas.incident import Incident, VehicleJob
from schemas.kits import kits_per_truck
from schemas.storm import TruckSettings
from schemas.supply import Commodity, Stock
from stream_app.errors import BadInputError
from stream_app.intake.explain import quote, unknown_id
from stream_app.intake.tables import Tables

log = logging.getLogger(__name__)

_MOST_COMMODITIES = 20


def with_supplies(incident: Incident, folder: Path) -> Incident:
    settings = incident.settings
    tables = Tables(folder, settings)
    if files := tables.files("commodities.csv"):
        incident = replace(incident, commodities=_commodities(tables, files[0]))
    if tables.files("stock.csv"):
        incident = replace(incident, stock=_stock(tables, incident))
    if settings.shelters:
        _check_trucks(incident, "shelters", settings.shelters, folder)
        _check_shelters(incident, settings.shelters.base, folder)
    if settings.supply:
        _check_trucks(incident, "supply", settings.supply, folder)
        if not any(site.kind in ("shelter", "pod") for site in incident.sites.values()):
            raise BadInputError(
                f"{folder / 'sites.csv'}, column kind: [supply] needs a shelter or a pod to supply"
            )
    named = {spot.zone for spot in (*incident.places.values(), *incident.sites.values())}
    if incident.zones and (unknown := sorted(filter(None, named - incident.zones.keys()))):
        log.warning("%s: has no row for: %s", folder / "zones.csv", ", ".join(unknown))
    return incident


def _commodities(tables: Tables, path: Path) -> dict[str, Commodity]:
    table = tables.read("commodities.csv", Commodity)
    for name in table:
        if name.lower() in ("total", "totals", "sum"):  # It would be part of every kit.
            raise BadInputError(f"{path}: {quote(name)} looks like a row of totals; remove it")
    if not 0 < len(table) <= _MOST_COMMODITIES:
        raise BadInputError(f"{path}: must have from 1 to {_MOST_COMMODITIES} rows")
    if not any(row.shelter_units or row.pod_units for row in table.values()):
        raise BadInputError(f"{path}, columns shelter_units and pod_units: both kits are empty")
    if not kits_per_truck(table.values()):
        raise BadInputError(
            f"{path}, column pallets_per_truck: the pallets of one kit do not fit on a truck"
        )
    return table


def _stock(tables: Tables, incident: Incident) -> tuple[Stock, ...]:
    rows: dict[tuple[str, str], Stock] = {}
    for where, row in tables.rows("stock.csv", Stock):
        for column, value, known, table in (
            ("column site", row.site, incident.sites, "in sites.csv"),
            ("column commodity", row.commodity, incident.commodities, "among the commodities"),
        ):
            if value not in known:
                raise BadInputError(f"{where}, {unknown_id(column, value, known, table)}")
        kind = incident.sites[row.site].kind
        if row.pallets is None and kind != "supplier":
            raise BadInputError(
                f"{where}, column pallets: is empty, which only a supplier's may be"
            )
        if row.price and kind in ("shelter", "pod"):
            raise BadInputError(f"{where}, column price: a {kind} does not sell its stock")
        if rows.setdefault((row.site, row.commodity), row) is not row:
            raise BadInputError(
                f"{where}, column commodity: {quote(row.commodity)} at {quote(row.site)} is "
                "given twice"
            )
    return tuple(rows.values())


def _check_trucks(
    incident: Incident, job: VehicleJob, settings: TruckSettings, folder: Path
) -> None:
    listed = sum(vehicle.job == job for vehicle in incident.vehicles.values())
    if (settings.trucks or 0) > listed:
        raise BadInputError(
            f"{folder / 'vehicles.csv'}: {job}.trucks is {settings.trucks}, but only {listed} "
            f"vehicles have the job {job}"
        )
    if not listed:
        log.warning("%s: has no vehicle for %s, so nothing can be moved", folder, job)


def _check_shelters(incident: Incident, base: str | None, folder: Path) -> None:
    shelters = [site for site in incident.sites.values() if site.kind == "shelter"]
    if not shelters:
        raise BadInputError(f"{folder / 'sites.csv'}, column kind: no site is a shelter")
    if unsized := [site.id for site in shelters if site.capacity is None]:
        raise BadInputError(
            f"{folder / 'sites.csv'}, column capacity: is empty for the shelter {quote(unsized[0])}"
        )
    if base is not None and base not in incident.sites:
        problem = unknown_id("setting shelters.base", base, incident.sites, "in sites.csv")
        raise BadInputError(f"{folder / 'incident.toml'}: {problem}")
